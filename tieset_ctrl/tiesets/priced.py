"""A spanning tree that knows what each swap would do to the cost of its tie-sets and of its paths.

A tree's *path cost* is the sum over all pairs of switches. A link with s switches on one side and t on the
other adds s x t times its own cost, and a swap changes those numbers only on its ring.
"""

from __future__ import annotations

import heapq
from collections.abc import Container, Iterable, Mapping
from typing import NamedTuple, TypeAlias

from tieset_ctrl.tiesets.search import whole_weights
from tieset_ctrl.tiesets.steps import Pace, Steps
from tieset_ctrl.topology.model import Dpid, Link

_MOST_ROOT_WORK = 1_000_000  # in a large network, only the switches with the most links are tried as the root

_Up: TypeAlias = dict[Dpid, tuple[Dpid, int]]  # a switch → its parent, and the index of the link between


class Component:
    """Owns one connected part of a network. Its links go by their index in the whole."""

    def __init__(self, weights: list[int], pace: Pace) -> None:
        self.weights, self.pace = weights, pace
        self.links: dict[int, Link] = {}
        self.incident: dict[Dpid, list[tuple[Dpid, int]]] = {}

    def rstp_tree(self) -> Steps[PricedTree]:
        """The shortest-path tree whose root gives the least path cost."""
        roots = sorted(sorted(self.incident), key=lambda dpid: -len(self.incident[dpid]))
        best = yield from self._grow(roots[0], self.links)
        for root in roots[1 : _MOST_ROOT_WORK // (8 * len(self.links))]:
            best = min(best, (yield from self._grow(root, self.links)), key=lambda tree: tree.path_cost)
        return best

    def tree_of(self, links: Container[Link]) -> Steps[PricedTree]:
        """These links must span the component."""
        indices = {index for index, link in self.links.items() if link in links}
        tree = yield from self._grow(min(self.incident), indices)
        yield from tree.find_tiesets()
        return tree

    def _grow(self, root: Dpid, usable: Container[int]) -> Steps[PricedTree]:
        """As RSTP would choose: by cost, then by the parent's id. Parents come before their children."""
        up: _Up = {}
        heap = [(0, root, -1, root)]
        while heap:
            cost, parent, index, dpid = heapq.heappop(heap)
            if dpid not in up:
                up[dpid] = parent, index
                for other, onward in self.incident[dpid]:
                    if other not in up and onward in usable:
                        heapq.heappush(heap, (cost + self.weights[onward], dpid, onward, other))
            if self.pace.is_due(12):
                yield
        del up[root]
        if self.pace.is_due(4 * len(up)):
            yield
        return PricedTree(self, root, up)


def sort_links(links: Iterable[Link], pace: Pace) -> Steps[list[Link]]:
    """Unlike `sorted`, it can pause."""
    by_switch: dict[Dpid, list[Link]] = {}
    for link in links:
        by_switch.setdefault(link.a.dpid, []).append(link)
        if pace.is_due(3):
            yield
    ordered = []
    for dpid in sorted(by_switch):
        ordered += sorted(by_switch[dpid])
        if pace.is_due(6 * len(by_switch[dpid])):
            yield
    return ordered


def find_components(links: Iterable[Link], costs: Mapping[Link, float], pace: Pace) -> Steps[list[Component]]:
    ordered = yield from sort_links(links, pace)
    weights = yield from whole_weights(ordered, costs, pace)
    incident: dict[Dpid, list[tuple[Dpid, int]]] = {}
    for index, (a, b) in enumerate(ordered):
        incident.setdefault(a.dpid, []).append((b.dpid, index))
        incident.setdefault(b.dpid, []).append((a.dpid, index))
        if pace.is_due(6):
            yield
    components = []
    while incident:
        components.append(component := Component(weights, pace))
        stack = [next(reversed(incident))]
        while stack:
            if (dpid := stack.pop()) in incident:
                component.incident[dpid] = incident.pop(dpid)
                for other, index in component.incident[dpid]:
                    component.links[index] = ordered[index]
                    stack.append(other)
            if pace.is_due(4):
                yield
    return components


class Move(NamedTuple):
    """A swap: the subtree of `near[at]` would hang from `parent`, by the tie-set's cotree link."""

    tieset: int
    parent: Dpid
    near: list[Dpid]
    at: int
    far: list[Dpid]
    path: list[int]
    tieset_growth: int
    path_growth: int


# From each end of a cotree link upwards, the switches whose own links make its tie-set; then those links.
Ring: TypeAlias = tuple[list[Dpid], list[Dpid], list[int]]


class PricedTree:
    """Owns one spanning tree, the number of switches at and below each, and the tie-sets."""

    def __init__(self, component: Component, root: Dpid, up: _Up) -> None:
        self._links, self._weights, self._pace = component.links, component.weights, component.pace
        self._up, self._count = up, len(up) + 1
        self._size = size = dict.fromkeys([root, *up], 1)
        self.path_cost = 0
        for dpid, (parent, index) in reversed(up.items()):
            size[parent] += size[dpid]
            self.path_cost += self._weights[index] * size[dpid] * (self._count - size[dpid])
        self.tieset_cost = 0
        self.cotree: list[int] = []  # by tie-set
        self._holders: dict[int, int] = {}  # a bit for each tie-set in whose tree path the link lies

    def find_tiesets(self) -> Steps[None]:
        yield
        self.cotree = sorted(self._links.keys() - {index for _, index in self._up.values()})
        self._holders = dict.fromkeys(self._links, 0)
        for tieset, entering in enumerate(self.cotree):
            *_, path = self.ring(tieset)
            self.tieset_cost += self._weights[entering]
            for index in path:
                self._holders[index] |= 1 << tieset
                self.tieset_cost += self._weights[index]
            if self._pace.is_due(self.work(path)):
                yield

    def work(self, path: list[int]) -> int:
        """Of pricing one swap. Wide masks are slower."""
        return 20 + len(path) * (8 + len(self.cotree) // 1_000)

    def ring(self, tieset: int) -> Ring:
        up, size, link = self._up, self._size, self._links[self.cotree[tieset]]
        one, other = link.a.dpid, link.b.dpid
        from_a, from_b = [], []
        while one != other:
            if size[one] > size[other]:  # the smaller cannot be above the other
                from_b.append(other)
                other = up[other][0]
            else:
                from_a.append(one)
                one = up[one][0]
        return from_a, from_b, [up[dpid][1] for dpid in from_a + from_b]

    def price(self, tieset: int, ring: Ring, at: int) -> Move:
        """The swap that takes out this link of the ring's path."""
        weights, holders, size, count = self._weights, self._holders, self._size, self._count
        (near, far, path), entering = ring, self.cotree[tieset]
        # Each other tie-set that holds the leaving link gains this ring, less twice what they share.
        others = holders[path[at]] ^ 1 << tieset
        length, shared = weights[entering], 0
        for index in path:
            length += weights[index]
            shared += weights[index] * (others & holders[index]).bit_count()
        parent = self._links[entering].b.dpid
        if at >= len(near):
            near, far, at, parent = far, near, at - len(near), self._links[entering].a.dpid
        moved = size[near[at]]
        growth = weights[entering] * moved * (count - moved)
        for dpids, change in ((near, -moved), (far, moved)):
            for dpid in dpids:
                before, after = size[dpid], abs(size[dpid] + change)
                growth += weights[self._up[dpid][1]] * (after - before) * (count - after - before)
        return Move(tieset, parent, near, at, far, path, length * others.bit_count() - 2 * shared, growth)

    def swap(self, move: Move) -> None:
        tieset, parent, near, at, far, path, tieset_growth, path_growth = move
        up, size, holders = self._up, self._size, self._holders
        entering, leaving, moved = self.cotree[tieset], up[near[at]][1], size[near[at]]
        others = holders[leaving] ^ 1 << tieset
        for index in path:
            holders[index] ^= others
        holders[entering], holders[leaving], self.cotree[tieset] = others | 1 << tieset, 0, leaving
        for dpid in far:
            size[dpid] += moved
        for dpid in near[at + 1 :]:
            size[dpid] -= moved
        step, below = (parent, entering), 0
        for dpid in near[: at + 1]:
            up[dpid], step = step, (dpid, up[dpid][1])
            size[dpid], below = moved - below, size[dpid]
        self.tieset_cost += tieset_growth
        self.path_cost += path_growth
