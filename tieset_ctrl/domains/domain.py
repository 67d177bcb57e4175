"""One domain: the circuits that start in it, and its dealings with its peers.

Call `hear` for each message and `tick` a few times a second, and take what is in `outbox` and `outcomes`.
Where nothing is ever lost, as in the simulator, `advertise` can stand in for `tick`.
"""

from __future__ import annotations

import itertools
import math
import zlib
from collections.abc import Mapping

from tieset_ctrl.domains.adverts import abstraction, has_changed
from tieset_ctrl.domains.borders import Border
from tieset_ctrl.domains.legs import Leg, LegStage
from tieset_ctrl.domains.messages import (
    Advert,
    Hello,
    Message,
    Path,
    PathErr,
    PathTear,
    Refresh,
    Request,
    Reroute,
    Resv,
    ResvConf,
    Turn,
    Turned,
)
from tieset_ctrl.domains.model import BorderVlan, Cause, Interior, Key, RoutingPolicy, SetupFailure, across
from tieset_ctrl.domains.moves import Moves
from tieset_ctrl.domains.orders import FIRST_RETRY as FIRST_RETRY  # released here
from tieset_ctrl.domains.orders import LAST_RETRY, Order, OrderOutcome, Progress
from tieset_ctrl.domains.signalling import Signalling
from tieset_ctrl.domains.te_database import TeDatabase

REFRESH_SECONDS = 1.0
SILENT_AFTER = 3.5


