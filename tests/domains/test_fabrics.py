"""Four real fabrics on one network of model switches."""

import os
import random
from contextlib import suppress
from dataclasses import replace

import pytest
from circuits.model import NARROW, Customers
from core.model import Segment

from mininet_topos.domains import NAMES, DomainLayout
from tieset_ctrl.circuits.model import Circuit, Endpoint
from tieset_ctrl.config.model import DomainConfig, Peer
from tieset_ctrl.domains.model import SCHEMES, RoutingPolicy
from tieset_ctrl.errors import NotFound, Refusal, UserError
from tieset_ctrl.fabric.views import peers as views

PLAN = DomainLayout()


class Member(Customers):
    """The controller of one domain. Frames cross all of the switches."""

    def __init__(self, union, name, scheme):
        self.union, self.name = union, name
        peers = {
            peer: Peer("", "", {"1": next(end for end in link if end.dpid in PLAN.switches[name])})
            for pair, link in PLAN.borders.items()
            if name in pair
            for peer in pair - {name}
        }
        domain = DomainConfig(name, RoutingPolicy(scheme), peers, frozenset([union.ports[name]]))
        super().__init__(config=replace(NARROW, domain=domain), seed=NAMES.index(name))
        self.checking = False

    def tell(self, switch, event, even_if_stalled=False):
        owner = next(each for name, each in self.union.members.items() if switch.dpid in PLAN.switches[name])
        Customers.tell(owner, switch, event, even_if_stalled)

    def kill_controller(self):
        self.fabric = None
        for dpid in PLAN.switches[self.name]:
            self.disconnect(dpid)

    def restart(self):
        self.kill_controller()
        self.start_controller()
        self.connect(*PLAN.switches[self.name])


class Union:
    def __init__(self, scheme="crankback-e2e"):
        self.ports = {name: PLAN.links[name][0].a._replace(port=9) for name in NAMES}
        self.members = {name: Member(self, name, scheme) for name in NAMES}
        self.west = west = self.members["west"]
        for member in self.members.values():
            member.switches, member.segments, member.cables = west.switches, west.segments, west.cables
        for link in PLAN.topology.links:
            west.cables[link] = west.plug(Segment(list(link)))
        for port in self.ports.values():
            west.plug(Segment([port]))
        for name, member in self.members.items():
            member.connect(*PLAN.switches[name])
        self.orders, self.loses = {}, lambda: False
        self.run(3)

    def run(self, seconds):
        for _ in range(round(seconds / 0.02)):
            for member in self.members.values():
                member.run(0.02)
                for peer, messages in member.fabric.peering.take_outbox().items() if member.fabric else ():
                    if (other := self.members[peer]).fabric and not self.loses():
                        other.fabric.peering.hear(member.fabric.peering.domain.name, messages, other.now)
                        other._dirty = True

    def order(self, name, source, target, mbps, vlan=None):
        circuit = Circuit(
            name, Endpoint(self.ports[source], vlan), Endpoint(self.ports[target], vlan), mbps * 1000
        )
        member = self.members[source]
        member.fabric.peering.add(circuit, member.now, (None, target))
        member._advance()
        self.orders[source, name] = circuit
        return circuit

    def delete(self, source, name):
        del self.orders[source, name]
        self.members[source].fabric.peering.remove(name, self.members[source].now)
        self.members[source]._advance()

    def shown(self, name, source="west"):
        return views.circuit(self.members[source].fabric, name)


@pytest.fixture
def union():
    return Union()


def test_a_failure_is_healed_inside_if_it_can_be_and_else_across_domains(union):
    circuit = union.order("c", "west", "east", 60)
    union.run(1)
    assert union.shown("c")["domains"] == ["west", "north", "east"] and union.west.carries(circuit)
    assert union.shown("west~c", "north")["domains"] == ["west", "north", "east"]
    union.west.cut(PLAN.links["north"][1])
    assert union.west.carries(circuit)
    union.run(1)
    assert union.shown("c")["domains"] == ["west", "north", "east"] and len(union.west.events("circuit")) == 2
    union.west.cut(PLAN.links["north"][0])
    union.run(1)
    assert union.shown("c")["domains"] == ["west", "south", "east"] and union.west.carries(circuit)
    assert (
        union.west.events("circuit")[2]["text"]
        == "circuit c broken: a failure inside north could not be healed there"
    )


def test_a_silent_border_is_noticed_and_a_circuit_with_no_way_says_why(union):
    circuit = union.order("c", "west", "east", 60)
    union.run(1)
    for link in (PLAN.border("north", "east"), PLAN.border("south", "east")):
        union.west.cables[link].deaf.add(link.a)
    union.run(3)
    assert union.shown("c")["state"] == "down" and "no way on" in union.shown("c")["reason"]
    union.west.repair(link)
    union.run(5)
    assert union.shown("c")["state"] == "up" and union.west.carries(circuit)


