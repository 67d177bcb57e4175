"""Domains whose messages the test delivers, or does not. The inside of each is one pool of capacity."""

import copy
import itertools

from tieset_ctrl.domains.domain import Domain, Order
from tieset_ctrl.domains.legs import LegStage
from tieset_ctrl.domains.model import (
    Bandwidth,
    BorderVlan,
    Cause,
    RoutingPolicy,
    across,
    border_id,
    domains_along,
)


class Pool:
    def __init__(self, capacity):
        self.capacity = capacity
        self.segments = {}
        self.is_slow = False

    @property
    def spare(self):
        return self.capacity - sum(kbps for _, _, kbps in self.segments.values())

    def reserve(self, key, entry, exit, kbps):
        assert key not in self.segments
        assert not {entry, exit} & {
            place for each in self.segments.values() for place in each[:2] if isinstance(place, BorderVlan)
        }
        if exit == "forbidden":
            return Cause.PORT_REFUSED
        if kbps > self.spare:
            return Cause.NO_ROOM
        self.segments[key] = entry, exit, kbps
        return None

    def release(self, key):
        del self.segments[key]

    def is_installed(self, key):
        return not self.is_slow

    def can_reach(self, entry, link, kbps):
        return kbps <= self.spare

    def bandwidth_between(self, one, other):
        return Bandwidth(self.spare, self.capacity)


class World:
    def __init__(self, cables, policy=None, border=100, inside=1000):
        """A cable is the letters of its two domains."""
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
        self.tell_borders(domain)
        return domain

    def tell_borders(self, domain):
        own = [link for cable, link in self.links.items() if domain.name in cable[:2]]
        domain.set_borders({link: (self.border, link not in self.cut) for link in own}, self.now)

    def set_cut(self, cable, is_cut=True):
        (self.cut.add if is_cut else self.cut.discard)(self.links[cable])
        for name in set(cable[:2]) - self.dead:
            self.tell_borders(self.domains[name])

    def order(self, name, source, target, kbps, exit=None):
        self.domains[source].order(Order(name, f"{name} in", target, exit or f"{name} out", kbps), self.now)

    def restart(self, name, forgetful=False):
        old = self.domains[name]
        if forgetful:
            self.pools[name].segments.clear()
        cut, self.cut = self.cut, set()
        new = self.domains[name] = self.new_domain(name)
        for leg in () if forgetful else old.signalling.legs.values():
            new.signalling.adopt(copy.copy(leg))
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
        if receiver not in self.dead:
            self.domains[receiver].hear(sender, message, self.now)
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

    def check(self):
        for name, domain in self.domains.items():
            legs = domain.signalling.legs.values()
            assert self.pools[name].spare >= 0
            assert self.pools[name].segments.keys() == {leg.request.key for leg in legs}
            for link, border in domain.borders.items():
                users = [
                    leg for leg in legs for each in (leg.inlet, leg.outlet) if each and each.gate.link == link
                ]
                assert sum(leg.request.kbps for leg in users) == border.reserved <= border.capacity

    def route(self, source, name):
        """The domains that a frame really crosses, or None if it does not arrive. It never strays."""
        place, domain, crossed = f"{name} in", source, ""
        while found := [each for each in self.pools[domain].segments.items() if each[1][0] == place]:
            ((key, (_, place, _)),) = found
            assert key == (source, name)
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
