"""Walks frames through a network's tables: no loop, no duplicate, every host reached.

That is checked as the network stands, and then with each link dead in turn and no controller to help. With
more links dead a frame may be lost, but must still neither circle nor arrive twice.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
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


def verify(network: NetworkTables, failures: int = 1) -> Iterator[Fault]:
    """Every counter-example with up to that many links dead, lazily."""
    return _Verifier(network).faults(failures)


class _Verifier(Walker):
    def __init__(self, network: NetworkTables) -> None:
        super().__init__(network)
        links = set(self.link_at.values())
        graph: nx.MultiGraph[Dpid] = nx.MultiGraph([(link.a.dpid, link.b.dpid) for link in links])
        graph.add_nodes_from(self.switches)
        self.part = {
            dpid: index for index, part in enumerate(nx.connected_components(graph)) for dpid in part
        }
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
            expected = {end for end in targets if self.part[end.dpid] == self.part[source.dpid]} - {source}
            sender = SENDER if frame.eth_dst == BROADCAST else self.sender_at.get(source, SENDER)
            start = (FrameArrival(source, frame._replace(eth_src=sender)),)
            walk = self.walk(start, NONE)
            if fault := self._judge(walk, expected, NONE):
                yield fault
                continue
            seen.update(walk.arrivals)
            if failures > 1:
                yield from self._check_several(start, NONE, failures, set())
        for arrival, path in seen.items() if failures else ():
            for link in self.links_of[arrival.end.dpid]:
                if link != self.link_at.get(arrival.end) and (fault := self._check_failure(path, link)):
                    yield fault

    def _check_failure(self, path: Path, link: Link) -> Fault | None:
        """A failure first matters to a frame at an end of the link, so walk on from there."""
        arrival, failed = path[-1], frozenset([link])
        usual = self.forward(arrival, NONE)
        port = link.near(arrival.end.dpid).port
        if usual == self.forward(arrival, failed) and all(out != port for out, _ in usual):
            return None
        walk = self.walk(path, failed)
        reached = walk if {link.a.dpid, link.b.dpid} in self.bridges else self.walk(path, NONE)
        return self._judge(walk, {end for end, _, _ in reached.delivered}, failed)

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
