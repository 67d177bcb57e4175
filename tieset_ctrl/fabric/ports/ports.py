"""Every port's role, and the links between trunks. Discovery decides what they are."""

from __future__ import annotations

from collections import Counter

from tieset_ctrl import events
from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.fabric.core.event_log import EventLog
from tieset_ctrl.fabric.core.part import Bus, Part, handles
from tieset_ctrl.fabric.core.protocol import PortInfo
from tieset_ctrl.fabric.core.snapshot import Snapshot
from tieset_ctrl.fabric.core.switch import Switch
from tieset_ctrl.fabric.core.timers import Timers
from tieset_ctrl.fabric.ports.links import Links, LinkState
from tieset_ctrl.fabric.ports.notices import (
    HostPortClosed,
    HostPortOpened,
    PortAddressFound,
    PortReleased,
    PortRemoved,
    PortReserved,
)
from tieset_ctrl.fabric.ports.port import Port, Role
from tieset_ctrl.fabric.switches.notices import SwitchConnected, SwitchesLeaving
from tieset_ctrl.fabric.switches.switches import Switches
from tieset_ctrl.pipeline.entries import Mac
from tieset_ctrl.pipeline.facts import Listen, ServesHosts
from tieset_ctrl.pipeline.layout import MAX_PORT
from tieset_ctrl.topology.model import Dpid, End, Link

PORT_DOWN = "port down"


