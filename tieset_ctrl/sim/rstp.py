"""How RSTP's bridges choose their port roles, by the priority vectors of IEEE 802.1D-2004, clause 17.6.

The model is kind to RSTP: a port forwards as soon as it has its role, with no proposal and agreement, and no
timer holds back a BPDU. tests/lab/test_rstp.py holds its roles against those of Open vSwitch.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple, TypeAlias

import networkx as nx

from tieset_ctrl.sim.wires import Wires
from tieset_ctrl.topology.model import Dpid, End, Link

__all__ = ["Rstp", "central_switch"]

BridgeId: TypeAlias = tuple[bool, Dpid]


class RstpRole(Enum):
    ROOT = "Root"
    DESIGNATED = "Designated"
    ALTERNATE = "Alternate"
    DISABLED = "Disabled"


class Vector(NamedTuple):
    """Lower is better."""

    root: BridgeId
    root_path_cost: int
    designated_bridge: BridgeId
    designated_port: int
    message_age: int


class Bpdu(NamedTuple):
    to: Dpid
    route: tuple[Link]
    #: None from a port that is no longer designated.
    vector: Vector | None


@dataclass(frozen=True)
class Rstp:
    """`root` has the best bridge id, and the others rank by dpid. A link costs 1 unless `costs` has it."""

    root: Dpid
    costs: Mapping[Link, int]

    def roles(self, live: Iterable[Link]) -> dict[End, RstpRole]:
        """Of each end of these links, once the bridges have settled."""
        return Bridges(self, live, Wires()).roles

    def tree(self, live: Iterable[Link]) -> set[Link]:
        links = list(live)
        return forwarding(links, self.roles(links))


class Bridges:
    """A network that has settled."""

    def __init__(self, settings: Rstp, links: Iterable[Link], wires: Wires[Bpdu]) -> None:
        self.roles: dict[End, RstpRole] = {}
        #: In the last exchange, when the last bridge took its final root port.
        self.restored_at = 0.0
        self._settings = settings
        self._wires = wires
        self._links: dict[Dpid, list[Link]] = {}
        self._heard: dict[End, Vector | None] = {}
        self._said: dict[End, Vector | None] = {}
        for link in links:
            for end in link:
                self._links.setdefault(end.dpid, []).append(link)
        self._settle(self._links)

    def after_cut(self, link: Link) -> Bridges:
        """A copy that has lost this link, and has settled again."""
        after = copy(self)
        after.roles = self.roles | dict.fromkeys(link, RstpRole.DISABLED)
        after._links = self._links | {
            end.dpid: [other for other in self._links[end.dpid] if other != link] for end in link
        }
        after._heard, after._said = dict(self._heard), dict(self._said)
        after._settle(end.dpid for end in link)
        return after

    def _settle(self, first: Iterable[Dpid]) -> None:
        bpdus = [bpdu for dpid in first for bpdu in self._select_roles(dpid, now=0.0)]
        self.restored_at = 0.0
        self._wires(bpdus, self._receive)

    def _receive(self, bpdu: Bpdu) -> list[Bpdu]:
        # Max Age ends the count to infinity after a split. Here it is just large enough for any tree.
        fresh = bpdu.vector is not None and bpdu.vector.message_age < len(self._links)
        self._heard[bpdu.route[0].near(bpdu.to)] = bpdu.vector if fresh else None
        return self._select_roles(bpdu.to, self._wires.now)

    def _select_roles(self, dpid: Dpid, now: float) -> list[Bpdu]:
        own_id = (dpid != self._settings.root, dpid)
        ports = [(link.near(dpid), link) for link in self._links[dpid]]
        best, root_port = Vector(own_id, 0, own_id, 0, 0), None
        for end, link in ports:
            if (heard := self._heard.get(end)) and heard.root < own_id:
                cost = heard.root_path_cost + self._settings.costs.get(link, 1)
                if (path := Vector(heard.root, cost, *heard[2:])) < best:
                    best, root_port = path, end
        if root_port and self.roles.get(root_port) is not RstpRole.ROOT:
            self.restored_at = now
        bpdus = []
        for end, link in ports:
            offer = Vector(best.root, best.root_path_cost, own_id, end.port, best.message_age + 1)
            heard = self._heard.get(end)
            designated = end != root_port and (heard is None or offer < heard)
            otherwise = RstpRole.ROOT if end == root_port else RstpRole.ALTERNATE
            self.roles[end] = RstpRole.DESIGNATED if designated else otherwise
            if (said := offer if designated else None) != self._said.get(end):
                self._said[end] = said
                bpdus.append(Bpdu(link.far(dpid).dpid, (link,), said))
        return bpdus


def forwarding(links: Iterable[Link], roles: Mapping[End, RstpRole]) -> set[Link]:
    """The links that carry frames: those with a root port."""
    return {link for link in links if RstpRole.ROOT in (roles[link.a], roles[link.b])}


def graph_of(links: Iterable[Link]) -> nx.MultiGraph[Dpid]:
    return nx.MultiGraph([(link.a.dpid, link.b.dpid) for link in links])


def central_switch(links: Iterable[Link]) -> Dpid:
    """Where an operator would put the root: fewest hops to the farthest switch, then to all of them."""
    hops: dict[Dpid, dict[Dpid, int]] = dict(nx.all_pairs_shortest_path_length(graph_of(links)))
    return min(
        hops, key=lambda dpid: (-len(hops[dpid]), max(hops[dpid].values()), sum(hops[dpid].values()), dpid)
    )
