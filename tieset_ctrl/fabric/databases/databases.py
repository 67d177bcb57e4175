"""Joins what a switch's database says to the ports that OpenFlow shows, whichever tells us first."""

from __future__ import annotations

import math
from collections import Counter
from typing import Any, NamedTuple

from tieset_ctrl import events
from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.fabric.core.bridge import Bridge, Interface
from tieset_ctrl.fabric.core.part import Reconfigured, Turn, handles
from tieset_ctrl.fabric.core.snapshot import Snapshot
from tieset_ctrl.fabric.ports.context import Context, Feature
from tieset_ctrl.fabric.ports.notices import RolesPinned
from tieset_ctrl.fabric.switches.notices import SwitchConnected, SwitchesLeaving
from tieset_ctrl.pipeline.facts import Screen, ServesHosts
from tieset_ctrl.topology.model import Dpid, End, format_dpid

NAME_BYTES = 15  # OpenFlow gives no more of a port's name


class DatabaseChanged(NamedTuple):
    dpid: Dpid


class Databases(Feature):
    """Owns each bridge as last read, and since which reading each port has existed."""

    def __init__(self, context: Context, can_read: bool) -> None:
        super().__init__(context)
        self.bridges: dict[Dpid, Bridge] = {}
        self.lost: set[Dpid] = set()  # their bridges are as last known
        self._can_read = can_read
        self._asked: Counter[Dpid] = Counter()
        self._answered: Counter[Dpid] = Counter()
        self._due: set[Dpid] = set()
        self._seen: dict[
            Dpid, dict[int, tuple[str, int]]
        ] = {}  # a port's name, and the first reading to know it

    @property
    def deadline(self) -> float:
        return -math.inf if self._due else math.inf

    def bridge(self, dpid: Dpid) -> Bridge | None:
        return self.bridges.get(dpid) if self._is_used(dpid) else None

    def interface(self, end: End) -> Interface | None:
        """None unless it is sure to describe the present port of that number."""
        bridge, seen = self.bridge(end.dpid), self._seen.get(end.dpid, {}).get(end.port)
        found = bridge.interfaces.get(end.port) if bridge else None
        is_current = found and (seen is None or (_is_named(found, seen[0]) and self._is_answered(end)))
        return found if is_current else None

    def is_awaited(self, end: End) -> bool:
        """Whether a database may have settings for this port that we have yet to read."""
        if not self._is_used(end.dpid):
            return False
        if end.dpid in self.bridges:
            return self.interface(end) is None
        if not self._switches[end.dpid].profile.abilities.recirculates:  # it is no Open vSwitch
            return False
        is_new = self._seen.get(end.dpid, {}).get(end.port, ("", 0))[1] > 0
        return is_new and (self._settings.config.ovsdb.is_expected or not self._is_answered(end))

    def _is_used(self, dpid: Dpid) -> bool:
        given = self._settings.config.switches.get(dpid)
        return given is None or given.database

    def _is_answered(self, end: End) -> bool:
        return self._seen[end.dpid][end.port][1] <= self._answered[end.dpid]

    @handles(SwitchConnected)
    def _connect(self, notice: SwitchConnected, now: float) -> None:
        """After a restart, a port that was known before stays as it was."""
        switch, bridge = notice.switch, self.bridges.get(notice.switch.dpid)
        if switch.dpid not in self._seen:
            plain = {fact.port for fact in switch.setup.facts if isinstance(fact, ServesHosts)}
            # A screen that neither a circuit nor a bond of ours explains came from a database.
            screened = (
                End(switch.dpid, fact.port) for fact in switch.setup.facts if isinstance(fact, Screen)
            )
            plain -= {end.port for end in screened if self._settings.pinned_role(end) != "host"}
            known = bridge.interfaces.keys() if bridge else plain
            self._seen[switch.dpid] = {
                info.number: (info.name, 0) for info in notice.ports if info.number in known
            }
        self._take_list(protocol.PortsRead(switch.dpid, notice.ports), now)
        self._ask(switch.dpid)

    @handles(protocol.PortsRead)
    def _take_list(self, message: protocol.PortsRead, now: float) -> None:
        infos = {info.number: info for info in message.ports}
        for number in infos.keys() | self._seen.get(message.dpid, {}).keys():
            self._take_status(protocol.PortChanged(End(message.dpid, number), infos.get(number)), now)

    @handles(protocol.PortChanged)
    def _take_status(self, message: protocol.PortChanged, now: float) -> None:
        (dpid, number), info = message.end, message.info
        if (seen := self._seen.get(dpid)) is None:
            return
        if info is None:
            seen.pop(number, None)
        elif number not in seen or seen[number][0] != info.name:
            seen[number] = info.name, self._ask(dpid)
            if number in self._settings.database_roles.get(dpid, ()):
                self._pin(dpid)
            if message.end in self._ports.host_ports:
                self._bus.publish(DatabaseChanged(dpid))

    def _ask(self, dpid: Dpid) -> int:
        if not self._can_read:
            return 0
        self._due.add(dpid)
        return self._asked[dpid] + 1

    @handles(protocol.DatabaseRead)
    def _take(self, message: protocol.DatabaseRead, now: float) -> None:
        dpid, bridge = message.dpid, message.bridge
        if dpid not in self._switches:
            return
        was_lost = dpid in self.lost
        if bridge or dpid not in self.bridges:
            self._answered[dpid] = max(self._answered[dpid], message.asked)
        if bridge:
            bridge = bridge._replace(setup=None)  # which is not stored
            self.revision += self.bridges.get(dpid) != bridge
            self.bridges[dpid] = bridge
            self.lost.discard(dpid)
        elif dpid in self.bridges:
            self.lost.add(dpid)
        if was_lost != (dpid in self.lost) and self._switches[dpid].connected and self._is_used(dpid):
            change = "database_back" if was_lost else "database_lost"
            self._event_log.complain(now, events.EventSwitch(change=change, switch=format_dpid(dpid)))
        self._pin(dpid)
        self._bus.publish(DatabaseChanged(dpid))

    @handles(Reconfigured)
    def _pin_all(self, _: object, now: float) -> None:
        for dpid in self.bridges:
            self._pin(dpid)

    def _pin(self, dpid: Dpid) -> None:
        numbers = self.bridges[dpid].interfaces if dpid in self.bridges else ()
        rows = {number: self.interface(End(dpid, number)) for number in numbers}
        roles = {number: row.role for number, row in rows.items() if row and row.role}
        if roles != self._settings.database_roles.get(dpid, {}):
            self._settings.database_roles[dpid] = roles
            self._bus.publish(RolesPinned(dpid))

    @handles(SwitchesLeaving)
    def _forget(self, notice: SwitchesLeaving, now: float) -> None:
        for dpid in notice.dpids:
            self.bridges.pop(dpid, None)
            self._seen.pop(dpid, None)
            self._settings.database_roles.pop(dpid, None)
        self.lost -= notice.dpids
        self._due -= notice.dpids

    def advance(self, now: float) -> Turn:
        due, self._due = sorted(self._due), set()
        self._asked.update(due)
        return [protocol.ReadDatabase(dpid, self._asked[dpid]) for dpid in due]

    def save(self) -> dict[str, Any]:
        """A network that sets nothing there loses nothing if its databases can no longer be read."""
        matter = any(bridge.is_configured for bridge in self.bridges.values())
        return {"bridges": dict(self.bridges) if matter else {}}

    def restore(self, snapshot: Snapshot, now: float) -> None:
        self.bridges = dict(snapshot.bridges)
        self._pin_all(None, now)


def _is_named(interface: Interface, name: str) -> bool:
    return not name or interface.name.encode()[:NAME_BYTES].decode(errors="ignore") == name
