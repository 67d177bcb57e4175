"""What the switches and the agents would do about failures that come all at once."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from tieset_ctrl.planning.graphs import components_of
from tieset_ctrl.planning.plan import Plan
from tieset_ctrl.planning.protection import reachability_of
from tieset_ctrl.tiesets.mesh import Swap
from tieset_ctrl.topology.model import Dpid, Link

__all__ = ["Outcome", "fail"]


class Recovery(NamedTuple):
    swap: Swap
    wrap_hops: int | None  # None if the link had no wrap, or its wrap is broken too


@dataclass(frozen=True)
class Outcome:
    switches: list[Dpid]
    links: list[Link]  # with those of the failed switches
    recoveries: list[Recovery]  # one for each failed tree link
    tree: set[Link]  # its live links, afterwards
    components: list[list[Dpid]]  # of the live switches
    cut_off: list[Dpid]  # from the largest part that is left of their component
    unprotectable: set[Link]
    healed: set[Link] = field(default_factory=set)  # the failed tree links that the switches go round
    waiting: list[Dpid] = field(default_factory=list)  # they have a path left, but need the controller


def fail(plan: Plan, switches: list[Dpid], links: list[Link]) -> Outcome:
    down = set(switches)
    dead = {*links, *(link for link in plan.topology.links if link.a.dpid in down or link.b.dpid in down)}
    mesh = plan.new_mesh()
    swaps = mesh.fail(dead)
    tree = mesh.tree - dead
    components = components_of((dpid for dpid in plan.topology.names if dpid not in down), tree)

    def wrap_hops(link: Link) -> int | None:
        intact = link in plan.protection and plan.protection[link].link_set & dead == {link}
        return plan.detours[link] if intact else None

    # The live links that lie in no loop of live links.
    looped = {link for tieset in map(mesh.tieset_of, mesh.links - mesh.tree - dead) for link in tieset.links}
    recoveries = [Recovery(swap, wrap_hops(swap.link)) for swap in swaps]
    reach, cut_off = reachability_of(plan, dead), _cut_off(plan, components)
    healed, waiting = set(filter(reach.heals, dead)), sorted(reach.waiting)
    return Outcome(
        switches, sorted(dead), recoveries, tree, components, cut_off, tree - looped, healed, waiting
    )


def _cut_off(plan: Plan, parts: list[list[Dpid]]) -> list[Dpid]:
    origin = {dpid: index for index, component in enumerate(plan.components) for dpid in component}
    largest = {origin[part[0]]: part for part in reversed(parts)}
    return [dpid for part in parts if part is not largest[origin[part[0]]] for dpid in part]
