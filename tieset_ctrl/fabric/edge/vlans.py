"""Gives each host port its VLANs, and marks the members of bonds.

A port leaves a VLAN before it joins another: it keeps only what the two settings share, until that is sure. A
port whose settings are unknown, or cannot be enforced, is closed.
"""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from tieset_ctrl import events
from tieset_ctrl.fabric.core.part import Reconfigured, Restored, handles
from tieset_ctrl.fabric.core.switch import Switch
from tieset_ctrl.fabric.databases.databases import DatabaseChanged, Databases
from tieset_ctrl.fabric.edge.lags import Lags, LagsChanged
from tieset_ctrl.fabric.ports.context import Context, Feature
from tieset_ctrl.fabric.ports.notices import (
    DoubleTagDropped,
    HostPortOpened,
    PortReleased,
    PortRemoved,
    PortReserved,
)
from tieset_ctrl.fabric.switches.notices import Obeyed, SwitchesLeaving
from tieset_ctrl.pipeline.facts import Reserved, Screen, ServesHosts
from tieset_ctrl.pipeline.membership import CLOSED, EVERY_VLAN, Membership
from tieset_ctrl.topology.model import Dpid, End


class VlansChanged(NamedTuple):
    end: End | None  # None when the network has got its first VLAN, or lost its last


