"""Walks frames through a network's tables: no loop, no duplicate, every host reached.

That is checked as the network stands, and then with each link dead in turn and no controller to help. With
more links dead a frame may be lost, but must still neither circle nor arrive twice. A frame need arrive only
where a path is left: `coverage` names what that leaves out.

The deep check adds each pair of links and each switch. A frame that is lost then, though a path is left,
needs the controller. That is a fault only if the controller has said that the links are covered.

Each VLAN is checked as a network of its own, which no frame may leave or enter. A bond counts as one port.
BPDUs must cross between all the spanning-tree ports, or those switches would loop with no controller.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import networkx as nx

from tieset_ctrl.pipeline.circuit_checks import check_circuit, check_queues
from tieset_ctrl.pipeline.coverage import bridges
from tieset_ctrl.pipeline.entries import Flow, Mac, format_mac, read_host_key
from tieset_ctrl.pipeline.expectations import Expectations, Tags
from tieset_ctrl.pipeline.interpreter import Frame, is_understood
from tieset_ctrl.pipeline.layout import BPDU_MAC, ETH_TYPE_ARP, Table
from tieset_ctrl.pipeline.membership import CLOSED, VLANS
from tieset_ctrl.pipeline.vlan_classes import vlan_classes
from tieset_ctrl.pipeline.walker import (
    NONE,
    Failed,
    Fault,
    FaultKind,
    FrameArrival,
    NetworkTables,
    Path,
    Walk,
    Walker,
)
from tieset_ctrl.topology.model import Dpid, End, Link, switch_label

BROADCAST = 0xFFFFFFFFFFFF
SENDER = 0x02FFFFFFFFFE
ETH_TYPE_IPV4 = 0x0800
BPDU_LENGTH = 39  # in the place of a type
_Classes = dict[Dpid, dict[int, int]]


def verify(network: NetworkTables, failures: int = 1, deep: bool = False) -> Iterator[Fault]:
    """Every counter-example with up to that many links dead, lazily.

    The deep check also gives one of the kind "needs the controller" for each failure that does.
    """
    return _Verifier(network, deep).faults(failures)


class _Verifier(Walker):
    def __init__(self, network: NetworkTables, deep: bool) -> None:
        super().__init__(network)
        self.deep = deep
        self.covered = set(network.covered)
        self.stp_ports = sorted(self.host_ports & set(network.stp_ports))
        self.in_use: set[Link] = set()  # by frames that have met no failure
        self.told: set[tuple[FaultKind, Failed, Dpid | None]] = set()
        self.parts: dict[Failed, dict[Dpid, int]] = {}
        self.bridges = bridges(self.link_at.values())
        # Where backups depend on the sender, each switch's frames must come from one of its own hosts.
        entries = (entry for switch in self.switches.values() for entry in switch.tables.values())
        by_source = any(
            isinstance(entry, Flow) and entry.table == Table.SOURCE and entry.match for entry in entries
        )
        self.expect = Expectations(network, self.host_ports)
        self.places = sorted(
            (read_host_key(host)[0], read_host_key(host)[1] or 0, end) for host, end in self.hosts.items()
        )
        self.sender_at = {end: mac for mac, _, end in self.places} if by_source else {}
        self.hosts_on: dict[tuple[End, int], list[Mac]] = defaultdict(list)
        for mac, vlan, end in self.places:
            self.hosts_on[self.expect.logical(end), vlan].append(mac)

    def faults(self, failures: int) -> Iterator[Fault]:
        for dpid, switch in self.switches.items():
            for entry in switch.tables.values():
                if not is_understood(entry):
                    yield Fault(
                        "unknown entry", f"{switch_label(dpid)} holds {entry}, which cannot be checked"
                    )
        classes = {dpid: self._classes(dpid) for dpid in self.switches if self.expect.has_vlans}
        vlans = self._vlans(classes)
        yield from self._check_floods(vlans, classes, failures)
        yield from self._check_hosts(failures)
        if self.expect.has_vlans:
            yield from self._check_outsiders(vlans, classes)
        yield from self._check_bpdus()
        for circuit in self.circuits:
            yield from check_circuit(self, circuit, failures)
        if self.circuits:
            yield from check_queues(self)

    def _classes(self, dpid: Dpid) -> dict[int, int]:
        trunks = {link.near(dpid).port for link in self.links_of[dpid]}
        return vlan_classes(self.switches[dpid].tables.values(), trunks, (BROADCAST, SENDER))

    def _vlans(self, classes: _Classes) -> list[int]:
        """Those that a port or a flow names, and one that stands for the rest."""
        if not self.expect.has_vlans:
            return [0]
        named = {0}.union(*classes.values(), *(each.named_vlans for each in self.expect.screens.values()))
        return sorted(named) + [vlan for vlan in VLANS if vlan not in named][:1]

    def _check_floods(self, vlans: list[int], classes: _Classes, failures: int) -> Iterator[Fault]:
        frame = Frame(BROADCAST, SENDER, ETH_TYPE_ARP)
        tried: dict[object, set[tuple[int, ...]]] = defaultdict(set)
        for vlan in vlans:
            alike, treatment = (
                tried[self.expect.likeness(vlan)],
                tuple(each.get(vlan, 0) for each in classes.values()),
            )
            inlets, outlets = self.expect.members(vlan)
            targets = {end for end in outlets if end == self.expect.logical(end)}
            if treatment not in alike:
                yield from self._check(self._starts(frame, vlan), targets, 0 if alike else failures)
                alike.add(treatment)
            # The designated switch knows a bond's own floods by their source, so each host has its turn.
            for end, tags in (each for each in inlets if each[0] in self.expect.undesignated):
                for mac in self.hosts_on[self.expect.logical(end), vlan]:
                    yield from self._check(
                        [FrameArrival(end, frame._replace(eth_src=mac, tags=tags))], targets, 0
                    )
                if fault := self._stray(end, frame._replace(tags=tags)):
                    yield fault

    def _check_hosts(self, failures: int) -> Iterator[Fault]:
        likeness = {vlan: self.expect.likeness(vlan) for vlan in {vlan for _, vlan, _ in self.places}}
        tried: set[tuple[Dpid, object]] = set()
        for mac, vlan, place in self.places:
            end = self.expect.logical(place)
            # A split bond does get back a frame that it sends, by another switch, to one of its own hosts.
            starts = [
                each
                for each in self._starts(Frame(mac, SENDER, ETH_TYPE_IPV4), vlan)
                if each.end not in self.expect.undesignated or self.expect.logical(each.end) != end
            ]
            # Once a frame has found its switch, wraps treat all of that switch's hosts alike.
            is_tried = (end.dpid, likeness[vlan]) in tried
            yield from self._check(
                starts, {end} & self.expect.members(vlan).outlets, 0 if is_tried else failures
            )
            tried.add((end.dpid, likeness[vlan]))

    def _check_outsiders(self, vlans: list[int], classes: _Classes) -> Iterator[Fault]:
        """No port takes in a frame of a VLAN that it lacks, or sends one, even to a host that it has."""
        host_at = {self.expect.logical(end): mac for mac, _, end in self.places}
        for end, screen in self.expect.screens.items():
            self.forget_outputs()
            refused: dict[int, Tags] = {-1: (), -2: (0,)} if self.expect.vlan_of(end, ()) is None else {}
            foreign: dict[int, int] = {}
            for vlan in vlans:
                kind = classes[end.dpid].get(vlan, 0) if vlan else -1
                if vlan and vlan not in screen.reserved and screen.membership.vlan_of(vlan) is None:
                    refused.setdefault(kind, (vlan,))
                if not screen.sends(vlan) and self.expect.members(vlan).inlets:
                    foreign.setdefault(kind, vlan)
            trials = [(end, Frame(BROADCAST, SENDER, ETH_TYPE_ARP, tags)) for tags in refused.values()]
            for vlan in foreign.values() if end in host_at else ():
                near_and_far = {each[0].dpid == end.dpid: each for each in self.expect.members(vlan).inlets}
                trials += [
                    (source, Frame(host_at[end], SENDER, ETH_TYPE_IPV4, tags))
                    for source, tags in near_and_far.values()
                ]
            yield from filter(None, (self._stray(*trial) for trial in trials))

    def _check_bpdus(self) -> Iterator[Fault]:
        """Between switches they go as broadcasts do, which have met the failures."""
        ends = [end for end in self.stp_ports if self.expect.screens[end].membership != CLOSED]
        targets = set(map(self.expect.logical, ends))
        for end in ends:
            walk = self.walk((FrameArrival(end, Frame(BPDU_MAC, SENDER, BPDU_LENGTH)),), NONE)
            reached = {self.expect.logical(each) for each, frame, _ in walk.delivered if not frame.tags}
            if missing := self._joined(end, targets, NONE) - reached:
                path = tuple(arrival.end for arrival in walk.furthest)
                yield Fault("lost", f"a BPDU from {end} never reaches {min(missing)}", path)

    def _stray(self, source: End, frame: Frame) -> Fault | None:
        """For a frame that need not arrive anywhere."""
        return self._judge(self.walk((FrameArrival(source, frame),), NONE), set(), NONE)

    def _starts(self, frame: Frame, vlan: int) -> Iterator[FrameArrival]:
        for source, tags in self.expect.members(vlan).inlets:
            senders = [SENDER if frame.eth_dst == BROADCAST else self.sender_at.get(source, SENDER)]
            if source in self.expect.undesignated:
                senders = self.hosts_on[self.expect.logical(source), vlan][:1]
            yield from (FrameArrival(source, frame._replace(eth_src=mac, tags=tags)) for mac in senders)

    def _reached(self, walk: Walk) -> set[End]:
        return {self.expect.logical(end) for end, _, _ in walk.delivered}

    def _check(self, starts: Iterable[FrameArrival], targets: set[End], failures: int) -> Iterator[Fault]:
        self.forget_outputs()
        seen: dict[FrameArrival, Path] = {}
        for first in starts:
            source, start = first.end, (first,)
            walk = self.walk(start, NONE)
            if fault := self._judge(walk, self._joined(source, targets, NONE), NONE):
                yield fault
                continue
            for arrival, path in walk.arrivals.items():
                if len(path) <= len(seen.get(arrival, path)):
                    seen[arrival] = path
            if failures > 1:
                yield from self._check_several(start, NONE, failures, set())
        self.in_use.update(self.link_at[arrival.end] for arrival in seen if arrival.end in self.link_at)
        tried: set[object] = set()
        for arrival, path in seen.items() if failures else ():
            for link in self.links_of[arrival.end.dpid]:
                if link == self.link_at.get(arrival.end) or not self._meets(arrival, link):
                    continue
                # A failure first matters to a frame at an end of the link, so walk on from there.
                failed = frozenset([link])
                walk = self.walk(path, failed)
                reached = walk if link in self.bridges else self.walk(path, NONE)
                if fault := self._judge(walk, self._reached(reached), failed):
                    yield fault
                elif self.deep:
                    wrapped = [arrival, *(each for each in walk.arrivals if each not in seen)]
                    yield from self._check_deep(path, link, wrapped, targets, tried)

    def _meets(self, arrival: FrameArrival, link: Link) -> bool:
        usual = self.forward(arrival, NONE)
        port = link.near(arrival.end.dpid).port
        return any(out == port for out, _ in usual) or usual != self.forward(arrival, frozenset([link]))

    def _check_deep(
        self, path: Path, link: Link, wrapped: list[FrameArrival], targets: set[End], tried: set[object]
    ) -> Iterator[Fault]:
        """Fails the switch beyond the dead link, and in turn each link that the wrapped frame is sent to.

        Any other link is met by an ordinary frame, and has its own turn.
        """
        far, first = link.far(path[-1].end.dpid).dpid, frozenset([link])
        ends = {End(each.end.dpid, port) for each in wrapped for port, _ in self.forward(each, first)}
        seconds = sorted({self.link_at[end] for end in ends if end in self.link_at} - first)
        cases: list[tuple[Failed, Dpid | None]] = [(first | {second}, None) for second in seconds]
        for failed, switch in (frozenset(self.links_of[far]), far), *cases:
            is_rerouted = any(self.link_at.get(each.end) in failed for each in path)
            onward = path[0] if is_rerouted else (path[-1].end.dpid, *self.forward(path[-1], failed))
            if (onward, failed, switch) in tried:
                continue
            tried.add((onward, failed, switch))
            # From the sender, since the second link may lie behind the frame, and so may a copy's twin.
            walk = self.walk(path[:1], failed)
            missing = targets - self._reached(walk)
            if fault := self._judge(walk, self._joined(path[0].end, missing, failed), failed):
                kind = (
                    "needs the controller"
                    if fault.kind == "lost" and not self._covers(failed)
                    else fault.kind
                )
                if (kind, failed, switch) not in self.told:
                    self.told.add((kind, failed, switch))
                    yield replace(fault, kind=kind, failed_switch=switch)

    def _covers(self, failed: Failed) -> bool:
        uncovered = (failed & self.in_use) - self.covered
        return not failed.isdisjoint(self.covered) and uncovered <= self.bridges

    def _joined(self, source: End, targets: set[End], failed: Failed) -> set[End]:
        """The other ports among these to which a path is left."""
        if not (targets := targets - {self.expect.logical(source)}):
            return targets
        if failed not in self.parts:
            links = set(self.link_at.values()) - failed
            graph: nx.Graph[Dpid] = nx.from_edgelist((link.a.dpid, link.b.dpid) for link in links)
            graph.add_nodes_from(self.switches)
            parts = enumerate(nx.connected_components(graph))
            self.parts[failed] = {dpid: index for index, part in parts for dpid in part}
        part = self.parts[failed]
        return {end for end in targets if part[end.dpid] == part[source.dpid]}

    def _check_several(self, start: Path, failed: Failed, most: int, tried: set[Failed]) -> Iterator[Fault]:
        """Only a link that the frame crosses can change its way by failing too."""
        walk = self.walk(start, failed)
        if fault := self._judge(walk, set(), failed):
            if len(failed) > 1:
                yield fault
        elif len(failed) < most:
            crossed = {self.link_at[arrival.end] for arrival in walk.arrivals if arrival.end in self.link_at}
            for more in (failed | {link} for link in sorted(crossed)):
                if more not in tried:
                    tried.add(more)
                    yield from self._check_several(start, more, most, tried)

    def _judge(self, walk: Walk, expected: set[End], failed: Failed) -> Fault | None:
        frame = walk.frame
        what = "a broadcast" if frame.eth_dst == BROADCAST else f"a frame for {format_mac(frame.eth_dst)}"
        source = walk.source
        vlan = self.expect.vlan_of(source, frame.tags)
        what += f" in VLAN {vlan}" if vlan else f" with tag {frame.tags[0]}" if frame.tags else ""

        def fault(kind: FaultKind, text: str, path: Path) -> Fault:
            return Fault(
                kind, f"{what} {text}", tuple(arrival.end for arrival in path), tuple(sorted(failed))
            )

        if walk.loop:
            return fault("loop", "circles", walk.loop)
        copies: Counter[End] = Counter()
        for end, delivered, path in walk.delivered:
            port = self.expect.logical(end)
            copies[port] += 1
            if copies[port] > 1 or port == self.expect.logical(source):
                return fault("duplicate", f"leaves {'the bond of ' * (port != end)}{end} again", path)
            if end not in self.host_ports:
                return fault("stray", f"leaves {end}, which belongs to a circuit", path)
            if vlan is None:
                return fault("leak", f"leaves {end}, though {source} should have dropped it", path)
            if end not in self.expect.members(vlan).outlets:
                return fault("leak", f"leaves {end}, which is not in its VLAN", path)
            if delivered.tags != (tags := self.expect.tags_at(end, vlan)) and self.expect.has_vlans:
                return fault("leak", f"leaves {end} {_form(delivered.tags)}, not {_form(tags)}", path)
            if delivered != (frame._replace(tags=tags) if tags != frame.tags else frame):
                return fault("stray", f"leaves {end} altered", path)
        if missing := expected - copies.keys():
            return fault("lost", f"never reaches {min(missing)}", walk.furthest)
        return None


def _form(tags: Tags) -> str:
    return f"with tag {' and '.join(map(str, tags))}" if tags else "untagged"
