"""All control connections: their handshakes, admission and timeouts."""

from __future__ import annotations

import logging
import math
import struct
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.openflow import encode, handshake
from tieset_ctrl.openflow.connection import Connection
from tieset_ctrl.openflow.framework import handler, ofp, ofp_event
from tieset_ctrl.openflow.listener import TlsRefused
from tieset_ctrl.openflow.poller import Poller, Ready
from tieset_ctrl.openflow.refusals import Refusals
from tieset_ctrl.openflow.session import Deposed, Session
from tieset_ctrl.topology.model import Dpid, switch_label

TICK = 0.1
# Timeouts are counted in ticks, not seconds, so that a pause of our own does not time a switch out.
TICKS_TO_KEEP_DPID = 10
TICKS_BEFORE_PING = 20
TICKS_OF_SILENCE = 300
TICKS_OF_STANDBY_SILENCE = 70  # fewer, as dropping a standby's session costs nothing
# When a whole network dials or speaks at once, the API is still answered in between.
GREETED_AT_ONCE = 16
READING_SECONDS = 0.05

# What the application must pass on.
EVENTS = [ofp_event.EventOFPStateChange, Ready, TlsRefused]
STATES = [handler.HANDSHAKE_DISPATCHER]

log = logging.getLogger("tieset")


