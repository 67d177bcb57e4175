"""Domains whose messages the test delivers, or does not. The inside of each is one pool of capacity."""

import copy
import itertools
import math

from tieset_ctrl.circuits.model import SUCCESSOR, twin_of
from tieset_ctrl.domains import wire
from tieset_ctrl.domains.domain import Domain
from tieset_ctrl.domains.legs import LegStage
from tieset_ctrl.domains.model import (
    Bandwidth,
    BorderVlan,
    Cause,
    RoutingPolicy,
    across,
    border_id,
    domains_along,
    successor_key,
)
from tieset_ctrl.domains.orders import Order


def circuit_of(key):
    return key[0], key[1].removesuffix(SUCCESSOR)


def twin(key):
    return key[0], twin_of(key[1])


class Pool:
    def __init__(self, capacity):
        self.capacity = capacity
        self.segments = {}
        self.yielding = set()  # segments whose twins take the customer's frames
        self.is_slow = False

    @property
    def spare(self):
        return self.capacity - sum({circuit_of(key): each[2] for key, each in self.segments.items()}.values())

    def reserve(self, key, entry, exit, kbps):
        assert key not in self.segments
        assert not {entry, exit} & {
            place for each in self.segments.values() for place in each[:2] if isinstance(place, BorderVlan)
        }
        if exit == "forbidden":
            return Cause.PORT_REFUSED
        if twin(key) in self.segments:
            self.yielding.add(key)
        elif kbps > self.spare:
            return Cause.NO_ROOM
        self.segments[key] = entry, exit, kbps
        return None

    def release(self, key):
        del self.segments[key]
        self.yielding -= {key, twin(key)}

    def take_ingress(self, key):
        if key in self.yielding and not self.is_slow:
            self.yielding ^= {key, twin(key)}
        return key not in self.yielding

    def promote(self, key):
        assert key not in self.segments
        self.segments[key] = self.segments.pop(successor_key(key))

    def is_installed(self, key):
        return not self.is_slow

    def can_reach(self, entry, link, kbps):
        return kbps <= self.spare

    def bandwidth_between(self, one, other):
        return Bandwidth(self.spare, self.capacity)


class World:
    def __init__(self, cables, policy=None, border=100, inside=1000, revert_after=math.inf, old=""):
        """A cable is the letters of its two domains. The `old` ones get only version 1 of the wire form."""
        self.revert_after, self.old = revert_after, old
        self.must_carry = {}  # by source and name, the target: after every message, frames pass both ways
        self.policy, self.now, self.border = policy or RoutingPolicy(), 0.0, border
        self.links = {cable: border_id(cable[0], cable[1], cable[2:] or "1") for cable in cables}
        self.pools = {
            name: Pool(inside) for name in sorted({letter for cable in cables for letter in cable[:2]})
        }
        self.cut, self.dead, self.flying, self.said = set(), set(), [], []
        self.clock = itertools.count(0, 10**6)
        self.domains = {name: self.new_domain(name) for name in self.pools}
        self.run(4)

    def new_domain(self, name):
        domain = Domain(name, self.policy, self.pools[name], next(self.clock))
        domain.moves.revert_after = self.revert_after
        self.tell_borders(domain)
        return domain

    def tell_borders(self, domain):
        own = [link for cable, link in self.links.items() if domain.name in cable[:2]]
        domain.set_borders({link: (self.border, link not in self.cut) for link in own}, self.now)

    def set_cut(self, cable, is_cut=True):
        (self.cut.add if is_cut else self.cut.discard)(self.links[cable])
        for name in set(cable[:2]) - self.dead:
            self.tell_borders(self.domains[name])

    def drain(self, name, cable, is_drained=True, force=False):
        self.domains[name].drain(self.links[cable], is_drained, self.now, force)

    def order(self, name, source, target, kbps, exit=None):
        self.domains[source].order(Order(name, f"{name} in", target, exit or f"{name} out", kbps), self.now)

    def restart(self, name, forgetful=False):
        old = self.domains[name]
        if forgetful:
            self.pools[name].segments.clear()
            self.pools[name].yielding.clear()
        cut, self.cut = self.cut, set()
        new = self.domains[name] = self.new_domain(name)
        for _, leg in () if forgetful else sorted(old.signalling.legs.items()):
            new.signalling.adopt(copy.copy(leg))
        for link, border in old.borders.items():
            new.borders[link].drained_here = border.drained_here
        for progress in old.orders.values():
            new.order(progress.order, self.now)
        self.cut = cut
        self.tell_borders(new)
        self.dead.discard(name)

    def collect(self):
        for name, domain in self.domains.items():
            self.flying += [(name, *each) for each in domain.outbox]
            self.said += [(name, *each) for each in domain.outbox]
            domain.outbox.clear()

    def deliver(self, sender, receiver, message):
        messages = [message]
        if sender in self.old or receiver in self.old:
            messages = [each for data in wire.encode(messages, 1) for each in wire.decode(data, 1).messages]
        for each in messages if receiver not in self.dead else ():
            self.domains[receiver].hear(sender, each, self.now)
        self.check()

    def settle(self):
        self.collect()
        while self.flying:
            self.deliver(*self.flying.pop(0))
            self.collect()

    def tick(self, seconds=0.25):
        self.now += seconds
        for name in sorted(self.domains.keys() - self.dead):
            self.domains[name].signalling.answer_installed(self.now)
            self.domains[name].tick(self.now)
        self.check()

    def run(self, seconds):
        self.settle()
        for _ in range(int(seconds * 4)):
            self.tick()
            self.settle()

    def finish_moves(self):
        for domain in self.domains.values():
            domain.moves.revert_after = math.inf
        self.run(1)

    def check(self):
        for name, domain in self.domains.items():
            legs = domain.signalling.legs.values()
            assert self.pools[name].spare >= 0
            assert self.pools[name].segments.keys() == {leg.key for leg in legs}
            for link, border in domain.borders.items():
                users = [
                    leg for leg in legs for each in (leg.inlet, leg.outlet) if each and each.gate.link == link
                ]
                rates = {leg.request.key: leg.request.kbps for leg in users}
                assert sum(rates.values()) == border.reserved <= border.capacity
        for (source, name), target in self.must_carry.items():
            assert self.route(source, name) and self.route(source, name, back_from=target), f"lost: {name}"

    def route(self, source, name, back_from=None):
        """The domains that a frame really crosses, or None if it does not arrive. It never strays."""
        side, crossed = bool(back_from), ""
        place, domain = f"{name} {'out' if side else 'in'}", back_from or source
        while found := [
            (key, each[1 - side])
            for key, each in self.pools[domain].segments.items()
            if each[side] == place
            and (crossed or (circuit_of(key) == (source, name) and key not in self.pools[domain].yielding))
        ]:
            ((key, place),) = found
            assert circuit_of(key) == (source, name)
            crossed += domain
            if not isinstance(place, BorderVlan):
                return crossed
            if place.link in self.cut or len(crossed) > 20:
                break
            domain = across(place.link, domain)
        return None

    def claimed_route(self, source, name):
        leg = self.domains[source].leg_of(name)
        return "".join(domains_along(source, leg.links)) if leg and leg.stage is LegStage.WORKING else None

    def held(self):
        return sorted((name, key) for name, pool in self.pools.items() for key in pool.segments)