class Ports(dict[End, Port], Part):
    """Owns every port, its role and its link, and the switches' own addresses."""

    def __init__(self, switches: Switches, links: Links, event_log: EventLog, bus: Bus) -> None:
        super().__init__()
        self.due: Timers[End] = Timers()  # when discovery looks at each port next
        self.macs: Counter[Mac] = Counter()  # the switches' own addresses, which are no hosts
        self.host_ports: set[End] = set()
        self._by_switch: dict[Dpid, dict[int, Port]] = {}
        self._switches = switches
        self._links = links
        self._event_log = event_log
        self._bus = bus

    @handles(SwitchConnected)
    def _connect(self, notice: SwitchConnected, now: float) -> None:
        self.read(notice.switch, notice.ports, now)
        if notice.is_blank:
            self.doubt_all(notice.switch.dpid, now)

    @handles(protocol.PortsRead)
    def _take_list(self, message: protocol.PortsRead, now: float) -> None:
        if switch := self._switches.get(message.dpid):
            self.read(switch, message.ports, now)

    @handles(protocol.PortChanged)
    def _take_status(self, message: protocol.PortChanged, now: float) -> None:
        if message.end.dpid in self._switches:
            self.change(message.end, message.info, now)

    @handles(SwitchesLeaving)
    def _forget_switches(self, notice: SwitchesLeaving, now: float) -> None:
        for link in sorted({link for dpid in notice.dpids for link in self.links_of(dpid)}):
            self.forget(link, now)
        for port in [port for dpid in notice.dpids for port in self.of(dpid)]:
            self.remove(port)

    def restore(self, snapshot: Snapshot, now: float) -> None:
        for link, stored in snapshot.links.items():
            self._links[link] = LinkState(stored.mbps, confirmed=False, cause=PORT_DOWN)
            if stored.alive:
                self._links.alive.add(link)
            self.attach(link)

    def reserve(self, end: End, is_whole: bool) -> None:
        self._bus.publish(PortReserved(end, is_whole))

    def release(self, end: End) -> None:
        self._bus.publish(PortReleased(end))

    def of(self, dpid: Dpid) -> list[Port]:
        return list(self._by_switch.get(dpid, {}).values())

    def links_of(self, dpid: Dpid) -> list[Link]:
        return [port.link for port in self.of(dpid) if port.link]

    def read(self, switch: Switch, infos: list[PortInfo], now: float) -> None:
        """Take a switch's full list of ports."""
        listed = {info.number for info in infos}
        for port in self.of(switch.dpid):
            if port.end.port not in listed:
                self.change(port.end, None, now)
        for info in infos:
            self.change(End(switch.dpid, info.number), info, now)

    def change(self, end: End, info: PortInfo | None, now: float) -> None:
        if end.port > MAX_PORT:
            self._event_log.complain(now, events.EventPort(change="unused", port=str(end), limit=MAX_PORT))
            return
        if info is None and end not in self:
            return
        switch = self._switches[end.dpid]
        if end not in self and switch.holds(ServesHosts(end.port)):  # from before a restart
            self.set_role(self._create(end), Role.HOST)
        port = self.get(end) or self._create(end)
        was_up = port.up
        self._set_info(port, info)
        if info:
            switch.put(Listen(end.port))
        if not port.up and port.link:
            self.lose(port.link, PORT_DOWN, now)
        elif not port.up:
            self.set_role(port, Role.LISTENING)
        if port.up != was_up or info is None:
            port.start_over()
            if not port.up:  # a frame may be reported just before its port's return
                port.held.clear()
                port.is_quick = False
            port.changed_at = now
            self.due.set(end, now)
        if port.link and self._links.is_alive(port.link):
            self._measure(port.link, now)

    def doubt_all(self, dpid: Dpid, now: float) -> None:
        """The switch has come with none of our tables: it has rebooted, or it is another switch."""
        for port in self.of(dpid):
            if port.link:
                self.lose(port.link, "switch restarted", now)
                self._links[port.link].failures = 0
            else:
                self.set_role(port, Role.LISTENING)
            port.start_over()
            port.on_blank_switch = True
            if port.link and port.info is None:
                self.forget(port.link, now)

    def contribute(self, switch: Switch, now: float) -> None:
        """Ask again for what the switch's ports need, and for nothing on ports that it does not have."""
        for fact in list(switch.setup.facts):
            if isinstance(fact, Listen | ServesHosts) and End(switch.dpid, fact.port) not in self:
                switch.drop(fact)
        for port in self.of(switch.dpid):
            if port.info:
                switch.put(Listen(port.end.port))
            (switch.put if port.role is Role.HOST else switch.drop)(ServesHosts(port.end.port))
            self.due.set_no_later(port.end, now)

    def set_role(self, port: Port, role: Role) -> None:
        switch = self._switches[port.end.dpid]
        if role is Role.HOST:
            switch.put(ServesHosts(port.end.port))
            self.host_ports.add(port.end)
            self._bus.publish(HostPortOpened(port.end))
        elif port.role is Role.HOST:
            switch.drop(ServesHosts(port.end.port))
            self.host_ports.discard(port.end)
            self._bus.publish(HostPortClosed(port.end))
        port.role = role

    def attach(self, link: Link) -> None:
        for end in link:
            port = self.get(end) or self._create(end)
            self.set_role(port, Role.TRUNK)
            port.link = link

    def prove(self, link: Link, now: float) -> None:
        for end in link:
            if (old := self[end].link) and old != link:
                self.forget(old, now)
        self.attach(link)
        self._links.prove(link, self._speed(link))
        self._measure(link, now)
        for end in link:
            port = self[end]
            port.rounds, port.blocked_by, port.on_blank_switch, port.heard_a_host = 0, None, False, False

    def lose(self, link: Link, cause: str, now: float) -> None:
        if self._links.is_alive(link):
            self._links.lose(link, cause, now)
            for end in link:
                self[end].start_over()
                self.due.set(end, now)

    def forget(self, link: Link, now: float) -> None:
        self._links.forget(link)
        for end in link:
            port = self[end]
            port.link, port.role, port.rounds, port.heard_a_host = None, Role.LISTENING, 0, False
            self.due.set(end, now)

    def remove(self, port: Port) -> None:
        self.set_role(port, Role.LISTENING)
        self._set_info(port, None)
        self._switches[port.end.dpid].drop(Listen(port.end.port))
        self.due.cancel(port.end)
        self._bus.publish(PortRemoved(port.end))
        del self[port.end], self._by_switch[port.end.dpid][port.end.port]
        if not self._by_switch[port.end.dpid]:
            del self._by_switch[port.end.dpid]

    def _speed(self, link: Link) -> float:
        return min((info.mbps for end in link if (info := self[end].info) and info.mbps), default=0)

    def _measure(self, link: Link, now: float) -> None:
        """Ports negotiate their speed anew, above all after a repair."""
        mbps = self._speed(link)
        if mbps and mbps != self._links[link].mbps and all(self[end].up for end in link):
            self._links.set_speed(link, mbps)
            self._event_log.record(now, events.EventLink(change="speed", link=link.id, mbps=mbps))

    def _create(self, end: End) -> Port:
        self[end] = self._by_switch.setdefault(end.dpid, {})[end.port] = Port(end)
        return self[end]

    def _set_info(self, port: Port, info: PortInfo | None) -> None:
        if info:
            if info.mac not in self.macs:
                self._bus.publish(PortAddressFound(info.mac))
            self.macs[info.mac] += 1
        if port.info:
            self.macs[port.info.mac] -= 1
            if not self.macs[port.info.mac]:
                del self.macs[port.info.mac]
        port.info = info
