"""Where each MAC address is. Every switch holds the same table, so a change of tree never touches it."""

from __future__ import annotations

import math
from collections.abc import Set

from tieset_ctrl.fabric.journal import Journal
from tieset_ctrl.fabric.ports import Ports
from tieset_ctrl.fabric.settings import Settings
from tieset_ctrl.fabric.switch import Switch
from tieset_ctrl.fabric.switches import Switches
from tieset_ctrl.fabric.timers import Timers
from tieset_ctrl.pipeline.entries import Mac, is_multicast
from tieset_ctrl.pipeline.facts import HostTable, SharedPort, Source
from tieset_ctrl.topology.model import Dpid, End

SHARED_FROM = 4  # hosts on one port
MOVE_HOLD = 0.1  # long enough for probes to tell a move from a loop
# Updates are gathered for this long, and longer with many switches, so that they never crowd out a recovery.
BATCH_SECONDS = 0.05
BATCH_SECONDS_PER_SWITCH = 0.001
QUIET_BATCHES = 20  # after these, evidence is sought unasked, so that the next commit need not wait for it


class Hosts:
    def __init__(self, settings: Settings, switches: Switches, ports: Ports, journal: Journal) -> None:
        self.places: dict[Mac, End] = {}
        self.table: HostTable = {}  # replaced, never edited
        self._settings = settings
        self._switches = switches
        self._ports = ports
        self._journal = journal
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

    def expire(self, mac: Mac, end: End) -> None:
        if self.places.get(mac) == end:
            self.remove(mac)

    def remove_all(self, dpid: Dpid) -> None:
        for mac in [mac for end, macs in self._on_port.items() if end.dpid == dpid for mac in macs]:
            self.remove(mac)
        self._behind.discard(dpid)

    def resync(self, switch: Switch) -> None:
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

    def tidy(self) -> None:
        """Drop hosts whose port has closed, and those that turn out to be a switch's own port."""
        while self._ports.closed_host_ports:
            for mac in list(self._on_port.get(self._ports.closed_host_ports.pop(), ())):
                self.remove(mac)
        while self._ports.new_macs:
            self.remove(self._ports.new_macs.pop())

    def step(self, frozen: Set[Dpid], now: float) -> None:
        """Bring the switches up to date, except the frozen: those on an open ring must keep equal tables."""
        for mac in self._moves.take_due(now):
            end = self._moving.pop(mac)
            if end in self._ports.host_ports and not self._is_full(end, now):
                self.place(mac, end)
                self._journal.complain(now, "host", f"a host has moved to {end}")
        if self._changed and now >= self._next_batch:
            self._publish()
            seconds = max(BATCH_SECONDS, BATCH_SECONDS_PER_SWITCH * len(self._switches))
            self._next_batch, self._quiet_at = now + seconds, now + QUIET_BATCHES * seconds
        elif now >= self._quiet_at:
            self._quiet_at = math.inf
            for switch in self._switches.values():
                switch.make_sure_of_hosts()
        for dpid in self._behind - frozen:
            if (switch := self._switches[dpid]).setup.hosts == self.table:
                switch.setup.hosts = self.table
            else:
                switch.set_hosts(self.table)
        self._behind &= frozen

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
        self._journal.complain(now, "host", f"{end} has {limit} hosts (hosts.per_port): no more are learned")
        return True
