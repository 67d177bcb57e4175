"""An error in answer to a multipart request is not an empty answer."""

import json
from dataclasses import replace

import pytest

from mininet_topos.emulated.switch import Quirks
from mininet_topos.emulated.wire import Multipart
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.pipeline.layout import Table

from .checks import assert_delivers, command, wait_for_event

NEEDED = {
    "flows": Multipart.FLOW,
    "groups": Multipart.GROUP_DESC,
    "meters": Multipart.METER_CONFIG,
    "ports": Multipart.PORT_DESC,
}
OFTEN = {"recovery": {"revert_after": 0}, "audit": {"interval": 1}}


def refuse(network, dpid, *subjects):
    def apply(switch):
        switch.quirks = replace(switch.quirks, refused_reads=frozenset(subjects))

    network.with_switch(dpid, apply)


def assert_untouched(network, controller):
    controller.wait_converged(network)
    assert network.tally().changes == 0
    assert not controller.events("failure") and not controller.events("audit")
    assert_delivers(network)


def test_a_switch_that_cannot_be_read_on_connecting_is_left_alone_until_it_can(start):
    network, controller = start("ring,3")
    controller.wait_converged(network)
    network.tally(reset=True)
    for name, subject in NEEDED.items():
        network.disconnect(2)
        wait_for("s2 to go", lambda: controller.get("status")["switches_connected"] == 2)
        refuse(network, 2, subject)
        network.connect(controller.place.openflow)
        if name == "ports":  # the handshake asks for them first
            wait_for_event(
                controller, "at 127.0.0.1 refused the OpenFlow 1.3 handshake: OFPBRC_BAD_MULTIPART"
            )
        else:
            wait_for_event(controller, f"s2 at 127.0.0.1 refuses to list its {name} (OFPBRC_BAD_MULTIPART)")
        assert controller.get("status")["switches_connected"] == 2
    refuse(network, 2)
    assert_untouched(network, controller)


def test_an_audit_believes_no_refused_read_and_tries_again(start):
    network, controller = start("ring,3")
    controller.reload(OFTEN)
    controller.wait_converged(network)
    network.tally(reset=True)
    for name, subject in NEEDED.items():
        refuse(network, 2, subject)
        wait_for_event(controller, f"s2 refuses to list its {name} (OFPBRC_BAD_MULTIPART)")
    assert_untouched(network, controller)

    network.with_switch(2, lambda switch: switch.tables.delete_flows(lambda flow: flow.table == Table.ROUTE))
    wait_for_event(controller, "were changed by someone else")
    controller.wait_converged(network)
    assert_delivers(network)


def test_a_switch_that_refuses_a_change_and_then_a_read_is_still_put_right(start):
    network, controller = start("ring,3", faults={2: Quirks(capacity=20)})
    wait_for_event(controller, "s2 refused a change")
    refuse(network, 2, Multipart.FLOW)
    wait_for_event(controller, "s2 refuses to list its flows")
    network.with_switch(2, lambda switch: setattr(switch.tables, "capacity", None))
    refuse(network, 2)
    controller.wait_converged(network)
    network.introduce_hosts(timeout=30)
    assert_delivers(network)


def test_verify_names_a_switch_that_cannot_be_read(start):
    network, controller = start("ring,3")
    refuse(network, 2, Multipart.FLOW)
    ended = command("tieset", "verify", "--json", "--api", controller.place.api)
    (fault,) = json.loads(ended.stdout)["faults"]
    assert (ended.returncode, fault["kind"]) == (1, "unread")
    assert "s2 refuses to list its flows (OFPBRC_BAD_MULTIPART)" in fault["text"]
    refuse(network, 2)
    assert "every host reached" in controller.verify()


@pytest.mark.parametrize("features", [(), (Multipart.GROUP_FEATURES,)], ids=["admitted", "refused"])
def test_a_switch_may_refuse_to_list_what_it_does_not_have(start, features):
    refused = frozenset({*features, Multipart.GROUP_DESC, Multipart.PORT_STATS})
    _, controller = start(
        "ring,3", quirks={2: Quirks(fast_failover=False, meters=False, refused_reads=refused)}
    )
    assert (
        "every host reached"
        in command("tieset", "verify", "--failures=0", "--api", controller.place.api).stdout
    )
    assert not [event for event in controller.events("switch") if "refuse" in event["text"]]


def test_a_refused_barrier_confirms_nothing(start):
    network, controller = start("ring,3", faults={2: Quirks(barriers=False)})
    wait_for_event(controller, "s2 at 127.0.0.1 refuses a barrier (OFPBRC_BAD_TYPE)")
    network.with_switch(2, lambda switch: setattr(switch, "quirks", Quirks()))
    controller.wait_converged(network)
    network.introduce_hosts(timeout=30)
    assert_delivers(network)
