"""One switch's control connection. Nothing here ever waits for the switch."""

from __future__ import annotations

import contextlib
import socket
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from tieset_ctrl.fabric import protocol
from tieset_ctrl.fabric.protocol import PortInfo
from tieset_ctrl.openflow import decode, encode
from tieset_ctrl.openflow.framework import PROTOCOL, ofp, parser
from tieset_ctrl.pipeline.entries import Entry, Tables, parse_mac, tables_of
from tieset_ctrl.topology.model import End

# The framework's queue of 16 blocks when it is full, so we never fill more than half.
QUEUE_ROOM = 8
CHUNK_BYTES = 1 << 15  # it gives up on a switch that takes some seconds over one piece
LAST_XID = 0xFFFFFFFF

_ENTRY_STATS = (parser.OFPFlowStats, parser.OFPGroupDescStats, parser.OFPMeterConfigStats)


@dataclass
class _Question:
    """Requests that are answered together, each perhaps in several pieces."""

    answered: Callable[[list[Any]], None]
    open_xids: set[int] = field(default_factory=set)
    items: list[Any] = field(default_factory=list)


class Session:
    def __init__(self, datapath: Any, emit: Callable[[protocol.Event], None]) -> None:
        self.datapath = datapath
        self.in_service = False  # the fabric has been told of it
        self.silent_ticks = 0
        self._emit = emit
        self._outbox = bytearray()
        self._xid = encode.FIRST_XID
        self._questions: dict[int, _Question] = {}
        self._reports_liveness = False

    @property
    def dpid(self) -> int:
        return int(self.datapath.id)

    @property
    def address(self) -> str:
        address = self.datapath.address
        return str(address[0] if isinstance(address, tuple) else address)

    @property
    def is_waiting(self) -> bool:
        return bool(self._questions) or not self.in_service

    @property
    def is_broken(self) -> bool:
        return self.datapath.send_q is None or self.datapath.socket.fileno() < 0

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self.datapath.socket.shutdown(socket.SHUT_RDWR)
        # os-ken's sending thread ends only on an error, and the connection lingers until it does.
        self._outbox[:] = encode.barrier(encode.XID_UNHEEDED)
        self.flush()

    def flush(self) -> bool:
        """Hand over what the framework has room for. True when nothing is left."""
        while self._outbox and (queue := self.datapath.send_q) is not None and queue.qsize() < QUEUE_ROOM:
            size = self._whole_messages(CHUNK_BYTES)
            self.datapath.send(bytes(self._outbox[:size]))
            del self._outbox[:size]
        return not self._outbox

    def start(self) -> None:
        """Read the switch, and then put it in service."""

        def answered(items: list[Any]) -> None:
            self.in_service = True
            self._emit(
                protocol.Connected(self.dpid, decode.abilities(items), self._ports(items), _tables(items))
            )

        features = [
            parser.OFPGroupFeaturesStatsRequest(PROTOCOL),
            parser.OFPMeterFeaturesStatsRequest(PROTOCOL),
        ]
        # Ports come last, so that no port-status falls between their list and the start of service.
        self._ask([*features, *_table_requests(), parser.OFPPortDescStatsRequest(PROTOCOL)], answered)

    def send(self, command: protocol.Command) -> None:
        match command:
            case protocol.SendFrame():
                self._outbox += encode.frame(command)
            case protocol.Wave(dpid, number):
                question = _Question(lambda _: self._emit(protocol.Confirmed(dpid, number)))
                self._outbox += encode.wave(command, self._expect(question))
            case protocol.ReadPorts(dpid):
                request = parser.OFPPortDescStatsRequest(PROTOCOL)
                self._ask([request], lambda items: self._emit(protocol.PortsRead(dpid, self._ports(items))))
            case protocol.ReadTables(dpid):
                self.read_tables(lambda tables: self._emit(protocol.TablesRead(dpid, tables)))

    def read_tables(self, answered: Callable[[Tables], None]) -> None:
        self._ask(_table_requests(), lambda items: answered(_tables(items)))

    def ping(self, answered: Callable[[], None]) -> None:
        self._ask([parser.OFPBarrierRequest(PROTOCOL)], lambda _: answered())

    def receive(self, message: Any) -> None:
        self.silent_ticks = 0
        if message.msg_type in (ofp.OFPT_BARRIER_REPLY, ofp.OFPT_MULTIPART_REPLY, ofp.OFPT_ERROR):
            self._answer(message)
        elif not self.in_service:
            return
        elif message.msg_type == ofp.OFPT_PACKET_IN:
            self._emit(protocol.FrameIn(End(self.dpid, message.match["in_port"]), bytes(message.data)))
        elif message.msg_type == ofp.OFPT_PORT_STATUS:
            for info in self._ports([message.desc]):
                deleted = message.reason == ofp.OFPPR_DELETE
                self._emit(protocol.PortChanged(End(self.dpid, info.number), None if deleted else info))
        elif message.msg_type == ofp.OFPT_FLOW_REMOVED and message.reason == ofp.OFPRR_IDLE_TIMEOUT:
            port, mac = message.match.get("in_port"), message.match.get("eth_src")
            if port and isinstance(mac, str):
                self._emit(protocol.HostExpired(End(self.dpid, port), parse_mac(mac)))

    def _answer(self, message: Any) -> None:
        if message.msg_type == ofp.OFPT_ERROR and message.xid == encode.XID_CHANGE:
            self._emit(protocol.Rejected(self.dpid, decode.error(message)))
        question = self._questions.get(message.xid)
        if question is None:
            return
        if message.msg_type == ofp.OFPT_MULTIPART_REPLY:
            body = message.body if isinstance(message.body, list) else [message.body]
            question.items += [
                decode.entry(item) if isinstance(item, _ENTRY_STATS) else item for item in body
            ]
            if message.flags & ofp.OFPMPF_REPLY_MORE:
                return
        del self._questions[message.xid]
        question.open_xids.remove(message.xid)
        if not question.open_xids:
            question.answered(question.items)

    def _ask(self, requests: Iterable[Any], answered: Callable[[list[Any]], None]) -> None:
        question = _Question(answered)
        for request in requests:
            self._outbox += encode.serialize(request, self._expect(question))

    def _expect(self, question: _Question) -> int:
        self._xid = self._xid + 1 if self._xid < LAST_XID else encode.FIRST_XID
        self._questions[self._xid] = question
        question.open_xids.add(self._xid)
        return self._xid

    def _ports(self, items: Iterable[Any]) -> list[PortInfo]:
        ports = [item for item in items if isinstance(item, parser.OFPPort) and item.port_no <= ofp.OFPP_MAX]
        # BFD's verdict shows only in LIVE, but a switch that never sets that bit must not seem dead.
        self._reports_liveness |= any(port.state & ofp.OFPPS_LIVE for port in ports)
        return [PortInfo(p.port_no, parse_mac(p.hw_addr), self._is_up(p), p.curr_speed / 1000) for p in ports]

    def _is_up(self, port: Any) -> bool:
        down = port.config & ofp.OFPPC_PORT_DOWN or port.state & ofp.OFPPS_LINK_DOWN
        return not down and bool(port.state & ofp.OFPPS_LIVE or not self._reports_liveness)

    def _whole_messages(self, at_least: int) -> int:
        """The framework's own echo replies go between our pieces, so none may end inside a message."""
        if len(self._outbox) <= at_least:
            return len(self._outbox)
        size = 0
        while size < at_least:
            size += self._outbox[size + 2] << 8 | self._outbox[size + 3]
        return size


def _table_requests() -> list[Any]:
    kinds = (parser.OFPFlowStatsRequest, parser.OFPGroupDescStatsRequest, parser.OFPMeterConfigStatsRequest)
    return [kind(PROTOCOL) for kind in kinds]


def _tables(items: Iterable[Any]) -> Tables:
    return tables_of(item for item in items if isinstance(item, Entry))
