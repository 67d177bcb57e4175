"""The events about circuits. A move of many is told once, when the last is on its new paths."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Set
from dataclasses import dataclass, field
from typing import Any

from tieset_ctrl.circuits.ledger import Ledger
from tieset_ctrl.circuits.model import SUCCESSOR, Circuit, to_mbps
from tieset_ctrl.events import EventCircuit
from tieset_ctrl.fabric.circuits.installer import CircuitInstaller
from tieset_ctrl.fabric.core.event_log import EventLog
from tieset_ctrl.topology.model import Link


@dataclass
class _Move:
    names: set[str] = field(default_factory=set)
    began: float | None = None
    links: set[Link] = field(default_factory=set)


class CircuitReporter:
    """Owns the moves that have yet to be told."""

    def __init__(self, event_log: EventLog, ledger: Ledger, installer: CircuitInstaller) -> None:
        self._event_log = event_log
        self._ledger = ledger
        self._installer = installer
        self._moves = {what: _Move() for what in ("restored", "widened", "home")}

    def tell_added(self, circuit: Circuit, now: float) -> None:
        name, a, b, kbps = circuit
        self._record(now, "added", [name], a=str(a), b=str(b), mbps=to_mbps(kbps))

    def tell_removed(self, circuit: Circuit, now: float) -> None:
        self._record(now, "deleted", [circuit.name])

    def tell_hit(self, hit: Mapping[str, Link], now: float) -> None:
        move = self._moves["restored"]
        if hit and move.began is None:
            move.began = now
        move.names.update(hit)
        move.links.update(hit.values())

    def tell_gain(self, names: Set[str]) -> None:
        self._moves["widened"].names |= names

    def tell_home(self, names: Set[str]) -> None:
        self._moves["home"].names |= names

    def follow(self, restoring: Set[str], now: float) -> None:
        for what, move in self._moves.items():
            move.names &= self._ledger.reservations.keys()
            if move.names and move.began is None:
                move.began = now
            if move.began is None or not restoring.isdisjoint(move.names):
                continue
            if all(self._installer.placements[name].in_force for name in move.names):
                if move.names:
                    self._tell_move(what, move, round(1000 * (now - move.began)), now)
                self._moves[what] = _Move()

    def _tell_move(self, what: str, move: _Move, ms: int, now: float) -> None:
        reservations = [self._ledger.reservations[name] for name in sorted(move.names)]
        whole = [reservation.circuit.name for reservation in reservations if not reservation.lack]
        short = [reservation for reservation in reservations if reservation.lack]
        links = tuple(map(str, sorted(move.links)))
        if whole:
            self._record(now, what, whole, links=links, ms=ms)
        if short:
            has = to_mbps(sum(each.carried for each in short))
            wants = to_mbps(sum(each.circuit.kbps for each in short))
            names = [each.circuit.name for each in short]
            self._record(now, "short", names, links=links, ms=ms, reserved_mbps=has, mbps=wants)

    def _record(self, now: float, change: str, names: Collection[str], **fields: Any) -> None:
        circuits = tuple(dict.fromkeys(name.removesuffix(SUCCESSOR) for name in names))
        self._event_log.record(now, EventCircuit(change=change, circuits=circuits, **fields))
