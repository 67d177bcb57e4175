"""The search for short tie-sets among the trees whose paths are as short as RSTP's with its best root.

A tree's *path cost* is the sum over all pairs of switches. A link with s switches on one side and t on the
other adds s x t times its own cost, and a swap changes those numbers only on its ring. The search anneals
from the best shortest-path tree, with a penalty on any path cost beyond that tree's. As in `search`, the same
network always gives the same tree.
"""

from __future__ import annotations

import heapq
import math
import random
from collections.abc import Iterable, Mapping
from typing import TypeAlias

from tieset_ctrl.tiesets.search import whole_weights
from tieset_ctrl.tiesets.steps import Pace, Steps
from tieset_ctrl.topology.model import Dpid, Link

_MOST_ROOT_WORK = 1_000_000  # in a large network, only the switches with the most links are tried as the root
_MOST_WORK = 12_000_000
_WORK_A_TIESET = 60_000
_TIESETS_FOR_FULL_WORK = 20
_WORK_A_COOLING = 12_000  # for each tie-set
_HOT, _COLD = 2.0, 0.3  # in links of middling cost
_PENALTY = 3.0  # for each share of excess path cost, in shares of the tie-sets' cost

_Up: TypeAlias = dict[Dpid, tuple[Dpid, int]]  # a switch → its parent, and the index of the link between


