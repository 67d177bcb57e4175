"""The tree on which RSTP settles, from the priority vectors of IEEE 802.1D-2004, clause 17.6.

Only the outcome is modelled, not the BPDUs that lead to it. tests/lab/test_rstp.py holds it against
Open vSwitch.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum

import networkx as nx

from tieset_ctrl.topology.model import Dpid, End, Link


class Role(Enum):
    ROOT = "Root"
    DESIGNATED = "Designated"
    ALTERNATE = "Alternate"
    DISABLED = "Disabled"


@dataclass(frozen=True)
class Rstp:
    """`root` has the best bridge id, and the others rank by dpid. A link costs 1 unless `costs` has it."""

    root: Dpid
    costs: Mapping[Link, int]

    def roles(self, live: Iterable[Link]) -> dict[End, Role]:
        """The role of each end of these links. Every partition elects its own root."""
        links = list(live)
        distance = self._root_path_costs(links)
        roles: dict[End, Role] = {}
        offers: dict[Dpid, list[tuple[float, tuple[bool, Dpid], int, End]]] = {}
        for link in links:
            speaker, listener = sorted(link, key=lambda end: (distance[end.dpid], self._bridge_id(end.dpid)))
            roles[speaker], roles[listener] = Role.DESIGNATED, Role.ALTERNATE
            cost = distance[speaker.dpid] + self.costs.get(link, 1)
            offer = (cost, self._bridge_id(speaker.dpid), speaker.port, listener)
            offers.setdefault(listener.dpid, []).append(offer)
        roles.update((min(heard)[-1], Role.ROOT) for heard in offers.values())
        return roles

    def tree(self, live: Iterable[Link]) -> set[Link]:
        links = list(live)
        return forwarding(links, self.roles(links))

    def _bridge_id(self, dpid: Dpid) -> tuple[bool, Dpid]:
        return dpid != self.root, dpid

    def _root_path_costs(self, links: list[Link]) -> dict[Dpid, float]:
        graph: nx.Graph[Dpid] = nx.Graph()
        # Of parallel links, the cheapest is added last and stays.
        for link in sorted(links, key=lambda link: -self.costs.get(link, 1)):
            graph.add_edge(link.a.dpid, link.b.dpid, weight=self.costs.get(link, 1))
        roots = {min(part, key=self._bridge_id) for part in nx.connected_components(graph)}
        return dict(nx.multi_source_dijkstra_path_length(graph, roots)) if roots else {}


def forwarding(links: Iterable[Link], roles: Mapping[End, Role]) -> set[Link]:
    """The links that carry frames: those with a root port."""
    return {link for link in links if Role.ROOT in (roles[link.a], roles[link.b])}


def graph_of(links: Iterable[Link]) -> nx.MultiGraph[Dpid]:
    return nx.MultiGraph([(link.a.dpid, link.b.dpid) for link in links])


def central_switch(links: Iterable[Link]) -> Dpid:
    """Where an operator would put the root: fewest hops to the farthest switch, then to all of them."""
    hops: dict[Dpid, dict[Dpid, int]] = dict(nx.all_pairs_shortest_path_length(graph_of(links)))
    return min(
        hops, key=lambda dpid: (-len(hops[dpid]), max(hops[dpid].values()), sum(hops[dpid].values()), dpid)
    )
