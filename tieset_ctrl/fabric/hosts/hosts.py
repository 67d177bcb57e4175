"""Where each MAC address is. Every switch holds the same table, so a change of tree never touches it."""

from __future__ import annotations

import math
from itertools import islice
from typing import Any

from tieset_ctrl import events
from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.fabric.core.part import Turn, handles
from tieset_ctrl.fabric.core.snapshot import Snapshot
from tieset_ctrl.fabric.core.switch import Switch
from tieset_ctrl.fabric.core.timers import Timers
from tieset_ctrl.fabric.ports.context import Context, Feature
from tieset_ctrl.fabric.ports.notices import (
    HostHeard,
    HostPortClosed,
    LoopSuspected,
    PortAddressFound,
    PortReserved,
)
from tieset_ctrl.fabric.switches.notices import SwitchesLeaving
from tieset_ctrl.fabric.trees.trees import Trees
from tieset_ctrl.pipeline.entries import Mac, is_multicast
from tieset_ctrl.pipeline.facts import HostTable, SharedPort, Source
from tieset_ctrl.topology.model import Dpid, End

SHARED_FROM = 4  # hosts on one port
MOVE_HOLD = 0.1  # long enough for probes to tell a move from a loop
# Updates are gathered for this long, and longer with many switches, so that they never crowd out a recovery.
BATCH_SECONDS = 0.05
BATCH_SECONDS_PER_SWITCH = 0.001
ASKED_AT_ONCE = 8
QUIET_BATCHES = 20  # after these, evidence is sought unasked, so that the next commit need not wait for it


