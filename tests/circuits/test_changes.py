"""What a reload, a restart or a lost switch does to circuits that are already there."""

import math
from dataclasses import replace

import pytest
from core.model import BROADCAST, IPV4, Segment

from tieset_ctrl.config.model import DomainConfig, Peer, SwitchConfig
from tieset_ctrl.fabric.core import slices
from tieset_ctrl.pipeline.entries import Change, Group
from tieset_ctrl.pipeline.interpreter import Frame
from tieset_ctrl.topology.generators import ring

from .model import NARROW, Customers
from .test_live import between, links_of, restart


@pytest.fixture
def model():
    model = Customers(ring(4), replace(NARROW, audit_interval=2)).start()
    model.order("c", 1, 2, 40)
    model.converge()
    return model


def send_away(model, revert_after):
    model.reload(revert_after=revert_after)
    model.cut(*(home := links_of(model, "c")))
    model.converge()
    model.repair(*home)
    model.run(1)
    assert not model.shown("c")["at_home"]


@pytest.mark.parametrize(("before", "after"), [(math.inf, 0.3), (2, math.inf)])
def test_a_new_time_to_revert_holds_for_a_circuit_that_is_waiting(model, before, after):
    send_away(model, before)
    model.reload(revert_after=after)
    model.run(2)
    assert model.shown("c")["at_home"] == (after < before) and model.fabric.converged


@pytest.mark.parametrize("revert_after", [2, math.inf])
def test_a_restart_sends_no_circuit_home_before_its_time(model, revert_after):
    send_away(model, revert_after)
    restart(model)
    assert model.shown("c")["at_home"] == (revert_after == 2)


def test_a_circuit_whose_port_is_made_a_border_does_not_cross_it(model):
    circuit = model.private["c"]
    model.reload(domain=DomainConfig("west", peers={"east": Peer("", "", {"1": circuit.b.end})}))
    model.run(0.5)
    assert model.shown("c")["state"] == "down"
    assert [model.exits(each.end, Frame(BROADCAST, 2, IPV4)) for each in (circuit.a, circuit.b)] == [[], []]


def test_a_port_that_is_pinned_as_a_trunk_is_no_link_until_its_circuit_has_gone(model):
    here, there = model.private.pop("c").a.end, model.sockets[3][0]
    model.reload(switches={1: SwitchConfig(ports={here.port: "trunk"})})
    for end in (here, there):
        model.unplug(end)
    model.run(0.2)
    model.plug(Segment([here, there]))
    model.run(2)
    assert model.fabric.ports[here].link is None
    model.delete("c")
    model.run(2)
    assert model.fabric.ports[here].link


def test_an_end_that_comes_back_keeps_the_wrap_until_there_is_a_new_path(model, monkeypatch):
    model.must_carry = {"c"}
    model.disconnect(1)
    model.cut(*links_of(model, "c"))
    model.run(1)
    monkeypatch.setattr(slices, "STEPS_IN_A_SLICE", 0)  # a restoration that takes its time
    model.connect(1)
    for _ in range(5):
        model.now += 0.02
        model._advance()
    monkeypatch.setattr(slices, "STEPS_IN_A_SLICE", 3)
    model.converge()
    assert model.shown("c")["state"] == "up"


def test_a_circuits_group_on_a_switch_that_it_does_not_use_is_removed(model):
    model.cut(*(link for link in model.cables if 4 in (link.a.dpid, link.b.dpid)))
    model.converge()
    group = next(each for each in model.circuit_entries() if isinstance(each, Group))
    model.edit_by_hand(4, Change("add", group))
    model.run(4)
    assert group.key not in model.switches[4].accepted.tables


def test_a_switch_may_be_forgotten_while_its_next_hops_wait_to_turn():
    model = Customers(ring(4)).start()
    circuit = model.order("c", 3, 4, 40)
    model.converge()
    model.drain(between(model, 1, 2))
    while 1 not in model.fabric.trees[0].commit.routing._waiting:
        assert model.now < 10
        model.run(0.005)
    model.disconnect(1)
    model.cut(between(model, 1, 2), between(model, 1, 4))
    model.forget(1)
    model.converge()
    model.assert_connected()
    assert model.carries(circuit)
