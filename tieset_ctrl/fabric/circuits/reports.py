"""The events about circuits. A move of many is told once, when the last is on its new paths."""

from __future__ import annotations

import logging
from collections.abc import Collection, Mapping, Set
from dataclasses import dataclass, field

from tieset_ctrl.circuits.ledger import Ledger
from tieset_ctrl.circuits.model import Circuit, Endpoint, to_mbps
from tieset_ctrl.fabric.circuits.layer import Layer
from tieset_ctrl.fabric.journal import Journal
from tieset_ctrl.topology.model import Link

MOST_NAMED = 3


@dataclass
class _Move:
    names: set[str] = field(default_factory=set)
    began: float | None = None
    links: set[Link] = field(default_factory=set)


class Reports:
    def __init__(self, journal: Journal, ledger: Ledger, layer: Layer) -> None:
        self._journal = journal
        self._ledger = ledger
        self._layer = layer
        self._moves = {what: _Move() for what in ("restored", "widened", "back home")}

    def tell_added(self, circuit: Circuit, now: float) -> None:
        text = f"{to_mbps(circuit.kbps)} Mbit/s between {_place(circuit.a)} and {_place(circuit.b)}"
        self._record(now, f"added {{}}: {text}", [circuit.name])

    def tell_removed(self, circuit: Circuit, now: float) -> None:
        self._record(now, "deleted {}", [circuit.name])

    def tell_hit(self, hit: Mapping[str, Link], now: float) -> None:
        move = self._moves["restored"]
        if hit and move.began is None:
            move.began = now
        move.names.update(hit)
        move.links.update(hit.values())

    def tell_gain(self, names: Set[str]) -> None:
        self._moves["widened"].names |= names

    def tell_home(self, names: Set[str]) -> None:
        self._moves["back home"].names |= names

    def follow(self, restoring: Set[str], now: float) -> None:
        for what, move in self._moves.items():
            move.names &= self._ledger.bookings.keys()
            if move.names and move.began is None:
                move.began = now
            if move.began is None or not restoring.isdisjoint(move.names):
                continue
            if all(self._layer.placements[name].in_force for name in move.names):
                if move.names:
                    self._tell_move(what, move, round(1000 * (now - move.began)), now)
                self._moves[what] = _Move()

    def _tell_move(self, what: str, move: _Move, ms: int, now: float) -> None:
        bookings = [self._ledger.bookings[name] for name in sorted(move.names)]
        whole = [booking.circuit.name for booking in bookings if not booking.lack]
        short = [booking for booking in bookings if booking.lack]
        cause = f" without {', '.join(map(str, sorted(move.links)[:MOST_NAMED]))}" * bool(move.links)
        if whole:
            self._record(now, f"{{}} {what}{cause}, in {ms} ms", whole, ms=ms)
        if short:
            has, wants = sum(each.carried for each in short), sum(each.circuit.kbps for each in short)
            text = f"{{}} short of capacity{cause}: {to_mbps(has)} of {to_mbps(wants)} Mbit/s"
            self._record(now, text, [each.circuit.name for each in short], logging.WARNING, ms=ms)

    def _record(
        self, now: float, text: str, names: Collection[str], level: int = logging.INFO, **details: int
    ) -> None:
        """The names go where the text has {}. They are put in last, since one may look like a switch's."""
        few = len(names) <= MOST_NAMED
        subject = f"circuit{'s' * (len(names) > 1)} {', '.join(names)}" if few else f"{len(names)} circuits"
        text = self._journal.with_names(text).replace("{}", subject, 1)
        self._journal.record_verbatim(now, "circuit", text, level, circuits=list(names), **details)


def _place(endpoint: Endpoint) -> str:
    return f"VLAN {endpoint.vlan} of {endpoint.end}" if endpoint.vlan else str(endpoint.end)
