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
from tieset_ctrl.topology.readers.cables import ListedLink, doubt_of_doubling, merge_by_port, merge_opposites
from tieset_ctrl.topology.readers.faults import MAX_NAME_LENGTH, Place, at, counted, fault, printable, quoted
from tieset_ctrl.topology.readers.options import AUTOMATIC, ReadOptions


class _Node(NamedTuple):
    id: str
    attributes: Attributes


class Draft:
    """Owns the nodes, links and demands that a reader has found so far."""

    def __init__(self, warn: Callable[[str], None], options: ReadOptions = AUTOMATIC) -> None:
        self.warn = warn
        self.options = options
        self.notes: list[str] = []  # on how the file is understood
        self.both_ways = options.both_ways
        self.lists_neighbours = False  # whether each switch gives its own view, as in LLDP
        self._nodes: dict[str, _Node] = {}
        self._links: list[ListedLink] = []
        self._demands: list[ListedLink] = []

    def note(self, text: str) -> None:
        self.notes.append(text)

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
        ports: tuple[str, str] = ("", ""),
    ) -> None:
        if not source or not target:
            raise fault(place, f"a link has no {'target' if source else 'source'}")
        if len(self._links) == MAX_LINKS:
            raise fault(place, f"too many links: the limit is {MAX_LINKS:,}")
        self._links.append(ListedLink(place, _key(source), _key(target), attributes, directed, ports))

    def add_demand(self, place: Place, source: str, target: str, mbps: str) -> None:
        self._demands.append(ListedLink(place, _key(source), _key(target), {"mbps": mbps}))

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

    def _cables(self, dpids: dict[str, Dpid]) -> list[ListedLink]:
        """Without self-loops, and with a cable that is listed from both ends only once."""
        links = []
        for link in self._links:
            if len(set(_ends(link, dpids, "link"))) == 1:
                self.warn(at(link.place, f"dropped a self-loop at {quoted(link.source)}"))
            else:
                links.append(link)
        cables, repeated = merge_by_port(links, self.warn)
        kept, answered = merge_opposites(cables, repeated, self.both_ways)
        if twice := len(repeated | answered):
            self.note(f"{counted(twice, 'cable')} listed twice")
        if answered and not self.both_ways:
            cause = (
                "the graph is directed" if cables[min(answered)].directed else "judging by the ports given"
            )
            self.warn(f"{cause}: each pair of opposite edges is read as one link ({len(answered)})")
        once = [cables[index] for index in kept if index not in repeated and index not in answered]
        if doubt := doubt_of_doubling(once, self.lists_neighbours):
            self.warn(doubt)
        return [cables[index] for index in kept]

    def _describe(self, topology: Topology, link: Link, pair: ListedLink) -> None:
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


def _ends(pair: ListedLink, dpids: dict[str, Dpid], kind: str) -> tuple[Dpid, Dpid]:
    for end in (pair.source, pair.target):
        if end not in dpids:
            raise fault(pair.place, f"a {kind} names {quoted(end)}, but no node has that id")
    return dpids[pair.source], dpids[pair.target]


def _amount(pair: ListedLink, name: str, meaning: str) -> float:
    value = number(pair.attributes[name])
    if value is None or value < 0:
        raise fault(
            pair.place, f"the {meaning} {quoted(pair.attributes[name])} is not a number from 0 to 1e18"
        )
    return value
