"""Carries the domains' messages and adverts, which takes time."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial

import simpy

from tieset_ctrl.domains.domain import Domain
from tieset_ctrl.domains.messages import Advert, Hello, Message, Path, PathErr, PathTear, Refresh, Resv
from tieset_ctrl.domains.model import Key, RoutingPolicy
from tieset_ctrl.domains.orders import OrderOutcome
from tieset_ctrl.domains.te_database import TeDatabase
from tieset_ctrl.sim.multi_domain.interior import GraphInterior
from tieset_ctrl.sim.multi_domain.setting import LINK_KBPS, Layout

BORDER_SECONDS = 0.005  # 1,000 km of fibre
HOP_SECONDS = 0.001  # inside a domain
FLOOD_SECONDS = 0.05
TICK_SECONDS = 0.25  # until a domain looks at what has changed
_TICKETS = 10**12  # for each domain, so that a ticket alone names a crossing


class Transport:
    """The domains share one TE database, which learns an advert once the flood would have ended.

    A domain decides at the node where the circuit enters it. So a message about a crossing, whichever way
    it goes, travels the upstream domain's segment and the border link.
    """

    def __init__(
        self,
        layouts: Mapping[str, Layout],
        policy: RoutingPolicy,
        clock: simpy.Environment,
        on_outcome: Callable[[Domain, OrderOutcome], None],
    ) -> None:
        self.te_database = TeDatabase()
        self.interiors = {
            name: GraphInterior(layout.links, layout.borders, LINK_KBPS) for name, layout in layouts.items()
        }
        self.domains = {
            name: Domain(name, policy, interior, number * _TICKETS, self.te_database)
            for number, (name, interior) in enumerate(self.interiors.items())
        }
        self._policy = policy
        self._adverts_tell_room = policy.is_hierarchical
        self._clock = clock
        self._on_outcome = on_outcome
        self._crossings: dict[int, tuple[float, Key]] = {}  # by ticket: the delay, and the circuit
        self._held_off_until = dict.fromkeys(layouts, -math.inf)
        self._about_to_advertise: set[str] = set()
        for name, domain in self.domains.items():
            domain.set_borders(dict.fromkeys(layouts[name].borders, (LINK_KBPS, True)), clock.now)
            if advert := domain.advertise(clock.now - policy.hold_off):
                self.te_database.learn(advert)

    def set_link(self, link: str, up: bool) -> None:
        """Both ends notice at once."""
        for domain in self.domains.values():
            if link in domain.borders:
                borders = {each: (border.capacity, border.up) for each, border in domain.borders.items()}
                domain.set_borders(borders | {link: (LINK_KBPS, up)}, self._clock.now)
                self._advertise_soon(domain)
                self.collect(domain)

    def collect(self, domain: Domain) -> None:
        """Call after anything that a domain is told."""
        while domain.outcomes:
            self._on_outcome(domain, domain.outcomes.pop(0))
        for peer, message in domain.outbox:
            arrival = self._clock.timeout(self._delay(domain.name, message))
            arrival.callbacks.append(partial(self._deliver, domain.name, self.domains[peer], message))
        domain.outbox.clear()
        if self._adverts_tell_room:
            self._advertise_soon(domain)

    def _deliver(self, sender: str, receiver: Domain, message: Message, _: simpy.Event) -> None:
        receiver.hear(sender, message, self._clock.now)
        self.collect(receiver)

    def _delay(self, sender: str, message: Message) -> float:
        if isinstance(message, Path):
            key = message.request.key
            delay = BORDER_SECONDS + HOP_SECONDS * self.interiors[sender].hops(key)
            self._crossings[message.ticket] = delay, key
            return delay
        if isinstance(message, (Advert, Hello, Refresh)) or message.ticket not in self._crossings:
            return BORDER_SECONDS
        delay, key = self._crossings[message.ticket]
        if isinstance(message, (PathTear, PathErr)):
            del self._crossings[message.ticket]
        elif isinstance(message, Resv) and not message.links:  # it has been to the last node, and back
            delay += 2 * HOP_SECONDS * self.interiors[sender].hops(key)
        return delay

    def _advertise_soon(self, domain: Domain) -> None:
        if domain.name not in self._about_to_advertise:
            self._about_to_advertise.add(domain.name)
            wait = max(self._held_off_until[domain.name] - self._clock.now, 0) + TICK_SECONDS
            self._clock.timeout(wait).callbacks.append(partial(self._advertise, domain))

    def _advertise(self, domain: Domain, _: simpy.Event) -> None:
        self._about_to_advertise.remove(domain.name)
        if advert := domain.advertise(self._clock.now):
            self._held_off_until[domain.name] = self._clock.now + self._policy.hold_off
            self._clock.timeout(FLOOD_SECONDS).callbacks.append(partial(self._learn, advert))

    def _learn(self, advert: Advert, _: simpy.Event) -> None:
        self.te_database.learn(advert)
