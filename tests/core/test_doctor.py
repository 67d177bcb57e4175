"""What the doctor makes of settings, on model switches. The lab runs its commands."""

import shlex
from dataclasses import replace

from tieset_ctrl.config import SwitchConfig
from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.fabric.core.bridge import Bridge, BridgeSetup, Interface
from tieset_ctrl.fabric.doctor.evidence import REDIAL_SECONDS
from tieset_ctrl.fabric.views import network as views
from tieset_ctrl.pipeline.membership import Membership
from tieset_ctrl.topology.generators import ring

from .model import QUICK, Model

AWKWARD = "a b;$(c) 'd\""


def read(model, dpid, **settings):
    setup = BridgeSetup("secure", fixed_dpid=dpid, fixed_ports=frozenset({1, 2, 3}))._replace(**settings)
    rows = {port: Interface(f"{AWKWARD}{port}", f"p{port}") for port in (1, 2, 3)}
    model.fabric.handle(protocol.DatabaseRead(dpid, Bridge(AWKWARD, rows, setup), 99), model.now)


def found(model, name="s1"):
    return [each for each in views.doctor(model.fabric)["findings"] if each["name"] == name]


def kinds(model, name="s1"):
    return [(each["severity"], each["check"]) for each in found(model, name) if each["check"] != "mtu"]


def test_advice_becomes_a_fault_where_vlans_depend_on_it_and_names_are_quoted():
    model = Model(ring(3)).start()
    loose = {"fixed_dpid": None, "fixed_ports": frozenset({2}), "vlan_limit": "2", "datapath_type": "netdev"}
    read(model, 1, **loose)
    assert kinds(model) == [("advice", "vlan_limit"), ("advice", "dpid"), ("advice", "port_number")]
    assert [shlex.split(each["command"])[3] for each in found(model)[:3]] == [".", AWKWARD, f"{AWKWARD}1"]
    model.reload(switches={1: SwitchConfig(vlans={3: Membership.access(20)})})
    read(model, 1, **loose)
    assert kinds(model) == [
        *(("fault", check) for check in ("vlan_limit", "dpid", "port_number")),
        ("advice", "port_number"),
    ]


def test_a_database_that_is_lost_or_turned_off_proves_nothing():
    model = Model(ring(3), replace(QUICK, switches={2: SwitchConfig(database=False)})).start()
    read(model, 1)
    read(model, 2)
    assert (kinds(model), kinds(model, "s2")) == ([], [("unchecked", "database")])
    model.fabric.handle(protocol.DatabaseRead(1, None, 99), model.now)
    assert kinds(model) == [("unchecked", "database")]


def test_a_link_is_unchecked_until_it_has_been_measured():
    model = Model(ring(3)).start()
    model.run(5)
    assert "mtu" not in [each["check"] for each in found(model)]
    model.fabric.reconfigure(replace(model.config, hosts_mtu=1400), model.now)
    list(model.fabric.mtu.advance(model.now + 2))  # its probes are not sent
    assert [each["severity"] for each in found(model) if each["check"] == "mtu"] == ["unchecked"] * 2


def test_a_strange_bridge_without_openflow13_is_named_only_while_a_switch_is_refused():
    model = Model(ring(3)).start()
    read(model, 9, protocols=("OpenFlow10",), has_controller=True)
    assert kinds(model, "s9") == []
    model.fabric.handle(protocol.Refused("a switch speaks OpenFlow 1.0", "192.0.2.9"), model.now)
    assert (kinds(model, "s9"), kinds(model, None)) == ([("fault", "openflow13")], [])
    model.run(REDIAL_SECONDS + 1)
    assert kinds(model, "s9") == []
