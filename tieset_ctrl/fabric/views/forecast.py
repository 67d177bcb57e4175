"""What given failures would do, found by failing them in a copy of the agents and of the circuits' ledger."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from tieset_ctrl.fabric.core.snapshot import Target
from tieset_ctrl.fabric.fabric import Fabric
from tieset_ctrl.fabric.maintenance.maintenance import cut_off, partitions
from tieset_ctrl.fabric.trees.tree import Tree
from tieset_ctrl.pipeline.detours import Detours
from tieset_ctrl.pipeline.reachability import Reachability
from tieset_ctrl.tiesets.mesh import Swap
from tieset_ctrl.topology.model import Dpid, End, Link


class ForecastSwap(NamedTuple):
    tree: int
    swap: Swap
    wrapped: bool  # the switches would go round the link by themselves


class CircuitLoss(NamedTuple):
    circuit: str
    carried: int  # kbit/s, now
    lost: int  # of those, after restoration


class Forecast(NamedTuple):
    recoveries: list[ForecastSwap]
    partitions: int
    cut_off: list[Dpid]
    hosts_cut_off: int
    unprotected: list[Link]
    hits: list[CircuitLoss]
    waiting: Sequence[Dpid] = ()  # they have a path left, which only the controller can open
    hosts_waiting: int = 0


def forecast(fabric: Fabric, links: Iterable[Link], dpids: Iterable[Dpid]) -> Forecast:
    failed, gone = set(links), set(dpids)
    targets: list[Target] = [*sorted(failed), *sorted(gone)]
    for target in targets:
        fabric.maintenance.require_known(target)
    failed = (failed | {link for dpid in gone for link in fabric.ports.links_of(dpid)}) & fabric.mesh.links
    uplinks = fabric.maintenance.plan(fabric.maintenance.drained, failed)[1]
    shown = fabric.islands.shown_links()
    recoveries: list[ForecastSwap] = []
    unprotected: set[Link] = set()
    waiting: set[Dpid] = set()
    for tree in fabric.trees:
        mesh = tree.mesh.copy()
        swaps = mesh.fail(failed)
        for uplink in sorted(uplinks & mesh.dead):
            mesh.repair(uplink)
        working = (mesh.tree - mesh.dead) & shown  # every tree's joins the same switches
        spares = mesh.links - mesh.tree - mesh.dead
        unprotected |= working.difference(*(mesh.tieset_of(spare).links for spare in spares))
        reach = _reachability(fabric, tree, failed, working)
        recoveries += [ForecastSwap(tree.index, swap, reach.heals(swap.link)) for swap in swaps]
        waiting |= reach.waiting
    left = {dpid for dpid in fabric.islands.shown_switches() - gone if not fabric.maintenance.is_idle(dpid)}
    lost = cut_off(left, fabric.trees[0].wanted, working)
    unreachable = gone.union(lost)
    hosts = sum(end.dpid in unreachable for end in fabric.hosts.places.values())
    hits = _hits(fabric, failed, gone)
    waiting &= left
    hosts_waiting = sum(end.dpid in waiting for end in fabric.hosts.places.values())
    parts = len(partitions(left, working))
    return Forecast(recoveries, parts, lost, hosts, sorted(unprotected), hits, sorted(waiting), hosts_waiting)


def _hits(fabric: Fabric, failed: set[Link], gone: set[Dpid]) -> list[CircuitLoss]:
    manager, unresponsive = fabric.circuits, fabric.switches.unresponsive
    usable = fabric.links.alive - fabric.links.out_of_service - failed
    if fabric.ha_status.role == "standby":  # it knows only which switches have connected to it
        unresponsive = set()
    reachable = {link for link in usable if unresponsive.isdisjoint((link.a.dpid, link.b.dpid))}
    lost = manager.ledger.forecast({link: manager.capacity(link) for link in usable}, reachable)
    reservations = manager.ledger.reservations
    # With both ends on a switch that fails, a circuit has no link to lose.
    lost |= {
        name: each.carried for name, each in reservations.items() if not gone.isdisjoint(each.circuit.pair)
    }
    return [
        CircuitLoss(name, reservations[name].carried, lost[name])
        for name in sorted(lost)
        if reservations[name].carried
    ]


def _reachability(fabric: Fabric, tree: Tree, failed: set[Link], left: set[Link]) -> Reachability:
    """By the facts that the switches hold now."""
    alive = fabric.links.alive - failed

    def follow(link: Link, side: int) -> set[End]:
        # An alternate that is the wrap's own path adds nothing to it.
        found = {wrap: Detours(wrap, wrap.path, ()) for wrap in tree.protection.wraps.get(link, ())}
        if detours := tree.detours.get(link):
            found[detours.wrap] = detours
        return {
            end
            for each in found.values()
            for end in each.follow(
                side, lambda dpid, fact: fabric.switches[dpid].holds(fact), alive.__contains__
            )
        }

    return Reachability(tree.wanted, failed, left, follow)
