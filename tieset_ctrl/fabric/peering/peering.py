"""Runs the domain: tells it of its borders and its inside, and keeps what it says for the transport."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

from tieset_ctrl.circuits.model import (
    MAX_CIRCUITS,
    MAX_KBPS,
    Circuit,
    Endpoint,
    parse_endpoint,
    to_kbps,
    to_mbps,
)
from tieset_ctrl.domains.domain import Domain, Order
from tieset_ctrl.domains.legs import Leg, Stage
from tieset_ctrl.domains.messages import Message
from tieset_ctrl.domains.model import Key
from tieset_ctrl.errors import NotFound, Refusal
from tieset_ctrl.fabric.circuits.desk import Desk
from tieset_ctrl.fabric.journal import Journal
from tieset_ctrl.fabric.memory import LegMemory
from tieset_ctrl.fabric.peering.inside import Inside, segment_name
from tieset_ctrl.fabric.peering.news import News
from tieset_ctrl.fabric.port import ROUNDS
from tieset_ctrl.fabric.ports import Ports
from tieset_ctrl.fabric.settings import BorderPort, Settings
from tieset_ctrl.fabric.switches import Switches

TICK_SECONDS = 0.1


class Peering:
    def __init__(
        self,
        settings: Settings,
        switches: Switches,
        ports: Ports,
        desk: Desk,
        journal: Journal,
        first_ticket: int,
    ) -> None:
        self.revision = 0
        self.entries: dict[str, Endpoint] = {}  # of the circuits that start here and end elsewhere
        self._settings = settings
        self._switches = switches
        self._ports = ports
        self._desk = desk
        self._news = News(journal)
        self._inside = Inside(settings, switches, desk, self.entries)
        self.domain = Domain(self._inside.name, settings.config.domain.policy, self._inside, first_ticket)
        self._offers: list[Endpoint] = []
        self._borders: dict[str, tuple[int, bool]] = {}
        self._next_tick = -math.inf
        self._stamp: object = None

    @property
    def deadline(self) -> float:
        return self._next_tick if self.domain.name else math.inf

    @property
    def is_converged(self) -> bool:
        return all(leg.stage is Stage.WORKING for leg in self.domain.signalling.legs.values())

    def add(
        self, circuit: Circuit, now: float, domains: tuple[str | None, str | None] = (None, None)
    ) -> None:
        """A circuit of either kind. Raises NotFound or Refusal."""
        here, there = (None if each == self.domain.name else each for each in domains)
        if here:
            raise NotFound(f"end a must be in this domain: ask the controller of {here}, or swap the ends")
        if circuit.name in self.entries:
            raise Refusal(f"there is already a circuit named {circuit.name}")
        for name, entry in self.entries.items():
            if entry.overlaps(circuit.a) or (not there and entry.overlaps(circuit.b)):
                raise Refusal(f"{entry} belongs to the circuit {name}")
        if not there:
            self._desk.add(circuit, now)
            return
        if there not in self.domain.atlas.adverts and there not in self._settings.config.domain.peers:
            raise NotFound(
                f"no domain named {there} is known" + ": none is configured" * (not self.domain.name)
            )
        if len(self.entries) >= MAX_CIRCUITS:
            raise Refusal(f"a network may have {MAX_CIRCUITS} circuits")
        self._desk.check_first_end(circuit)
        self._inside.now = now
        self._order(Order(circuit.name, str(circuit.a), there, str(circuit.b), circuit.kbps), now)
        text = f"{to_mbps(circuit.kbps)} Mbit/s between {circuit.a} and {circuit.b} of {there}"
        self._news.tell(now, circuit.name, f"added {{}}: {text}")

    def remove(self, name: str, now: float) -> None:
        source, tilde, _ = name.partition("~")
        if tilde and name in self._desk.ledger.bookings:
            raise Refusal(f"this circuit belongs to the domain {source}, whose controller can delete it")
        if name in self.entries:
            self.domain.cancel(name)
            self._desk.claims.give_back(self.entries.pop(name))
            self._news.tell(now, name, "deleted {}")
        else:
            self._desk.remove(name, now)

    def hear(self, peer: str, messages: Iterable[Message], now: float) -> None:
        self._inside.now = now
        for message in messages:
            self.domain.hear(peer, message, now)

    def take_outbox(self) -> dict[str, list[Message]]:
        batches = defaultdict(list)
        for peer, message in self.domain.outbox:
            batches[peer].append(message)
        self.domain.outbox.clear()
        return batches

    def reconfigure(self, now: float) -> None:
        config = self._settings.config.domain
        if config.name != self.domain.name:
            self._rename(config.name, now)
        self.domain.signalling.policy = config.policy
        offers = [Endpoint(end) for end in config.offers]
        self._desk.claims.take(*offers)
        self._desk.claims.give_back(*self._offers)
        self._offers = offers
        self._inside.now = now
        self._follow_borders(now)
        for key in list(self.domain.signalling.legs):
            if cause := self._inside.misplacement(self.domain.signalling.legs.get(key)):
                self.domain.lose_segment(key, cause, now)

    def step(self, now: float) -> None:
        if not self.domain.name:
            return
        domain, legs = self.domain, self.domain.signalling.legs
        self._inside.now = now
        self._follow_borders(now)
        stamp = len(legs), sum(leg.stage for leg in legs.values()), self._desk.layer.revision
        if stamp != self._stamp or now >= self._next_tick:
            self.revision += stamp != self._stamp
            self._stamp = stamp
            for key in list(legs):
                if key in legs and (cause := self._inside.fault_of(key)):
                    domain.lose_segment(key, cause, now)
            domain.signalling.answer_what_is_laid(now)
        if now >= self._next_tick:
            self._next_tick = now + TICK_SECONDS
            domain.tick(now)
        self._news.follow(domain, now)

    def remember(self) -> tuple[dict[str, Order], dict[Key, LegMemory]]:
        """A leg that is still being set up is not worth keeping: its source will try again."""
        orders = {name: progress.order for name, progress in self.domain.orders.items()}
        legs = self.domain.signalling.legs.items()
        return orders, {key: LegMemory.of(leg) for key, leg in legs if leg.stage >= Stage.RESERVED}

    def recall(self, orders: Mapping[str, Order], legs: Mapping[Key, LegMemory], now: float) -> None:
        """After the circuits. A segment is kept only with its leg, and a leg only where it still fits."""
        self.reconfigure(now)
        segments = {name for name in self._desk.ledger.bookings if "~" in name or name in orders}
        for key, memory in legs.items():
            name, inlet = segment_name(key, self.domain.name), memory.inlet
            if name in segments and (inlet or name in orders):
                entry = inlet.gate if inlet else orders[name].entry
                leg = Leg(memory.request, entry, inlet, now, memory.outlet, memory.stage, memory.links, True)
                if not self._inside.misplacement(leg):
                    self._inside.adopt(leg)
                    self.domain.signalling.adopt(leg)
                    segments.remove(name)
        for name in segments:
            self._desk.cancel(name)
        for border in self.domain.borders.values():
            border.last_issued = max(border.users, default=0) // 2
        for order in orders.values():
            self._order(order, now)
        self.domain.set_borders(self._borders, now)  # one may have been narrowed since

    def _rename(self, name: str, now: float) -> None:
        """To its peers it is another domain, so every circuit is set up afresh."""
        old = self.domain
        for leg in list(old.signalling.legs.values()):
            old.signalling.take_down(leg)
        self._inside.name, self._borders = name, {}
        self.domain = Domain(name, old.signalling.policy, self._inside, next(old.signalling.tickets))
        for progress in old.orders.values():
            self.domain.order(progress.order, now)

    def _order(self, order: Order, now: float) -> None:
        self.entries[order.name] = parse_endpoint(order.entry)
        self._desk.claims.take(self.entries[order.name])
        self.domain.order(order, now)

    def _follow_borders(self, now: float) -> None:
        borders = {link: self._state_of(link, border) for link, border in self._settings.borders.items()}
        if borders != self._borders:
            self._news.tell_borders(self._borders, borders, now)
            self._borders = borders
            self.domain.set_borders(borders, now)

    def _state_of(self, link: str, border: BorderPort) -> tuple[int, bool]:
        """Without its switch, a border is as it was. One that was never seen has room for what it holds."""
        switch, port = self._switches.get(border.end.dpid), self._ports.get(border.end)
        capacity, up = self._borders.get(link, (MAX_KBPS, True))
        if switch and switch.connected:
            up = port is not None and port.up and port.rounds <= ROUNDS
        if border.mbps or (port and port.info):
            speed = port.info.mbps if port and port.info else 0
            capacity = to_kbps(border.mbps or self._settings.port_mbps(speed))
        return capacity, up
