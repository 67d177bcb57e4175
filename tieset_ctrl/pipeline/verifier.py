"""Walks frames through a network's tables: no loop, no duplicate, every host reached.

That is checked as the network stands, and then with each link dead in turn and no controller to help. With
more links dead a frame may be lost, but must still neither circle nor arrive twice.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias, cast

import networkx as nx

from tieset_ctrl.pipeline.entries import Entry, Flow, Mac, format_mac
from tieset_ctrl.pipeline.interpreter import Frame, Interpreter, is_understood
from tieset_ctrl.pipeline.layout import Table
from tieset_ctrl.topology.model import Dpid, End, Link, switch_label

BROADCAST = 0xFFFFFFFFFFFF
SENDER = 0x02FFFFFFFFFE
ETH_TYPE_IPV4 = 0x0800
ETH_TYPE_ARP = 0x0806
MAX_TAGS = 4  # a frame that gains a tag on each round never repeats exactly

FaultKind: TypeAlias = Literal["loop", "duplicate", "lost", "stray", "unknown entry", "unread"]


@dataclass
class Network:
    tables: Mapping[Dpid, Iterable[Entry]]
    links: Collection[Link]  # the live ones
    host_ports: Iterable[End]
    hosts: Mapping[Mac, End]
    dead_ports: Iterable[End] = ()


@dataclass(frozen=True)
class Fault:
    kind: FaultKind
    text: str
    path: tuple[End, ...] = ()  # the ports that the frame came in on
    failed_links: tuple[Link, ...] = ()

    @property
    def failed_link(self) -> Link | None:
        return self.failed_links[0] if self.failed_links else None

    def __str__(self) -> str:
        when = f"with {' and '.join(map(str, self.failed_links))} dead, " if self.failed_links else ""
        path = f"\n  path: {' → '.join(map(str, self.path))}" if self.path else ""
        return f"{self.kind}: {when}{self.text}{path}"


class _Arrival(NamedTuple):
    end: End
    frame: Frame


_Path: TypeAlias = tuple[_Arrival, ...]
_Failed: TypeAlias = frozenset[Link]
_NONE: _Failed = frozenset()


@dataclass
class _Walk:
    frame: Frame  # as it was sent
    delivered: list[tuple[End, Frame, _Path]] = field(default_factory=list)
    arrivals: dict[_Arrival, _Path] = field(default_factory=dict)
    loop: _Path | None = None

    @property
    def furthest(self) -> _Path:
        return max(self.arrivals.values(), key=len)


def verify(network: Network, failures: int = 1) -> Iterator[Fault]:
    """Every counter-example with up to that many links dead, lazily."""
    return _Verifier(network).faults(failures)


class _Verifier:
    def __init__(self, network: Network) -> None:
        self.switches = {dpid: Interpreter(entries) for dpid, entries in network.tables.items()}
        links = [
            link for link in network.links if link.a.dpid in self.switches and link.b.dpid in self.switches
        ]
        self.link_at = {end: link for link in links for end in link}
        self.host_ports = {end for end in network.host_ports if end.dpid in self.switches}
        self.hosts = {mac: end for mac, end in network.hosts.items() if end in self.host_ports}
        self.dead_ports: dict[Dpid, set[int]] = {dpid: set() for dpid in self.switches}
        for end in network.dead_ports:
            self.dead_ports.get(end.dpid, set()).add(end.port)
        self.links_of: dict[Dpid, list[Link]] = {dpid: [] for dpid in self.switches}
        for end, link in self.link_at.items():
            self.links_of[end.dpid].append(link)
        graph: nx.MultiGraph[Dpid] = nx.MultiGraph([(link.a.dpid, link.b.dpid) for link in links])
        graph.add_nodes_from(self.switches)
        self.part = {
            dpid: index for index, part in enumerate(nx.connected_components(graph)) for dpid in part
        }
        self.bridges = set(map(frozenset, cast("Iterable[tuple[Dpid, Dpid]]", nx.bridges(graph))))
        self._outputs: dict[tuple[_Arrival, _Failed], list[tuple[int, Frame]]] = {}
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

    def _check(self, frame: Frame, targets: set[End], failures: int) -> Iterator[Fault]:
        self._outputs.clear()
        seen: dict[_Arrival, _Path] = {}
        for source in sorted(self.host_ports):
            expected = {end for end in targets if self.part[end.dpid] == self.part[source.dpid]} - {source}
            sender = SENDER if frame.eth_dst == BROADCAST else self.sender_at.get(source, SENDER)
            start = (_Arrival(source, frame._replace(eth_src=sender)),)
            walk = self._walk(start, _NONE)
            if fault := self._judge(walk, expected, _NONE):
                yield fault
                continue
            seen.update(walk.arrivals)
            if failures > 1:
                yield from self._check_several(start, _NONE, failures, set())
        for arrival, path in seen.items() if failures else ():
            for link in self.links_of[arrival.end.dpid]:
                if link != self.link_at.get(arrival.end) and (fault := self._check_failure(path, link)):
                    yield fault

    def _check_failure(self, path: _Path, link: Link) -> Fault | None:
        """A failure first matters to a frame at an end of the link, so walk on from there."""
        arrival, failed = path[-1], frozenset([link])
        usual = self._forward(arrival, _NONE)
        port = link.near(arrival.end.dpid).port
        if usual == self._forward(arrival, failed) and all(out != port for out, _ in usual):
            return None
        walk = self._walk(path, failed)
        reached = walk if {link.a.dpid, link.b.dpid} in self.bridges else self._walk(path, _NONE)
        return self._judge(walk, {end for end, _, _ in reached.delivered}, failed)

    def _check_several(
        self, start: _Path, failed: _Failed, most: int, tried: set[_Failed]
    ) -> Iterator[Fault]:
        """Only a link that the frame crosses can change its way by failing too."""
        walk = self._walk(start, failed)
        if fault := self._judge(walk, set(), failed):
            if len(failed) > 1:
                yield fault
        elif len(failed) < most:
            crossed = {self.link_at[arrival.end] for arrival in walk.arrivals if arrival.end in self.link_at}
            for more in (failed | {link} for link in sorted(crossed)):
                if more not in tried:
                    tried.add(more)
                    yield from self._check_several(start, more, most, tried)

    def _judge(self, walk: _Walk, expected: set[End], failed: _Failed) -> Fault | None:
        frame = walk.frame
        what = "a broadcast" if frame.eth_dst == BROADCAST else f"a frame for {format_mac(frame.eth_dst)}"

        def fault(kind: FaultKind, text: str, path: _Path) -> Fault:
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
            if delivered != frame:
                return fault("stray", f"leaves {end} altered", path)
        if missing := expected - copies.keys():
            return fault("lost", f"never reaches {min(missing)}", walk.furthest)
        return None

    def _walk(self, start: _Path, failed: _Failed) -> _Walk:
        walk = _Walk(start[0].frame)
        visits: Counter[_Arrival] = Counter()
        stack = [start]
        while stack:
            path = stack.pop()
            arrival = path[-1]
            if (arrival in visits and arrival in path[:-1]) or len(arrival.frame.tags) > MAX_TAGS:
                walk.loop = path
                break
            visits[arrival] += 1
            if visits[arrival] > 2:  # two copies prove a duplicate; more could multiply without end
                continue
            walk.arrivals.setdefault(arrival, path)
            for port, frame in self._forward(arrival, failed):
                end = End(arrival.end.dpid, port)
                link = self.link_at.get(end)
                if link and link not in failed:
                    stack.append((*path, _Arrival(link.far(end.dpid), frame)))
                elif end in self.host_ports:
                    walk.delivered.append((end, frame, path))
        return walk

    def _forward(self, arrival: _Arrival, failed: _Failed) -> list[tuple[int, Frame]]:
        dpid = arrival.end.dpid
        failed = failed and failed.intersection(self.links_of[dpid])
        if (arrival, failed) not in self._outputs:
            dead = self.dead_ports[dpid] | {link.near(dpid).port for link in failed}
            outputs = self.switches[dpid].forward(arrival.frame, arrival.end.port, dead)
            self._outputs[arrival, failed] = [(output.port, output.frame) for output in outputs]
        return self._outputs[arrival, failed]
