"""Cables and hosts: carries a frame from switch to switch, through their tables."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from typing import TypeAlias

from mininet_topos.emulated import wire
from mininet_topos.emulated.switch import EmulatedSwitch
from mininet_topos.lab.errors import LabError
from tieset_ctrl.pipeline.entries import CONTROLLER, Mac
from tieset_ctrl.pipeline.interpreter import Frame
from tieset_ctrl.topology.model import Dpid, End, Link

BROADCAST = 0xFFFFFFFFFFFF

#: For each host that took the frame, the switches that each of its copies crossed.
Deliveries: TypeAlias = dict[Mac, list[list[Dpid]]]
_Trail: TypeAlias = tuple[tuple[End, Frame], ...]


class Cables:
    def __init__(
        self, switches: Mapping[Dpid, EmulatedSwitch], links: Iterable[Link], hosts: Mapping[Mac, End]
    ) -> None:
        self._switches = switches
        self._peers = {one: other for link in links for one, other in (link, link[::-1])}
        self._hosts = {end: mac for mac, end in hosts.items()}
        for end in sorted({*self._peers, *self._hosts}):
            switches[end.dpid].ports.append(end.port)
            switches[end.dpid].inject = self.send_into

    def send_from(self, end: End, frame: Frame, payload: bytes) -> None:
        if end.port not in self._switches[end.dpid].dead_ports:
            self._switches[end.dpid].sent[end.port].count(frame, payload)
        if peer := self._across(end):
            self.send_into(peer, frame, payload)

    def send_into(self, end: End, frame: Frame, payload: bytes) -> Deliveries:
        deliveries: Deliveries = defaultdict(list)
        trails: deque[_Trail] = deque([((end, frame),)])
        while trails:
            trail = trails.popleft()
            (dpid, in_port), frame = trail[-1]
            if trail[-1] in trail[:-1]:
                raise LabError(f"a frame circles: {' '.join(str(end) for end, _ in trail)}")
            switch = self._switches[dpid]
            switch.received[in_port].count(frame, payload)
            for port, sent, table in switch.tables.interpreter.forward(frame, in_port, switch.dead_ports):
                if port not in switch.dead_ports:
                    switch.sent[port].count(sent, payload)
                if port == CONTROLLER:
                    switch.volunteer(wire.packet_in(in_port, table, wire.ethernet(sent, payload)))
                elif peer := self._across(End(dpid, port)):
                    trails.append((*trail, (peer, sent)))
                elif (mac := self._hosts.get(End(dpid, port))) and _accepts(mac, sent):
                    deliveries[mac].append([end.dpid for end, _ in trail])
        return dict(deliveries)

    def _across(self, end: End) -> End | None:
        return None if end.port in self._switches[end.dpid].dead_ports else self._peers.get(end)


def _accepts(mac: Mac, frame: Frame) -> bool:
    return frame.eth_dst in (mac, BROADCAST) and not frame.tags
