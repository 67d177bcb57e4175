"""Nodes, links and demands as a file gives them, checked and made into a `Topology`."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from tieset_ctrl.errors import UserError
from tieset_ctrl.topology.generators import MAX_LINKS, MAX_SWITCHES
from tieset_ctrl.topology.model import Demand, Dpid, Link, Topology
from tieset_ctrl.topology.readers.attributes import (
    CAPACITIES,
    COSTS,
    LABELS,
    Attributes,
    first_given,
    megabits,
    number,
    position,
)
from tieset_ctrl.topology.readers.faults import MAX_NAME_LENGTH, Place, at, fault, printable, quoted


class _Node(NamedTuple):
    id: str
    attributes: Attributes


class _Pair(NamedTuple):
    place: Place
    source: str
    target: str
    attributes: Attributes
    directed: bool = False


class Draft:
    """Owns the nodes, links and demands that a reader has found so far."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self.warn = warn
        self._nodes: dict[str, _Node] = {}
        self._links: list[_Pair] = []
        self._demands: list[_Pair] = []

    def has_node(self, node_id: str) -> bool:
        return _key(node_id) in self._nodes

    def add_node(self, place: Place, node_id: str | None, attributes: Attributes) -> None:
        if node_id is None or not node_id.strip():
            raise fault(place, "a node has no id")
        if len(node_id) > MAX_NAME_LENGTH:
            raise fault(place, f"{quoted(node_id)} is too long: the limit is {MAX_NAME_LENGTH} characters")
        if self.has_node(node_id):
            raise fault(place, f"two nodes have the id {quoted(node_id)}")
        if len(self._nodes) == MAX_SWITCHES:
            raise fault(place, f"too many switches: the limit is {MAX_SWITCHES:,}")
        self._nodes[_key(node_id)] = _Node(node_id, attributes)

    def add_link(
        self,
        place: Place,
        source: str | None,
        target: str | None,
        attributes: Attributes,
        directed: bool = False,
    ) -> None:
        if not source or not target:
            raise fault(place, f"a link has no {'target' if source else 'source'}")
        if len(self._links) == MAX_LINKS:
            raise fault(place, f"too many links: the limit is {MAX_LINKS:,}")
        self._links.append(_Pair(place, _key(source), _key(target), attributes, directed))

    def add_demand(self, place: Place, source: str, target: str, mbps: str) -> None:
        self._demands.append(_Pair(place, _key(source), _key(target), {"mbps": mbps}))

    def finish(self) -> Topology:
        if not self._nodes:
            raise UserError("the file has no nodes and no links")
        topology = Topology()
        dpids = {key: topology.add_switch(name) for key, name in self._names().items()}
        topology.ids = {dpids[key]: node.id for key, node in self._nodes.items()}
        self._place(topology, dpids)
        for pair in self._cables(dpids):
            self._describe(topology, topology.add_link(*_ends(pair, dpids, "link")), pair)
        if 0 < len(topology.costs) < len(topology.links):
            missing = len(topology.links) - len(topology.costs)
            self.warn(f"no cost for {missing} of {len(topology.links)} links: it counts as 1")
        for pair in self._demands:
            mbps = _amount(pair, "mbps", "demand")
            topology.demands.append(Demand(*_ends(pair, dpids, "demand"), mbps))
        return topology

    def _names(self) -> dict[str, str]:
        """The label, else the id. A repeated one gains its node's id: `Paris#7`."""
        labels = {
            key: printable(_key(attributes.get(first_given(attributes, LABELS) or "", key)[:MAX_NAME_LENGTH]))
            for key, (_, attributes) in self._nodes.items()
        }
        uses = Counter(labels.values())
        for key, label in labels.items():
            if uses[label] > 1:
                while uses[label]:
                    label += f"#{printable(key)}"
                labels[key], uses[label] = label, 1
        return labels

    def _place(self, topology: Topology, dpids: dict[str, Dpid]) -> None:
        on_earth, on_paper = {}, {}
        for key, (_, attributes) in self._nodes.items():
            spot = position(attributes, ("longitude", "lon", "lng", "long"), ("latitude", "lat"))
            if spot and abs(spot[0]) <= 360 and abs(spot[1]) <= 90:
                on_earth[dpids[key]] = spot
            if spot := spot or position(attributes, ("x",), ("y",)):
                on_paper[dpids[key]] = spot
            elif spot := position(attributes, ("screenx",), ("screeny",)):
                on_paper[dpids[key]] = spot[0], -spot[1]
        topology.geographic = 2 * len(on_earth) > len(on_paper)
        topology.coordinates = on_earth if topology.geographic else on_paper

    def _cables(self, dpids: dict[str, Dpid]) -> list[_Pair]:
        """Without self-loops, and with two opposite arcs as one cable."""
        cables = []
        unanswered: Counter[tuple[Dpid, Dpid]] = Counter()
        answers = 0
        for pair in self._links:
            one, other = _ends(pair, dpids, "link")
            if one == other:
                self.warn(at(pair.place, f"dropped a self-loop at {quoted(pair.source)}"))
            elif pair.directed and unanswered[other, one]:
                unanswered[other, one] -= 1
                answers += 1
            else:
                unanswered[one, other] += pair.directed
                cables.append(pair)
        if answers:
            self.warn(f"the graph is directed: each pair of opposite edges is read as one link ({answers})")
        return cables

    def _describe(self, topology: Topology, link: Link, pair: _Pair) -> None:
        attributes = pair.attributes
        if "id" in attributes:
            topology.link_ids[link] = attributes["id"]
        if name := first_given(attributes, COSTS):
            topology.costs[link] = _amount(pair, name, name)
        if name := first_given(attributes, filter(CAPACITIES.__contains__, attributes)):
            mbps = megabits(name, attributes[name])
            if mbps is None:
                self.warn(at(pair.place, f"ignored the capacity {quoted(attributes[name])}: not a rate"))
            elif mbps:
                topology.capacities[link] = mbps


def _key(node_id: str) -> str:
    return unicodedata.normalize("NFC", node_id.strip())


def _ends(pair: _Pair, dpids: dict[str, Dpid], kind: str) -> tuple[Dpid, Dpid]:
    for end in (pair.source, pair.target):
        if end not in dpids:
            raise fault(pair.place, f"a {kind} names {quoted(end)}, but no node has that id")
    return dpids[pair.source], dpids[pair.target]


def _amount(pair: _Pair, name: str, meaning: str) -> float:
    value = number(pair.attributes[name])
    if value is None or value < 0:
        raise fault(
            pair.place, f"the {meaning} {quoted(pair.attributes[name])} is not a number from 0 to 1e18"
        )
    return value