def search_balanced_tree(
    links: Iterable[Link], costs: Mapping[Link, float] | None = None
) -> Steps[set[Link]]:
    """Yields every millisecond or so, and returns the tree. Neither argument may change until then."""
    pace, ordered = Pace(), sorted(links)
    weights = yield from whole_weights(ordered, costs or {}, pace)
    incident: dict[Dpid, list[tuple[Dpid, int]]] = {}
    for index, (a, b) in enumerate(ordered):
        incident.setdefault(a.dpid, []).append((b.dpid, index))
        incident.setdefault(b.dpid, []).append((a.dpid, index))
    tree: set[Link] = set()
    done: set[Dpid] = set()
    for first in sorted(incident):
        if first not in done:
            switches = {first, *(yield from _shortest_paths(first, incident, weights, pace))}
            done |= switches
            indices = sorted({index for dpid in switches for _, index in incident[dpid]})
            roots = sorted(switches, key=lambda dpid: (-len(incident[dpid]), dpid))
            best: _RootedTree | None = None
            for root in roots[: max(1, _MOST_ROOT_WORK // (8 * len(indices)))]:
                rooted = _RootedTree(
                    root, (yield from _shortest_paths(root, incident, weights, pace)), weights
                )
                best = rooted if best is None or rooted.path_cost < best.path_cost else best
            assert best
            cotree = yield from _anneal(best, {index: ordered[index] for index in indices}, weights, pace)
            tree.update(ordered[index] for index in set(indices).difference(cotree))
    return tree


def _shortest_paths(
    root: Dpid, incident: Mapping[Dpid, list[tuple[Dpid, int]]], weights: list[int], pace: Pace
) -> Steps[_Up]:
    """As RSTP would choose: by cost, then by the parent's id. Parents come before their children."""
    up: _Up = {}
    heap = [(weights[index], root, index, other) for other, index in incident[root]]
    heapq.heapify(heap)
    while heap:
        cost, parent, index, dpid = heapq.heappop(heap)
        if dpid != root and dpid not in up:
            up[dpid] = parent, index
            for other, onward in incident[dpid]:
                heapq.heappush(heap, (cost + weights[onward], dpid, onward, other))
        if pace.is_due(6):
            yield
    return up


class _RootedTree:
    """Owns one spanning tree, with the number of switches at and below each."""

    def __init__(self, root: Dpid, up: _Up, weights: list[int]) -> None:
        self.up, self.count, self._weights = up, len(up) + 1, weights
        self.size = dict.fromkeys([root, *up], 1)
        for dpid in reversed(up):
            self.size[up[dpid][0]] += self.size[dpid]
        self.path_cost = sum(self._share(index, self.size[dpid]) for dpid, (_, index) in up.items())

    def sides(self, link: Link) -> tuple[list[Dpid], list[Dpid]]:
        """From each end of a cotree link upwards, the switches whose own links make its ring."""
        sides: tuple[list[Dpid], list[Dpid]] = [], []
        tops = [link.a.dpid, link.b.dpid]
        while tops[0] != tops[1]:
            side = self.size[tops[0]] > self.size[tops[1]]  # the smaller cannot be above the other
            sides[side].append(tops[side])
            tops[side] = self.up[tops[side]][0]
        return sides

    def growth(self, entering: int, near: list[Dpid], at: int, far: list[Dpid]) -> int:
        """Of the path cost, if the subtree of `near[at]` hung from the entering link instead."""
        moved = self.size[near[at]]
        growth = self._share(entering, moved)
        for dpids, sign in ((near, -1), (far, 1)):
            for dpid in dpids:
                index, size = self.up[dpid][1], self.size[dpid]
                growth += self._share(index, abs(size + sign * moved)) - self._share(index, size)
        return growth

    def swap(self, entering: int, parent: Dpid, near: list[Dpid], at: int, far: list[Dpid]) -> None:
        self.path_cost += self.growth(entering, near, at, far)
        moved = self.size[near[at]]
        for dpid in far:
            self.size[dpid] += moved
        for dpid in near[at + 1 :]:
            self.size[dpid] -= moved
        step, below = (parent, entering), 0
        for dpid in near[: at + 1]:
            self.up[dpid], step = step, (dpid, self.up[dpid][1])
            self.size[dpid], below = moved - below, self.size[dpid]

    def _share(self, index: int, size: int) -> int:
        return self._weights[index] * size * (self.count - size)


def _anneal(tree: _RootedTree, links: Mapping[int, Link], weights: list[int], pace: Pace) -> Steps[list[int]]:
    """Gives the cotree of the best tree met that keeps to the path cost of the first."""
    cotree = sorted(links.keys() - {index for _, index in tree.up.values()})
    holders = dict.fromkeys(links, 0)  # a bit for each tie-set in whose tree path the link lies
    total = sum(weights[index] for index in cotree)
    for number, index in enumerate(cotree):
        for side in tree.sides(links[index]):
            for dpid in side:
                holders[tree.up[dpid][1]] |= 1 << number
                total += weights[tree.up[dpid][1]]
            if pace.is_due(6 * len(side)):
                yield
    count, bound = len(cotree), tree.path_cost
    budget = min(_MOST_WORK, _WORK_A_TIESET * count * min(1, count / _TIESETS_FOR_FULL_WORK))
    cooling = budget / max(1, round(budget / (_WORK_A_COOLING * count or 1)))
    typical, penalty = sorted(weights[index] for index in links)[len(links) // 2], _PENALTY * total / bound
    dice = random.Random(0).random
    best, least, spent = cotree.copy(), (total, bound), 0
    while spent < budget:
        number = int(dice() * count)
        entering, bit = cotree[number], 1 << number
        (near, far), parent = tree.sides(links[entering]), links[entering].b.dpid
        path = [tree.up[dpid][1] for dpid in near + far]
        leaving = path[at := int(dice() * len(path))]
        if at >= len(near):
            near, far, at, parent = far, near, at - len(near), links[entering].a.dpid
        # Each other tie-set that holds the leaving link gains this ring, less twice what they share.
        others = holders[leaving] ^ bit
        length = weights[entering] + sum(weights[index] for index in path)
        shared = sum(weights[index] * (others & holders[index]).bit_count() for index in path)
        growth = length * others.bit_count() - 2 * shared
        excess = tree.path_cost - bound
        harm = growth + penalty * (max(0, excess + tree.growth(entering, near, at, far)) - max(0, excess))
        temperature = typical * _HOT * (_COLD / _HOT) ** (spent % cooling / cooling)
        if harm <= 0 or dice() < math.exp(-harm / temperature):
            tree.swap(entering, parent, near, at, far)
            for index in path:
                holders[index] ^= others
            holders[entering], holders[leaving], cotree[number] = others | bit, 0, leaving
            total += growth
            if tree.path_cost <= bound and (total, tree.path_cost) < least:
                best, least = cotree.copy(), (total, tree.path_cost)
        spent += (work := 20 + len(path) * (8 + count // 1_000))
        if pace.is_due(work):
            yield
    return best