class Domain:
    """Owns the circuits ordered here, the last advert, and when each peer was last heard."""

    def __init__(
        self,
        name: str,
        policy: RoutingPolicy,
        interior: Interior,
        first_ticket: int,
        te_database: TeDatabase | None = None,
    ) -> None:
        """`first_ticket` must exceed every ticket that the domain has issued before."""
        self.name = name
        self.te_database = te_database or TeDatabase()
        self.signalling = Signalling(name, policy, interior, self.te_database, self, first_ticket)
        self.outbox = self.signalling.outbox
        self.borders = self.signalling.borders
        self.orders: dict[str, Progress] = {}
        self.outcomes: list[OrderOutcome] = []
        self.moves = Moves(self.signalling, interior, self.te_database, self.orders, self.outcomes)
        self.heard_at: dict[str, float] = {}  # of every peer
        self._interior = interior
        self._advertised: Advert | None = None
        self._next_advert = self._next_refresh = -math.inf

    def leg_of(self, name: str) -> Leg | None:
        return self.signalling.legs.get((self.name, name))

    def order(self, order: Order, now: float) -> None:
        progress = self.orders[order.name] = Progress(order)
        if self.leg_of(order.name) is None:
            self._set_up(progress, (), now)

    def cancel(self, name: str) -> None:
        del self.orders[name]
        for leg in self.signalling.legs_of((self.name, name)):
            self.signalling.tear_down(leg)

    def set_borders(self, borders: Mapping[str, tuple[int, bool]], now: float) -> None:
        """Every border link, with its capacity and whether it works."""
        for link in self.borders.keys() | borders.keys():
            capacity, up = borders.get(link, (0, False))
            border = self.borders.setdefault(link, Border(link, across(link, self.name), capacity))
            border.capacity, border.up = capacity, up
        for link, border in sorted(self.borders.items()):
            while border.users and (not border.up or border.reserved > border.capacity):
                self._evict_newest(link, Cause.BORDER_FULL if border.up else Cause.BORDER_DOWN, now)
        for link in self.borders.keys() - borders.keys():
            del self.borders[link]
        self.heard_at = {each.peer: self.heard_at.get(each.peer, -math.inf) for each in self.borders.values()}

    def drain(self, link: str, is_drained: bool, now: float, force: bool = False) -> None:
        """The circuits' sources move them. By force they are broken first, and may find no other way."""
        border = self.borders[link]
        border.drained_here, self._next_refresh = is_drained, now
        while is_drained and force and border.users:
            self._evict_newest(link, Cause.BORDER_DRAINED, now)

    def lose_segment(self, key: Key, cause: Cause, now: float) -> None:
        """The domain could not heal it inside."""
        if leg := self.signalling.legs.get(key):
            crossing = (leg.outlet or leg.inlet) if leg.inlet else None
            self.signalling.fail(
                leg, SetupFailure(cause, self.name, crossing.gate.link if crossing else None), now
            )

    def hear(self, peer: str, message: Message, now: float) -> None:
        signalling = self.signalling
        if peer not in self.heard_at:
            return
        self.heard_at[peer] = now
        if peer in signalling.silent:
            signalling.silent.remove(peer)
            self._next_refresh = now
        if isinstance(message, Path):
            signalling.hear_path(peer, message, now)
        elif isinstance(message, Resv):
            signalling.hear_resv(peer, message, now)
        elif isinstance(message, ResvConf):
            signalling.hear_resv_conf(peer, message.ticket)
        elif isinstance(message, PathTear):
            signalling.hear_path_tear(peer, message.ticket)
        elif isinstance(message, PathErr):
            signalling.hear_path_err(peer, message, now)
        elif isinstance(message, Reroute):
            signalling.hear_reroute(peer, message, now)
        elif isinstance(message, Turn):
            signalling.hear_turn(peer, message.ticket)
        elif isinstance(message, Turned):
            signalling.hear_turned(peer, message.ticket, now)
        elif isinstance(message, Hello):
            signalling.upgraded.add(peer)
            for border in self._borders_to(peer):
                border.drained_by_peer = border.link in message.drained
        elif isinstance(message, Refresh):
            signalling.hear_refresh(peer, message)
            self._compare_adverts(peer, dict(message.serials))
        elif message.domain != self.name and self.te_database.learn(message):
            self.outbox += [(other, message) for other in self.heard_at if other != peer]

    def tick(self, now: float) -> None:
        signalling = self.signalling
        signalling.silent = {peer for peer, time in self.heard_at.items() if now - time > SILENT_AFTER}
        signalling.run_timers(now)
        if advert := self.advertise(now):
            self.te_database.learn(advert)
            self.outbox += [(peer, advert) for peer in self.heard_at]
        if now >= self._next_refresh:
            self._next_refresh = now + REFRESH_SECONDS
            self._refresh(now)
        for progress in [each for each in self.orders.values() if each.retry_at <= now]:
            self._set_up(progress, (), now)
        self.moves.run(now)

    def advertise(self, now: float) -> Advert | None:
        """A new advert to flood, if the hold-off has passed and something has changed."""
        if now < self._next_advert:
            return None
        policy = self.signalling.policy
        advert = abstraction(self.name, policy, self.signalling.open_borders(), self._interior)
        if self._advertised and not has_changed(advert, self._advertised):
            return None
        self._next_advert = now + policy.hold_off
        self._advertised = advert._replace(serial=next(self.signalling.tickets))
        return self._advertised

    def leg_works(self, leg: Leg, now: float) -> None:
        progress = self.orders[leg.request.name]
        if leg.is_successor:
            self.moves.carry_on(leg, now)
        else:
            self.outcomes.append(OrderOutcome("works", leg.request.name, None, progress.broke_at))
            self.orders[leg.request.name] = Progress(self.moves.with_home(progress.order, leg))

    def leg_must_leave(self, leg: Leg, link: str, now: float) -> None:
        self.moves.leave(leg, link, now)

    def target_turned(self, leg: Leg, now: float) -> None:
        if leg.request.replaces is not None:
            self.orders[leg.request.name].move.has_target_turned = True
            self.moves.carry_on(leg, now)

    def leg_failed(self, leg: Leg, failure: SetupFailure, now: float) -> None:
        progress = self.orders[leg.request.name]
        blamed = frozenset([failure.link] if failure.link else [])
        if leg.is_successor:
            self.moves.fail(progress, failure)
        elif leg.stage is LegStage.WORKING:
            if failure.link:
                self.moves.distrust(failure.link, now)
            successor = self.leg_of(leg.request.name)
            if successor and successor.stage is LegStage.WORKING:
                return
            progress.failure, progress.broke_at, progress.excluded = failure, now, blamed
            self.outcomes.append(OrderOutcome("broken", leg.request.name, failure, now))
            keeps = self.signalling.policy.scheme == "crankback-im" and failure.link in leg.links
            if not successor:
                self._set_up(progress, leg.links[: leg.links.index(failure.link)] if keeps else (), now)
        else:
            # A loose route would otherwise be the same next time. Crankback has tried the others already.
            progress.excluded = progress.excluded | blamed if leg.request.tries == 0 else frozenset()
            self._back_off(progress, failure, now)

    def _borders_to(self, peer: str) -> list[Border]:
        return [border for border in self.borders.values() if border.peer == peer]

    def _evict_newest(self, link: str, cause: Cause, now: float) -> None:
        leg = self.signalling.leg_on(BorderVlan(link, next(reversed(self.borders[link].users))))
        self.signalling.fail(leg, SetupFailure(cause, self.name, link), now)

    def _refresh(self, now: float) -> None:
        signalling = self.signalling
        serials = tuple((name, advert.serial) for name, advert in self.te_database.adverts.items())
        for peer in self.heard_at:
            drained = tuple(border.link for border in self._borders_to(peer) if border.drained_here)
            self.outbox += [(peer, Hello(drained)), (peer, Refresh(*signalling.tickets_with(peer), serials))]
            for link in drained:
                for leg in [signalling.leg_on(BorderVlan(link, vlan)) for vlan in self.borders[link].users]:
                    signalling.ask_to_leave(leg, link, now)

    def _set_up(self, progress: Progress, kept: tuple[str, ...], now: float) -> None:
        name, entry, target, exit, kbps, _ = progress.order
        policy, excluded = self.signalling.policy, progress.excluded
        progress.retry_at = math.inf
        route: tuple[str, ...] | None = kept
        if policy.is_hierarchical:
            borders = (each for each in self.signalling.open_borders() if each.bandwidth.spare >= kbps)
            exits = {
                each.link: each.bandwidth
                for each in borders
                if self._interior.can_reach(entry, each.link, kbps)
            }
            route = self.te_database.loose_route(self.name, exits, target, kbps, excluded, policy.metric)
        if route is None:
            progress.excluded = frozenset()
            self._back_off(
                progress, (excluded and progress.failure) or SetupFailure(Cause.NO_ROUTE, self.name), now
            )
            return
        counters = (0, 0) if policy.is_hierarchical else (policy.tries, policy.crankbacks)
        generation = next(self.signalling.tickets)
        request = Request(self.name, name, generation, target, exit, kbps, *counters, route, excluded)
        self.signalling.begin(request, entry, now)

    def _back_off(self, progress: Progress, failure: SetupFailure, now: float) -> None:
        # Two set-ups that have refused each other must not try again in step.
        jitter = zlib.crc32(f"{self.name} {progress.order.name} {now}".encode()) / 2**33
        progress.failure, progress.retry_at = failure, now + progress.wait * (1 - jitter)
        progress.wait = min(2 * progress.wait, LAST_RETRY)
        self.outcomes.append(OrderOutcome("failed", progress.order.name, failure, progress.broke_at))

    def _compare_adverts(self, peer: str, serials: Mapping[str, int]) -> None:
        if (
            self._advertised and serials.get(self.name, 0) > self._advertised.serial
        ):  # our clock has been set back
            ahead = max(serials[self.name] + 1, next(self.signalling.tickets))
            self.signalling.tickets, self._advertised = itertools.count(ahead), None
        adverts = self.te_database.adverts.values()
        self.outbox += [(peer, each) for each in adverts if each.serial > serials.get(each.domain, -1)]
