"""A topology as networkx sees it."""

from __future__ import annotations

import math
from collections.abc import Iterable

import networkx as nx

from tieset_ctrl.topology.model import Dpid, Link, Topology


def graph_of(switches: Iterable[Dpid], links: Iterable[Link]) -> nx.Graph[Dpid]:
    """Parallel links become one edge."""
    graph: nx.Graph[Dpid] = nx.Graph()
    graph.add_nodes_from(switches)
    graph.add_edges_from((link.a.dpid, link.b.dpid) for link in links)
    return graph


def components_of(switches: Iterable[Dpid], links: Iterable[Link]) -> list[list[Dpid]]:
    """The largest first."""
    parts = map(sorted, nx.connected_components(graph_of(switches, links)))
    return sorted(parts, key=lambda part: (-len(part), part[0]))


def distance(topology: Topology, one: Dpid, other: Dpid) -> float:
    """As the crow flies, and good only for comparing. Infinite where a position is unknown."""
    if one not in topology.coordinates or other not in topology.coordinates:
        return math.inf
    (x1, y1), (x2, y2) = topology.coordinates[one], topology.coordinates[other]
    if topology.geographic:
        return math.hypot(((x1 - x2 + 180) % 360 - 180) * math.cos(math.radians(y1 + y2) / 2), y1 - y2)
    return math.hypot(x1 - x2, y1 - y2)