class Vlans(Feature):
    """Owns the screen that each host port has been given, and those that wait for the last to be sure."""

    def __init__(self, context: Context, databases: Databases, lags: Lags) -> None:
        super().__init__(context)
        self.in_use = False  # anywhere in the network
        self.double_tagged: Counter[End] = Counter()  # frames dropped, as far as they were reported
        self._databases = databases
        self._lags = lags
        self._given: dict[Dpid, dict[int, Screen]] = {}
        self._waiting: dict[Dpid, dict[int, int]] = {}  # a port → the change set that must be obeyed first
        self._with_vlans: set[Dpid] = set()

    @property
    def is_settled(self) -> bool:
        return all(not ports or dpid in self._switches.unresponsive for dpid, ports in self._waiting.items())

    def membership(self, end: End) -> Membership:
        given = self._settings.config.switches.get(end.dpid)
        if given and end.port in given.vlans:
            return given.vlans[end.port]
        if self._databases.is_awaited(end):
            return CLOSED
        interface = self._databases.interface(end)
        return (interface.membership or CLOSED) if interface else EVERY_VLAN

    def screen(self, end: End) -> Screen:
        """As it should be."""
        return self._wanted(end)

    def given(self, end: End) -> Screen | None:
        return self._given.get(end.dpid, {}).get(end.port)

    def closed_ports(self) -> set[End]:
        given = self._given.items()
        return {End(dpid, port) for dpid, each in given for port in each if each[port].membership == CLOSED}

    def is_serving(self, end: End) -> bool:
        return end in self._ports.host_ports and self.membership(end) != CLOSED

    def is_sure(self, end: End) -> bool:
        """Whether the switch is sure to treat this member of a bond as one."""
        screen = self.given(end)
        return (
            screen is not None
            and screen.bond == self._wanted(end).bond
            and self._switches[end.dpid].sure(screen)
        )

    def why_closed(self, end: End) -> events.EventPort | None:
        if end not in self._ports.host_ports or self.membership(end) is not CLOSED:
            return None
        if interface := self._databases.interface(end):
            return events.EventPort(
                change="vlan_mode", port=str(end), name=interface.port, mode=interface.vlan_mode
            )
        return events.EventPort(change="no_database", port=str(end))

    @handles(HostPortOpened, PortReserved, PortReleased)
    def _see_to_port(self, notice: HostPortOpened | PortReserved | PortReleased, now: float) -> None:
        if notice.end.dpid in self._switches:
            self._give(notice.end, now)

    @handles(LagsChanged)
    def _see_to_members(self, notice: LagsChanged, now: float) -> None:
        for end in sorted(notice.ends & self._ports.keys()):
            self._give(end, now)

    @handles(DatabaseChanged)
    def _see_to_switch(self, notice: DatabaseChanged, now: float) -> None:
        if notice.dpid in self._switches:
            self._note_use(notice.dpid)
            for port in self._ports.of(notice.dpid):
                self._give(port.end, now)

    @handles(Reconfigured, Restored)
    def _see_to_all(self, _: object, now: float) -> None:
        for dpid in self._switches:
            self._see_to_switch(DatabaseChanged(dpid), now)

    @handles(Obeyed)
    def _go_on(self, notice: Obeyed, now: float) -> None:
        for port in list(self._waiting.get(notice.dpid, ())):
            self._give(End(notice.dpid, port), now)

    @handles(SwitchesLeaving)
    def _forget(self, notice: SwitchesLeaving, now: float) -> None:
        for dpid in notice.dpids:
            self._given.pop(dpid, None)
            self._waiting.pop(dpid, None)
        self._with_vlans -= notice.dpids

    @handles(PortRemoved)
    def _forget_port(self, notice: PortRemoved, now: float) -> None:
        dpid, port = notice.end
        self.double_tagged.pop(notice.end, None)
        self._waiting.get(dpid, {}).pop(port, None)
        if (screen := self._given.get(dpid, {}).pop(port, None)) and dpid in self._switches:
            self._switches[dpid].drop(screen)

    @handles(DoubleTagDropped)
    def _count(self, notice: DoubleTagDropped, now: float) -> None:
        self.double_tagged[notice.end] += 1
        self._event_log.complain(now, events.EventPort(change="double_tag", port=str(notice.end)))

    def contribute(self, switch: Switch, now: float) -> None:
        """The tables show that a port has a screen, but not which. It is taken to be the last we gave."""
        self._note_use(switch.dpid)
        found = [fact for fact in switch.setup.facts if isinstance(fact, Screen)]
        given = self._given.setdefault(switch.dpid, {})
        for fact in found:
            switch.drop(fact)
        for port in self._ports.of(switch.dpid):
            end = port.end
            if end.port not in given and switch.holds(ServesHosts(end.port)):
                wanted, has_one = self._wanted(end), any(fact.port == end.port for fact in found)
                if has_one == wanted.is_plain:
                    self._wait(switch, end.port)
                    wanted = Screen(end.port, CLOSED, bond=wanted.bond)
                given[end.port] = wanted
        for screen in given.values():
            if not screen.is_plain:
                switch.put(screen)
        self._see_to_switch(DatabaseChanged(switch.dpid), now)

    def _wanted(self, end: End) -> Screen:
        facts = self._switches[end.dpid].setup.facts if end in self._settings.circuit_ports else ()
        vlans = (fact.vlan for fact in facts if isinstance(fact, Reserved) and fact.port == end.port)
        bond = self._lags.of[end].on(end.dpid) if end in self._lags.of else None
        return Screen(end.port, self.membership(end), frozenset(filter(None, vlans)), bond)

    def _give(self, end: End, now: float) -> None:
        switch, waiting = self._switches[end.dpid], self._waiting.setdefault(end.dpid, {})
        if end.port in waiting and switch.has_settled(waiting[end.port]):
            del waiting[end.port]
        given = self._given.setdefault(end.dpid, {})
        if end not in self._ports.host_ports and end not in self._lags.of and end.port not in given:
            return
        old, wanted = given.get(end.port), self._wanted(end)
        # A database's first answer is only a moment away, and no cause for a warning.
        if (why := self.why_closed(end)) and (
            why.mode or end.dpid in self._databases.lost or self._settings.config.ovsdb.is_expected
        ):
            self._event_log.complain(now, why)
        if old == wanted:
            return
        new = wanted
        if old and (end.port in waiting or old.shared_with(wanted) != old):
            new = old.shared_with(wanted)
            if new == old:
                return
            self._wait(switch, end.port)
        given[end.port] = new
        if old:
            switch.drop(old)
        if not new.is_plain:
            switch.put(new)
        self._bus.publish(VlansChanged(end))

    def _wait(self, switch: Switch, port: int) -> None:
        self._waiting.setdefault(switch.dpid, {})[port] = switch.ask_evidence()

    def _note_use(self, dpid: Dpid) -> None:
        bridge, given = self._databases.bridge(dpid), self._settings.config.switches.get(dpid)
        interfaces = bridge.interfaces.values() if bridge else ()
        has_vlans = (given and given.vlans) or any(each.membership != EVERY_VLAN for each in interfaces)
        (self._with_vlans.add if has_vlans else self._with_vlans.discard)(dpid)
        if self.in_use != bool(self._with_vlans):
            self.in_use = not self.in_use
            self._bus.publish(VlansChanged(None))
