"""Takes this domain's working circuits off a drained border, or to a better route: make before break.

1. Set the new route up beside the old. It delivers to both customers, but neither's frames enter it.
2. Have the target turn its customer's frames onto it.
3. Once that is sure, turn our own.
4. Once that is sure, tear the old route down.

If the new route cannot be had, the circuit stays where it is. If the old one fails, the new takes its place.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

from tieset_ctrl.domains.legs import Leg, LegStage
from tieset_ctrl.domains.messages import Request
from tieset_ctrl.domains.model import Bandwidth, Cause, Interior, SetupFailure
from tieset_ctrl.domains.orders import LAST_RETRY, MoveTry, Order, OrderOutcome, Progress
from tieset_ctrl.domains.signalling import RESEND_SECONDS, Signalling
from tieset_ctrl.domains.te_database import TeDatabase

LAST_REVERT_RETRY = 300.0  # nobody is waiting for it, as they are for a drain
LINGER_SECONDS = 0.25  # for frames that are still in the old route's cables and queues


class Moves:
    """Owns when each border was repaired, and each order's move. The domain calls it."""

    def __init__(
        self,
        signalling: Signalling,
        interior: Interior,
        te_database: TeDatabase,
        orders: Mapping[str, Progress],
        outcomes: list[OrderOutcome],
    ) -> None:
        self.revert_after = math.inf
        self._signalling = signalling
        self._interior = interior
        self._te_database = te_database
        self._orders = orders
        self._outcomes = outcomes
        self._revision = -1
        self._working: set[str] = set()
        self._repaired_at: dict[str, float] = {}  # until circuits may go back

    def run(self, now: float) -> None:
        self._follow_borders(now)
        for name, progress in self._orders.items():
            legs = self._signalling.legs_of((self._signalling.name, name))
            if not legs or legs[0].stage is not LegStage.WORKING:
                continue
            if legs[0].request.replaces is not None:
                self.carry_on(legs[0], now)
            elif not progress.has_best_route and _is_due(progress.move, LAST_REVERT_RETRY, now):
                progress.order = self.with_home(progress.order, legs[0])
                if route := self._better_route(progress, legs[0]):
                    self._begin(progress, legs[0].request._replace(route=route, tries=0, crankbacks=0), now)

    def with_home(self, order: Order, leg: Leg) -> Order:
        """Its home is its first route, or the shortest that it has had."""
        is_better = not order.home or (self._counts_hops and len(leg.links) < len(order.home))
        return order._replace(home=leg.links) if is_better else order

    def distrust(self, link: str, now: float) -> None:
        """A circuit has failed there. The adverts may never show it, if it is soon over."""
        self._repaired_at[link] = now

    def leave(self, leg: Leg, link: str, now: float) -> None:
        progress, policy = self._orders[leg.request.name], self._signalling.policy
        newest, request = self._signalling.legs_of(leg.request.key)[0], leg.request
        is_at_rest = leg is newest and leg.stage is LegStage.WORKING and request.replaces is None
        if not (is_at_rest and link in leg.links and _is_due(progress.move, LAST_RETRY, now)):
            return
        progress.order = self.with_home(progress.order, leg)
        if not policy.is_hierarchical:
            anyhow = request._replace(route=(), tries=policy.tries, crankbacks=policy.crankbacks)
            self._begin(progress, anyhow, now, link)
        elif route := self._te_database.loose_route(
            request.source,
            self._exits(),
            request.target,
            request.kbps,
            progress.move.blamed | {link},
            policy.metric,
            set(leg.links),
        ):
            self._begin(progress, request._replace(route=route, tries=0, crankbacks=0), now, link)
        else:
            progress.move.began, progress.move.blamed = now, frozenset()
            self.fail(progress, SetupFailure(Cause.NO_ROUTE, request.source))

    def carry_on(self, leg: Leg, now: float) -> None:
        """From the second step. The old route may have failed, but the target may not know that."""
        progress = self._orders[leg.request.name]
        move = progress.move
        if not move.has_target_turned:
            if now >= move.ask_at:
                move.ask_at = now + RESEND_SECONDS
                self._signalling.turn(leg)
        elif self._interior.take_ingress(leg.key):
            move.retire_at = min(move.retire_at, now + LINGER_SECONDS)
            if now >= move.retire_at:
                if leg.is_successor:
                    self._signalling.tear_down(self._signalling.legs[leg.request.key])
                leg.request = leg.request._replace(replaces=None)
                progress.order, progress.move = self.with_home(progress.order, leg), MoveTry()
                progress.has_best_route = False
                if move.began > -math.inf:
                    self._outcomes.append(OrderOutcome("moved", leg.request.name, None, None))

    def fail(self, progress: Progress, failure: SetupFailure) -> None:
        move = progress.move
        if not move.failures:
            self._outcomes.append(OrderOutcome("not_moved", progress.order.name, failure, None))
        move.failures += 1
        move.blamed |= {failure.link} if failure.link else set()

    @property
    def _counts_hops(self) -> bool:
        policy = self._signalling.policy
        return policy.metric == "hops" or not policy.is_hierarchical

    def _exits(self) -> dict[str, Bandwidth]:
        return {border.link: border.bandwidth for border in self._signalling.open_borders()}

    def _follow_borders(self, now: float) -> None:
        if has_changed := self._revision != self._te_database.revision:
            self._revision, working = self._te_database.revision, self._te_database.working_borders()
            self._repaired_at |= dict.fromkeys(working - self._working, now)
            self._working = working
        for link, time in list(self._repaired_at.items()):
            if now >= time + self.revert_after or link not in self._working:
                del self._repaired_at[link]
                has_changed = True
        for progress in self._orders.values() if has_changed else ():
            progress.has_best_route, progress.move.failures, progress.move.blamed = False, 0, frozenset()

    def _better_route(self, progress: Progress, leg: Leg) -> tuple[str, ...] | None:
        """Its home, or one with fewer borders. Only a try can tell whether it has room."""
        move, home, request = progress.move, progress.order.home, leg.request
        while True:
            unfit = self._repaired_at.keys() | move.blamed
            is_open = home != leg.links and self._working.issuperset(home) and unfit.isdisjoint(home)
            best = home if is_open else leg.links
            if self._counts_hops and len(best) > 1:
                exits = {link: room for link, room in self._exits().items() if link in self._working}
                shortest = self._te_database.loose_route(
                    request.source, exits, request.target, 0, unfit, "hops"
                )
                best = min(best, shortest or best, key=len)
            if best != leg.links:
                return best
            if not move.blamed:
                progress.has_best_route = True
                return None
            move.blamed = frozenset()

    def _begin(self, progress: Progress, old: Request, now: float, *excluded: str) -> None:
        progress.move = MoveTry(now, progress.move.failures, progress.move.blamed)
        generation = next(self._signalling.tickets)
        request = old._replace(generation=generation, replaces=old.generation, excluded=frozenset(excluded))
        self._signalling.begin(request, progress.order.entry, now)


def _is_due(move: MoveTry, longest_wait: float, now: float) -> bool:
    return not move.failures or now >= move.began + min(0.25 * 2.0 ** min(move.failures, 16), longest_wait)
