"""Paths and flows between one pair of switches."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import networkx as nx

from tieset_ctrl.circuits.model import Pair, Path, Paths, add_paths
from tieset_ctrl.topology.model import Dpid, Link

# The residual graph: for each switch, its links' far switches, and how much more may go that way.
_Residual: TypeAlias = dict[Dpid, dict[tuple[Link, Dpid], int]]


def load_of(paths: Paths) -> Counter[Link]:
    load: Counter[Link] = Counter()
    for path, amount in paths.items():
        for link in path:
            load[link] += amount
    return load


def max_flow(capacities: Mapping[Link, int], pair: Pair, most: int) -> Paths:
    """As much as fits, up to `most`, and on one path if one will do.

    This is Edmonds and Karp's method. A restoration needs thousands of tiny flows, and networkx would spend
    seconds on setting them up.
    """
    residual = _residual_of((link, each, each) for link, each in capacities.items())
    if path := _shortest(residual, pair, most):
        return {path: most}
    while most and (path := _shortest(residual, pair, 1)):
        most -= _push(residual, path, pair[0], most, undoable=True)
    sent = ((link, each - residual[link.a.dpid][link, link.b.dpid]) for link, each in capacities.items())
    flow = _residual_of((link, net, -net) for link, net in sent)
    paths: Paths = {}
    while path := _shortest(flow, pair, 1):
        add_paths(paths, {path: _push(flow, path, pair[0], max(capacities.values()), undoable=False)})
    return paths


def _residual_of(links: Iterable[tuple[Link, int, int]]) -> _Residual:
    residual: _Residual = defaultdict(dict)
    for link, onward, back in links:
        near, far = link.a.dpid, link.b.dpid
        residual[near][link, far], residual[far][link, near] = onward, back
    return residual


def _shortest(residual: _Residual, pair: Pair, least: int) -> Path | None:
    ways: dict[Dpid, Path] = {pair[0]: ()}
    reached = [pair[0]]
    for near in reached:
        for (link, far), amount in residual[near].items():
            if amount >= least and far not in ways:
                ways[far] = (*ways[near], link)
                if far == pair[1]:
                    return ways[far]
                reached.append(far)
    return None


def _push(residual: _Residual, path: Path, source: Dpid, most: int, undoable: bool) -> int:
    steps = []
    for link in path:
        steps.append((source, link, source := link.far(source).dpid))
    amount = min(most, *(residual[near][link, far] for near, link, far in steps))
    for near, link, far in steps:
        residual[near][link, far] -= amount
        residual[far][link, near] += amount * undoable
    return amount


class LinkGraph:
    """A fixed set of links, to search many times."""

    def __init__(self, links: Iterable[Link]) -> None:
        self.links = frozenset(links)
        self._graph: nx.MultiGraph[Dpid] = nx.MultiGraph()
        for link in sorted(self.links):
            self._graph.add_edge(link.a.dpid, link.b.dpid, link)

    def hops_to(self, target: Dpid) -> dict[Dpid, int]:
        if target not in self._graph:
            return {target: 0}
        return dict(nx.single_source_shortest_path_length(self._graph, target))

    def parts(self) -> dict[Dpid, int]:
        return {
            dpid: index for index, part in enumerate(nx.connected_components(self._graph)) for dpid in part
        }

    def ways_to(self, target: Dpid, cost: Callable[[Link, Dpid], float | None]) -> ShortestPaths:
        """`cost` is that of leaving a switch by a link: positive, or None where that is barred."""
        best: dict[tuple[Dpid, Dpid], Link] = {}

        def weight(ahead: Dpid, behind: Dpid, links: Iterable[Any]) -> float | None:
            least = None
            for link in links:
                if (price := cost(link, behind)) is not None and (least is None or price < least):
                    least, best[behind, ahead] = price, link
            return least

        ahead: dict[Dpid, list[Dpid]] = {}
        if target in self._graph:
            ahead, _ = nx.dijkstra_predecessor_and_distance(self._graph, target, weight=weight)
        return ShortestPaths(
            target, {dpid: best[dpid, each[0]] for dpid, each in ahead.items() if dpid != target}
        )


@dataclass
class ShortestPaths:
    """The cheapest way from every switch to one target."""

    target: Dpid
    first_links: dict[Dpid, Link]

    def path_from(self, dpid: Dpid) -> Path | None:
        if dpid != self.target and dpid not in self.first_links:
            return None
        path = []
        while dpid != self.target:
            path.append(self.first_links[dpid])
            dpid = path[-1].far(dpid).dpid
        return tuple(path)
