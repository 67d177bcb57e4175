"""One emulated switch: its ports, its tables and its side of the control connection."""

from __future__ import annotations

import asyncio
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import cast

from mininet_topos.emulated import parse, wire
from mininet_topos.emulated.tables import Tables
from mininet_topos.emulated.wire import HEADER, Error, FrameCount, Multipart, OpenFlowError, Type
from tieset_ctrl.pipeline.entries import Flow, Group, Meter
from tieset_ctrl.pipeline.interpreter import Frame
from tieset_ctrl.pipeline.render import canary_flow
from tieset_ctrl.topology.model import Dpid, End

__all__ = ["Quirks"]

_CANARY = canary_flow(0).key

_TO_TABLE = bytes.fromhex("fffffff9")  # as the port of a packet-out's first action
_LOCAL = 0xFFFFFFFE


@dataclass(frozen=True)
class Quirks:
    """How a switch differs from a good one."""

    versions: tuple[int, ...] = (wire.VERSION,)  # as on the wire: 1 is OpenFlow 1.0, and 4 is 1.3
    claimed_dpid: Dpid | None = None
    fast_failover: bool = True
    meters: bool = True
    capacity: int | None = None  # in flows
    piece_bytes: int = wire.MOST_PIECE_BYTES  # of a multipart reply
    refused_reads: frozenset[Multipart] = frozenset()
    barriers: bool = True
    bridge: str | None = None  # the name of its LOCAL port; with it, the others are named as Mininet's
    queues: int = 0  # on each port
    lacks: tuple[str, ...] = ()  # options of groups and meters, by their names in `Abilities`


@dataclass
class Tally:
    """What all the switches have been sent. Times are `time.monotonic()`."""

    changes: int = 0  # flow-mods, group-mods and meter-mods, but for flips of the canary
    first_flow_mod_at: float | None = None
    last_change_at: float = 0.0


