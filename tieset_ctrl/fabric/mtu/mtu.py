"""Measures each live link with padded SYNs, since no database knows the MTU of a tunnel or of a leased line.

These probes have nonces of their own, so discovery and the canaries take no notice of them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from tieset_ctrl import events
from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.fabric.core.part import Reconfigured, Turn, handles
from tieset_ctrl.fabric.core.timers import Timers
from tieset_ctrl.fabric.databases.databases import DatabaseChanged, Databases
from tieset_ctrl.fabric.edge.vlans import Vlans, VlansChanged
from tieset_ctrl.fabric.mtu.search import Search
from tieset_ctrl.fabric.mtu.sizes import MtuShortfall, Need, hosts_mtu
from tieset_ctrl.fabric.ports.context import Context, Feature
from tieset_ctrl.fabric.ports.notices import HostPortClosed, HostPortOpened, LinkChanged, LinkConfirmed
from tieset_ctrl.fabric.ports.probes import Prober, read_header
from tieset_ctrl.topology.model import End, Link

DELAY = 1.0  # after a change, which is seldom alone, and may have a recovery to wait for
ROUND_GAP = 0.05  # after a control's answer, for a trial that it overtook
PATIENCE = 2.0  # for a control's answer
SHORT_INTERVAL = 5.0
GOOD_INTERVAL = 60.0
SHORT_BUDGET = 2  # searches a second
MOST_SEARCHES = 16  # at a time


@dataclass
class _Measurement:
    end: End
    search: Search
    sizes: dict[int, int] = field(default_factory=dict)  # by nonce
    control: int | None = None  # its nonce, until it is answered


class Mtu(Feature):
    """Owns the measurements that are under way, and the links that they found too small."""

    def __init__(self, context: Context, prober: Prober, databases: Databases, vlans: Vlans) -> None:
        super().__init__(context)
        self.shortfalls: dict[Link, MtuShortfall] = {}
        self.measured: set[Link] = set()  # against what the hosts need now
        self._prober = prober
        self._databases = databases
        self._vlans = vlans
        self._need: Need | None = None
        self._need_due = math.inf
        self._due: Timers[Link] = Timers()
        self._measurements: dict[Link, _Measurement] = {}

    @property
    def deadline(self) -> float:
        return min(self._need_due, self._due.deadline)

    @handles(HostPortOpened, HostPortClosed, VlansChanged, DatabaseChanged, Reconfigured)
    def _doubt_need(self, _: object, now: float) -> None:
        self._need_due = min(self._need_due, now + DELAY)

    @handles(DatabaseChanged)
    def _doubt_links(self, notice: DatabaseChanged, now: float) -> None:
        for link in self._ports.links_of(notice.dpid):
            if link not in self._measurements:
                self._due.set_no_later(link, now + DELAY)

    @handles(LinkChanged, LinkConfirmed)
    def _start_over(self, notice: LinkChanged | LinkConfirmed, now: float) -> None:
        self._measurements.pop(notice.link, None)
        self._due.set(notice.link, now + DELAY)
        if notice.link not in self._links:
            self.measured.discard(notice.link)
            self.shortfalls.pop(notice.link, None)

    @handles(protocol.FrameIn)
    def _hear(self, message: protocol.FrameIn, now: float) -> None:
        port = self._ports.get(message.end) if self._measurements else None
        if not (port and port.link and (measurement := self._measurements.get(port.link))):
            return
        header = read_header(message.data)
        probe = self._prober.read(header, message.data) if header and header.is_ack else None
        if probe and probe.sender == port.end == measurement.end and probe.nonce in measurement.sizes:
            measurement.search.hear(measurement.sizes[probe.nonce])
            if measurement.search.is_over:
                self._conclude(port.link, now)
            elif probe.nonce == measurement.control:
                measurement.control = None
                self._due.set(port.link, now + ROUND_GAP)

    def advance(self, now: float) -> Turn:
        if self._need_due <= now:
            self._renew_need(now)
        for link in self._due.take_due(now):
            if measurement := self._measurements.get(link):
                yield from self._go_on(link, measurement, now)
            elif self._need and self._links.is_alive(link):
                yield from self._begin(link, self._need, now)

    def _renew_need(self, now: float) -> None:
        serving = filter(self._vlans.is_serving, self._ports.host_ports)
        mtu = self._settings.config.hosts_mtu or hosts_mtu(map(self._databases.interface, serving))
        need, self._need_due = Need(mtu, self._vlans.in_use) if mtu else None, math.inf
        if need != self._need:
            self._need = need
            self._measurements.clear()
            self.measured.clear()
            for link in sorted(self._links):
                self._due.set(link, now)
                if need is None or not self._links.is_alive(link):
                    self.shortfalls.pop(link, None)

    def _begin(self, link: Link, need: Need, now: float) -> Turn:
        end = next((end for end in link if self._switches.is_responsive(end.dpid)), None)
        if end is None or len(self._measurements) >= MOST_SEARCHES:
            self._due.set(link, now + DELAY)
        else:
            self._measurements[link] = _Measurement(end, Search(need.size, need.size))
            yield from self._send_round(link, self._measurements[link], now)

    def _go_on(self, link: Link, measurement: _Measurement, now: float) -> Turn:
        if measurement.control is not None:  # the link is full or failing, which says nothing of its MTU
            del self._measurements[link]
            self._due.set(link, now + SHORT_INTERVAL)
            return
        measurement.search.end_round()
        if measurement.search.is_over:
            self._conclude(link, now)
        else:
            yield from self._send_round(link, measurement, now)

    def _send_round(self, link: Link, measurement: _Measurement, now: float) -> Turn:
        self._due.set(link, now + PATIENCE)
        for size in (measurement.search.trial, measurement.search.passed):
            measurement.control, frame = self._sender.padded_syn(self._ports[measurement.end], size)
            measurement.sizes[measurement.control] = size
            yield frame

    def _conclude(self, link: Link, now: float) -> None:
        search = self._measurements.pop(link).search
        self.measured.add(link)
        if self._need and search.passed < search.wanted:
            found = self._need.shortfall(search.passed, map(self._databases.interface, link))
            if found != self.shortfalls.get(link):
                self.shortfalls[link] = found
                event = events.EventMtu(change="too_small", link=link.id, **found._asdict())
                self._event_log.record(now, event)
            self._due.set(link, now + max(SHORT_INTERVAL, len(self.shortfalls) / SHORT_BUDGET))
        else:
            if self.shortfalls.pop(link, None):
                self._event_log.record(now, events.EventMtu(change="fits", link=link.id))
            self._due.set(link, now + GOOD_INTERVAL)
