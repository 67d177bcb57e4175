"""The whole network as one root bridge.

The tables flood BPDUs whatever we do, so without our hellos the older switches see one shared segment, and
block their own loops. What would make a loop is hellos on one uplink and none on another: that one would hear
nothing, and forward. So hellos go to every port that has heard a BPDU, on one beat, or to none.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

from tieset_ctrl import events
from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.fabric.core.bpdu import HELLO_TIME, BridgePdu, Flag, format_bridge_id
from tieset_ctrl.fabric.core.part import Reconfigured, Turn, handles
from tieset_ctrl.fabric.core.snapshot import Snapshot
from tieset_ctrl.fabric.core.switch import Switch
from tieset_ctrl.fabric.core.timers import Timers
from tieset_ctrl.fabric.edge.lags import Lags, LagsChanged
from tieset_ctrl.fabric.edge.vlans import Vlans, VlansChanged
from tieset_ctrl.fabric.hosts.hosts import Hosts
from tieset_ctrl.fabric.ports.context import Context, Feature
from tieset_ctrl.fabric.ports.notices import (
    HostPortClosed,
    HostPortOpened,
    LinkChanged,
    PortReleased,
    PortReserved,
)
from tieset_ctrl.fabric.stp.designated_port import DesignatedPort
from tieset_ctrl.fabric.switches.notices import SwitchesLeft
from tieset_ctrl.pipeline.facts import BpduPort, Reserved
from tieset_ctrl.topology.model import Dpid, End, format_dpid

PORT_IDS = range(0x8001, 0x9000)
MAX_AGE = 20
GREETING_TIME = 3 * HELLO_TIME  # of hellos on a port that has returned, unless it hears a BPDU again
CHANGE_INTERVAL = 1.0  # between the topology changes that one port can cause


class RootBridge(Feature):
    """Owns the spanning-tree ports: those that have heard a BPDU. A bond goes by its first member."""

    def __init__(self, context: Context, hosts: Hosts, vlans: Vlans, lags: Lags) -> None:
        super().__init__(context)
        self.bridge_id = 0
        self.designated: dict[End, DesignatedPort] = {}
        self.unanswered: set[End] = set()  # have heard a BPDU without `stp.root`
        self._hosts = hosts
        self._vlans = vlans
        self._lags = lags
        self._facts: dict[End, BpduPort] = {}
        self._former: set[End] = set()  # spanning-tree ports that are down
        self._greetings: Timers[End] = Timers()
        self._due: Timers[End] = Timers()  # the next BPDU
        self._changes: Timers[End] = Timers()
        self._changed_at: dict[End, float] = {}
        self._next_hello = -math.inf
        self._asked: dict[Dpid, int] = {}  # → the change set that it must confirm before the hellos go
        self._is_silent = False
        self.pause: events.EventStp | None = None  # why no BPDU is sent

    def restore(self, snapshot: Snapshot, now: float) -> None:
        self.bridge_id = 0x02 << 40 | snapshot.network & (1 << 40) - 1  # priority 0, and a local address

    @property
    def deadline(self) -> float:
        if not self.designated:
            return math.inf
        return min(
            self._next_hello, self._changes.deadline, math.inf if self._is_silent else self._due.deadline
        )

    @property
    def ends(self) -> set[End]:
        """With every member of a bond."""
        return {end for key in self.designated for end in self._members(key) if end in self._ports}

    def better_root_on(self, end: End) -> events.EventStp | None:
        if (port := self.port_at(end)) is None or port.better_root is None:
            return None
        return events.EventStp(change="better_root", port=str(end), root=format_bridge_id(port.better_root))

    def port_at(self, end: End) -> DesignatedPort | None:
        return self.designated.get(self._members(end)[0])

    @handles(protocol.BpduIn)
    def _receive(self, message: protocol.BpduIn, now: float) -> None:
        end, bpdu = message.end, message.bpdu
        if not self._may_take_part(end) or message.vlan not in (0, self._vlans.membership(end).native):
            return
        if not self._settings.config.stp_root:  # a bridge's first BPDU is reported as any new host's frame is
            if not self.unanswered:
                self._event_log.complain(now, events.EventStp(change="heard", port=str(end)))
            self.unanswered.add(end)
            return
        if bpdu.bridge == self.bridge_id:
            return  # our own has crossed a segment with two of our ports, which is for discovery to block
        key = self._members(end)[0]
        port = self.designated.get(key) or self._add(key, now)
        self._greetings.cancel(key)
        known_root = port.better_root
        if port.receive(bpdu, now):
            self._send_soon(key, now)
        if known_root is None and (warning := self.better_root_on(end)):
            self._event_log.complain(now, warning)
        if bpdu.kind == "tcn" or bpdu.flags & Flag.TOPOLOGY_CHANGE:
            self._note_change(key, now)
        self._set_facts(key)

    @handles(HostPortOpened)
    def _open(self, notice: HostPortOpened, now: float) -> None:
        self._review([notice.end], now)
        if port := self.designated.get(key := self._members(notice.end)[0]):
            port.new_tc_while(now)
            self._send_soon(key, now)
            self._note_change(key, now)

    @handles(VlansChanged)
    def _greet(self, notice: VlansChanged, now: float) -> None:
        """The port may have been closed until now."""
        if notice.end and self.port_at(notice.end):
            self._send_soon(self._members(notice.end)[0], now)

    @handles(protocol.PortChanged, HostPortClosed, PortReserved, PortReleased)
    def _review_port(
        self, message: protocol.PortChanged | HostPortClosed | PortReserved | PortReleased, now: float
    ) -> None:
        self._review([message.end], now)

    @handles(protocol.PortsRead)
    def _review_switch(self, message: protocol.PortsRead, now: float) -> None:
        self._review(
            [end for end in {*self._facts, *self._former, *self.unanswered} if end.dpid == message.dpid], now
        )

    @handles(LinkChanged)
    def _review_link(self, notice: LinkChanged, now: float) -> None:
        self._review(notice.link, now)

    @handles(Reconfigured, SwitchesLeft, LagsChanged)
    def _review_all(self, _: object, now: float) -> None:
        for end in [end for end in self.designated if self._members(end)[0] != end]:
            port = self._remove(end)
            self.designated.setdefault(self._members(end)[0], port)
        for port in self.designated.values():
            port.hello = self._hello(port.hello.port)
        known = {*self._facts, *self._former, *self.designated, *self.unanswered}
        self._review(known | self._ports.host_ports, now)

    def contribute(self, switch: Switch, now: float) -> None:
        """Root and alternate ports are silent, so after a restart only the tables tell where they are."""
        for end in [end for end in self._facts if end.dpid == switch.dpid]:
            del self._facts[end]
        for fact in [fact for fact in switch.setup.facts if isinstance(fact, BpduPort)]:
            self._facts[end := End(switch.dpid, fact.port)] = fact
            if fact.port_id in PORT_IDS and (key := self._members(end)[0]) not in self.designated:
                self._add(key, now, fact.port_id).send_rstp = fact.send_rstp
        known = {end for end in self._facts if end.dpid == switch.dpid}
        self._flush({end for end in known if self._facts[end].port_id})  # we may have missed a change
        self._review(known | {port.end for port in self._ports.of(switch.dpid)}, now)

    def advance(self, now: float) -> Turn:
        if not self.designated:
            self.pause = None
            return ()
        if origins := set(self._changes.take_due(now)):
            self._propagate(origins, now)
        if now >= self._next_hello:
            self._begin_hellos(now)
        self._asked = {
            dpid: number
            for dpid, number in self._asked.items()
            if self._can_reach(dpid) and self._switches[dpid].confirmed_change_set < number
        }
        away = min(filter(self._forwards_unheard, self._switches.unresponsive), default=None)
        self.pause = None if away is None else events.EventStp(change="paused", switch=format_dpid(away))
        self._is_silent = bool(self._asked or self.pause)
        return () if self._is_silent else self._transmit(now)

    def _begin_hellos(self, now: float) -> None:
        self._next_hello = now + HELLO_TIME
        if self.pause:
            self._event_log.complain(now, self.pause)
        for key in list(self._greetings.take_due(now)):
            self._remove(key)
            self._set_facts(key)
        for key, port in self.designated.items():
            port.age(now)
            self._send_soon(key, now)
        dpids = {end.dpid for end in self.ends}
        self._asked = {
            dpid: self._switches[dpid].ask_confirmation() for dpid in filter(self._can_reach, dpids)
        }

    def _transmit(self, now: float) -> Iterator[protocol.SendBpdu]:
        for key in sorted(self._due.take_due(now), key=lambda key: self.designated[key].hello.port):
            # A port that is about to open gets its first BPDU then, or it would be chosen too soon.
            serving = self._serving(key)
            blocked = (end for end in self._members(key) if self._is_up(end) and self._ports[end].blocked_by)
            ends = [end for end in (*serving, *blocked) if self._can_reach(end.dpid)]
            if ends and (bpdu := self.designated[key].transmit(bool(serving), now)):
                yield protocol.SendBpdu(*ends[0], bpdu, self._ports[ends[0]].mac)

    def _send_soon(self, key: End, now: float) -> None:
        self._due.set_no_later(key, max(now, self.designated[key].hold_until))

    def _note_change(self, key: End, now: float) -> None:
        self._changes.set_no_later(key, max(now, self._changed_at.get(key, -math.inf) + CHANGE_INTERVAL))

    def _propagate(self, origins: set[End], now: float) -> None:
        """An address behind any other spanning-tree port may now be behind the one that tells of a change."""
        self._changed_at |= dict.fromkeys(origins, now)
        others = [key for key in self.designated if origins != {key}]
        for key in others:
            if self.designated[key].new_tc_while(now):
                self._send_soon(key, now)
        self._flush({end for key in others for end in self._members(key)})

    def _flush(self, ends: set[End]) -> None:
        for host in [host for host, end in self._hosts.places.items() if end in ends] if ends else ():
            self._hosts.remove(host)

    def _review(self, ends: Iterable[End], now: float) -> None:
        for end in sorted(ends):
            members = self._members(end)
            key, is_up = members[0], any(map(self._is_up, members))
            if self._settings.config.stp_root or not self._is_up(end):
                self.unanswered.discard(end)
            if not (self._settings.config.stp_root and any(map(self._may_take_part, members))):
                self._former.discard(key)
                if key in self.designated:
                    self._remove(key)
            elif key in self.designated and not is_up:
                self._remove(key)
                self._former.add(key)
            elif key in self._former and is_up:  # its first BPDU may have come before our switch was ready
                self._add(key, now, self._worst_port_id()).proposing = True
                self._greetings.set(key, now + GREETING_TIME)
            self._set_facts(key)

    def _worst_port_id(self) -> int:
        """For an uplink that returns: to displace the one in use could lose and repeat frames."""
        serving = (port.hello.port for key, port in self.designated.items() if self._serving(key))
        port_id = max(serving, default=0) + 1
        return port_id if port_id in PORT_IDS else PORT_IDS.start

    def _add(self, key: End, now: float, port_id: int = PORT_IDS.start) -> DesignatedPort:
        """Given equal ids, a switch chooses by its own, and so keeps its uplink when our hellos stop."""
        self._former.discard(key)
        self.designated[key] = DesignatedPort(self._hello(port_id))
        self._send_soon(key, now)
        return self.designated[key]

    def _remove(self, key: End) -> DesignatedPort:
        for timers in (self._due, self._changes, self._greetings):
            timers.cancel(key)
        self._changed_at.pop(key, None)
        return self.designated.pop(key)

    def _hello(self, port_id: int) -> BridgePdu:
        delay = self._settings.config.stp_forward_delay
        return BridgePdu(
            "rst", 0, self.bridge_id, 0, self.bridge_id, port_id, min(MAX_AGE, 2 * (delay - 1)), delay
        )

    def _set_facts(self, key: End) -> None:
        port = self.designated.get(key)
        for end in self._members(key):
            old, new = self._facts.pop(end, None), None
            if self._settings.config.stp_root and self._may_take_part(end):
                if port:
                    new = BpduPort(end.port, port.hello.port, port.send_rstp)
                elif end in self._ports.host_ports:
                    new = BpduPort(end.port)
            if old and old != new and end.dpid in self._switches:
                self._switches[end.dpid].drop(old)
            if new:
                self._switches[end.dpid].put(new)
                self._facts[end] = new

    def _serving(self, key: End) -> list[End]:
        return list(filter(self._vlans.is_serving, self._members(key)))

    def _members(self, end: End) -> tuple[End, ...]:
        return self._lags.of[end].members if end in self._lags.of else (end,)

    def _may_take_part(self, end: End) -> bool:
        port = self._ports.get(end)
        return (
            port is not None
            and port.info is not None
            and port.link is None
            and self._settings.pinned_role(end) in (None, "host")
            and not self._switches[end.dpid].holds(Reserved(end.port, None))
        )

    def _is_up(self, end: End) -> bool:
        return self._may_take_part(end) and self._ports[end].up

    def _can_reach(self, dpid: Dpid) -> bool:
        return dpid in self._switches and self._switches.is_responsive(dpid)

    def _forwards_unheard(self, dpid: Dpid) -> bool:
        """The switch is still joined to ours, and we could not answer a BPDU on its ports."""
        links = filter(self._links.is_alive, self._ports.links_of(dpid))
        return any(self._can_reach(link.far(dpid).dpid) for link in links)
