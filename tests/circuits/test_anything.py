"""The stateful test of the promises, with circuits coming and going. TIESET_EVENTS makes it longer."""

import itertools
from contextlib import suppress

import pytest
from core.test_promises import EVENTS, Anything, done, event, explore, picks
from hypothesis import strategies as st
from hypothesis.stateful import precondition

from tieset_ctrl.circuits.flows import LinkGraph
from tieset_ctrl.circuits.shares import TOTAL_WEIGHT
from tieset_ctrl.errors import UserError
from tieset_ctrl.pipeline.entries import Abilities

from .model import NARROW, Customers

orders = st.tuples(picks, picks, st.sampled_from([10, 30, 45, 70, 100]), st.sampled_from([None, 7, 8, 130]))


class Mixed(Customers):
    """One switch has only some options of groups and meters, and one has no queues."""

    def build(self, topology):
        super().build(topology)
        self.switches[2].abilities = Abilities(chaining=False, packet_meters=False, bursts=False)
        self.switches[1].abilities = Abilities(recirculates=False, set_queue=False)


class WithCircuits(Anything):
    make_model = Mixed
    names = map(str, itertools.count())

    @precondition(lambda self: self.model.fabric)
    @event(several=st.lists(orders, min_size=1, max_size=4), at_rest=st.booleans())
    def order(self, several, at_rest):
        if at_rest:
            self.rest()
        for one, other, mbps, vlan in several:
            with suppress(UserError):
                vlans = (vlan, vlan and vlan + other % 2)
                self.model.order(next(self.names), self.dpid(one), self.dpid(other), mbps, vlans, bool(vlan))
                done["circuits"] += 1

    @precondition(lambda self: self.model.fabric and self.model.fabric.circuits.ledger.reservations)
    @event(pick=picks, all_of_them=st.sampled_from([False, False, True]))
    def cancel(self, pick, all_of_them):
        names = list(self.model.fabric.circuits.ledger.reservations)
        for name in names if all_of_them else [names[pick % len(names)]]:
            self.model.delete(name)
        if all_of_them:
            self.rest()
            self.model.assert_nothing_is_left()

    @event(pick=picks, up=st.booleans())
    def replug_a_customer(self, pick, up):
        self.model.set_up(self.model.segments[self.model.sockets[self.dpid(pick)][pick % 2]], up)

    @precondition(lambda self: self.model.fabric)
    @event(pick=picks, kind=st.sampled_from(["internal", ""]))
    def change_the_type_of_ports(self, pick, kind):
        self.model.set_type(self.dpid(pick), kind)

    @event(pick=picks, drain=st.booleans())
    def change_by_plan(self, pick, drain):
        model, link = self.model, self.link(pick)
        self.rest()
        model.must_carry = {name for name in model.private if model.shown(name)["state"] == "up"}
        if drain:
            with suppress(UserError):
                model.drain(link)
        elif self.is_safe_to_join(link):
            model.repair(link)
        model.run(1.5)
        model.converge()
        model.must_carry = set()

    def rest(self):
        super().rest()
        model, manager = self.model, self.model.fabric.circuits
        spare = {link: manager.ledger.spare(link) for link in manager.ledger.capacity}
        model.assert_splits_keep_to_their_reservations()
        model.assert_internal_ports_lose_their_priority()
        assert not model.fabric.switches.faulty
        for name, reservation in manager.ledger.reservations.items():
            state = model.shown(name)["state"]
            done[state] += 1
            done["split"] += len(reservation.paths) > 1
            assert state != "pending" and model.carries(reservation.circuit) == (state != "down")
            circuit, paths = reservation.circuit, reservation.paths
            if paths and 2 in circuit.pair:
                assert len(paths) == 1
            elif reservation.lack:  # a split circuit can use only a share on each path
                least = len(paths) * circuit.kbps // TOTAL_WEIGHT + 1
                assert (
                    not LinkGraph(link for link in spare if spare[link] >= least)
                    .hops_to(circuit.pair[0])
                    .get(circuit.pair[1])
                )
            if all(cable.up and not cable.deaf for cable in model.cables.values()) and set(
                reservation.home
            ) <= set(spare):
                assert reservation.paths == reservation.at_home


@pytest.mark.timeout(max(300, EVENTS))
def test_no_link_is_overbooked_and_no_circuit_loops_or_leaks_through_anything():
    explore(EVENTS // 2, NARROW, WithCircuits)
    assert done["circuits"] > 0 and done["up"] > 0 and done["down"] > 0
