"""What given failures would do, found by failing them in a copy of the agents."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from tieset_ctrl.fabric.fabric import Fabric
from tieset_ctrl.fabric.maintenance import cut_off, partitions
from tieset_ctrl.fabric.memory import Target
from tieset_ctrl.tiesets.mesh import Swap
from tieset_ctrl.topology.model import Dpid, Link


class Forecast(NamedTuple):
    swaps: list[Swap]
    wrapped: set[Link]  # the switches would heal these by themselves
    partitions: int
    cut_off: list[Dpid]
    hosts_cut_off: int
    unprotected: list[Link]


def forecast(fabric: Fabric, links: Iterable[Link], dpids: Iterable[Dpid]) -> Forecast:
    failed, gone = set(links), set(dpids)
    targets: list[Target] = [*sorted(failed), *sorted(gone)]
    for target in targets:
        fabric.maintenance.require_known(target)
    failed = (failed | {link for dpid in gone for link in fabric.ports.links_of(dpid)}) & fabric.mesh.links
    mesh = fabric.mesh.copy()
    swaps = mesh.fail(failed)
    for uplink in sorted(fabric.maintenance.plan(fabric.maintenance.drained, failed)[1] & mesh.dead):
        mesh.repair(uplink)
    wrapped = {
        link
        for link in failed
        if fabric.protection.protects(link)
        and gone.isdisjoint((link.a.dpid, link.b.dpid))
        and all(failed.isdisjoint(wrap.path) for wrap in fabric.protection.intact_wraps(link))
    }
    left = {dpid for dpid in fabric.islands.shown_switches() - gone if not fabric.maintenance.is_idle(dpid)}
    working = (mesh.tree - mesh.dead) & fabric.islands.shown_links()
    lost = cut_off(left, fabric.mesh.tree - fabric.mesh.dead, working)
    on_a_ring = {link for spare in mesh.links - mesh.tree - mesh.dead for link in mesh.tieset_of(spare).links}
    unreachable = gone.union(lost)
    return Forecast(
        swaps,
        wrapped,
        len(partitions(left, working)),
        lost,
        sum(end.dpid in unreachable for end in fabric.hosts.places.values()),
        sorted(working - on_a_ring),
    )
