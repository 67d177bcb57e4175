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
from tieset_ctrl.domains.model import SCHEMES, RoutingPolicy, border_id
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

    def _advance(self):
        super()._advance()
        self.union.check()

    def check(self, pairs=None):
        self.union.check()

    def drain(self, peer, is_drained=True, force=False):
        self.fabric.peering.drain(border_id(self.name, peer, "1"), is_drained, self.now, force)
        self._advance()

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
        self.must_carry = []  # after every change to any switch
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

    def watch(self, circuit):
        """From now on the switches' caches lag, and it may lose no frame."""
        self.must_carry.append(circuit)
        for member in self.members.values():
            member.checking = True

    def check(self):
        assert all(self.west.carries(circuit) for circuit in self.must_carry)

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


@pytest.mark.parametrize("vlan", [None, 7])
def test_a_repair_and_a_drain_from_either_side_lose_no_frame(union, vlan):
    circuit, border = union.order("c", "west", "east", 60, vlan), PLAN.border("north", "east")
    union.run(1)
    entries = len(union.west.circuit_entries())
    union.west.cut(border)
    union.run(1)
    assert union.shown("c")["domains"][1] == "south" and not union.shown("c")["at_home"]
    union.watch(circuit)
    union.west.repair(border)
    union.run(2.5)
    assert union.shown("c")["at_home"] and len(union.west.circuit_entries()) == entries
    assert union.west.events("circuit")[-1]["text"] == "circuit c moved, and now through west, north, east"
    name, peer = ("east", "north") if vlan else ("north", "east")
    union.members[name].drain(peer)
    union.run(1.5)
    union.members[name].restart()
    union.run(1.5)
    assert union.shown("c")["domains"][1] == "south"
    for side in (name, peer):
        shown = views.border(union.members[side].fabric, "east~north~1")
        assert (shown["drain"], shown["drained_by"], shown["reserved_mbps"]) == ("drained", [name], 0)


def test_a_move_shares_the_links_that_it_keeps_and_survives_restarts_at_each_step(union):
    for link in PLAN.links["west"][0], PLAN.links["east"][0]:  # so that both routes need the same links
        union.west.cut(link)
    union.run(0.5)
    circuit = union.order("c", "west", "east", 60)
    union.run(1)
    union.watch(circuit)
    union.west.drain("north")
    steps = set()
    while union.shown("c")["domains"][1] != "south":
        assert union.west.now < 30
        union.run(0.02)
        for name in ("west", "east"):
            member = union.members[name]
            placements = member.fabric.circuits.installer.placements.values()
            step = name, *((each.circuit.name, bool(each.yielded), each.in_force) for each in placements)
            assert len(views.circuits(member.fabric)) == 1
            if len(placements) == 2 and step not in steps:
                steps.add(step)
                member.restart()
    assert {name for name, (_, has_yielded, _), _ in steps if has_yielded} == {"west", "east"}
    union.run(1.5)
    assert [len(each.fabric.circuits.ledger.reservations) for each in union.members.values()] == [1, 0, 1, 1]


def test_a_switch_is_not_forgotten_under_a_circuit_that_has_no_route(union):
    west, dpid = union.west, union.ports["west"].dpid
    union.order("c", "west", "east", 60)
    west.cut(*(link for link in PLAN.links["west"] if dpid in (link.a.dpid, link.b.dpid)))
    union.run(1)
    west.disconnect(dpid)
    union.run(1)
    assert not west.fabric.circuits.ledger.reservations
    with pytest.raises(Refusal, match="the circuit c ends on"):
        west.fabric.forget(dpid, west.now)
    union.delete("west", "c")
    west.fabric.forget(dpid, west.now)
    assert dpid not in west.fabric.switches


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
        deed = dice.choice(
            ["order", "drain"] * 3 + ["delete", "cut", "repair", "kill", "restart", "reboot", "reload"]
        )
        if deed in ("cut", "repair"):
            getattr(member, deed)(link)
        elif deed == "restart" or not member.fabric:
            member.restart()
        elif deed == "kill":
            member.kill_controller()
        elif deed == "drain":
            member.drain(
                dice.choice(sorted(member.config.domain.peers)), dice.random() < 0.6, dice.random() < 0.2
            )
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