class Hosts(Feature):
    """Owns each host's port, the moves that are on hold, and the table that the switches are given."""

    def __init__(self, context: Context, trees: Trees) -> None:
        super().__init__(context)
        self.places: dict[Mac, End] = {}
        self.table: HostTable = {}  # replaced, never edited
        self._trees = trees
        self._on_port: dict[End, set[Mac]] = {}
        self._moving: dict[Mac, End] = {}
        self._moves: Timers[Mac] = Timers()
        self._changed: set[Mac] = set()
        self._next_batch = -math.inf
        self._quiet_at = math.inf
        self._behind: set[Dpid] = set()

    def any_on(self, end: End) -> bool:
        return end in self._on_port

    @property
    def deadline(self) -> float:
        return min(self._moves.deadline, self._quiet_at, self._next_batch if self._changed else math.inf)

    def save(self) -> dict[str, Any]:
        return {"hosts": dict(self.places)}

    def restore(self, snapshot: Snapshot, now: float) -> None:
        for mac, end in snapshot.hosts.items():
            self.place(mac, end)

    @handles(HostHeard)
    def _hear(self, notice: HostHeard, now: float) -> None:
        if old := self.see(notice.mac, notice.end, now):
            self._bus.publish(LoopSuspected(old, notice.end))

    def see(self, mac: Mac, end: End, now: float) -> End | None:
        """A frame came from this address on a host port. If the host seems to move, gives where it was."""
        old = self.places.get(mac)
        if old == end or not mac or is_multicast(mac) or mac in self._ports.macs or self._is_full(end, now):
            return None
        if old is None:
            self.place(mac, end)
        elif len(self._moving) < self._settings.config.hosts_per_port:
            self._moving[mac] = end
            self._moves.set_no_later(mac, now + MOVE_HOLD)
        return old

    def place(self, mac: Mac, end: End) -> None:
        self.remove(mac)
        self.places[mac] = end
        self._on_port.setdefault(end, set()).add(mac)
        self._switches[end.dpid].put(Source(end.port, mac))
        self._mark_if_shared(end)
        self._changed.add(mac)

    def remove(self, mac: Mac) -> None:
        if end := self.places.pop(mac, None):
            self._on_port[end].remove(mac)
            if not self._on_port[end]:
                del self._on_port[end]
            self._switches[end.dpid].drop(Source(end.port, mac))
            self._mark_if_shared(end)
            self._changed.add(mac)

    @handles(protocol.HostExpired)
    def _expire(self, message: protocol.HostExpired, now: float) -> None:
        if self.places.get(message.mac) == message.end:
            self.remove(message.mac)

    @handles(SwitchesLeaving)
    def _forget(self, notice: SwitchesLeaving, now: float) -> None:
        for mac in [mac for mac, end in self.places.items() if end.dpid in notice.dpids]:
            self.remove(mac)
        self._behind -= notice.dpids

    def contribute(self, switch: Switch, now: float) -> None:
        """The switch's own list of its hosts is the truth: they age there, with or without us."""
        found = {
            (fact.mac, End(switch.dpid, fact.port)) for fact in switch.setup.facts if isinstance(fact, Source)
        }
        for mac, end in [
            (mac, end) for end, macs in self._on_port.items() if end.dpid == switch.dpid for mac in macs
        ]:
            if (mac, end) not in found or end not in self._ports.host_ports:
                self.remove(mac)
        for mac, end in sorted(found):
            if mac not in self.places and end in self._ports.host_ports:
                self.place(mac, end)
            elif self.places.get(mac) != end:
                switch.drop(Source(end.port, mac))
        marked = {End(switch.dpid, fact.port) for fact in switch.setup.facts if isinstance(fact, SharedPort)}
        for end in marked | {end for _, end in found}:
            self._mark_if_shared(end)
        self._behind.add(switch.dpid)

    @handles(HostPortClosed, PortReserved)
    def _clear_port(self, notice: HostPortClosed | PortReserved, now: float) -> None:
        if isinstance(notice, HostPortClosed) or notice.is_whole:
            for mac in list(self._on_port.get(notice.end, ())):
                self.remove(mac)

    @handles(PortAddressFound)
    def _drop_own_address(self, notice: PortAddressFound, now: float) -> None:
        self.remove(notice.mac)

    def advance(self, now: float) -> Turn:
        """Bring the switches up to date, except the frozen: those on an open ring must keep equal tables."""
        for mac in self._moves.take_due(now):
            end = self._moving.pop(mac)
            if end in self._ports.host_ports and not self._is_full(end, now):
                self.place(mac, end)
                self._event_log.complain(now, events.EventHost(change="moved", port=str(end)))
        if self._changed and now >= self._next_batch:
            self._publish()
            seconds = max(BATCH_SECONDS, BATCH_SECONDS_PER_SWITCH * len(self._switches))
            self._next_batch, self._quiet_at = now + seconds, now + QUIET_BATCHES * seconds
        elif now >= self._quiet_at:
            # A few at a time, or a recovery would wait behind them all.
            asked = (switch for switch in self._switches.values() if switch.make_sure_of_hosts())
            self._quiet_at = now + BATCH_SECONDS if list(islice(asked, ASKED_AT_ONCE)) else math.inf
        frozen = self._trees.frozen if self._behind else set()
        for dpid in self._behind - frozen:
            if (switch := self._switches[dpid]).setup.hosts == self.table:
                switch.setup.hosts = self.table
            else:
                switch.set_hosts(self.table)
        self._behind &= frozen
        return ()

    def _mark_if_shared(self, end: End) -> None:
        switch = self._switches[end.dpid]
        is_shared = len(self._on_port.get(end, ())) >= SHARED_FROM and switch.profile.abilities.recirculates
        (switch.put if is_shared else switch.drop)(SharedPort(end.port))

    def _publish(self) -> None:
        table = dict(self.table)
        for mac in self._changed:
            if end := self.places.get(mac):
                table[mac] = self._switches[end.dpid].profile.number, end.port
            else:
                table.pop(mac, None)
        self._changed.clear()
        self.table = table
        self._behind.update(self._switches)

    def _is_full(self, end: End, now: float) -> bool:
        limit = self._settings.config.hosts_per_port
        if len(self._on_port.get(end, ())) < limit:
            return False
        self._event_log.complain(now, events.EventHost(change="port_full", port=str(end), limit=limit))
        return True