class Sessions:
    """Owns every session, and which one has each dpid. Only the fabric's thread calls it."""

    def __init__(
        self,
        emit: Callable[[protocol.Event], None],
        on_deposed: Callable[[], None],
        name: Callable[[Dpid], str] = switch_label,
    ) -> None:
        self.refusals = Refusals()
        self.by_dpid: dict[Dpid, Session] = {}
        self._emit = emit
        self._on_deposed = on_deposed
        self._name = name
        self._leads = False
        self._generation: int | None = None  # the leader's, where there can be other controllers
        self._poller = Poller()
        self._dialling: deque[Connection] = deque()  # yet to be greeted
        self._unread: deque[Connection] = deque()  # their messages have come, and wait for the next tick
        self._all: dict[Connection, Session] = {}
        self._duplicates: dict[Session, int] = {}  # each claims a dpid in use → ticks that it has waited
        self._unflushed: set[Session] = set()
        self._next_tick = -math.inf

    def lead(self, generation: int | None) -> None:
        self._take_role(True, generation)

    def stand_by(self, generation: int | None) -> None:
        self._take_role(False, generation)

    def _take_role(self, leads: bool, generation: int | None) -> None:
        self._leads, self._generation = leads, generation
        for session in self.by_dpid.values():
            session.stand_by()
            self._begin(session)

    def _begin(self, session: Session) -> None:
        (session.start if self._leads else session.stand_by)(self._generation)
        self._unflushed.add(session)

    @property
    def is_behind(self) -> bool:
        """Until it has caught up, nothing may be concluded from a switch's silence."""
        return bool(self._unread)

    def deadline(self, now: float) -> float:
        """When to call `tick` again, if no event comes before."""
        return now if self._dialling or self._unread else max(now, self._next_tick)

    def receive(self, event: Any) -> None:
        """A `Ready` has done its work by waking the caller: `tick` reads the sockets."""
        if isinstance(event, TlsRefused):
            self._report(f"a switch at {event.host} {event.cause}")
        elif not isinstance(event, Ready):
            self._dialling.append(event.datapath)

    def _greet(self, connection: Connection) -> None:
        self._all[connection] = session = Session(connection, self._emit)
        self._poller.add(connection)
        connection.send(encode.message(ofp.OFPT_HELLO))
        connection.read()
        self._read(session)

    def send(self, command: protocol.Command) -> None:
        if (session := self.by_dpid.get(command.dpid)) and session.in_service:
            session.send(command)
            if isinstance(command, protocol.ChangeSet):  # frames wait for the change set that follows them
                self._poller.flush(session.connection)
            else:
                self._unflushed.add(session)

    def flush(self, *also: Session) -> None:
        for session in (*self._unflushed, *also):
            self._poller.flush(session.connection)
        self._unflushed.clear()
        if not also:  # the end of a turn: a `Ready` any sooner would only interrupt it
            self._poller.rearm()

    def tick(self, now: float) -> None:
        """Take in all that the switches have said, and emit it, or else be left `is_behind`."""
        if not self._unread:
            for _ in range(min(len(self._dialling), GREETED_AT_ONCE)):
                self._greet(self._dialling.popleft())
            self._unread += self._poller.poll()
        pause_at = time.monotonic() + READING_SECONDS
        while self._unread:
            if session := self._all.get(self._unread.popleft()):
                self._read(session)
            if self._unread and time.monotonic() > pause_at:
                return
        if now >= self._next_tick:
            self._next_tick = now + TICK
            self._count_silence()
            self._resolve_duplicates()

    def _read(self, session: Session) -> None:
        connection = session.connection
        try:
            handshake.check_opening(connection)
            for message in connection.take_messages():
                self._dispatch(session, *message)
        except handshake.Unusable as cause:
            self._refuse(session, str(cause), isinstance(cause, handshake.WrongVersion))
        except struct.error:
            self._refuse(session, "sent a malformed message, and is disconnected")
        if connection.broken:
            self._end(session)

    def _dispatch(self, session: Session, version: int, kind: int, xid: int, body: bytes) -> None:
        connection = session.connection
        if kind == ofp.OFPT_ECHO_REQUEST:
            connection.send(encode.message(ofp.OFPT_ECHO_REPLY, body, xid))
        elif connection.state == handler.MAIN_DISPATCHER:
            handshake.check_version(version)
            try:
                if not session.receive(kind, xid, body) and connection.is_shared:
                    connection.tell_framework(version, kind, xid, body)
            except Deposed:
                self._step_down(session)
            if connection.unsent:
                self._unflushed.add(session)
        else:
            handshake.step(connection, version, kind, xid, body)
            if connection.state == handler.MAIN_DISPATCHER:
                session.dpid = connection.id
                self._admit(session)

    def _step_down(self, session: Session) -> None:
        if self._generation is None:
            self._refuse(session, "has made us its slave, so some other controller must be running it")
        else:
            self.stand_by(None)
            self._on_deposed()

    def _count_silence(self) -> None:
        """A connection can die with no FIN and no RST, so each must answer something now and then."""
        for connection, session in list(self._all.items()):
            session.silent_ticks += 1
            if session.silent_ticks > TICKS_BEFORE_PING and not session.is_waiting:
                session.ping(lambda: None)
            if connection.broken:
                self._end(session)
            elif session.silent_ticks > (
                TICKS_OF_STANDBY_SILENCE if session.is_standby else TICKS_OF_SILENCE
            ):
                if self.by_dpid.get(session.dpid) is session:
                    name = self._name(session.dpid)
                    log.warning("%s at %s does not answer, and is disconnected", name, connection.host)
                self._end(session)
            elif connection.unsent:  # a ping, an echo reply, or another application's message
                self._unflushed.add(session)

    def _resolve_duplicates(self) -> None:
        for session in list(self._duplicates):
            self._duplicates[session] += 1
            holder = self.by_dpid.get(session.dpid)
            if holder is None or self._duplicates[session] > TICKS_TO_KEEP_DPID:
                del self._duplicates[session]
                if holder:
                    self._end(holder)
                self._admit(session)

    def _admit(self, session: Session) -> None:
        if (holder := self.by_dpid.get(session.dpid)) and holder.connection.broken:
            self._end(holder)
        if holder := self.by_dpid.get(session.dpid):
            # Either the switch has given up on its old connection, or two switches share a dpid.
            self._duplicates[session] = 0
            holder.ping(lambda: self._refuse_duplicate(session, holder))
            self._unflushed.add(holder)
        else:
            self.by_dpid[session.dpid] = session
            session.silent_ticks = 0
            self._begin(session)

    def _refuse_duplicate(self, duplicate: Session, holder: Session) -> None:
        if duplicate in self._duplicates:
            name = self._name(duplicate.dpid)
            self._refuse(duplicate, f"is refused: {name} at {holder.connection.host} has the same dpid")

    def _refuse(self, session: Session, cause: str, has_wrong_version: bool = False) -> None:
        host = session.connection.host
        name = self._name(session.dpid) if self.by_dpid.get(session.dpid) is session else "a switch"
        self._report(f"{name} at {host} {cause}", host if has_wrong_version else None)
        self._end(session)

    def _report(self, refusal: str, wrong_version_at: str | None = None) -> None:
        self._emit(protocol.Refused(self.refusals.record(refusal, time.monotonic()), wrong_version_at))

    def _end(self, session: Session) -> None:
        if self._all.pop(session.connection, None) is None:
            return
        self._duplicates.pop(session, None)
        self._unflushed.discard(session)
        self._poller.remove(session.connection)
        session.connection.end()
        if self.by_dpid.get(session.dpid) is session:
            del self.by_dpid[session.dpid]
            if session.in_service:
                self._emit(protocol.Disconnected(session.dpid))
