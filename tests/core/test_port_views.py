"""What the views and the metrics say of ports and VLANs, on model switches."""

import shlex
from types import SimpleNamespace

import pytest

from tieset_ctrl.api.web.schemas import PortDetailJson, VlanJson
from tieset_ctrl.circuits.model import Circuit, Endpoint
from tieset_ctrl.fabric.core.bridge import Interface
from tieset_ctrl.fabric.views import ports as views
from tieset_ctrl.metrics.vlans import VlanMetrics
from tieset_ctrl.topology.generators import ring
from tieset_ctrl.topology.model import End

from .model import Model, Segment
from .test_edge import BondModel
from .test_vlans import ACCESS_10, SETTINGS, TRUNK, network, send


def ports(model):
    found = views.ports(model.fabric)
    assert [PortDetailJson(**port).model_dump() for port in found] == found
    return {End(int(port["dpid"], 16), port["port"]): port for port in found}


def vlans(model):
    found = [VlanJson(**each) for each in views.vlans(model.fabric)]
    assert views.counts(model.fabric)["vlans"] == len(found)
    return {each.vlan: each.ports for each in found}


def memberships(model):
    return [
        (port["untagged_vlan"], port["tagged_vlans"]) for end, port in ports(model).items() if end.port == 3
    ]


def samples(model, name):
    metrics = VlanMetrics(SimpleNamespace(look=lambda view: view(model.fabric))).collect()
    return [(each.labels, each.value) for family in metrics for each in family.samples if each.name == name]


def test_each_kind_of_port():
    model = network(*SETTINGS)
    assert memberships(model) == [
        (10, []),
        (20, []),
        (None, [[10, 10], [20, 20]]),
        (10, [[20, 20]]),
        (20, [[1, 4094]]),
        (0, [[1, 4094]]),
    ]
    assert vlans(model) == {0: 1, 10: 5, 20: 5}
    trunk = ports(model)[End(1, 1)]
    assert trunk["link"] and (trunk["untagged_vlan"], trunk["tagged_vlans"]) == (None, [])


def test_a_network_with_none_set_has_no_vlans():
    model = Model(ring(3)).start()
    assert vlans(model) == {} and not samples(model, "tieset_vlan_hosts")
    assert not any(views.counts(model.fabric).values())


def test_what_a_circuit_reserves_is_left_out():
    model = network(ACCESS_10, TRUNK, TRUNK)
    model.fabric.peering.add(
        Circuit("acme", Endpoint(End(1, 3), None), Endpoint(End(2, 3), 20), 1000), model.now, (None, None)
    )
    model.run(0.1)
    model.converge()
    assert memberships(model) == [(None, []), (None, [[10, 10]]), (None, [[10, 10], [20, 20]])]
    assert vlans(model) == {10: 2, 20: 1}


def test_hosts_cannot_add_series():
    model = network(ACCESS_10, {}, {})
    for vlan in (30, 31, 32):
        send(model, 2, vlan, source=0x020000000100 + vlan, is_real=True)
    assert vlans(model) == {0: 2, 10: 3, 30: 2, 31: 2, 32: 2}
    counts = {labels["vlan"]: count for labels, count in samples(model, "tieset_vlan_hosts")}
    assert counts == {"0": 2, "10": 1, "other": 3}


def test_dropped_frames_with_two_tags_are_counted_by_port():
    model = network({}, {}, vlan_limit=2)
    send(model, 1, 10, 20, is_real=True)
    labels = {"dpid": "0000000000000001", "switch": "s1", "port": "3"}
    assert samples(model, "tieset_port_double_tagged_drops_total") == [(labels, 1)]


@pytest.mark.parametrize("name", ["vnet0", "it's $(x); y"])
def test_a_closed_port_comes_with_its_cure(name):
    model = network(ACCESS_10, ACCESS_10)
    model.switches[1].database[3] = Interface("s1p3", name, vlan_mode="dot1q-tunnel")
    model.tell_database(1)
    model.run(0.1)
    why = ports(model)[End(1, 3)]["why_blocked"]
    assert (why["kind"], why["change"]) == ("port", "vlan_mode")
    assert shlex.split(why["text"].partition("with: ")[2])[3:] == [name, "vlan_mode=access"]
    assert views.counts(model.fabric)["closed_ports"] == 1 and vlans(model) == {10: 1}


def test_a_blocked_port_names_the_other():
    model = Model(ring(3)).start()
    model.plug(Segment([End(1, 4), End(1, 5)]))
    model.run(3)
    (blocked,) = [port for port in ports(model).values() if port["why_blocked"]]
    assert blocked["role"] == "blocked" and blocked["why_blocked"]["kind"] == "loop"
    assert "s1p4" in blocked["why_blocked"]["text"] and "s1p5" in blocked["why_blocked"]["text"]


def test_only_one_switch_of_a_bond_is_designated():
    model = BondModel(ring(4)).start()
    bonds = {end: port["bond"] for end, port in ports(model).items() if port["bond"]}
    assert tuple(bonds) == BondModel.LEGS and {bond["name"] for bond in bonds.values()} == {"LACP web"}
    assert len({end.dpid for end, bond in bonds.items() if bond["designated"]}) == 1
