"""What the verifier does not hold to its promise, so that a report of no fault can name it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple, cast

import networkx as nx

from tieset_ctrl.pipeline.membership import CLOSED
from tieset_ctrl.pipeline.walker import NetworkTables
from tieset_ctrl.topology.model import Dpid, End, Link


class Omissions(NamedTuple):
    """Frames may be lost for these. They must still neither loop, arrive twice nor leak."""

    links: list[Link]  # with no way round
    switches: list[Dpid]  # with no way round
    closed_ports: list[End]
    idle_circuits: list[str]  # that are not up
    unprotected_circuits: list[str]


def omissions(network: NetworkTables) -> Omissions:
    graph: nx.Graph[Dpid] = nx.from_edgelist((link.a.dpid, link.b.dpid) for link in network.links)
    return Omissions(
        sorted(bridges(network.links)),
        sorted(nx.articulation_points(graph)),
        sorted(end for end, screen in network.screens.items() if screen.membership == CLOSED),
        [each.name for each in network.circuits if not each.carries],
        [each.name for each in network.circuits if each.carries and not each.protected],
    )


def bridges(links: Iterable[Link]) -> set[Link]:
    """The links that lie on no loop."""
    links = set(links)
    graph: nx.MultiGraph[Dpid] = nx.MultiGraph([(link.a.dpid, link.b.dpid) for link in links])
    pairs = set(map(frozenset, cast("Iterable[tuple[Dpid, Dpid]]", nx.bridges(graph))))
    return {link for link in links if {link.a.dpid, link.b.dpid} in pairs}
