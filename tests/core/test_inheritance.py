"""Telling another network from the stored one."""

import pytest

from tieset_ctrl.fabric.core.protocol import PortChanged, PortInfo
from tieset_ctrl.fabric.maintenance.inheritance import KEPT_ADDRESSES
from tieset_ctrl.fabric.views import network as views
from tieset_ctrl.topology.generators import ring
from tieset_ctrl.topology.model import End

from .model import Model


@pytest.fixture
def model():
    model = Model(ring(4)).start()
    model.drain(min(model.cables))
    model.run(1)
    return model


def reboot(model, *dpids, is_replaced):
    for dpid in dpids:
        model.reboot(dpid)
        model.switches[dpid].vendor += 0x400 * is_replaced


def outcome(model):
    model.run(1)
    status = views.status(model.fabric)
    told = [each["change"] for each in views.events(model.fabric) if each["change"].endswith("_network")]
    return status["inherited_switches"], status["inherited_drains"], told


def test_a_power_cut_or_one_replaced_switch_makes_no_other_network(model):
    reboot(model, 1, 2, 3, 4, is_replaced=False)
    model.connect()
    reboot(model, 2, is_replaced=True)
    model.connect()
    assert outcome(model) == (0, 0, [])


def test_what_is_inherited_is_counted_until_it_has_gone(model):
    model.kill_controller()
    reboot(model, 1, 2, 3, 4, is_replaced=True)
    model.start_controller()
    model.connect(1, 2, 3)
    assert outcome(model) == (1, 1, ["another_network"])
    model.kill_controller()
    model.start_controller()
    model.connect()
    assert outcome(model) == (0, 1, ["another_network"])
    model.undrain(min(model.cables))
    model.drain(max(model.cables))
    assert outcome(model) == (0, 0, ["another_network"])


def test_it_is_taken_back_if_a_stored_switch_returns(model):
    model.kill_controller()
    reboot(model, 1, is_replaced=True)
    model.start_controller()
    model.connect(1, 2)
    assert outcome(model) == (0, 0, ["another_network", "same_network"])


def test_unknown_dpids_are_another_network_from_the_second_on(model):
    model.kill_controller()
    model.start_controller()
    for dpid, expected in ((8, (0, 0, [])), (9, (4, 1, ["another_network"]))):
        model.add_host(dpid)
        model.connect(dpid)
        assert outcome(model) == expected


def test_a_new_switch_in_a_dead_one_s_place_makes_no_other_network(model):
    model.disconnect(4)
    model.add_host(9)
    model.connect(9)
    assert outcome(model) == (0, 0, [])


def test_ports_that_came_since_a_switch_connected_tell_it_after_a_reboot(model):
    for switch in model.switches.values():
        switch.vendor = 0x3C00  # burned in, and so not crowded out by the interfaces of containers
    for cable in model.cables.values():
        model.set_up(cable, False)
        model.set_up(cable, True)
    model.run(1)
    for dpid in model.switches:
        for number in range(100, 100 + KEPT_ADDRESSES):
            info = PortInfo(number, 0x0200 << 32 | dpid << 16 | number, False)
            model.tell(model.switches[dpid], PortChanged(End(dpid, number), info))
    model.run(1)
    model.kill_controller()
    reboot(model, 1, 2, 3, 4, is_replaced=False)
    model.start_controller()
    model.connect()
    assert outcome(model) == (0, 0, [])
