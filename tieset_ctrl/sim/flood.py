"""The paper's first way to find tie-sets, in which every switch floods the network.

The agents use DATIC instead. The flood exists only to be counted beside it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Set
from typing import NamedTuple

from tieset_ctrl.sim.wires import Wires
from tieset_ctrl.topology.model import Dpid, Link


class Flooded(NamedTuple):
    """A Find Tie-set message. The first of its node table is its origin."""

    to: Dpid
    route: tuple[Link]
    edge_table: tuple[Link, ...]
    node_table: tuple[Dpid, ...]
    cotree_links: int


class FloodSimulation:
    """Owns what the floods found, and what they cost."""

    def __init__(self, links: Iterable[Link], tree: Set[Link]) -> None:
        #: The tie-sets that each switch has found itself on.
        self.found: dict[Dpid, set[frozenset[Link]]] = defaultdict(set)
        self.messages = 0
        self.hops = 0.0
        self._tree = tree
        self._neighbours: dict[Dpid, list[tuple[Dpid, Link]]] = defaultdict(list)
        for link in links:
            for end in link:
                self._neighbours[end.dpid].append((link.far(end.dpid).dpid, link))
        wires: Wires[Flooded] = Wires()
        # The floods never meet, so they run one at a time and need little memory.
        for origin in self._neighbours:
            wires(self._copies((), (origin,), 0), self._receive)
            self.messages += len(wires.take_arrivals())
            self.hops = max(self.hops, wires.now)

    def _receive(self, message: Flooded) -> list[Flooded]:
        if message.cotree_links > 1:
            return []
        if message.to != message.node_table[0]:
            return self._copies(message.edge_table, (*message.node_table, message.to), message.cotree_links)
        if message.cotree_links == 1:
            self.found[message.to].add(frozenset(message.edge_table))
        return []

    def _copies(self, edges: tuple[Link, ...], nodes: tuple[Dpid, ...], cotree_links: int) -> list[Flooded]:
        return [
            Flooded(neighbour, (link,), (*edges, link), nodes, cotree_links + (link not in self._tree))
            for neighbour, link in self._neighbours[nodes[-1]]
            if neighbour == nodes[0] or neighbour not in nodes
        ]
