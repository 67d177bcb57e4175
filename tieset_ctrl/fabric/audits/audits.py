"""Reads switches again: now and then, after they refuse a change, and while one of their links is down."""

from __future__ import annotations

import math

from tieset_ctrl import events
from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.fabric.core.part import Reconfigured, Sent, TablesAdopted, Turn, handles
from tieset_ctrl.fabric.core.protocol import Flip, ReadPorts, ReadTables
from tieset_ctrl.fabric.core.switch import Switch
from tieset_ctrl.fabric.core.timers import Timers
from tieset_ctrl.fabric.ports.context import Context, Feature
from tieset_ctrl.fabric.switches.notices import SwitchConnected, TablesSuspected
from tieset_ctrl.fabric.switches.switches import switch_event
from tieset_ctrl.pipeline.diff import diff
from tieset_ctrl.pipeline.entries import Change, Flow
from tieset_ctrl.pipeline.layout import Table
from tieset_ctrl.pipeline.render import canary_flow
from tieset_ctrl.topology.model import Dpid, format_dpid

FIRST_RETRY = 0.1
LAST_RETRY = 10.0
PORT_POLL = 1.0
BEAT = 0.05  # many switches are looked at in one turn, since waking costs more than looking
ENTRIES_PER_SECOND = 2000  # the interval stretches so that routine audits read no more than this


