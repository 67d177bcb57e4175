"""Telling another network from the stored one."""

import pytest

from tieset_ctrl.fabric.views import network as views
from tieset_ctrl.topology.generators import ring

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
