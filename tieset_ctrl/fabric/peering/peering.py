"""Runs the domain: tells it of its borders and its inside, and keeps what it says for the transport."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from tieset_ctrl.circuits.model import (
    MAX_CIRCUITS,
    MAX_KBPS,
    SUCCESSOR,
    Circuit,
    Endpoint,
    parse_endpoint,
    to_kbps,
    to_mbps,
)
from tieset_ctrl.domains.domain import Domain
from tieset_ctrl.domains.legs import Leg, LegStage
from tieset_ctrl.domains.messages import Message
from tieset_ctrl.domains.orders import Order
from tieset_ctrl.domains.signalling import SETUP_SECONDS
from tieset_ctrl.errors import NotFound, Refusal
from tieset_ctrl.fabric.circuits.manager import CircuitManager
from tieset_ctrl.fabric.core.part import Reconfigured, Turn, handles
from tieset_ctrl.fabric.core.settings import BorderPort
from tieset_ctrl.fabric.core.snapshot import LegSnapshot, Snapshot
from tieset_ctrl.fabric.peering.interior import LiveInterior, segment_name
from tieset_ctrl.fabric.peering.reporter import PeeringReporter
from tieset_ctrl.fabric.ports.context import Context, Feature
from tieset_ctrl.fabric.ports.port import ROUNDS

TICK_SECONDS = 0.1


class Peering(Feature):
    """Owns the domain, its borders' state, and the circuits that start here and end elsewhere."""

    def __init__(self, context: Context, manager: CircuitManager, first_ticket: int) -> None:
        super().__init__(context)
        self.entries = manager.ordered
        #: The secrets' ids of peers that have spoken version 2. Any thread may read it.
        self.upgraded: frozenset[str] = frozenset()
        self._manager = manager
        self._reporter = PeeringReporter(context.event_log)
        self._interior = LiveInterior(context.settings, context.switches, manager, self.entries)
        self.domain = Domain(
            self._interior.name, context.settings.config.domain.policy, self._interior, first_ticket
        )
        self._offers: list[Endpoint] = []
        self._borders: dict[str, tuple[int, bool]] = {}
        self._next_tick = -math.inf
        self._stamp: object = None

    @property
    def deadline(self) -> float:
        return self._next_tick if self.domain.name else math.inf

    @property
    def is_settled(self) -> bool:
        """A move may wait for ever for a controller that has died, and the circuit works meanwhile."""
        signalling, recent = self.domain.signalling, self._interior.now - SETUP_SECONDS
        return not any(
            leg.stage is not LegStage.WORKING
            or (leg.began > recent and (leg.is_successor or (leg.request.replaces and not leg.inlet)))
            for leg in signalling.legs.values()
        )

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
            self._manager.add(circuit, now)
            return
        if there not in self.domain.te_database.adverts and there not in self._settings.config.domain.peers:
            raise NotFound(
                f"no domain named {there} is known" + ": none is configured" * (not self.domain.name)
            )
        if len(self.entries) >= MAX_CIRCUITS:
            raise Refusal(f"a network may have {MAX_CIRCUITS} circuits")
        self._manager.check_first_end(circuit)
        self._interior.now = now
        self._order(Order(circuit.name, str(circuit.a), there, str(circuit.b), circuit.kbps), now)
        ends = {"a": str(circuit.a), "b": str(circuit.b)}
        self._reporter.tell(
            now, circuit.name, "ordered", mbps=to_mbps(circuit.kbps), domains=(there,), **ends
        )

    def remove(self, name: str, now: float) -> None:
        source, tilde, _ = name.partition("~")
        if tilde and name in self._manager.ledger.reservations:
            raise Refusal(f"this circuit belongs to the domain {source}, whose controller can delete it")
        if name in self.entries:
            self.domain.cancel(name)
            self._manager.reserved_ports.give_back(self.entries.pop(name))
            self._reporter.tell(now, name, "deleted")
        else:
            self._manager.remove(name, now)

    def drain(self, link: str, is_drained: bool, now: float, force: bool = False) -> None:
        """Raises NotFound."""
        if link not in self.domain.borders:
            raise NotFound(f"there is no border {link}")
        if self.domain.borders[link].drained_here != is_drained:
            self._reporter.tell_drain(link, is_drained, now)
        self._interior.now, self._next_tick = now, now
        self.domain.drain(link, is_drained, now, force)
        self.revision += 1

    def hear(self, peer: str, messages: Iterable[Message], now: float) -> None:
        self._interior.now = now
        for message in messages:
            self.domain.hear(peer, message, now)
        if peer in self.domain.signalling.upgraded:
            secret_id = self._settings.config.domain.peers[peer].secret_id
            self.revision += secret_id not in self.upgraded
            self.upgraded |= {secret_id}

    def take_outbox(self) -> dict[str, list[Message]]:
        batches = defaultdict(list)
        for peer, message in self.domain.outbox:
            batches[peer].append(message)
        self.domain.outbox.clear()
        return batches

    @handles(Reconfigured)
    def _reload(self, _: Reconfigured, now: float) -> None:
        self.reconfigure(now)

    def reconfigure(self, now: float) -> None:
        config = self._settings.config.domain
        if config.name != self.domain.name:
            self._rename(config.name, now)
        self.domain.signalling.policy = config.policy
        self.domain.moves.revert_after = self._settings.config.revert_after
        offers = [Endpoint(end) for end in config.offers]
        self._manager.reserved_ports.take(*offers)
        self._manager.reserved_ports.give_back(*self._offers)
        self._offers = offers
        self._interior.now = now
        self._follow_borders(now)
        # With a new secret, a peer may go back to the first release.
        upgraded = {name for name, peer in config.peers.items() if peer.secret_id in self.upgraded}
        self.domain.signalling.upgraded = upgraded
        for border in self.domain.borders.values():
            border.drained_by_peer &= border.peer in upgraded
        for leg in self.domain.signalling.each_leg():
            if cause := self._interior.misplacement(leg):
                self.domain.lose_segment(leg.key, cause, now)

    def advance(self, now: float) -> Turn:
        if not self.domain.name:
            return ()
        domain, legs = self.domain, self.domain.signalling.legs
        self._interior.now = now
        self._follow_borders(now)
        stamp = len(legs), sum(leg.stage for leg in legs.values()), self._manager.installer.revision
        if stamp != self._stamp or now >= self._next_tick:
            self.revision += stamp != self._stamp
            self._stamp = stamp
            for leg in domain.signalling.each_leg():
                if cause := self._interior.fault_of(leg.key):
                    domain.lose_segment(leg.key, cause, now)
            domain.signalling.answer_installed(now)
        if now >= self._next_tick:
            self._next_tick = now + TICK_SECONDS
            domain.tick(now)
        self._reporter.follow(domain, now)
        return ()

    def save(self) -> dict[str, Any]:
        """A leg that is still being set up is not worth keeping: its source will try again."""
        orders = {name: progress.order for name, progress in self.domain.orders.items()}
        legs = self.domain.signalling.legs.items()
        kept = {key: LegSnapshot.of(leg) for key, leg in legs if leg.stage >= LegStage.RESERVED}
        drained = frozenset(link for link, border in self.domain.borders.items() if border.drained_here)
        return {"orders": orders, "legs": kept, "drained_borders": drained, "upgraded_peers": self.upgraded}

    def restore(self, snapshot: Snapshot, now: float) -> None:
        """After the circuits. A segment is kept only with its leg, and a leg only where it still fits."""
        orders, self.upgraded = snapshot.orders, snapshot.upgraded_peers
        self.reconfigure(now)
        reservations, kept = self._manager.ledger.reservations, {}
        segments = {name for name in reservations if "~" in name or name.removesuffix(SUCCESSOR) in orders}
        for key, stored in sorted(snapshot.legs.items()):
            name, request, inlet = segment_name(key, self.domain.name), stored.request, stored.inlet
            if name in segments and (inlet or request.name in orders):
                entry = inlet.gate if inlet else orders[request.name].entry
                leg = Leg(request, entry, inlet, now, stored.outlet, stored.stage, stored.links, True)
                leg.is_successor = key != request.key
                if not self._interior.misplacement(leg):
                    kept[name] = leg
        for name in segments - kept.keys():
            self._manager.cancel(name)
        for name, leg in kept.items():
            if name.removesuffix(SUCCESSOR) not in kept:
                self._interior.promote(leg.request.key)
            self.domain.signalling.adopt(leg)
            self._interior.adopt(leg)
        for border in self.domain.borders.values():
            border.last_issued = max(border.users, default=0) // 2
            border.drained_here = border.link in snapshot.drained_borders
        for order in orders.values():
            self._order(order, now)
        self.domain.set_borders(self._borders, now)  # one may have been narrowed since

    def _rename(self, name: str, now: float) -> None:
        """To its peers it is another domain, so every circuit is set up afresh."""
        old = self.domain
        for leg in old.signalling.each_leg():
            old.signalling.tear_down(leg)
        self._interior.name, self._borders = name, {}
        self.domain = Domain(name, old.signalling.policy, self._interior, next(old.signalling.tickets))
        for progress in old.orders.values():
            self.domain.order(progress.order._replace(home=()), now)

    def _order(self, order: Order, now: float) -> None:
        self.entries[order.name] = parse_endpoint(order.entry)
        self._manager.reserved_ports.take(self.entries[order.name])
        self.domain.order(order, now)

    def _follow_borders(self, now: float) -> None:
        borders = {link: self._state_of(link, border) for link, border in self._settings.borders.items()}
        if borders != self._borders:
            self._reporter.tell_borders(self._borders, borders, now)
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
