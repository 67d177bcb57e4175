"""What the adverts say of the other domains, and the routes that follow from it."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Mapping, Set
from typing import NamedTuple

import networkx as nx

from tieset_ctrl.domains.messages import Advert
from tieset_ctrl.domains.model import MAX_DOMAINS, Bandwidth, Metric, across, domains_of


class _Step(NamedTuple):
    """Across a domain, and out over a border link."""

    link: str
    peer: str
    spare: float
    hops: int
    relative_distance: float
    border_spare: float


class TeDatabase:
    """Owns each domain's latest advert, and the distances computed from them."""

    def __init__(self) -> None:
        self.adverts: dict[str, Advert] = {}
        self.revision = 0  # grows whenever a border comes or goes
        self._steps: dict[str, dict[str, list[_Step]]] = {}  # by domain, and by the link that leads into it
        self._distances: dict[tuple[str, str], dict[str, int]] = {}

    def learn(self, advert: Advert) -> bool:
        """True if it is newer than the one held."""
        old = self.adverts.get(advert.domain)
        if old.serial >= advert.serial if old else len(self.adverts) >= MAX_DOMAINS:
            return False
        self.adverts[advert.domain] = advert
        if old is None or dict(old.borders).keys() != dict(advert.borders).keys():
            self._distances.clear()
            self.revision += 1
        exits = [_exit(link, advert.domain, bandwidth) for link, bandwidth in advert.borders]
        mesh = {(one, other): bandwidth for one, other, bandwidth in advert.mesh}
        self._steps[advert.domain] = {
            entry: [
                _after(mesh.get((entry, exit.link)) or mesh.get((exit.link, entry)), exit)
                for exit in exits
                if exit.link != entry
            ]
            for entry, _ in advert.borders
        }
        return True

    def working_borders(self) -> set[str]:
        """Those that both their domains advertise."""
        return {
            link
            for name, steps in self._steps.items()
            for link in steps
            if link in self._steps.get(across(link, name), ())
        }

    def next_hops(self, domain: str, links: Iterable[str], target: str, most: int) -> list[str]:
        """The distance-vector table: its own links, by how many domains lie between each and the target."""
        if (domain, target) not in self._distances:
            graph: nx.Graph[str] = nx.from_edgelist(map(domains_of, self.working_borders()))
            graph.remove_nodes_from([domain])
            graph.add_node(target)
            self._distances[domain, target] = dict(nx.single_source_shortest_path_length(graph, target))
        distances = self._distances[domain, target]
        ranked = sorted((distances.get(across(link, domain), math.inf), link) for link in links)
        return [link for distance, link in ranked[:most] if distance < math.inf]

    def loose_route(
        self,
        source: str,
        exits: Mapping[str, Bandwidth],
        target: str,
        kbps: int,
        excluded: Set[str],
        metric: Metric,
        own: Set[str] = frozenset(),
    ) -> tuple[str, ...] | None:
        """The cheapest border links that seem to have room, through no domain twice.

        What a step costs depends on the way into its domain, and every set-up needs a search. So this is
        Dijkstra's method over those ways in, with no graph to build. A circuit that moves is already on the
        borders `own`, and may share its room there and in the domains behind them.
        """
        heap: list[tuple[float, tuple[str, ...], tuple[str, ...]]] = [(0, (), (source,))]
        first = [_exit(link, source, bandwidth) for link, bandwidth in exits.items()]
        entered: set[tuple[str, str]] = set()
        while heap:
            cost, route, domains = heapq.heappop(heap)
            steps: list[_Step] | None = first
            if route:
                way_in = domains[-1], route[-1]
                steps = self._steps.get(domains[-1], {}).get(route[-1])
                if steps is None or way_in in entered:
                    continue
                if domains[-1] == target:
                    return route
                entered.add(way_in)
            is_inside = bool(route) and route[-1] in own
            for link, peer, spare, hops, distance, border_spare in steps or ():
                has_room = (border_spare if is_inside else spare) >= kbps or link in own
                if has_room and peer not in domains and link not in excluded:
                    more = hops if metric == "hops" else distance
                    heapq.heappush(heap, (cost + more, (*route, link), (*domains, peer)))
        return None


def _exit(link: str, domain: str, bandwidth: Bandwidth | None) -> _Step:
    """Over the border link alone, which is taken to be empty if its bandwidth is not advertised."""
    if bandwidth is None:
        return _Step(link, across(link, domain), math.inf, 1, 1, math.inf)
    return _Step(
        link, across(link, domain), bandwidth.spare, 1, _relative_distance(bandwidth), bandwidth.spare
    )


def _after(inside: Bandwidth | None, exit: _Step) -> _Step:
    """With the abstract link that leads to it, if there is one."""
    if inside is None:
        return exit
    link, peer, spare, hops, distance, _ = exit
    return _Step(link, peer, min(spare, inside.spare), hops + 1, distance + _relative_distance(inside), spare)


def _relative_distance(bandwidth: Bandwidth) -> float:
    return bandwidth.capacity / max(bandwidth.spare, 1)
