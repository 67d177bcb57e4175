"""Where each host is: an address is where it was last heard.

A switch does not report a host that it knows, so for a moment after a move we would not hear the host move
back. Its frames are therefore flooded, which reaches it anywhere, until it is heard again once the old port
is sure to report it. An address that flaps stays flooded.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

from tieset_ctrl import events
from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.fabric.core.part import Turn, handles
from tieset_ctrl.fabric.core.snapshot import Snapshot
from tieset_ctrl.fabric.core.switch import Switch
from tieset_ctrl.fabric.core.timers import Timers
from tieset_ctrl.fabric.edge.designation import Designation, DesignationChanged
from tieset_ctrl.fabric.edge.lags import Lags, LagsChanged
from tieset_ctrl.fabric.edge.vlans import Vlans, VlansChanged
from tieset_ctrl.fabric.hosts.host_table import HostTables
from tieset_ctrl.fabric.ports.context import Context, Feature
from tieset_ctrl.fabric.ports.notices import (
    HostHeard,
    HostPortClosed,
    HostPortOpened,
    HostReturned,
    LoopSuspected,
    PortAddressFound,
    PortRemoved,
    PortReserved,
)
from tieset_ctrl.fabric.switches.notices import SwitchesLeaving
from tieset_ctrl.fabric.trees.trees import Trees
from tieset_ctrl.pipeline.entries import HostKey, Mac, host_key, is_multicast, read_host_key
from tieset_ctrl.pipeline.facts import HostTable, SharedPort, Source
from tieset_ctrl.topology.model import Dpid, End

SHARED_FROM = 4  # hosts on one port
FREE_MOVES = 3  # each within MOVE_HOLD of the last
MOVE_HOLD = 1.0  # seconds for which an address that has made more must then stay put


class HostChanged(NamedTuple):
    """It has been learned, has moved, or is gone."""

    host: HostKey


@dataclass
class _HostMove:
    end: End  # where it was last heard, which may be a port that is still listening
    is_first: bool  # it has been heard nowhere else
    unheard_until: dict[Dpid, int]  # → the change set that took its entry away


class Hosts(Feature):
    """Owns each host's port, the ports whose switches know of it, and the unconfirmed moves."""

    def __init__(
        self, context: Context, trees: Trees, vlans: Vlans, lags: Lags, designation: Designation
    ) -> None:
        super().__init__(context)
        self.places: dict[HostKey, End] = {}
        self._vlans = vlans
        self._lags = lags
        self._designation = designation
        self._tables = HostTables(self._switches, trees)
        self._known_on: dict[HostKey, set[End]] = {}  # more than one only in a bond
        self._on_port: dict[End, set[HostKey]] = defaultdict(set)  # placed or known there, or heard last
        self._moves: dict[HostKey, _HostMove] = {}
        self._expiry: Timers[HostKey] = Timers()  # of moves
        self._recent_moves: Counter[HostKey] = Counter()
        self._holds: Timers[HostKey] = Timers()
        self._former: dict[End, set[Mac]] = {}  # the hosts that a port had when it closed

    @property
    def table(self) -> HostTable:
        return self._tables.table

    def any_on(self, end: End) -> bool:
        return bool(self._on_port.get(end))

    @property
    def deadline(self) -> float:
        return min(self._expiry.deadline, self._holds.deadline, self._tables.deadline)

    def save(self) -> dict[str, Any]:
        return {"hosts": {host: end for host, end in self.places.items() if host in self._known_on}}

    def restore(self, snapshot: Snapshot, now: float) -> None:
        for host, end in snapshot.hosts.items():
            self.place(host, end)

    @handles(HostHeard)
    def _hear(self, notice: HostHeard, now: float) -> None:
        mac, end, vlan = notice
        is_open, membership = end in self._ports.host_ports, self._vlans.membership(end)
        if not is_open:  # the frame is as it was sent
            if any(mac in self._former.get(each, ()) for each in self._members(end)) or self._is_on_bond(
                mac, end
            ):
                self._bus.publish(HostReturned(end))
            if (found := membership.vlan_of(vlan)) is None:
                return
            vlan = found
        old = (
            self.see(host_key(mac, vlan if self._vlans.in_use else None), end, now)
            if membership.has(vlan)
            else None
        )
        if old and is_open:
            self._bus.publish(LoopSuspected(old, end))
            self._event_log.complain(now, events.EventHost(change="moved", port=str(end)))

    def see(self, mac: HostKey, end: End, now: float) -> End | None:
        """A frame came from this host. If it has moved, gives where it was."""
        host, address = mac, read_host_key(mac)[0]
        if (
            not address
            or is_multicast(address)
            or (address in self._ports.macs and not self._is_internal(address, end))
        ):
            return None
        move = self._moves.get(host)
        old = move.end if move else self.places.get(host)
        is_open = end in self._ports.host_ports
        if old and self._lags.same(old, end):
            if is_open and (move is None or self._is_confirmed(host, move)):
                self.place(host, end)
            return None
        if self._is_full(end, now):
            self.remove(host)
        elif old is None and is_open:
            self.place(host, end)
        else:
            move = _HostMove(end, old is None, move.unheard_until if move else {})
            known = {each.dpid for each in self._known_on.get(host, ())}
            self.remove(host)
            move.unheard_until |= {dpid: self._switches[dpid].ask_evidence() for dpid in known}
            self._recent_moves[host] += 1
            self._holds.set(host, now + MOVE_HOLD)
            self._moves[host] = move
            self._expiry.set(host, now + self._settings.config.idle_timeout)
            self._on_port[end].add(host)
            self._tables.set(host, None)
            if is_open:
                self.places[host] = end
                self._bus.publish(HostChanged(host))
        return old

    def _is_confirmed(self, host: HostKey, move: _HostMove) -> bool:
        return self._recent_moves[host] <= FREE_MOVES and all(
            dpid not in self._switches
            or not self._switches.is_responsive(dpid)
            or self._switches[dpid].has_settled(number)
            for dpid, number in move.unheard_until.items()
        )

    def place(self, mac: HostKey, end: End) -> None:
        host = mac
        if host in self._moves or not self._lags.same(self.places.get(host, end), end):
            self.remove(host)
        if end not in self._known_on.setdefault(host, set()):
            self._known_on[host].add(end)
            self._on_port[end].add(host)
            self._switches[end.dpid].put(Source(end.port, *read_host_key(host)))
            self._mark_if_shared(end)
            self._aim(host, self.places.setdefault(host, end))
            self._bus.publish(HostChanged(host))

    def remove(self, mac: HostKey) -> None:
        host = mac
        for end in self._known_on.pop(host, ()):
            self._unlearn(host, end)
        if move := self._moves.pop(host, None):
            self._on_port[move.end].discard(host)
            self._expiry.cancel(host)
        if self.places.pop(host, None):
            self._bus.publish(HostChanged(host))
        self._tables.remove(host)

    def _unlearn(self, host: HostKey, end: End) -> None:
        self._on_port[end].discard(host)
        self._switches[end.dpid].drop(Source(end.port, *read_host_key(host)))
        self._mark_if_shared(end)

    def _leave(self, host: HostKey, end: End) -> None:
        """A bond's host stays for as long as another member knows of it."""
        if others := self._known_on.get(host, set()) - {end}:
            self._known_on[host], self.places[host] = others, min(others)
            self._unlearn(host, end)
        elif host in self._on_port.get(end, ()):
            self.remove(host)

    def _aim(self, host: HostKey, end: End) -> None:
        lag = self._lags.of.get(end)
        self._tables.set(host, self._designation.port_of(lag) if lag else end)

    def _members(self, end: End) -> tuple[End, ...]:
        return self._lags.of[end].members if end in self._lags.of else (end,)

    def _is_on_bond(self, mac: Mac, end: End) -> bool:
        hosts = (host for each in self._members(end) if each != end for host in self._on_port.get(each, ()))
        return any(read_host_key(host)[0] == mac for host in hosts)

    def _is_internal(self, mac: Mac, end: End) -> bool:
        return end in self._ports and self._ports[end].mac == mac

    @handles(protocol.HostExpired)
    def _expire(self, message: protocol.HostExpired, now: float) -> None:
        if message.end in self._known_on.get(host := host_key(message.mac, message.vlan), ()):
            self._leave(host, message.end)

    @handles(SwitchesLeaving)
    def _forget(self, notice: SwitchesLeaving, now: float) -> None:
        for end in [end for end in {*self._on_port, *self._former} if end.dpid in notice.dpids]:
            for host in list(self._on_port[end]):
                self.remove(host)
            del self._on_port[end]
            self._former.pop(end, None)
        self._tables.behind -= notice.dpids

    def contribute(self, switch: Switch, now: float) -> None:
        """The switch's own list of its hosts is the truth: they age there, with or without us."""
        sources = [fact for fact in switch.setup.facts if isinstance(fact, Source)]
        found = {(host_key(fact.mac, fact.vlan), End(switch.dpid, fact.port)) for fact in sources}
        for end in [end for end in self._on_port if end.dpid == switch.dpid]:
            for host in list(self._on_port[end]):
                if (host, end) not in found or end not in self._ports.host_ports or not self._fits(host, end):
                    self._leave(host, end)
        for host, end in sorted(found):
            is_free = host not in self._moves and self._lags.same(self.places.get(host, end), end)
            if is_free and end in self._ports.host_ports and self._fits(host, end):
                self.place(host, end)
            else:
                switch.drop(Source(end.port, *read_host_key(host)))
        marked = {End(switch.dpid, fact.port) for fact in switch.setup.facts if isinstance(fact, SharedPort)}
        for end in marked | {end for _, end in found}:
            self._mark_if_shared(end)
        self._tables.behind.add(switch.dpid)

    @handles(HostPortOpened)
    def _open_port(self, notice: HostPortOpened, now: float) -> None:
        """What was heard while it listened counts, unless the host has been heard elsewhere since."""
        for host in [host for host in self._on_port.get(notice.end, ()) if host in self._moves]:
            if not self._moves[host].is_first:
                self.places[host] = notice.end
                self._bus.publish(HostChanged(host))
            else:
                self.place(host, notice.end)

    @handles(HostPortClosed, PortReserved)
    def _clear_port(self, notice: HostPortClosed | PortReserved, now: float) -> None:
        end = notice.end
        if (isinstance(notice, HostPortClosed) or notice.is_whole) and self.any_on(end):
            self._former[end] = {read_host_key(host)[0] for host in self._on_port[end]}
            others = [each for each in self._members(end) if each in self._ports.host_ports and each != end]
            for host in list(self._on_port[end]):
                if others and host in self._known_on:
                    self.place(host, others[0])
                self._leave(host, end)

    @handles(PortRemoved)
    def _forget_port(self, notice: PortRemoved, now: float) -> None:
        for host in list(self._on_port.get(notice.end, ())):
            self.remove(host)
        self._on_port.pop(notice.end, None)
        self._former.pop(notice.end, None)

    @handles(VlansChanged)
    def _keep_to_vlans(self, notice: VlansChanged, now: float) -> None:
        for end in [notice.end] if notice.end else list(self._on_port):
            for host in [host for host in self._on_port.get(end, ()) if not self._fits(host, end)]:
                self.remove(host)

    def _fits(self, host: HostKey, end: End) -> bool:
        vlan = read_host_key(host)[1]
        return (
            not self._vlans.in_use
            if vlan is None
            else self._vlans.in_use and self._vlans.membership(end).has(vlan)
        )

    @handles(LagsChanged)
    def _regroup(self, notice: LagsChanged, now: float) -> None:
        for end in notice.ends:
            for host in list(self._on_port.get(end, set()) & self._known_on.keys()):
                if all(self._lags.same(end, each) for each in self._known_on[host]):
                    self._aim(host, end)
                    self._bus.publish(HostChanged(host))
                else:
                    self.remove(host)

    @handles(DesignationChanged)
    def _turn(self, notice: DesignationChanged, now: float) -> None:
        self._regroup(LagsChanged(set(notice.lag.members)), now)

    @handles(PortAddressFound)
    def _drop_own_address(self, notice: PortAddressFound, now: float) -> None:
        if (end := self.places.get(notice.mac)) and not self._is_internal(notice.mac, end):
            self.remove(notice.mac)

    def advance(self, now: float) -> Turn:
        for host in list(self._expiry.take_due(now)):
            self.remove(host)
        for host in self._holds.take_due(now):
            del self._recent_moves[host]
        self._tables.advance(now)
        return ()

    def _mark_if_shared(self, end: End) -> None:
        switch = self._switches[end.dpid]
        is_shared = len(self._on_port.get(end, ())) >= SHARED_FROM and switch.profile.abilities.recirculates
        (switch.put if is_shared else switch.drop)(SharedPort(end.port))

    def _is_full(self, end: End, now: float) -> bool:
        limit = self._settings.config.hosts_per_port
        if len(self._on_port.get(end, ())) < limit:
            return False
        self._event_log.complain(now, events.EventHost(change="port_full", port=str(end), limit=limit))
        return True
