"""Roles that a switch's database pins."""

from dataclasses import replace

import pytest

from tieset_ctrl.config import SwitchConfig
from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.fabric.core.bridge import Interface
from tieset_ctrl.store.bridge_records import read_bridge, write_bridge
from tieset_ctrl.topology.generators import ring

from .model import QUICK, Model


def pin(model, end, role):
    switch = model.switches[end.dpid]
    switch.database = {port: Interface(f"p{port}", f"p{port}") for port in switch.ports}
    switch.database[end.port] = switch.database[end.port]._replace(role=role)
    model.tell_database(end.dpid)
    model.run(2)
    model.converge()


def first_host_port(model):
    return model.hosts[min(model.hosts)].ends[0]


def test_a_trunk_serves_no_hosts_and_a_host_port_is_no_link_until_the_pin_goes():
    model = Model(ring(4)).start()
    end, link = first_host_port(model), max(model.cables)
    pin(model, end, "trunk")
    pin(model, link.a, "host")
    assert end not in model.fabric.ports.host_ports and link not in model.fabric.links
    model.check()
    pin(model, end, None)
    pin(model, link.a, None)
    model.run(5)
    assert end in model.fabric.ports.host_ports and link in model.fabric.links


@pytest.mark.parametrize("given", [SwitchConfig(ports={3: "host"}), SwitchConfig(database=False)])
def test_the_configuration_outranks_it(given):
    model = Model(ring(3), replace(QUICK, switches={1: given})).start()
    pin(model, end := first_host_port(model), "trunk")
    assert end == (1, 3) and end in model.fabric.ports.host_ports
    model.reload(switches={})
    model.converge()
    assert end not in model.fabric.ports.host_ports


def test_it_holds_without_the_database_and_through_a_restart_but_not_for_another_port():
    model = Model(ring(3)).start()
    pin(model, end := first_host_port(model), "trunk")
    bridge, switch = model.fabric.remember().bridges[end.dpid], model.switches[end.dpid]
    assert read_bridge(write_bridge(bridge)) == bridge
    switch.database = None
    model.tell_database(end.dpid)
    model.kill_controller()
    model.start_controller()
    model.connect()
    model.converge()
    assert model.fabric.settings.pinned_role(end) == "trunk" and end not in model.fabric.ports.host_ports
    model.tell(switch, protocol.PortChanged(end, switch.info(end.port)._replace(name="another")))
    model.run(1)
    assert model.fabric.settings.pinned_role(end) is None
