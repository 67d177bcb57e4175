"""Finds a wrap's detours.

The wrap is a flow of one unit from the link's end `a` to its end `b`, and the alternate is an augmenting path
for it. So the alternate runs forwards along a link of the wrap only where that link and the wrapped one cut
the network, and one alternate goes round all the others.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Set
from itertools import pairwise

import networkx as nx

from tieset_ctrl.pipeline.detours import Bypass, Detours
from tieset_ctrl.pipeline.wrap import Path, Wrap, departures
from tieset_ctrl.topology.model import Dpid, End, Link


class DetourSearch:
    """Owns the graph of the usable links."""

    def __init__(self, links: Iterable[Link], tree: Set[Link]) -> None:
        self._tree = tree
        self._graph: nx.MultiGraph[Dpid] = nx.MultiGraph()
        for link in sorted(links):
            self._graph.add_edge(link.a.dpid, link.b.dpid, link)
        self._between: dict[Dpid, dict[Dpid, Iterable[Link]]] = dict(self._graph.adjacency())  # type: ignore[arg-type]

    def tree_links_at(self, dpid: Dpid) -> list[Link]:
        return [link for links in self._between[dpid].values() for link in links if link in self._tree]

    def find(self, wrap: Wrap) -> Detours:
        """They have no labels yet."""
        alternate = self._alternate(wrap)
        bypasses = (
            *self._bypasses(wrap.link, wrap.link.a, wrap.path, alternate),
            *self._bypasses(wrap.link, wrap.link.b, wrap.path[::-1], alternate[::-1]),
        )
        return Detours(wrap, alternate, bypasses)

    def _alternate(self, wrap: Wrap) -> Path:
        a, b = wrap.link.a.dpid, wrap.link.b.dpid
        forwards, longest = departures(a, wrap.path), len(self._between)

        def cost(dpid: Dpid, link: Link) -> float:
            if link.a.dpid == a and link.b.dpid == b and forwards[a] != link:
                # A bypass cannot start from a head's group, so a parallel link comes after any longer way.
                return math.inf if link == wrap.link else longest
            return 2 * longest if forwards.get(dpid) == link else 1

        def weight(dpid: Dpid, _: Dpid, links: Iterable[Link]) -> float:
            return min([cost(dpid, link) for link in links])

        _, dpids = nx.bidirectional_dijkstra(self._graph, a, b, weight)  # type: ignore[arg-type]
        return tuple(
            min(self._between[one][other], key=lambda link: cost(one, link)) for one, other in pairwise(dpids)
        )

    def _bypasses(self, link: Link, source: End, path: Path, alternate: Path) -> Iterator[Bypass]:
        hops, onward = list(departures(source.dpid, path).items()), departures(source.dpid, alternate)
        # Two tree links that cut the network leave its outer parts joined, and only the middle is lost.
        for index in range(len(path) - 1, 0, -1):
            dpid, hop = hops[index]
            if hop not in self._tree:
                break
            if onward.get(dpid) == hop:
                yield Bypass(source, dpid, (path[index - 1], path[index - 1]), ((dpid, hop),))
        # With a third of its links dead, it is the far switch that has died.
        far, back = link.far(source.dpid).dpid, alternate[-2] if len(alternate) > 1 else path[0]
        start = alternate[-1].far(far).dpid
        if alternate[-1] != path[-1] and (root := back.far(start).dpid) != far:
            behind = {each.far(far).dpid: each for each in self.tree_links_at(far) if each != link}
            links, reached = self._spread(root, behind.keys(), far)
            if reached:
                yield Bypass(source, start, (back, *links), tuple((dpid, behind[dpid]) for dpid in reached))

    def _spread(self, root: Dpid, goals: Set[Dpid], dead: Dpid) -> tuple[list[Link], list[Dpid]]:
        """The shortest ways to the goals that can be reached, and those goals."""
        ball, reached = _Ball(root, dead, self._between), []
        links: dict[Dpid, Link] = {}
        for goal in sorted(goals):
            if way := ball.way_to(goal):
                reached.append(goal)
                known = max(index for index, dpid in enumerate(way) if dpid == root or dpid in links)
                links |= {child: min(self._between[parent][child]) for parent, child in pairwise(way[known:])}
        return list(links.values()), reached


class _Ball:
    """A breadth-first search that avoids one switch, and grows a level at a time.

    Two that meet half way see far fewer switches than one would. networkx cannot keep one for many goals.
    """

    def __init__(self, centre: Dpid, dead: Dpid, neighbours: Mapping[Dpid, Iterable[Dpid]]) -> None:
        self._ways: dict[Dpid, tuple[Dpid, ...]] = {centre: (centre,)}
        self._rim = [centre]
        self._dead, self._neighbours = dead, neighbours

    def way_to(self, goal: Dpid) -> tuple[Dpid, ...] | None:
        other = _Ball(goal, self._dead, self._neighbours)
        met = [goal] if goal in self._ways else []
        while not met and self._rim and other._rim:
            smaller, larger = (self, other) if len(self._rim) <= len(other._rim) else (other, self)
            met = [dpid for dpid in smaller._grow() if dpid in larger._ways]
        return self._ways[met[0]] + other._ways[met[0]][-2::-1] if met else None

    def _grow(self) -> list[Dpid]:
        ways, inner, self._rim = self._ways, self._rim, []
        for parent in inner:
            for child in self._neighbours[parent]:
                if child not in ways and child != self._dead:
                    ways[child] = (*ways[parent], child)
                    self._rim.append(child)
        return self._rim
