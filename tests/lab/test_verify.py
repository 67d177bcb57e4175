"""`tieset verify`, and the controller's own audit, against tables changed by hand."""

import pytest

from mininet_topos.lab.errors import LabError
from mininet_topos.lab.openvswitch import ofctl
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.pipeline.layout import Table

from .checks import assert_all_reach, tables

ROUTE = f"table={Table.ROUTE:d}"


def test_verify_passes_until_a_switch_is_tampered_with(start, launcher):
    network, controller = start("paper", launcher=launcher, audit={"interval": 3600})
    controller.verify()
    network.cut(controller.tree(network)[0])
    controller.wait_converged(network)
    controller.verify()
    ofctl("add-flow", "s3", f"{ROUTE},priority=65000,actions=drop")
    with pytest.raises(LabError, match="s3") as fault:
        controller.verify()
    assert "Traceback" not in str(fault.value)


def test_flows_and_groups_changed_by_hand_are_repaired(start):
    network, controller = start("paper", audit={"interval": 0.5})
    macs = [host.mac for host in network.hosts.values()]
    wait_for(
        "every switch to know every host",
        lambda: all(
            f"dl_dst={mac}" in " ".join(network.flows(dpid)) for dpid in network.switches for mac in macs
        ),
    )
    intended = tables(network)
    with controller.paused():
        ofctl("add-flow", "s1", "priority=65000,ip,nw_dst=10.0.0.6,actions=dec_ttl")
        ofctl("del-flows", "s2", ROUTE)
        ofctl("mod-flows", "s3", f"{ROUTE},actions=drop")
        ofctl("del-groups", "s4")
        tampered = tables(network)
    assert [dpid for dpid in network.switches if tampered[dpid] != intended[dpid]] == [1, 2, 3, 4]
    wait_for("the tables to be put right", lambda: tables(network) == intended, interval=0.3)
    assert_all_reach(network.hosts.values())
    controller.verify()