class EmulatedSwitch(asyncio.Protocol):
    """Owns one switch's ports, counters, tables and control connection."""

    def __init__(
        self, dpid: Dpid, quirks: Quirks, tally: Tally, transmit: Callable[[End, Frame, bytes], object]
    ) -> None:
        self.dpid = dpid
        self.ports: list[int] = []
        self.dead_ports: set[int] = set()
        self.received: dict[int, FrameCount] = defaultdict(FrameCount)  # by port
        self.sent: dict[int, FrameCount] = defaultdict(FrameCount)
        self.tables = Tables(quirks.capacity)
        self.transport: asyncio.Transport | None = None
        self.hung_up = asyncio.Event()
        self.quirks = quirks
        self._tally = tally
        self._transmit = transmit
        self.inject: Callable[[End, Frame, bytes], object] = lambda *_: None  # set by its cables
        self._unread = b""
        self._introduced = False  # it volunteers nothing before its features reply

    def set_port(self, number: int, up: bool) -> None:
        if up == (number in self.dead_ports):
            self.dead_ports ^= {number}
            self.volunteer(wire.port_status(self._describe(number)))

    def volunteer(self, message: bytes) -> None:
        if self._introduced:
            self._write(message)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport, self._unread = cast(asyncio.Transport, transport), b""
        self.hung_up.clear()
        self._write(wire.hello(self.quirks.versions))

    def connection_lost(self, exc: Exception | None) -> None:
        self.transport, self._introduced = None, False
        self.hung_up.set()

    def data_received(self, data: bytes) -> None:
        now, tally, changes_before = time.monotonic(), self._tally, self._tally.changes
        data, start, flow_mod = self._unread + data, 0, Type.FLOW_MOD.value
        one_by_one_until = 0
        while len(data) - start >= HEADER.size:
            _, kind, length, xid = HEADER.unpack_from(data, start)
            if start + length > len(data):
                break
            if kind == flow_mod and start >= one_by_one_until and parse.is_of_a_long_table(data, start):
                mods = parse.like_flow_mods(data, start, length)
                one_by_one_until = start + length * len(mods)
                if self.tables.change_at_once(mods):
                    tally.changes += len(mods)
                    tally.first_flow_mod_at = tally.first_flow_mod_at or now
                    start = one_by_one_until
                    continue
            body = data[start + HEADER.size : start + length]
            try:
                if kind == flow_mod:
                    if (mod := parse.flow_mod(body)).flow.key != _CANARY:
                        tally.changes += 1
                        tally.first_flow_mod_at = tally.first_flow_mod_at or now
                    if mod.queues_needed > self.quirks.queues:
                        raise OpenFlowError(Error.BAD_QUEUE)
                    self.tables.change_flow(mod)
                else:
                    self._obey(kind, body, xid)
            except OpenFlowError as refusal:
                self._write(wire.error(refusal.error, data[start : start + length], xid))
            start += length
        self._unread = data[start:]
        if tally.changes != changes_before:
            tally.last_change_at = now

    def _obey(self, kind: int, body: bytes, xid: int) -> None:
        match kind:
            case Type.BARRIER_REQUEST if self.quirks.barriers:
                self._write(wire.message(Type.BARRIER_REPLY, xid=xid))
            case Type.PACKET_OUT:
                ports, frame, payload = parse.packet_out(body)
                if body[20:24] == _TO_TABLE:
                    self.inject(End(self.dpid, int.from_bytes(body[4:8], "big")), frame, payload)
                for port in ports:
                    self._transmit(End(self.dpid, port), frame, payload)
            case Type.GROUP_MOD:
                self._tally.changes += 1
                change = parse.group_mod(body, self.quirks.fast_failover, self.quirks.lacks)
                self.tables.change_group_or_meter(change, body)
            case Type.METER_MOD if self.quirks.meters:
                self._tally.changes += 1
                self.tables.change_group_or_meter(parse.meter_mod(body, self.quirks.lacks), body)
            case Type.MULTIPART_REQUEST:
                asked = int.from_bytes(body[:2], "big")
                for piece in wire.multipart(asked, self._listing(asked), self.quirks.piece_bytes, xid):
                    self._write(piece)
            case Type.FEATURES_REQUEST:
                self._write(wire.features(self.quirks.claimed_dpid or self.dpid, xid))
                self._introduced = True
            case Type.ROLE_REQUEST:  # it has one controller, which may be whatever it likes
                self._write(wire.message(Type.ROLE_REPLY, body, xid))
            case Type.ECHO_REQUEST:
                self._write(wire.message(Type.ECHO_REPLY, body, xid))
            case Type.HELLO | Type.ERROR | Type.ECHO_REPLY:
                pass
            case _:
                raise OpenFlowError(Error.BAD_TYPE)

    def _listing(self, asked: int) -> Iterable[bytes]:
        if asked in self.quirks.refused_reads:
            raise OpenFlowError(Error.BAD_MULTIPART)
        match asked:
            case Multipart.PORT_DESC:
                local = [wire.port(_LOCAL, 0, False, self.quirks.bridge)] if self.quirks.bridge else []
                return [*map(self._describe, self.ports), *local]
            case Multipart.PORT_STATS:
                return [wire.port_stats(port, self.received[port], self.sent[port]) for port in self.ports]
            case Multipart.QUEUE:
                return [
                    wire.queue_stats(port, queue)
                    for port in self.ports
                    for queue in range(self.quirks.queues)
                ]
            case Multipart.FLOW:
                return self.tables.listing(Flow)
            case Multipart.GROUP_DESC:
                return self.tables.listing(Group)
            case Multipart.GROUP_FEATURES:
                return [wire.group_features(self.quirks.fast_failover, self.quirks.lacks)]
            case Multipart.METER_CONFIG if self.quirks.meters:
                return self.tables.listing(Meter)
            case Multipart.METER_FEATURES if self.quirks.meters:
                return [wire.meter_features(self.quirks.lacks)]
        raise OpenFlowError(Error.BAD_MULTIPART)

    def _describe(self, port: int) -> bytes:
        name = f"{self.quirks.bridge}-eth{port}" if self.quirks.bridge else ""
        return wire.port(port, 0x0A << 40 | self.dpid << 20 | port, port not in self.dead_ports, name)

    def _write(self, message: bytes) -> None:
        if self.transport and not self.transport.is_closing():
            self.transport.write(message)
