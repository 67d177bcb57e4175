"""Where one tree's frames still arrive when links are dead and no controller helps.

A unicast frame gets wherever a flooded one does, so floods stand for both.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Set
from functools import cache, cached_property

import networkx as nx

from tieset_ctrl.topology.model import Dpid, End, Link

Follow = Callable[[Link, int], Set[End]]  # `Detours.follow`, for a dead link and one of its two sides


class Reachability:
    """Owns the floods from each piece of the broken tree. `what-if` and the planner call it.

    `left` is the links that still join the switches, once the controller has done what it can.
    """

    def __init__(self, tree: Set[Link], dead: Set[Link], left: Iterable[Link], follow: Follow) -> None:
        self._dead = tree & dead
        self._follow = cache(follow)
        self._links_at: dict[Dpid, list[Link]] = defaultdict(list)
        for link in tree:
            for end in link:
                self._links_at[end.dpid].append(link)
        self._joined = {dpid: part for part in self._parts(left) for dpid in part}
        self._pieces = sorted(self._parts(tree - dead), key=lambda piece: (-len(piece), min(piece)))

    def heals(self, link: Link) -> bool:
        """Whether frames get past the dead link, to all the switches behind it that have a path left."""
        missed, crossing = False, False
        for side, near in enumerate(link) if link in self._dead else ():
            behind = self._flood([link[1 - side]], frozenset()) & self._joined[near.dpid]
            crossing |= bool(behind)
            missed |= bool(behind) and not behind <= self._flood(self._follow(link, side), self._dead)
        return crossing and not missed

    @property
    def lost(self) -> int:
        """The connections that have a path left, but wait for the controller."""
        return sum(len(piece) * len(missed) for piece, missed in zip(self._pieces, self._missed, strict=True))

    @property
    def waiting(self) -> set[Dpid]:
        """The switches that have a path left, but wait for the controller. No two others lose frames."""
        waiting: set[Dpid] = set()
        served: set[Dpid] = set()
        unreached: set[Dpid] = set()
        for piece, missed in zip(self._pieces, self._missed, strict=True):
            if piece.isdisjoint(unreached) and missed.isdisjoint(served):
                served |= piece
                unreached |= missed
            else:
                waiting |= piece
        return waiting

    @cached_property
    def _missed(self) -> list[set[Dpid]]:
        """By piece, since the floods from all its switches leave it alike."""
        sources = map(min, self._pieces)
        return [self._joined[dpid] - self._flood([End(dpid, -1)], self._dead) for dpid in sources]

    def _flood(self, arrivals: Iterable[End], dead: Set[Link]) -> set[Dpid]:
        stack, seen = list(arrivals), set()
        while stack:
            if (end := stack.pop()) in seen:  # during a commit, the detours are those of another tree
                continue
            seen.add(end)
            for link in self._links_at[end.dpid]:
                if end not in link:
                    side = int(link.b.dpid == end.dpid)
                    stack += self._follow(link, side) if link in dead else [link[1 - side]]
        return {end.dpid for end in seen}

    def _parts(self, links: Iterable[Link]) -> Iterator[set[Dpid]]:
        graph: nx.Graph[Dpid] = nx.from_edgelist((link.a.dpid, link.b.dpid) for link in links)
        graph.add_nodes_from(self._links_at)
        return nx.connected_components(graph)
