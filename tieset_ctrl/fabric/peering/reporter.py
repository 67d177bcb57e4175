"""The events about peers, borders, and circuits to other domains."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from tieset_ctrl.domains.domain import Domain
from tieset_ctrl.domains.model import SetupFailure, domains_along
from tieset_ctrl.domains.orders import OrderOutcome
from tieset_ctrl.events import EventCircuit, EventPeer
from tieset_ctrl.fabric.core.event_log import EventLog


class PeeringReporter:
    """Owns what has been told of each peer and order, so that nothing is told twice."""

    def __init__(self, event_log: EventLog) -> None:
        self._event_log = event_log
        self._answering: set[str] = set()
        self._told: dict[str, SetupFailure | None] = {}  # so that each try does not say it again

    def tell(self, now: float, name: str, change: str, **fields: Any) -> None:
        self._event_log.record(now, EventCircuit(change=change, circuits=(name,), **fields))

    def tell_borders(
        self, old: Mapping[str, tuple[int, bool]], new: Mapping[str, tuple[int, bool]], now: float
    ) -> None:
        for link in sorted(old.keys() & new.keys()):
            if (up := new[link][1]) != old[link][1]:
                self._event_log.record(
                    now, EventPeer(change="border_up" if up else "border_down", border=link)
                )

    def tell_drain(self, link: str, is_drained: bool, now: float) -> None:
        self._event_log.record(now, EventPeer(change="drained" if is_drained else "undrained", border=link))

    def follow(self, domain: Domain, now: float) -> None:
        answering = domain.heard_at.keys() - domain.signalling.silent
        for peer in sorted((answering ^ self._answering) & domain.heard_at.keys()):
            self._event_log.record(
                now, EventPeer(change="answers" if peer in answering else "silent", peer=peer)
            )
        self._answering = answering
        for outcome in domain.outcomes:
            self._tell_outcome(domain, outcome, now)
        if domain.outcomes:
            self._told = {name: told for name, told in self._told.items() if name in domain.orders}
            domain.outcomes.clear()

    def _tell_outcome(self, domain: Domain, outcome: OrderOutcome, now: float) -> None:
        kind, name, failure, broke_at = outcome
        if kind in ("works", "moved") and (leg := domain.leg_of(name)):
            domains = tuple(domains_along(domain.name, leg.links))
            if broke_at is None:
                self.tell(now, name, "set_up" if kind == "works" else kind, domains=domains)
            else:
                self.tell(now, name, "rerouted", domains=domains, ms=round(1000 * (now - broke_at)))
        elif failure and failure != self._told.get(name):
            self.tell(now, name, "not_set_up" if kind == "failed" else kind, cause=str(failure))
        self._told[name] = failure
