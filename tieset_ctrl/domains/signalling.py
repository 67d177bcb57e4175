"""Sets up, cranks back and tears down the legs of circuits in one domain.

A leg reserves its way in, its segment and its way out as the request passes. A loose route is the case of
one choice and no crankback. A message about a ticket that is not held changes nothing here, and is answered
so that the sender lets go too: that is why nothing leaks.

A circuit that moves is set up a second time. A domain on both routes then has two legs of it, and the newer,
the *successor*, takes the older one's key when that goes.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Protocol

from tieset_ctrl.domains.borders import Border
from tieset_ctrl.domains.legs import Crossing, Leg, LegStage
from tieset_ctrl.domains.messages import (
    Outbox,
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
from tieset_ctrl.domains.model import (
    BorderVlan,
    Cause,
    Interior,
    Key,
    RoutingPolicy,
    SetupFailure,
    successor_key,
)
from tieset_ctrl.domains.te_database import TeDatabase

RESEND_SECONDS = 0.5
SETUP_SECONDS = 10.0  # a leg that is not working by then is given up


class HeadEnd(Protocol):
    def leg_works(self, leg: Leg, now: float) -> None: ...

    def leg_failed(self, leg: Leg, failure: SetupFailure, now: float) -> None: ...

    def leg_must_leave(self, leg: Leg, link: str, now: float) -> None: ...

    def target_turned(self, leg: Leg, now: float) -> None: ...


class Signalling:
    """Owns the domain's legs, its borders' reservations, and the messages to send."""

    def __init__(
        self,
        name: str,
        policy: RoutingPolicy,
        interior: Interior,
        te_database: TeDatabase,
        source: HeadEnd,
        first_ticket: int,
    ) -> None:
        self.name = name
        self.policy = policy
        self.legs: dict[Key, Leg] = {}
        self.borders: dict[str, Border] = {}
        self.silent: set[str] = set()  # peers, which are asked for nothing new
        self.upgraded: set[str] = set()  # peers that have said Hello
        self.outbox: Outbox = []
        self.tickets = itertools.count(first_ticket)
        self.installing: dict[Key, Leg] = {}
        self._turning: dict[Leg, None] = {}  # at the target, in order
        self._interior = interior
        self._te_database = te_database
        self._head_end = source
        self._inlets: dict[tuple[str, int], Leg] = {}
        self._outlets: dict[tuple[str, int], Leg] = {}

    def open_borders(self) -> list[Border]:
        borders = self.borders.values()
        return [each for each in borders if each.up and not each.is_drained and each.peer not in self.silent]

    def legs_of(self, key: Key) -> list[Leg]:
        """Of one circuit, the newer first."""
        return [self.legs[each] for each in (successor_key(key), key) if each in self.legs]

    def each_leg(self) -> Iterator[Leg]:
        """They may be torn down meanwhile."""
        return (leg for leg in list(self.legs.values()) if self.legs.get(leg.key) is leg)

    def leg_on(self, gate: BorderVlan) -> Leg:
        legs = self.legs_of(self.borders[gate.link].users[gate.vlan])
        return next(leg for leg in legs for each in (leg.inlet, leg.outlet) if each and each.gate == gate)

    def begin(self, request: Request, entry: str, now: float) -> None:
        self._start(Leg(request, entry, None, now), now)

    def adopt(self, leg: Leg) -> None:
        """One that was stored, with its segment, and after any that it replaces."""
        self._hold(leg)
        if leg.outlet:
            self._cross(leg, leg.outlet)
        if leg.stage is LegStage.INSTALLING:
            self.installing[leg.key] = leg

    def hear_path(self, peer: str, path: Path, now: float) -> None:
        ticket, gate, request = path
        if leg := self._inlets.get((peer, ticket)):
            if leg.stage >= LegStage.RESERVED:
                self.outbox.append((peer, Resv(ticket, leg.links)))
        elif cause := self._admit(peer, path, now):
            failure = SetupFailure(cause, self.name, gate.link)
            self.outbox.append((peer, PathErr(ticket, failure, request.crankbacks - 1)))
        else:
            self._start(Leg(request, gate, Crossing(peer, ticket, gate), now), now)

    def hear_resv(self, peer: str, resv: Resv, now: float) -> None:
        leg = self._outlets.get((peer, resv.ticket))
        if leg is None or leg.outlet is None:
            self.outbox.append((peer, PathTear(resv.ticket)))
        elif leg.stage is LegStage.ASKING:
            leg.links = (leg.outlet.gate.link, *resv.links)
            self._answer_once_installed(leg, now)

    def hear_resv_conf(self, peer: str, ticket: int) -> None:
        leg = self._inlets.get((peer, ticket))
        if leg is None:
            self.outbox.append((peer, PathErr(ticket, SetupFailure(Cause.FORGOTTEN, self.name))))
        elif leg.stage is not LegStage.WORKING and (leg.links or leg.outlet is None):
            self._confirm(leg)

    def hear_path_err(self, peer: str, error: PathErr, now: float) -> None:
        leg = self._outlets.get((peer, error.ticket))
        if leg is None or leg.outlet is None:
            return
        excluded = leg.request.excluded | error.excluded | {leg.outlet.gate.link}
        self._release_egress(leg, tear=False)
        if (
            leg.stage is LegStage.ASKING
            and error.crankbacks >= 0
            and error.failure.cause is not Cause.PORT_REFUSED
        ):
            crankbacks = min(error.crankbacks, leg.request.crankbacks)
            leg.request = leg.request._replace(crankbacks=crankbacks, excluded=excluded)
            leg.failure = error.failure
            self._try_egresses(leg, now)
        else:
            self.fail(leg, error.failure, now)

    def hear_path_tear(self, peer: str, ticket: int) -> None:
        if leg := self._inlets.get((peer, ticket)):
            self.tear_down(leg)

    def hear_reroute(self, peer: str, reroute: Reroute, now: float) -> None:
        if leg := self._outlets.get((peer, reroute.ticket)):
            self.ask_to_leave(leg, reroute.link, now)

    def ask_to_leave(self, leg: Leg, link: str, now: float) -> None:
        if leg.inlet:
            self.outbox.append((leg.inlet.peer, Reroute(leg.inlet.ticket, link)))
        else:
            self._head_end.leg_must_leave(leg, link, now)

    def hear_turn(self, peer: str, ticket: int) -> None:
        self.hear_resv_conf(peer, ticket)  # which may have been lost
        if (leg := self._inlets.get((peer, ticket))) and leg.stage is LegStage.WORKING:
            self.turn(leg)

    def turn(self, leg: Leg) -> None:
        if successor_key(leg.key) in self.legs:  # it is late, and the circuit is moving again
            self._turning.pop(leg, None)
        elif leg.outlet:
            self.outbox.append((leg.outlet.peer, Turn(leg.outlet.ticket)))
        elif leg.inlet and self._interior.take_ingress(leg.key):
            self._turning.pop(leg, None)
            self.outbox.append((leg.inlet.peer, Turned(leg.inlet.ticket)))
        else:
            self._turning[leg] = None

    def hear_turned(self, peer: str, ticket: int, now: float) -> None:
        if (leg := self._outlets.get((peer, ticket))) and leg.stage is LegStage.WORKING:
            if leg.inlet:
                self.outbox.append((leg.inlet.peer, Turned(leg.inlet.ticket)))
            else:
                self._head_end.target_turned(leg, now)

    def hear_refresh(self, peer: str, refresh: Refresh) -> None:
        for ticket in refresh.wanted:
            self.hear_resv_conf(peer, ticket)
        self.outbox += [(peer, PathTear(each)) for each in refresh.held if (peer, each) not in self._outlets]

    def tickets_with(self, peer: str) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Those wanted, and those held."""
        working = (crossing for crossing, leg in self._outlets.items() if leg.stage is LegStage.WORKING)
        wanted, held = (
            tuple(ticket for to, ticket in each if to == peer) for each in (working, self._inlets)
        )
        return wanted, held

    def answer_installed(self, now: float) -> None:
        for leg in list(self.installing.values()):
            self._answer_once_installed(leg, now)
        for leg in list(self._turning):
            self.turn(leg)

    def run_timers(self, now: float) -> None:
        for leg in self.each_leg():
            if leg.stage is LegStage.WORKING:
                continue
            crossing = leg.outlet or leg.inlet
            failure = SetupFailure(Cause.NO_ANSWER, self.name, crossing.gate.link if crossing else None)
            if now - leg.began > SETUP_SECONDS:
                self.fail(leg, failure, now)
            elif leg.stage is LegStage.ASKING and leg.outlet and leg.outlet.peer in self.silent:
                self._release_egress(leg, tear=True)
                leg.failure = failure
                self._try_egresses(leg, now)
            elif leg.stage is LegStage.ASKING and now - leg.asked_at >= RESEND_SECONDS:
                self._send_path(leg, now)

    def fail(self, leg: Leg, failure: SetupFailure, now: float, crankbacks: int = -1) -> None:
        self.tear_down(leg)
        if leg.inlet:
            error = PathErr(leg.inlet.ticket, failure, crankbacks, leg.request.excluded)
            self.outbox.append((leg.inlet.peer, error))
        else:
            self._head_end.leg_failed(leg, failure, now)

    def tear_down(self, leg: Leg) -> None:
        self._release_egress(leg, tear=True)
        if leg.inlet:
            del self._inlets[leg.inlet[:2]]
            self.borders[leg.inlet.gate.link].release(leg.inlet.gate.vlan, leg.request.kbps)
        key = leg.key
        del self.legs[key]
        self.installing.pop(key, None)
        self._turning.pop(leg, None)
        if successor := self.legs.pop(successor_key(key), None):
            if self.installing.pop(successor.key, None):
                self.installing[key] = successor
            self.legs[key], successor.is_successor = successor, False
            self._interior.promote(key)

    def _admit(self, peer: str, path: Path, now: float) -> Cause | None:
        """An older user of the VLAN has evidently been given up, as has any leg but the one it replaces."""
        ticket, gate, request = path
        border = self.borders.get(gate.link)
        if border is None or border.peer != peer or not border.up:
            return Cause.BORDER_DOWN
        if border.is_drained:
            return Cause.BORDER_DRAINED
        if self.name in (request.source, *request.crossed) or not border.is_peers(gate.vlan):
            return Cause.NO_ROUTE
        for old in self.legs_of(request.key):
            if old.request.generation >= request.generation:
                return Cause.BUSY
            if not _replaces(request, old.request):
                self.fail(old, SetupFailure(Cause.FORGOTTEN, self.name), now)
        if gate.vlan in border.users:
            old = self.leg_on(gate)
            if old.inlet is None or old.inlet.ticket > ticket:
                return Cause.BUSY
            self.fail(old, SetupFailure(Cause.FORGOTTEN, self.name), now)
        return None if border.has_room(request.key, request.kbps) else Cause.BORDER_FULL

    def _hold(self, leg: Leg) -> None:
        leg.is_successor = leg.request.key in self.legs
        self.legs[leg.key] = leg
        if leg.inlet:
            self._inlets[leg.inlet[:2]] = leg
            self.borders[leg.inlet.gate.link].take(leg.inlet.gate.vlan, leg.request.key, leg.request.kbps)

    def _start(self, leg: Leg, now: float) -> None:
        self._hold(leg)
        request = leg.request
        if request.target != self.name:
            leg.choices = list(request.route[:1])
            if request.tries:
                links = [border.link for border in self.open_borders()]
                table = self._te_database.next_hops(self.name, links, request.target, self.policy.next_hops)
                leg.choices += [link for link in table if link not in leg.choices]
            self._try_egresses(leg, now)
        elif cause := self._interior.reserve(leg.key, leg.entry, request.exit, request.kbps):
            link = leg.inlet.gate.link if leg.inlet else None
            self.fail(leg, SetupFailure(cause, self.name, link), now, request.crankbacks - 1)
        else:
            leg.has_segment = True
            self._answer_once_installed(leg, now)

    def _try_egresses(self, leg: Leg, now: float) -> None:
        """Intra-domain crankback: up to H1 egresses, and then back to the domain before."""
        tries = max(leg.request.tries, 1)
        while tries and leg.choices:
            link = leg.choices.pop(0)
            border = self.borders.get(link)
            if link in leg.request.excluded or (border and border.peer in leg.request.crossed):
                continue
            tries -= 1
            if (cause := self._reserve_egress(leg, border, now)) is None:
                return
            leg.failure = SetupFailure(cause, self.name, link)
            if cause is not Cause.NO_ROOM:
                leg.request = leg.request._replace(excluded=leg.request.excluded | {link})
        link_in = leg.inlet.gate.link if leg.inlet else None
        failure = leg.failure or SetupFailure(Cause.NO_ROUTE, self.name, link_in)
        self.fail(leg, failure, now, leg.request.crankbacks - 1)

    def _reserve_egress(self, leg: Leg, border: Border | None, now: float) -> Cause | None:
        if border is None or not border.up:
            return Cause.BORDER_DOWN
        if border.is_drained:
            return Cause.BORDER_DRAINED
        if border.peer in self.silent:
            return Cause.NO_ANSWER
        if leg.request.replaces is not None and border.peer not in self.upgraded:
            return Cause.OLD_RELEASE
        if not border.has_room(leg.request.key, leg.request.kbps) or (vlan := border.issue_vlan()) is None:
            return Cause.BORDER_FULL
        gate = BorderVlan(border.link, vlan)
        if cause := self._interior.reserve(leg.key, leg.entry, gate, leg.request.kbps):
            return cause
        leg.has_segment = True
        self._cross(leg, Crossing(border.peer, next(self.tickets), gate))
        self._send_path(leg, now)
        return None

    def _cross(self, leg: Leg, outlet: Crossing) -> None:
        leg.outlet = outlet
        self._outlets[outlet[:2]] = leg
        self.borders[outlet.gate.link].take(outlet.gate.vlan, leg.request.key, leg.request.kbps)

    def _send_path(self, leg: Leg, now: float) -> None:
        if leg.outlet:
            leg.asked_at = now
            request, (peer, ticket, gate) = leg.request, leg.outlet
            route = request.route[1:] if request.route[:1] == (gate.link,) else ()  # once left, it is no use
            onward = request._replace(route=route, crossed=(*request.crossed, self.name))
            self.outbox.append((peer, Path(ticket, gate, onward)))

    def _release_egress(self, leg: Leg, tear: bool) -> None:
        if leg.has_segment:
            leg.has_segment = False
            self._interior.release(leg.key)
        if outlet := leg.outlet:
            leg.outlet = None
            del self._outlets[outlet[:2]]
            self.borders[outlet.gate.link].release(outlet.gate.vlan, leg.request.kbps)
            if tear:
                self.outbox.append((outlet.peer, PathTear(outlet.ticket)))

    def _answer_once_installed(self, leg: Leg, now: float) -> None:
        key = leg.key
        if not self._interior.is_installed(key):
            leg.stage, self.installing[key] = LegStage.INSTALLING, leg
        elif leg.inlet:
            leg.stage = LegStage.RESERVED
            self.installing.pop(key, None)
            self.outbox.append((leg.inlet.peer, Resv(leg.inlet.ticket, leg.links)))
        else:
            self._confirm(leg)
            self._head_end.leg_works(leg, now)

    def _confirm(self, leg: Leg) -> None:
        leg.stage = LegStage.WORKING
        self.installing.pop(leg.key, None)
        if leg.outlet:
            self.outbox.append((leg.outlet.peer, ResvConf(leg.outlet.ticket)))


def _replaces(new: Request, old: Request) -> bool:
    """They are to share a reservation and a port, so a peer's word is not enough."""
    return (new.replaces, new.target, new.exit, new.kbps) == (old.generation, old.target, old.exit, old.kbps)
