"""All control connections: who is let into service, and who has gone."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from tieset_ctrl.fabric import protocol
from tieset_ctrl.openflow.framework import handler, ofp, ofp_event
from tieset_ctrl.openflow.session import Session
from tieset_ctrl.topology.model import Dpid, switch_label

TICK = 0.1
RETRY_SEND = 0.005
# Patience is counted in ticks, not seconds, so that a pause of our own is not held against a switch.
TICKS_TO_DEFEND_DPID = 10
TICKS_OF_SILENCE = 300
VERSION_NAMES = {1: "1.0", 2: "1.1", 3: "1.2", 4: "1.3", 5: "1.4", 6: "1.5"}

# What the application must pass on.
EVENTS = [
    ofp_event.EventOFPStateChange,
    ofp_event.EventOFPHello,
    ofp_event.EventOFPErrorMsg,
    ofp_event.EventOFPPacketIn,
    ofp_event.EventOFPPortStatus,
    ofp_event.EventOFPFlowRemoved,
    ofp_event.EventOFPBarrierReply,
    ofp_event.EventOFPFlowStatsReply,
    ofp_event.EventOFPGroupDescStatsReply,
    ofp_event.EventOFPGroupFeaturesStatsReply,
    ofp_event.EventOFPMeterConfigStatsReply,
    ofp_event.EventOFPMeterFeaturesStatsReply,
    ofp_event.EventOFPPortDescStatsReply,
]
STATES = [
    handler.HANDSHAKE_DISPATCHER,
    handler.CONFIG_DISPATCHER,
    handler.MAIN_DISPATCHER,
    handler.DEAD_DISPATCHER,
]


class Sessions:
    def __init__(self, emit: Callable[[protocol.Event], None]) -> None:
        self.by_dpid: dict[Dpid, Session] = {}
        self._emit = emit
        self._all: dict[Any, Session] = {}
        self._challengers: dict[Session, int] = {}  # each claims a dpid in use → ticks that it has waited
        self._unflushed: set[Session] = set()
        self._next_tick = -math.inf

    def deadline(self, now: float) -> float:
        return now + RETRY_SEND if self._unflushed else self._next_tick

    def receive(self, event: Any) -> None:
        if isinstance(event, ofp_event.EventOFPStateChange):
            self._change_state(event.datapath, event.state)
        elif isinstance(event, ofp_event.EventOFPHello):
            self._check_version(event.msg)
        elif (session := self._all.get(event.msg.datapath)) and event.msg.version == ofp.OFP_VERSION:
            session.receive(event.msg)

    def send(self, command: protocol.Command) -> None:
        if (session := self.by_dpid.get(command.dpid)) and session.in_service:
            session.send(command)
            if isinstance(command, protocol.Wave):  # frames wait for the wave that follows them
                session.flush()
            self._unflushed.add(session)

    def flush(self, *also: Session) -> None:
        self._unflushed = {session for session in (*self._unflushed, *also) if not session.flush()}

    def tick(self, now: float) -> None:
        if now < self._next_tick:
            return
        self._next_tick = now + TICK
        for session in list(self._all.values()):
            session.silent_ticks = session.silent_ticks + 1 if session.is_waiting else 0
            if session.is_broken or session.silent_ticks > TICKS_OF_SILENCE:
                self._end(session)
        for session in list(self._challengers):
            self._challengers[session] += 1
            holder = self.by_dpid.get(session.dpid)
            if holder is None or self._challengers[session] > TICKS_TO_DEFEND_DPID:
                del self._challengers[session]
                if holder:
                    self._end(holder)
                self._admit(session)

    def _change_state(self, datapath: Any, state: str) -> None:
        if state == handler.HANDSHAKE_DISPATCHER:
            self._all[datapath] = Session(datapath, self._emit)
        elif (session := self._all.get(datapath)) is None:
            return
        elif state == handler.MAIN_DISPATCHER:
            self._admit(session)
        elif state == handler.DEAD_DISPATCHER:
            self._end(session)

    def _admit(self, session: Session) -> None:
        if (holder := self.by_dpid.get(session.dpid)) and holder.is_broken:
            self._end(holder)
        if holder := self.by_dpid.get(session.dpid):
            # Either the switch has given up on its old connection, or two switches share a dpid.
            self._challengers[session] = 0
            holder.ping(lambda: self._refuse_twin(session, holder))
            self.flush(holder)
        else:
            self.by_dpid[session.dpid] = session
            session.start()
            self.flush(session)

    def _refuse_twin(self, twin: Session, holder: Session) -> None:
        if twin in self._challengers:
            name = switch_label(twin.dpid)
            self._emit(
                protocol.Refused(
                    f"a switch at {twin.address} is refused: {name} at {holder.address} has the same dpid"
                )
            )
            self._end(twin)

    def _check_version(self, hello: Any) -> None:
        listed = {
            version for element in getattr(hello, "elements", None) or () for version in element.versions
        }
        offered = listed or {min(hello.version, ofp.OFP_VERSION)}
        if ofp.OFP_VERSION not in offered and (session := self._all.get(hello.datapath)):
            names = ", ".join(VERSION_NAMES.get(version, f"version {version}") for version in sorted(offered))
            self._emit(
                protocol.Refused(f"a switch at {session.address} speaks OpenFlow {names}, and 1.3 is needed")
            )

    def _end(self, session: Session) -> None:
        self._all.pop(session.datapath, None)
        self._challengers.pop(session, None)
        self._unflushed.discard(session)
        session.close()
        if self.by_dpid.get(session.datapath.id) is session:
            del self.by_dpid[session.dpid]
            if session.in_service:
                self._emit(protocol.Disconnected(session.dpid))