def test_restarts_change_nothing(union):
    circuit = union.order("c", "west", "east", 60, vlan=7)
    union.run(1.5)
    shown = union.shown("c")
    for member in union.members.values():
        member.changes.clear()
        member.restart()
        union.run(1)
    assert [member.changes for member in union.members.values()] == [[]] * 4
    assert union.shown("c") == shown and union.west.carries(circuit)


def test_a_border_that_was_narrowed_while_the_controller_was_stopped_is_not_overbooked(union):
    union.order("c", "west", "east", 60)
    union.run(1)
    config = union.west.config
    peers = {
        name: replace(peer, mbps=50 if name == "north" else 100) for name, peer in config.domain.peers.items()
    }
    union.west.config = replace(config, domain=replace(config.domain, peers=peers))
    union.west.restart()
    union.run(3)
    assert union.shown("c")["domains"] == ["west", "south", "east"]


def test_what_cannot_be_had_is_refused_or_explained(union):
    circuit = union.order("c", "west", "east", 60, vlan=7)
    peering, border = union.west.fabric.peering, Endpoint(PLAN.border("west", "north").a, 9)
    elsewhere = Endpoint(union.ports["west"], 8)
    for wanted, domains, kind, reason in [
        (circuit, (None, "east"), Refusal, "already a circuit named c"),
        (circuit._replace(name="d"), (None, None), Refusal, "belongs to the circuit c"),
        (circuit._replace(name="d", a=elsewhere), (None, "mars"), NotFound, "no domain named mars"),
        (circuit._replace(name="d"), ("east", None), NotFound, "ask the controller of east"),
        (Circuit("d", border, circuit.b, 1), (None, "east"), Refusal, "is a border"),
        (Circuit("d", elsewhere, border, 1), (None, None), Refusal, "is a border"),
    ]:
        with pytest.raises(kind, match=reason):
            peering.add(wanted, union.west.now, domains)
    peering.add(Circuit("d", elsewhere, Endpoint(PLAN.links["east"][0].a), 1), union.west.now, (None, "east"))
    union.run(1)
    assert union.shown("d")["reason"] == "the port in east is not offered, is taken, or is down"
    with pytest.raises(Refusal, match="belongs to the domain west"):
        union.members["north"].fabric.peering.remove("west~c", 0)


@pytest.mark.parametrize("seed", range(int(os.environ.get("TIESET_EVENTS", "1000")) // 250))
def test_anything_may_happen_and_nothing_is_left(seed):
    dice = random.Random(seed)
    union = Union(SCHEMES[seed % 4])
    union.loses = lambda: dice.random() < 0.2
    for number in range(30):
        member, link = union.members[dice.choice(NAMES)], dice.choice(PLAN.topology.links)
        deed = dice.choice(["order"] * 3 + ["delete", "cut", "repair", "kill", "restart", "reboot", "reload"])
        if deed in ("cut", "repair"):
            getattr(member, deed)(link)
        elif deed == "restart" or not member.fabric:
            member.restart()
        elif deed == "kill":
            member.kill_controller()
        elif deed == "reboot":
            member.reboot(dpid := dice.choice(PLAN.switches[member.name]))
            member.connect(dpid)
        elif deed == "reload":
            kept = member.config.domain
            member.reload(
                domain=dice.choice(
                    [DomainConfig(), replace(kept, offers=frozenset()), replace(kept, peers={})]
                )
            )
            member.run(0.01)
            member.reload(domain=kept)
        elif deed == "order":
            with suppress(UserError):
                union.order(f"c{number}", member.name, dice.choice(NAMES), dice.choice([10, 45]), number + 1)
        elif own := [key for key in union.orders if key[0] == member.name]:
            union.delete(*dice.choice(own))
        union.run(dice.choice([0.02, 0.1, 0.4]))
    union.loses = lambda: False
    union.west.repair(*PLAN.topology.links)
    for member in union.members.values():
        if not member.fabric:
            member.restart()
    union.run(6)
    for (source, name), circuit in list(union.orders.items()):
        assert union.west.carries(circuit) or union.shown(name, source)["state"] != "up"
        union.delete(source, name)
    union.run(1.5)
    assert len(union.west.circuit_entries()) == len(NAMES)  # each offered port's fence
    for member in union.members.values():
        assert not (member.fabric.circuits.ledger.reservations or member.fabric.labels.lent)
        assert {border.reserved for border in member.fabric.peering.domain.borders.values()} == {0}