class Audits(Feature):
    """Owns when each switch is read next, and what it has been sent since it was asked."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._tables_due: Timers[Dpid] = Timers()
        self._routine_due: Timers[Dpid] = Timers()
        self._routine: dict[Dpid, tuple[float, float]] = {}  # → since when, and how many intervals, to wait
        self._ports_due: Timers[Dpid] = Timers()
        self._sent_since_read: dict[Dpid, list[Change]] = {}
        self._retry_after: dict[Dpid, float] = {}
        self._reread_after: dict[Dpid, float] = {}  # while it refuses to list its tables
        self._ports_unread: set[Dpid] = set()  # it refused to list them

    @property
    def deadline(self) -> float:
        return min(self._tables_due.deadline, self._routine_due.deadline, self._ports_due.deadline)

    @handles(SwitchConnected)
    def _start(self, notice: SwitchConnected, now: float) -> None:
        switch = notice.switch
        self.stop(switch.dpid)
        spread = 0.5 + switch.profile.number * 0.618 % 1
        self._plan_routine(switch, now, spread)
        self._ports_due.set(switch.dpid, math.ceil((now + PORT_POLL * spread) / BEAT) * BEAT)

    @handles(protocol.Disconnected)
    def _disconnect(self, message: protocol.Disconnected, now: float) -> None:
        self.stop(message.dpid)

    def stop(self, dpid: Dpid) -> None:
        self._tables_due.cancel(dpid)
        self._ports_due.cancel(dpid)
        self._routine_due.cancel(dpid)
        self._routine.pop(dpid, None)
        self._sent_since_read.pop(dpid, None)
        self._retry_after.pop(dpid, None)
        self._reread_after.pop(dpid, None)
        self._ports_unread.discard(dpid)

    @handles(Reconfigured)
    def _reconsider(self, _: Reconfigured, now: float) -> None:
        """A shorter `audit.interval` must not wait for the old one to run out."""
        for dpid in self._routine.keys() - self._sent_since_read.keys():
            self._plan_routine(self._switches[dpid], *self._routine[dpid])

    @handles(TablesSuspected)
    def _read_soon(self, notice: TablesSuspected, now: float) -> None:
        dpid = notice.dpid
        if self._switches[dpid].connected and dpid not in self._sent_since_read:
            self._tables_due.set_no_later(dpid, now + FIRST_RETRY)

    @handles(protocol.Rejected)
    def _take_refusal(self, message: protocol.Rejected, now: float) -> None:
        if (switch := self._switches.get(message.dpid)) is None:
            return
        self._event_log.complain(now, switch_event("change_refused", switch.dpid, message.reason))
        self._switches.set_faulty(switch.dpid, True)
        if not switch.rejecting:
            switch.rejecting = True
            wait = _back_off(self._retry_after, switch.dpid)
            if switch.dpid not in self._sent_since_read:
                self._tables_due.set_no_later(switch.dpid, now + wait)

    @handles(protocol.ReadRefused)
    def _read_again(self, message: protocol.ReadRefused, now: float) -> None:
        """What was known of the switch stands, until it can be read."""
        if (read := message.read).dpid not in self._switches:
            return
        self._event_log.complain(now, switch_event("read_refused", read.dpid, message.cause))
        if isinstance(read, ReadPorts):
            self._ports_unread.add(read.dpid)
        elif self._sent_since_read.pop(read.dpid, None) is not None:
            self._tables_due.set(read.dpid, now + _back_off(self._reread_after, read.dpid))

    @handles(Sent)
    def _note_sent(self, notice: Sent, now: float) -> None:
        if (command := notice.command).dpid in self._sent_since_read:
            batches = [[command.change]] if isinstance(command, Flip) else command.batches
            self._sent_since_read[command.dpid] += [change for batch in batches for change in batch]

    def advance(self, now: float) -> Turn:
        for dpid in self._ports_due.take_due(now):
            self._ports_due.set(dpid, now + PORT_POLL)
            switch = self._switches[dpid]
            if dpid in self._retry_after and not switch.rejecting and switch.at_rest:
                del self._retry_after[dpid]
                self._switches.set_faulty(dpid, False)
            # Some switches send no port-status when a port comes back.
            awaits_repair = any(port.link and port.info and not port.up for port in self._ports.of(dpid))
            if (awaits_repair or dpid in self._ports_unread) and dpid not in self._switches.stalled:
                self._ports_unread.discard(dpid)
                yield ReadPorts(dpid)
        for dpid in list(self._routine_due.take_due(now)):
            # The tables may have grown since this was planned, and the interval with them.
            if self._plan_routine(self._switches[dpid], *self._routine[dpid]) <= now:
                self._tables_due.set(dpid, now)
        for dpid in self._tables_due.take_due(now):
            self._routine_due.cancel(dpid)
            self._sent_since_read[dpid] = []
            yield from (ReadPorts(dpid), ReadTables(dpid))

    @handles(protocol.TablesRead)
    def _check(self, message: protocol.TablesRead, now: float) -> None:
        if (sent_since := self._sent_since_read.pop(message.dpid, None)) is None:
            return
        switch, tables = self._switches[message.dpid], message.tables
        self._reread_after.pop(switch.dpid, None)
        self._plan_routine(switch, now, 1)
        if switch.rejecting and any(change.entry.key != canary_flow(0).key for change in sent_since):
            # Which of those it took is unknown.
            self._tables_due.set(switch.dpid, now + FIRST_RETRY)
            return
        for change in sent_since:
            change.apply_to(tables)
        repairs = diff(tables, switch.sent_tables())
        if not repairs and not switch.rejecting:
            return
        if not switch.rejecting and (count := sum(not _has_aged_out(repair) for repair in repairs)):
            event = events.EventAudit(change="edited", switch=format_dpid(switch.dpid), entries=count)
            self._event_log.complain(now, event)
        switch.adopt(tables)
        self._bus.publish(TablesAdopted(switch))

    def _plan_routine(self, switch: Switch, since: float, intervals: float) -> float:
        due = since + intervals * self._interval(switch)
        self._routine[switch.dpid] = since, intervals
        self._routine_due.set(switch.dpid, due)
        return due

    def _interval(self, switch: Switch) -> float:
        setup = switch.setup
        entries = len(setup.hosts) + len(setup.routes) + len(setup.circuits) + 4 * len(setup.facts)
        return max(self._settings.config.audit_interval, entries * len(self._switches) / ENTRIES_PER_SECOND)


def _back_off(waits: dict[Dpid, float], dpid: Dpid) -> float:
    waits[dpid] = min(waits.get(dpid, FIRST_RETRY / 2) * 2, LAST_RETRY)
    return waits[dpid]


def _has_aged_out(repair: Change) -> bool:
    entry = repair.entry
    return (
        repair.verb == "add"
        and isinstance(entry, Flow)
        and entry.table == Table.LEARN
        and entry.idle_timeout > 0
    )
