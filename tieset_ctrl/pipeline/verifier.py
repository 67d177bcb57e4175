"""Walks frames through a network's tables: no loop, no duplicate, every host reached.

That is checked as the network stands, and then with each link dead in turn and no controller to help. With
more links dead a frame may be lost, but must still neither circle nor arrive twice.

The deep check adds each pair of links and each switch. A frame that is lost then, though a path is left,
needs the controller. That is a fault only if the controller has said that the links are covered.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import cast

import networkx as nx

from tieset_ctrl.pipeline.circuit_checks import check_circuit
from tieset_ctrl.pipeline.entries import Flow, format_mac
from tieset_ctrl.pipeline.interpreter import Frame, is_understood
from tieset_ctrl.pipeline.layout import Table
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
ETH_TYPE_ARP = 0x0806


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
        self.in_use: set[Link] = set()  # by frames that have met no failure
        self.told: set[tuple[FaultKind, Failed, Dpid | None]] = set()
        self.parts: dict[Failed, dict[Dpid, int]] = {}
        links = set(self.link_at.values())
        graph: nx.MultiGraph[Dpid] = nx.MultiGraph([(link.a.dpid, link.b.dpid) for link in links])
        self.bridges = set(map(frozenset, cast("Iterable[tuple[Dpid, Dpid]]", nx.bridges(graph))))
        # Where backups depend on the sender, each switch's frames must come from one of its own hosts.
        entries = (entry for switch in self.switches.values() for entry in switch.tables.values())
        by_source = any(
            isinstance(entry, Flow) and entry.table == Table.SOURCE and entry.match for entry in entries
        )
        self.sender_at = {end: mac for mac, end in self.hosts.items()} if by_source else {}

    def faults(self, failures: int) -> Iterator[Fault]:
        for dpid, switch in self.switches.items():
            for entry in switch.tables.values():
                if not is_understood(entry):
                    yield Fault(
                        "unknown entry", f"{switch_label(dpid)} holds {entry}, which cannot be checked"
                    )
        yield from self._check(Frame(BROADCAST, SENDER, ETH_TYPE_ARP), self.host_ports, failures)
        tried: set[Dpid] = set()
        for mac, end in sorted(self.hosts.items()):
            # Once a frame has found its switch, wraps treat all of that switch's hosts alike.
            yield from self._check(
                Frame(mac, SENDER, ETH_TYPE_IPV4), {end}, 0 if end.dpid in tried else failures
            )
            tried.add(end.dpid)
        for circuit in self.circuits:
            yield from check_circuit(self, circuit, failures)

    def _check(self, frame: Frame, targets: set[End], failures: int) -> Iterator[Fault]:
        self.forget_outputs()
        seen: dict[FrameArrival, Path] = {}
        for source in sorted(self.host_ports):
            sender = SENDER if frame.eth_dst == BROADCAST else self.sender_at.get(source, SENDER)
            start = (FrameArrival(source, frame._replace(eth_src=sender)),)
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
                reached = walk if self._is_bridge(link) else self.walk(path, NONE)
                if fault := self._judge(walk, {end for end, _, _ in reached.delivered}, failed):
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
            missing = targets.difference(end for end, _, _ in walk.delivered)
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
        return not failed.isdisjoint(self.covered) and all(map(self._is_bridge, uncovered))

    def _is_bridge(self, link: Link) -> bool:
        return {link.a.dpid, link.b.dpid} in self.bridges

    def _joined(self, source: End, targets: set[End], failed: Failed) -> set[End]:
        """The other ports among these to which a path is left."""
        if not (targets := targets - {source}):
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

        def fault(kind: FaultKind, text: str, path: Path) -> Fault:
            return Fault(
                kind, f"{what} {text}", tuple(arrival.end for arrival in path), tuple(sorted(failed))
            )

        if walk.loop:
            return fault("loop", "circles", walk.loop)
        copies: Counter[End] = Counter()
        for end, delivered, path in walk.delivered:
            copies[end] += 1
            if copies[end] > 1 or end == path[0].end:
                return fault("duplicate", f"leaves {end} again", path)
            if end not in self.host_ports:
                return fault("stray", f"leaves {end}, which belongs to a circuit", path)
            if delivered != frame:
                return fault("stray", f"leaves {end} altered", path)
        if missing := expected - copies.keys():
            return fault("lost", f"never reaches {min(missing)}", walk.furthest)
        return None
