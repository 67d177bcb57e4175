"""The verifier on VLANs and bonds: sound tables pass, and each kind of damage is named."""

from dataclasses import replace

import pytest

from tieset_ctrl.pipeline.entries import VLAN_PRESENT, Action, Change, Flow, match
from tieset_ctrl.pipeline.layout import Priority, Table
from tieset_ctrl.pipeline.walker import Walker
from tieset_ctrl.topology.generators import ring

from .model import QUICK
from .test_edge import SERVER, BondModel
from .test_vlans import ACCESS_10, ACCESS_20, NATIVE_10, SETTINGS, TRUNK, network, send


def flows(model, dpid, table):
    entries = model.switches[dpid].accepted.tables.values()
    return [each for each in entries if isinstance(each, Flow) and each.table == table]


def damage(model, dpid, flow, verb="add"):
    model.switches[dpid].accepted.apply(Change(verb, flow))


def found(model):
    return {f"{fault.kind}: {fault.text}" for fault in model.faults()}


@pytest.mark.parametrize("trees", [1, 2])
def test_every_kind_of_port_passes_with_a_host_that_has_just_moved(trees):
    model = network(*SETTINGS, config=replace(QUICK, tree_count=trees))
    for dpid, tags in ((1, ()), (2, ()), (3, (10,))):
        send(model, dpid, *tags, source=0x00005E000101, is_real=True)
    model.converge()
    assert {fault.kind for fault in model.faults(2, deep=True)} <= {"needs the controller"}


@pytest.fixture
def model():
    model = network(ACCESS_10, ACCESS_20, {"trunks": tuple(range(10, 40))}, NATIVE_10)
    assert not found(model)
    return model


def test_a_port_that_sends_every_vlan(model):
    for flow in flows(model, 2, Table.SCREEN):
        if flow.actions:
            damage(model, 2, flow._replace(match=tuple(each for each in flow.match if each[0] != "vlan_vid")))
    assert "leak: a broadcast in VLAN 10 leaves s2p3, which is not in its VLAN" in found(model)
    assert any(each.startswith("leak: a frame for") for each in found(model))


@pytest.mark.parametrize("vlan", [10, 33, 3000])
def test_a_port_that_admits_a_vlan_that_it_lacks(model, vlan):
    rewrite = (Action("vlan_vid", VLAN_PRESENT | 10),)
    damage(
        model,
        2,
        Flow(
            Table.INGRESS,
            Priority.NORMAL,
            match(in_port=3, vlan_vid=VLAN_PRESENT | vlan),
            rewrite,
            Table.HOST,
        ),
    )
    (fault,) = found(model)
    assert (
        fault.startswith(f"leak: a broadcast with tag {vlan} leaves") and "s2p3 should have dropped" in fault
    )


def test_one_vlan_among_many_alike_that_turns_into_another(model):
    (flow,) = [
        each for each in flows(model, 3, Table.INGRESS) if ("vlan_vid", VLAN_PRESENT | 33) in each.match
    ]
    damage(model, 3, flow._replace(actions=(Action("vlan_vid", VLAN_PRESENT | 20),)))
    (fault,) = found(model)
    assert fault.startswith("leak: a broadcast in VLAN 33 leaves")


def test_a_tag_that_stays_on_and_a_member_that_is_left_out(model):
    for flow in flows(model, 1, Table.SCREEN):
        damage(model, 1, flow._replace(actions=tuple(each for each in flow.actions if each.kind == "output")))
    for flow in flows(model, 2, Table.SCREEN):
        damage(model, 2, flow._replace(actions=()))
    assert found(model) >= {
        "leak: a broadcast in VLAN 10 leaves s1p3 with tag 10, not untagged",
        "lost: a broadcast in VLAN 20 never reaches s2p3",
    }


def test_a_thousand_vlans_take_as_many_walks_as_twenty(monkeypatch):
    def walks(vlans):
        trunk = {"trunks": tuple(range(10, 10 + vlans))}
        model, made, walk = network(trunk, trunk, TRUNK), [], Walker.walk
        with monkeypatch.context() as patch:
            patch.setattr(Walker, "walk", lambda *arguments: made.append(1) or walk(*arguments))
            assert not model.faults()
        return len(made)

    assert walks(1000) == walks(20)


def test_a_split_bond_gets_each_frame_once_and_never_its_own():
    model = BondModel(ring(4)).start()
    model.assert_served()
    assert SERVER in model.fabric.hosts.places
    assert {fault.kind for fault in model.faults(deep=True)} <= {"needs the controller"}
    dpid = model.fabric.designation.port_of(model.fabric.lags.of[model.LEGS[0]]).dpid
    (flow,) = [each for each in flows(model, dpid, Table.ORIGIN) if ("eth_src", SERVER) in each.match]
    damage(model, dpid, flow, "delete")
    assert {fault.kind for fault in model.faults()} == {"duplicate"}
    damage(model, dpid, flow)
    other = 1 if dpid == 3 else 3
    for each in flows(model, other, Table.FLOOD):
        if each.actions:
            damage(model, other, each._replace(actions=(*each.actions, Action("output", 10))))
    assert {fault.kind for fault in model.faults()} == {"duplicate"}
