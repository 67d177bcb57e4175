"""A forest in which any path is one set operation.

`topology.forest.Forest` is cheap to edit. This one is cheap to ask, and the searches ask millions of times.
"""

from __future__ import annotations

import copy
import heapq
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

from tieset_ctrl.tiesets.steps import Pace, Steps
from tieset_ctrl.topology.model import Dpid, Link

Path: TypeAlias = frozenset[int]  # links, by their place in the network's sorted list
Pair: TypeAlias = tuple[Dpid, Dpid]  # the smaller dpid first


class Rooted:
    """Owns one forest's links, and each switch's path to its root."""

    def __init__(self, links: Sequence[Link]) -> None:
        self.links = links  # the whole network's
        self.members: set[int] = set()
        self.root: dict[Dpid, Dpid] = {}
        self.up: dict[Dpid, Path] = {}  # each switch's path to its root

    def grow(self, weights: Mapping[int, float], pace: Pace, roots: Iterable[Dpid] = ()) -> Steps[Rooted]:
        """The shortest paths, over the links that have a weight, from the first root in each component."""
        incident: dict[Dpid, list[tuple[Dpid, int]]] = {}
        for index in weights:
            one, other = (end.dpid for end in self.links[index])
            incident.setdefault(one, []).append((other, index))
            incident.setdefault(other, []).append((one, index))
            if pace.is_due(4):
                yield
        for root in [*roots, *sorted(incident, key=lambda dpid: (-len(incident[dpid]), dpid))]:
            queue = [(0.0, root, root, -1)]
            while queue:
                distance, dpid, parent, index = heapq.heappop(queue)
                if dpid in self.up:
                    continue
                self.root[dpid] = root
                self.up[dpid] = frozenset() if dpid == root else self.up[parent] | {index}
                if dpid != root:
                    self.members.add(index)
                for other, step in incident[dpid]:
                    if other not in self.up:
                        heapq.heappush(queue, (distance + weights[step], other, dpid, step))
                if pace.is_due(8 + 2 * len(incident[dpid]) + len(self.up[dpid]) // 8):
                    yield
        return self

    def span(self, members: Iterable[int], pace: Pace) -> Steps[Rooted]:
        return self.grow(dict.fromkeys(sorted(members), 1.0), pace)

    def joins(self, one: Dpid, other: Dpid) -> bool:
        return one in self.root and self.root[one] == self.root.get(other)

    def path(self, one: Dpid, other: Dpid) -> Path:
        """The forest must join them."""
        return self.up[one] ^ self.up[other]

    def way_round(self, index: int) -> Path:
        link = self.links[index]
        return self.path(link.a.dpid, link.b.dpid)

    def swapped(self, entering: int, leaving: int) -> Rooted:
        """With a cotree link in place of one on its way round."""
        ring = self.way_round(entering) | {entering}
        tree = copy.copy(self)
        tree.members = self.members ^ {entering, leaving}
        tree.up = {dpid: path ^ ring if leaving in path else path for dpid, path in self.up.items()}
        return tree
