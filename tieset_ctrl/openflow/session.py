"""The requests to one switch, and its replies. Nothing here ever waits for it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from tieset_ctrl.escaping import escaped
from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.fabric.core.protocol import PortInfo
from tieset_ctrl.openflow import bpdus, decode, encode
from tieset_ctrl.openflow.connection import Connection
from tieset_ctrl.openflow.decode import Item, PortCounters, PortQueue
from tieset_ctrl.openflow.framework import ofp
from tieset_ctrl.openflow.handshake import Unusable
from tieset_ctrl.openflow.structures import MAX_PORT, Malformed
from tieset_ctrl.pipeline.entries import Abilities, Flow, Group, Meter, Tables, tables_of
from tieset_ctrl.pipeline.layout import CIRCUIT_QUEUE, LOCAL_PORT
from tieset_ctrl.topology.model import End

LAST_XID = 0xFFFFFFFF
MAX_ITEMS = 1_000_000  # in one answer

_FEATURES = (ofp.OFPMP_DESC, ofp.OFPMP_GROUP_FEATURES, ofp.OFPMP_METER_FEATURES)
_TABLES = (ofp.OFPMP_FLOW, ofp.OFPMP_GROUP_DESC, ofp.OFPMP_METER_CONFIG)
_PORTS = (ofp.OFPMP_QUEUE, ofp.OFPMP_PORT_DESC)
# A refusal to list these says nothing of what the switch holds. The others are optional.
_NEEDED = {
    ofp.OFPMP_FLOW: "flows",
    ofp.OFPMP_GROUP_DESC: "groups",
    ofp.OFPMP_METER_CONFIG: "meters",
    ofp.OFPMP_PORT_DESC: "ports",
}


@dataclass
class _PendingReply:
    """Requests that are answered together, each perhaps in several pieces."""

    answered: Callable[[list[Item]], None]
    refused: Callable[[str], None]  # called instead, with words that can follow the switch's name
    open_xids: dict[int, int | None] = field(default_factory=dict)  # → the multipart type
    items: list[Item] = field(default_factory=list)
    errors: dict[int | None, str] = field(default_factory=dict)  # by multipart type


class Deposed(Exception):
    """The switch obeys a later leader."""


class Session:
    """Owns one switch's open requests, and whether it is in service. `Sessions` calls it."""

    def __init__(self, connection: Connection, emit: Callable[[protocol.Event], None]) -> None:
        self.connection = connection
        self.dpid = 0  # known once the handshake is over
        self.in_service = False  # the fabric has been told of it
        self.is_standby = False  # on a standby, or after a later leader has claimed the switch
        self.silent_ticks = 0
        self._role_xid: int | None = None  # until the switch has answered our claim
        self._emit = emit
        self._xid = encode.FIRST_XID
        self._pending: dict[int, _PendingReply] = {}
        self._reports_liveness = False
        self._abilities = Abilities()
        self._queued: set[int] = set()  # the ports that had the circuits' queue, when last listed

    @property
    def is_waiting(self) -> bool:
        return bool(self._pending) or not (self.in_service or self.is_standby)

    def stand_by(self, generation: int | None = None) -> None:
        """Stay connected, and change nothing. As a slave it gets no packet-ins."""
        self.in_service, self.is_standby, self._role_xid = False, True, None
        self._pending.clear()
        if generation is not None:
            self.connection.queue(encode.role(False, generation))

    def start(self, generation: int | None) -> None:
        """Claim the switch, if there can be other controllers. Then read it, and put it in service."""
        self.is_standby = False
        if generation is None:
            self._read_all()
        else:
            self._role_xid = self._expect(_PendingReply(lambda _: self._read_all(), _disconnect))
            self.connection.queue(encode.role(True, generation, self._role_xid))

    def _read_all(self) -> None:
        self._role_xid = None

        def answered(items: list[Item]) -> None:
            self.in_service, self._abilities = True, _abilities(items)
            ports, dialled = self._all_ports(items), self.connection.dialled
            tables, local = _tables(items), _local_port(items)
            self._emit(protocol.Connected(self.dpid, self._abilities, ports, tables, dialled, *local))

        # Ports come last, so that no port-status falls between their list and the start of service.
        self._ask([*_FEATURES, *_TABLES, *_PORTS], answered, _disconnect)

    def send(self, command: protocol.Command) -> None:
        match command:
            case protocol.SendFrame() | protocol.InjectFrame():
                self.connection.queue(encode.frame(command))
            case protocol.SendBpdu(dpid, port, bpdu, source):
                self.send(protocol.SendFrame(dpid, port, bpdus.write(bpdu, source)))
            case protocol.Flip(_, change):
                self.connection.queue(encode.change(change) + encode.barrier(encode.XID_UNHEEDED))
            case protocol.ChangeSet(dpid, number):
                pending = _PendingReply(lambda _: self._emit(protocol.Confirmed(dpid, number)), _disconnect)
                self.connection.queue(encode.change_set(command, self._expect(pending)))
            case protocol.ReadPorts(dpid):
                self._ask(
                    _PORTS,
                    lambda items: self._emit(protocol.PortsRead(dpid, self._all_ports(items))),
                    lambda cause: self._emit(protocol.ReadRefused(command, cause)),
                )
            case protocol.ReadTables(dpid):
                self.read_tables(
                    lambda tables: self._emit(protocol.TablesRead(dpid, tables)),
                    lambda cause: self._emit(protocol.ReadRefused(command, cause)),
                )
            case protocol.ReadCounters(dpid):
                self.read_counters(lambda ports: self._emit(protocol.CountersRead(dpid, _received(ports))))

    def read_tables(
        self, answered: Callable[[Tables], None], refused: Callable[[str], None] = lambda _: None
    ) -> None:
        self._ask(_TABLES, lambda items: answered(_tables(items)), refused)

    def read_counters(self, answered: Callable[[list[PortCounters]], None]) -> None:
        """A switch that refuses has none."""

        def real_ports(items: list[Item]) -> None:
            ports = {item.number: item for item in items if isinstance(item, PortCounters)}
            answered([ports[number] for number in sorted(ports) if 0 < number <= MAX_PORT])

        self._ask([ofp.OFPMP_PORT_STATS], real_ports, _disconnect)

    def ping(self, answered: Callable[[], None]) -> None:
        pending = _PendingReply(lambda _: answered(), lambda _: answered())  # an error is a reply too
        self.connection.queue(encode.barrier(self._expect(pending)))

    def receive(self, kind: int, xid: int, body: bytes) -> bool:
        """True if it answered a request of ours."""
        if kind == ofp.OFPT_ERROR and (self.in_service or xid == self._role_xid):
            if decode.names_a_later_leader(body):
                raise Deposed
            if xid == self._role_xid:
                raise Unusable(f"refuses the role request ({decode.error(body)}), which a standby needs")
        if kind in (ofp.OFPT_BARRIER_REPLY, ofp.OFPT_MULTIPART_REPLY, ofp.OFPT_ROLE_REPLY, ofp.OFPT_ERROR):
            return self._answer(kind, xid, body)
        if self.in_service:
            self._receive_asynchronous(kind, body)
        return False

    def _receive_asynchronous(self, kind: int, body: bytes) -> None:
        if kind == ofp.OFPT_PACKET_IN:
            number, frame = decode.packet_in(body)
            self._emit(protocol.FrameIn(End(self.dpid, number), frame, decode.table_of_whole(body, frame)))
            if heard := bpdus.report(End(self.dpid, number), frame):
                self._emit(heard)
        elif kind == ofp.OFPT_PORT_STATUS:
            port, deleted = decode.port_status(body)
            if 0 < port.number <= MAX_PORT:
                info = None if deleted else next(iter(self._ports([port])), None)
                self._emit(protocol.PortChanged(End(self.dpid, port.number), info))
        elif kind == ofp.OFPT_FLOW_REMOVED and (source := decode.idle_source(body)):
            self._emit(protocol.HostExpired(End(self.dpid, source[0]), *source[1:]))

    def _answer(self, kind: int, xid: int, body: bytes) -> bool:
        if kind == ofp.OFPT_ERROR and xid == encode.XID_CHANGE and self.in_service:
            self._emit(protocol.Rejected(self.dpid, decode.error(body)))
        pending = self._pending.get(xid)
        if pending is None:
            return False
        self.silent_ticks = 0
        if kind == ofp.OFPT_MULTIPART_REPLY:
            items, more = decode.multipart(body)
            pending.items += items
            if len(pending.items) > MAX_ITEMS:
                raise Malformed(f"a reply has more than {MAX_ITEMS} entries")
            if more:
                return True
        del self._pending[xid]
        subject = pending.open_xids.pop(xid)
        if kind == ofp.OFPT_ERROR:
            pending.errors[subject] = decode.error(body)
        if not pending.open_xids:
            if cause := self._refusal(pending):
                pending.refused(cause)
            else:
                pending.answered(pending.items)
        return True

    def _refusal(self, pending: _PendingReply) -> str | None:
        """What the switch refused that we cannot do without."""
        for subject, error in pending.errors.items():
            if subject is None:
                return f"refuses a barrier ({error})"
            abilities = self._abilities if self.in_service else _abilities(pending.items)
            # With no fast-failover groups, it is given no groups at all.
            has = {ofp.OFPMP_GROUP_DESC: abilities.fast_failover, ofp.OFPMP_METER_CONFIG: abilities.max_meter}
            if subject in _NEEDED and has.get(subject, True):
                return f"refuses to list its {_NEEDED[subject]} ({error})"
        return None

    def _ask(
        self, subjects: Iterable[int], answered: Callable[[list[Item]], None], refused: Callable[[str], None]
    ) -> None:
        pending = _PendingReply(answered, refused)
        for subject in subjects:
            self.connection.queue(encode.request(subject, self._expect(pending, subject)))

    def _expect(self, pending: _PendingReply, subject: int | None = None) -> int:
        self._xid = self._xid + 1 if self._xid < LAST_XID else encode.FIRST_XID
        self._pending[self._xid] = pending
        pending.open_xids[self._xid] = subject
        return self._xid

    def _all_ports(self, items: list[Item]) -> list[PortInfo]:
        self._queued = _queued_ports(items)
        return self._ports(items)

    def _ports(self, items: Iterable[Item]) -> list[PortInfo]:
        ports = [
            item for item in items if isinstance(item, decode.PortDescription) and 0 < item.number <= MAX_PORT
        ]
        # BFD's verdict shows only in LIVE, but a switch that never sets that bit must not seem dead.
        self._reports_liveness |= any(port.live for port in ports)
        used = (port for port in ports if port.number != LOCAL_PORT or not port.down)  # most never come up
        return list(map(self._info, used))

    def _info(self, port: decode.PortDescription) -> PortInfo:
        up = not port.down and (port.live or not self._reports_liveness)
        return PortInfo(
            port.number,
            port.mac,
            up,
            port.mbps,
            port.name,
            not (up or port.down),
            port.is_virtual,
            port.number in self._queued,
        )


