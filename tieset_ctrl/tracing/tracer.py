"""Walks one frame through the switches that have been read, and says which to read next."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from tieset_ctrl.pipeline.entries import CONTROLLER, Action, Entry, Flow, Group
from tieset_ctrl.pipeline.interpreter import MAX_GROUP_DEPTH, Frame, Interpreter, Output
from tieset_ctrl.pipeline.walker import NONE, Failed, FrameArrival, NetworkTables, Walk, Walker
from tieset_ctrl.topology.model import Dpid, End
from tieset_ctrl.tracing.model import Reading, TraceQuery


class Step(NamedTuple):
    table: int
    flow: Flow | None  # None if nothing matched


class Passage(NamedTuple):
    """What one set of tables does with one frame."""

    steps: tuple[Step, ...] = ()
    groups: tuple[Group, ...] = ()  # that it went through
    outputs: tuple[Output, ...] = ()  # even to dead ports, but not to the controller

    @property
    def entries(self) -> list[Entry]:
        return [*(step.flow for step in self.steps if step.flow), *self.groups]

    @property
    def effect(self) -> list[tuple[int, Frame]]:
        return sorted((output.port, output.frame) for output in self.outputs)


class TraceHop(NamedTuple):
    arrival: FrameArrival
    reading: Reading
    dead_ports: frozenset[int]  # down, or supposed to be
    real: Passage
    intended: Passage  # by the tables that the controller wrote

    def is_lost(self, port: int) -> bool:
        state = self.reading.ports.get(port)
        return state is None or port in self.dead_ports or not state.carries


class _Recorder(Interpreter):
    """The interpreter, keeping note of each look-up."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        super().__init__(entries)
        self._steps: list[Step] = []

    def pass_through(self, arrival: FrameArrival, dead_ports: frozenset[int]) -> Passage:
        self._steps = []
        outputs = self.forward(arrival.frame, arrival.end.port, dead_ports)
        actions = [action for step in self._steps if step.flow for action in step.flow.actions]
        groups = self._groups(actions, dead_ports, MAX_GROUP_DEPTH)
        return Passage(
            tuple(self._steps), tuple(groups), tuple(each for each in outputs if each.port != CONTROLLER)
        )

    def _look_up(self, table: int, frame: Frame, in_port: int, metadata: int) -> Flow | None:
        flow = super()._look_up(table, frame, in_port, metadata)
        self._steps.append(Step(table, flow))
        return flow

    def _groups(self, actions: Iterable[Action], dead_ports: frozenset[int], depth: int) -> Iterator[Group]:
        for action in actions if depth else ():
            group = self.tables.get(Group(action.value, ()).key) if action.kind == "group" else None
            if isinstance(group, Group):
                yield group
                live = [bucket for bucket in group.buckets if bucket.watch_port not in dead_ports]
                if live and not group.select:
                    yield from self._groups(live[0].actions, dead_ports, depth - 1)


class Tracer(Walker):
    """Owns the readings so far, and what each has done with the frame. The route's handler calls it."""

    def __init__(self, query: TraceQuery) -> None:
        super().__init__(NetworkTables({}, (), (), {}))
        self.query = query
        self.hops: dict[FrameArrival, TraceHop] = {}
        self._readings: dict[Dpid, Reading] = {}

    def follow(self) -> Walk:
        """As far as the readings go."""
        query = self.query
        if query.source.dpid in query.failed_switches:
            return Walk(query.frame)
        return self.walk((FrameArrival(query.source, query.frame),), NONE)

    def wanted(self) -> list[Dpid]:
        """The switches that the frame has got to, and that are yet to be read."""
        return sorted({arrival.end.dpid for arrival in self.follow().arrivals} - self._readings.keys())

    def take(self, dpid: Dpid, reading: Reading) -> None:
        self._readings[dpid] = reading
        for port, state in reading.ports.items():
            if state.link:
                self.link_at[state.link.near(dpid)] = state.link
            else:
                self.exits.add(End(dpid, port))

    def forward(self, arrival: FrameArrival, failed: Failed) -> list[tuple[int, Frame]]:
        if arrival.end.dpid not in self._readings:
            return []
        if arrival not in self.hops:
            self.hops[arrival] = self._hop(arrival)
        hop = self.hops[arrival]
        # The walk takes the last first.
        return [(each.port, each.frame) for each in hop.real.outputs[::-1] if not hop.is_lost(each.port)]

    def _hop(self, arrival: FrameArrival) -> TraceHop:
        query, reading = self.query, self._readings[arrival.end.dpid]
        dead = frozenset(
            port
            for port, (is_up, link, _) in reading.ports.items()
            if not is_up or link in query.failed_links
        )
        if reading.unread or (arrival.end == query.source and query.source.port in dead):
            return TraceHop(arrival, reading, dead, Passage(), Passage())
        real = intended = _Recorder(reading.entries).pass_through(arrival, dead)
        if reading.foreign or reading.missing:
            ours = [entry for entry in reading.entries if entry.key not in reading.foreign]
            intended = _Recorder([*ours, *reading.missing]).pass_through(arrival, dead)
        return TraceHop(arrival, reading, dead, real, intended)
