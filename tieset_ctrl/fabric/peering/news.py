"""The events about peers, borders, and circuits to other domains."""

from __future__ import annotations

import logging
from collections.abc import Mapping

from tieset_ctrl.domains.domain import Domain, Outcome
from tieset_ctrl.domains.model import Failure, domains_along
from tieset_ctrl.fabric.journal import Journal


class News:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._answering: set[str] = set()
        self._told: dict[str, Failure | None] = {}  # so that each try does not say it again

    def tell(self, now: float, name: str, text: str, level: int = logging.INFO, **details: object) -> None:
        """The circuit's name goes where the text has {}."""
        text = text.replace("{}", f"circuit {name}", 1)
        self._journal.record_verbatim(now, "circuit", text, level, circuits=[name], **details)

    def tell_borders(
        self, old: Mapping[str, tuple[int, bool]], new: Mapping[str, tuple[int, bool]], now: float
    ) -> None:
        for link in sorted(old.keys() & new.keys()):
            if (up := new[link][1]) != old[link][1]:
                self._tell_peer(now, f"the border link {link} is {'up' if up else 'down'}", up)

    def follow(self, domain: Domain, now: float) -> None:
        answering = domain.heard_at.keys() - domain.signalling.silent
        for peer in sorted((answering ^ self._answering) & domain.heard_at.keys()):
            state = "answers" if peer in answering else "is silent; working circuits through it are kept"
            self._tell_peer(now, f"the controller of {peer} {state}", peer in answering)
        self._answering = answering
        for outcome in domain.outcomes:
            self._tell_outcome(domain, outcome, now)
        if domain.outcomes:
            self._told = {name: told for name, told in self._told.items() if name in domain.orders}
            domain.outcomes.clear()

    def _tell_peer(self, now: float, text: str, is_good: bool) -> None:
        self._journal.record_verbatim(now, "peer", text, logging.INFO if is_good else logging.WARNING)

    def _tell_outcome(self, domain: Domain, outcome: Outcome, now: float) -> None:
        kind, name, failure, broke_at = outcome
        if kind == "works" and (leg := domain.leg_of(name)):
            route = ", ".join(domains_along(domain.name, leg.links))
            if broke_at is None:
                self.tell(now, name, f"{{}} set up through {route}")
            else:
                ms = round(1000 * (now - broke_at))
                self.tell(now, name, f"{{}} restored through {route}, in {ms} ms", ms=ms)
        elif failure and failure != self._told.get(name):
            self.tell(
                now,
                name,
                f"{{}} {'broken' if kind == 'broken' else 'not set up'}: {failure}",
                logging.WARNING,
            )
        self._told[name] = failure
