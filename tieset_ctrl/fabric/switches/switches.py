"""All known switches: sends their change sets, and notes which have stalled."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from tieset_ctrl import events
from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.fabric.core.event_log import EventLog
from tieset_ctrl.fabric.core.part import Bus, Part, Reconfigured, TablesAdopted, Turn, handles
from tieset_ctrl.fabric.core.protocol import ChangeSet
from tieset_ctrl.fabric.core.settings import Settings
from tieset_ctrl.fabric.core.snapshot import Snapshot
from tieset_ctrl.fabric.core.switch import Switch
from tieset_ctrl.fabric.switches.notices import (
    Obeyed,
    ResponsivenessChanged,
    SwitchConnected,
    SwitchesLeaving,
    SwitchesLeft,
)
from tieset_ctrl.pipeline.diff import diff_hosts
from tieset_ctrl.pipeline.entries import Change
from tieset_ctrl.pipeline.facts import HostTable, Listen, Profile
from tieset_ctrl.pipeline.first_layout import renumbered
from tieset_ctrl.pipeline.layout import MAX_SWITCHES
from tieset_ctrl.pipeline.observe import is_ours
from tieset_ctrl.topology.model import Dpid, End, format_dpid

STALLED_AFTER = 1.0  # seconds without an answer to a change set
# A change of the whole network goes out in slices, and no faster than the switches take it.
CHANGES_IN_A_SLICE = 25_000
RENDERING = 500  # a change set costs as much as this many changes, beside its own
MOST_UNCONFIRMED = 400_000
MOST_HOST_DIFFS = 16


def switch_event(change: str, dpid: Dpid, cause: str | None = None) -> events.EventSwitch:
    return events.EventSwitch(change=change, switch=format_dpid(dpid), cause=cause)


class Switches(dict[Dpid, Switch], Part):
    """Owns the switches by dpid and by number, and whether each is responsive."""

    def __init__(self, settings: Settings, network: int, event_log: EventLog, bus: Bus) -> None:
        super().__init__()
        self.by_number: dict[int, Switch] = {}
        self.stalled: set[Dpid] = set()
        self.faulty: set[Dpid] = set()  # refusing changes
        self.absent: set[Dpid] = set()  # with no control connection
        self.fenced: set[Dpid] = set()  # no link of theirs may open
        self.changes_sent = 0
        self.settlements = 0  # grows whenever something may have become sure
        self._settings = settings
        self._event_log = event_log
        self._bus = bus
        trees = settings.config.tree_count
        by_source = trees > 1 and settings.config.tree_backup == "connection"
        self._profile = Profile(network, 0, trees=trees, by_source=by_source)
        self._unsent: set[Dpid] = set()
        self._backlog: dict[Dpid, None] = {}  # unsent for want of time or room, the oldest first
        self._awaited: deque[tuple[float, Switch, int, int]] = deque()  # a deadline, a change set, its size
        self._unconfirmed = 0  # the sum of those sizes
        self._host_diffs: dict[tuple[int, int], tuple[list[Change], HostTable, HostTable]] = {}

    @property
    def unresponsive(self) -> set[Dpid]:
        return self.absent | self.stalled | self.faulty

    @property
    def has_unsent(self) -> bool:
        return bool(self._unsent)

    @property
    def has_room(self) -> bool:
        """Whether the switches have taken most of what they were sent."""
        return self._unconfirmed < MOST_UNCONFIRMED

    @property
    def can_send_backlog(self) -> bool:
        return bool(self._backlog) and self.has_room

    @property
    def is_settled(self) -> bool:
        """One that has stalled counts as away: after a power cut its connection only hangs."""
        return not self._backlog and all(
            each.at_rest for each in self.values() if each.connected and each.dpid not in self.stalled
        )

    def is_responsive(self, dpid: Dpid) -> bool:
        return dpid not in self.absent and dpid not in self.stalled and dpid not in self.faulty

    def refuses_probes(self, end: End) -> bool:
        """A switch with no room for its probe flows is silent on a good link."""
        return end.dpid in self.faulty and not self[end.dpid].sure(Listen(end.port))

    def create(self, dpid: Dpid, number: int | None = None) -> Switch | None:
        """None when every number is taken."""
        number = number or next((n for n in range(1, MAX_SWITCHES + 1) if n not in self.by_number), None)
        if number is None:
            return None
        profile = self._profile._replace(number=number, idle_timeout=self._settings.config.idle_timeout)
        self[dpid] = self.by_number[number] = Switch(dpid, profile, self._unsent)
        self.absent.add(dpid)
        return self[dpid]

    def forget(self, dpids: set[Dpid], cause: str) -> None:
        self._bus.publish(SwitchesLeaving(dpids))
        self._bus.publish(SwitchesLeft(dpids, cause))

    def set_connected(self, switch: Switch, connected: bool) -> None:
        switch.connected = connected
        switch.confirmed_change_set = switch.next_change_set - 1  # no answer crosses between connections
        self._bus.publish(ResponsivenessChanged(switch.dpid))
        self.stalled.discard(switch.dpid)
        self.faulty.discard(switch.dpid)
        if connected:
            self.absent.discard(switch.dpid)
        else:
            self.absent.add(switch.dpid)

    def set_faulty(self, dpid: Dpid, is_faulty: bool) -> None:
        (self.faulty.add if is_faulty else self.faulty.discard)(dpid)
        self._bus.publish(ResponsivenessChanged(dpid))

    def set_fenced(self, dpids: set[Dpid]) -> None:
        for dpid in sorted(self.fenced - dpids):
            self._bus.publish(ResponsivenessChanged(dpid))
        self.fenced = dpids

    def confirm(self, switch: Switch, change_set: int) -> None:
        switch.confirmed_change_set = change_set
        self.stalled.discard(switch.dpid)

    def settle(self, switch: Switch, change_set: int) -> None:
        """The switch is known to obey everything up to this change set."""
        switch.settle(change_set)
        self.settlements += 1
        self._bus.publish(Obeyed(switch.dpid))

    @handles(SwitchesLeft)
    def _remove(self, notice: SwitchesLeft, now: float) -> None:
        for dpid in sorted(notice.dpids):
            del self.by_number[self.pop(dpid).profile.number]
            self.absent.discard(dpid)
            self._unsent.discard(dpid)
            self._backlog.pop(dpid, None)
            self._event_log.record(now, switch_event("forgotten", dpid, notice.cause))

    @handles(protocol.Connected)
    def _connect(self, message: protocol.Connected, now: float) -> None:
        dpid, abilities, log = message.dpid, message.abilities, self._event_log
        if (switch := self.get(dpid) or self.create(dpid)) is None:
            log.complain(
                now, events.EventLimit(change="switches", switch=format_dpid(dpid), limit=MAX_SWITCHES)
            )
            return
        switch.profile = switch.profile._replace(abilities=abilities)
        self.set_connected(switch, True)
        if ours := is_ours(switch.profile, message.tables):
            switch.adopt(message.tables)
        elif ours := is_ours(switch.profile, tables := renumbered(message.tables)):
            switch.adopt(tables)
            switch.rewrite()
        else:
            switch.wipe()
        switch.distrust_cache()
        self._bus.publish(SwitchConnected(switch, message.ports, is_blank=not ours, mac=message.mac))
        self._bus.publish(TablesAdopted(switch))
        log.record(now, switch_event("returned" if ours else "connected", dpid))
        if not abilities.fast_failover:
            log.complain(now, switch_event("no_fast_failover", dpid))
        if not abilities.max_meter:
            log.complain(now, switch_event("no_meters", dpid))

    @handles(protocol.Disconnected)
    def _disconnect(self, message: protocol.Disconnected, now: float) -> None:
        if switch := self.get(message.dpid):
            self.set_connected(switch, False)
            self._event_log.record(now, switch_event("disconnected", switch.dpid))

    @handles(protocol.Refused)
    def _report_refusal(self, message: protocol.Refused, now: float) -> None:
        self._event_log.complain(now, events.EventSwitch(change="refused", cause=message.reason))

    @handles(protocol.Confirmed)
    def _take_confirmation(self, message: protocol.Confirmed, now: float) -> None:
        if switch := self.get(message.dpid):
            self.confirm(switch, message.change_set)

    @handles(Reconfigured)
    def _reconfigure(self, _: Reconfigured, now: float) -> None:
        for switch in self.values():
            if switch.profile.idle_timeout != self._settings.config.idle_timeout:
                switch.set_idle_timeout(self._settings.config.idle_timeout)

    def save(self) -> dict[str, Any]:
        return {"switches": {dpid: switch.profile.number for dpid, switch in self.items()}}

    def restore(self, snapshot: Snapshot, now: float) -> None:
        for dpid, number in snapshot.switches.items():
            self.create(dpid, number)

    def advance(self, now: float) -> Turn:
        while self._awaited:
            deadline, switch, change_set, size = self._awaited[0]
            if switch.confirmed_change_set < change_set:
                if deadline > now:
                    break
                if switch.dpid not in self.stalled:
                    self.stalled.add(switch.dpid)
                    self._bus.publish(ResponsivenessChanged(switch.dpid))
                    self._event_log.complain(now, switch_event("stalled", switch.dpid))
            self._awaited.popleft()
            self._unconfirmed -= size
        return ()

    @property
    def deadline(self) -> float:
        if self.can_send_backlog:
            return -math.inf
        return self._awaited[0][0] if self._awaited else math.inf

    def take_change_sets(self, clock: Callable[[], float]) -> Iterator[ChangeSet]:
        """Those beyond one slice join the backlog."""
        # A stalled switch gets one change set when it wakes, and no queue meanwhile.
        ready = self._unsent - self.absent - self.stalled
        dpids = sorted(ready if self.has_room else ready.difference(self._backlog))
        self._unsent.difference_update(dpids)
        self._backlog |= dict.fromkeys(dpids)
        return self._take_slice(dpids, clock)

    def take_backlog(self, clock: Callable[[], float]) -> Iterator[ChangeSet]:
        return self._take_slice(list(self._backlog), clock)

    def _take_slice(self, dpids: list[Dpid], clock: Callable[[], float]) -> Iterator[ChangeSet]:
        work = 0
        for dpid in dpids:
            if work >= CHANGES_IN_A_SLICE:
                return
            del self._backlog[dpid]
            if dpid in self.absent or dpid in self.stalled:
                self._unsent.add(dpid)
                continue
            self._unsent.discard(dpid)
            change_set = self[dpid].take_change_set(self._diff_hosts)
            if size := sum(map(len, change_set.batches)):
                work += size + RENDERING
                self.changes_sent += size
                self._unconfirmed += size
                self.revision += 1
            self._awaited.append((clock() + STALLED_AFTER, self[dpid], change_set.number, size))
            yield change_set
        if not self._backlog:
            self._host_diffs.clear()

    def _diff_hosts(self, old: HostTable, new: HostTable) -> list[Change]:
        """Switches share their host tables, so they share the diffs too."""
        if old is new:
            return []
        if (key := (id(old), id(new))) not in self._host_diffs:
            if len(self._host_diffs) >= MOST_HOST_DIFFS:
                del self._host_diffs[next(iter(self._host_diffs))]
            # Holding the tables keeps their ids from being used again.
            self._host_diffs[key] = diff_hosts(old, new, self._profile.by_source), old, new
        return self._host_diffs[key][0]