def _disconnect(cause: str) -> None:
    """The switch keeps its tables, dials again, and is then read afresh."""
    raise Unusable(f"{cause}, and is disconnected")


def _abilities(items: list[Item]) -> Abilities:
    """A switch that refuses to be asked about a feature does not have it."""
    found: dict[str, Any] = dict.fromkeys(Abilities._fields, False) | {"max_meter": 0}
    for item in items:
        if isinstance(item, dict):
            found |= item
    # Only Open vSwitch is known to do no harm to a frame for a queue that its port lacks.
    ports = {item.number for item in items if isinstance(item, decode.PortDescription)} - {0, LOCAL_PORT}
    found["set_queue"] = found["recirculates"] or set() < ports <= _queued_ports(items)
    return Abilities(**found)


def _queued_ports(items: Iterable[Item]) -> set[int]:
    return {item.port for item in items if isinstance(item, PortQueue) and item.number == CIRCUIT_QUEUE}


def _local_port(items: Iterable[Item]) -> tuple[str, int]:
    """Its name and address. Open vSwitch gives it the bridge's name, and other switches call it `local`."""
    ports = (item for item in items if isinstance(item, decode.PortDescription))
    name, mac = next(((port.name.strip(), port.mac) for port in ports if port.number == LOCAL_PORT), ("", 0))
    return name if escaped(name) == name and name.lower() != "local" else "", mac


def _received(ports: Iterable[PortCounters]) -> dict[int, int]:
    return {port.number: port.receive_packets for port in ports if port.receive_packets is not None}


def _tables(items: Iterable[Item]) -> Tables:
    return tables_of([item for item in items if isinstance(item, (Flow, Group, Meter))])
