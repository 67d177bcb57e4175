"""Which one new link would help most.

Joining the network comes first, then a way round links that have none, then round switches, then shorter
detours. Among equals, the shortest cable wins.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import NamedTuple

import networkx as nx

from tieset_ctrl.planning.graphs import distance
from tieset_ctrl.planning.plan import Plan
from tieset_ctrl.planning.weak_points import Part, WeakPoints
from tieset_ctrl.tiesets.tieset import TieSet
from tieset_ctrl.topology.forest import Forest
from tieset_ctrl.topology.model import Dpid, End, Link

_MOST_CANDIDATE_ENDS = 300
_MOST_ENDS_ON_A_RING = 16
_MOST_WORK = 15_000_000


class NewLink(NamedTuple):
    ends: tuple[Dpid, Dpid]
    switches_joined: int = 0
    links_protected: int = 0
    switches_bypassed: int = 0
    detours_shortened: int = 0
    hops_saved: int = 0


def best_new_link(plan: Plan, weak: WeakPoints) -> NewLink | None:
    if len(plan.components) > 1:
        return NewLink(_closest(plan, *plan.components[:2]), switches_joined=len(plan.components[1]))
    if weak.links or weak.switches:
        return _round_weak_points(plan, weak)
    return _across_long_detours(plan)


def _closest(plan: Plan, these: Sequence[Dpid], those: Sequence[Dpid]) -> tuple[Dpid, Dpid]:
    pairs = product(_spread(these, _MOST_CANDIDATE_ENDS), _spread(those, _MOST_CANDIDATE_ENDS))
    return min(
        (pair for pair in pairs if pair[0] != pair[1]), key=lambda pair: distance(plan.topology, *pair)
    )


def _spread(switches: Sequence[Dpid], most: int) -> Sequence[Dpid]:
    return switches[:: -(-len(switches) // most)]


def _round_weak_points(plan: Plan, weak: WeakPoints) -> NewLink:
    """A new link closes a loop round one path of the block-cut tree. Two sweeps find the heaviest."""
    a_link = len(plan.topology.names)  # outweighs all the switches

    def weight(part: Part) -> int:
        return a_link if part in weak.bridges else int(part in weak.switches)

    def farthest(starts: Sequence[Dpid]) -> list[Dpid]:
        reach: dict[Part, int] = {starts[0]: 0}
        for parent, child in nx.bfs_edges(weak.block_tree, starts[0]):
            reach[child] = reach[parent] + weight(parent)
        leaves = {part: far for part, far in reach.items() if isinstance(part, int) and not weight(part)}
        most = max(leaves.values())
        return sorted(dpid for dpid, far in leaves.items() if far == most)

    these = farthest([min(plan.topology.names.keys() - weak.switches.keys())])
    same_block = weak.block_tree[next(iter(weak.block_tree[these[0]]))]
    ends = _closest(plan, [dpid for dpid in these if dpid in same_block], farthest(these))
    path = nx.shortest_path(weak.block_tree, *ends)
    return NewLink(
        ends,
        links_protected=sum(part in weak.bridges for part in path),
        switches_bypassed=sum(part in weak.switches for part in path),
    )


def _across_long_detours(plan: Plan) -> NewLink | None:
    """The cotree link that the agents would prefer for the most hops saved, with the tree left as it is."""
    forest = Forest(sorted(plan.tree))
    ranks = {link: plan.policy.rank(tieset, link) for link, tieset in plan.protection.items()}
    new_port = len(plan.topology.links) + 1
    options, work = [], 0
    for ends in _chords(plan):
        chord = Link.between(End(ends[0], new_port), End(ends[1], new_port))
        path = forest.way_round(chord) or []
        tieset = TieSet.closed_by(chord, path)
        saved = [
            plan.detours[link] - len(path) for link in path if plan.policy.rank(tieset, link) < ranks[link]
        ]
        if sum(saved) > 0:
            options.append(
                NewLink(ends, detours_shortened=sum(hops > 0 for hops in saved), hops_saved=sum(saved))
            )
        work += len(path) * (len(path) + 100)
        if work > _MOST_WORK:
            break
    return min(options, key=lambda new: (-new.hops_saved, distance(plan.topology, *new.ends)), default=None)


def _chords(plan: Plan) -> Iterator[tuple[Dpid, Dpid]]:
    """Pairs of switches with no link yet, on the rings of the longest detours first."""
    seen = {(link.a.dpid, link.b.dpid) for link in plan.topology.links}
    rings = {plan.protection[link].cotree_link: plan.protection[link] for link in plan.detours}
    for tieset in rings.values():
        switches = _spread(tieset.switches, _MOST_ENDS_ON_A_RING)
        places = combinations(range(len(switches)), 2)
        for one, other in sorted(places, key=lambda pair: abs(2 * (pair[1] - pair[0]) - len(switches))):
            pair = min(switches[one], switches[other]), max(switches[one], switches[other])
            if pair not in seen:
                seen.add(pair)
                yield pair
