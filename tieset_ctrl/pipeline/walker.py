"""Follows one frame through a network's tables."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

from tieset_ctrl.pipeline.entries import Entry, HostKey
from tieset_ctrl.pipeline.facts import Screen
from tieset_ctrl.pipeline.interpreter import Frame, Interpreter
from tieset_ctrl.topology.model import Dpid, End, Link, switch_label

MAX_TAGS = 4  # a frame that gains a tag on each round never repeats exactly

FaultKind: TypeAlias = Literal[
    "loop",
    "duplicate",
    "lost",
    "stray",
    "leak",
    "unknown entry",
    "unread",
    "empty",
    "split",
    "needs the controller",
    "wrong queue",
]


class CircuitEnds(NamedTuple):
    name: str
    ends: tuple[tuple[End, int | None], ...]  # each with its VLAN, unless it takes the whole port
    carries: bool
    protected: bool


class BondEnds(NamedTuple):
    members: tuple[End, ...]
    designated: Dpid | None  # the switch that sends to it


@dataclass
class NetworkTables:
    tables: Mapping[Dpid, Iterable[Entry]]
    links: Collection[Link]  # the live ones
    host_ports: Iterable[End]
    hosts: Mapping[HostKey, End]
    dead_ports: Iterable[End] = ()
    circuits: Collection[CircuitEnds] = ()
    covered: Collection[Link] = ()  # the controller says that their detours are in place
    screens: Mapping[End, Screen] = field(default_factory=dict)  # of the host ports that are not plain
    bonds: Collection[BondEnds] = ()
    stp_ports: Collection[End] = ()  # those that face a spanning-tree switch


@dataclass(frozen=True)
class Fault:
    kind: FaultKind
    text: str
    path: tuple[End, ...] = ()  # the ports that the frame came in on
    failed_links: tuple[Link, ...] = ()
    failed_switch: Dpid | None = None  # then those are its links

    @property
    def failure(self) -> str:
        if self.failed_switch is not None:
            return f"switch {switch_label(self.failed_switch)}"
        return " and ".join(map(str, self.failed_links))

    @property
    def failed_link(self) -> Link | None:
        return self.failed_links[0] if self.failed_links else None

    def __str__(self) -> str:
        when = f"with {self.failure} dead, " if self.failed_links else ""
        path = f"\n  path: {' → '.join(map(str, self.path))}" if self.path else ""
        return f"{self.kind}: {when}{self.text}{path}"


class FrameArrival(NamedTuple):
    end: End
    frame: Frame


Path: TypeAlias = tuple[FrameArrival, ...]
Failed: TypeAlias = frozenset[Link]
NONE: Failed = frozenset()


@dataclass
class Walk:
    frame: Frame  # as it was sent
    delivered: list[tuple[End, Frame, Path]] = field(default_factory=list)
    arrivals: dict[FrameArrival, Path] = field(default_factory=dict)
    loop: Path | None = None

    @property
    def source(self) -> End:
        return next(iter(self.arrivals.values()))[0].end

    @property
    def furthest(self) -> Path:
        return max(self.arrivals.values(), key=len)


class Walker:
    """Owns an interpreter for each switch, and a cache of their outputs."""

    def __init__(self, network: NetworkTables) -> None:
        self.switches = {dpid: Interpreter(entries) for dpid, entries in network.tables.items()}
        links = [
            link for link in network.links if link.a.dpid in self.switches and link.b.dpid in self.switches
        ]
        self.link_at = {end: link for link in links for end in link}
        self.circuits = [
            each for each in network.circuits if all(end.dpid in self.switches for end, _ in each.ends)
        ]
        self.exits = {end for end in network.host_ports if end.dpid in self.switches}
        self.host_ports = self.exits - {
            end for each in network.circuits for end, vlan in each.ends if not vlan
        }
        self.hosts = {mac: end for mac, end in network.hosts.items() if end in self.host_ports}
        self.exits |= {end for each in self.circuits for end, _ in each.ends}
        self.dead_ports: dict[Dpid, set[int]] = {dpid: set() for dpid in self.switches}
        for end in network.dead_ports:
            self.dead_ports.get(end.dpid, set()).add(end.port)
        self.links_of: dict[Dpid, list[Link]] = {dpid: [] for dpid in self.switches}
        for end, link in self.link_at.items():
            self.links_of[end.dpid].append(link)
        self._outputs: dict[tuple[FrameArrival, Failed], list[tuple[int, Frame]]] = {}

    def forget_outputs(self) -> None:
        self._outputs.clear()

    def walk(self, start: Path, failed: Failed) -> Walk:
        walk = Walk(start[0].frame)
        visits: Counter[FrameArrival] = Counter()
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
            for port, frame in self.forward(arrival, failed):
                end = End(arrival.end.dpid, port)
                link = self.link_at.get(end)
                if link and link not in failed:
                    stack.append((*path, FrameArrival(link.far(end.dpid), frame)))
                elif end in self.exits:
                    walk.delivered.append((end, frame, path))
        return walk

    def forward(self, arrival: FrameArrival, failed: Failed) -> list[tuple[int, Frame]]:
        dpid = arrival.end.dpid
        failed = failed and failed.intersection(self.links_of[dpid])
        if (arrival, failed) not in self._outputs:
            dead = self.dead_ports[dpid] | {link.near(dpid).port for link in failed}
            outputs = self.switches[dpid].forward(arrival.frame, arrival.end.port, dead)
            self._outputs[arrival, failed] = [(output.port, output.frame) for output in outputs]
        return self._outputs[arrival, failed]
