"""One switch's ovs-vswitchd dies, loses its controller, or is slow to correct its cached flows."""

import time
from contextlib import ExitStack
from functools import partial

import pytest

from mininet_topos.lab.controller import OPENFLOW_ADDRESS
from mininet_topos.lab.network import Network
from mininet_topos.lab.openvswitch import ofctl
from mininet_topos.lab.reachability import unreachable
from mininet_topos.lab.traffic import Traffic, unicast
from mininet_topos.lab.trials import trial
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.topology.generators import from_spec

from .checks import assert_all_reach, streams_everywhere

#: Open vSwitch corrects a small cache within about 5 ms.
SLOW_SECONDS = 0.5


def links_of(network, dpid):
    return [link for link in network.links if dpid in (link.a.dpid, link.b.dpid)]


def start_with_transit_switch(start):
    """A ring in which s1, with a daemon of its own, carries the traffic between s2 and s4."""
    network, controller = start("ring,4", separate=[1])
    assert set(links_of(network, 1)) <= set(controller.tree(network))
    return network, controller


@pytest.mark.kernel
def test_traffic_goes_round_a_switch_whose_daemon_is_killed(start):
    network, controller = start_with_transit_switch(start)
    home_tree = controller.tree(network)
    others = [network.hosts[dpid] for dpid in (2, 3, 4)]
    with Traffic(streams_everywhere(others)) as traffic:
        network.separate[1].kill()
        wait_for(
            "the dead switch's links to fail",
            lambda: {controller.roles()[link.id] for link in links_of(network, 1)} == {"down"},
        )
        traffic.wait_flowing()
        # The dead switch has no cached flow for a new host.
        assert_all_reach([*others, network.add_host(2)])

        network.separate[1].restart()
        controller.wait_converged(network)
        traffic.wait_flowing()
    assert traffic.report.duplicates == 0
    assert controller.tree(network) == home_tree
    assert_all_reach(network.hosts.values())


@pytest.mark.kernel
def test_a_switch_that_has_only_lost_its_controller_is_still_used(start):
    network, controller = start_with_transit_switch(start)
    roles, before = controller.roles(), controller.last_event_id()
    with Traffic(streams_everywhere(network.hosts.values())) as traffic:
        network.disconnect(1)
        wait_for("the disconnection", lambda: controller.get("status")["switches_connected"] == 3)
        time.sleep(4)  # Eight rounds of probes: long enough to mistake the switch for dead.
        assert controller.roles() == roles
        network.connect(OPENFLOW_ADDRESS, [1])
        controller.wait_converged(network)
    assert controller.events("recovery", after=before) == []
    assert (traffic.report.unicast_lost, traffic.report.duplicates) == (0, 0)


def test_a_switch_with_paused_revalidators_answers_barriers_and_does_not_obey(resources):
    network = resources.enter_context(Network(from_spec("grid,1,2"), separate=[1]))
    one, other = network.hosts.values()
    for name in ("s1", "s2"):
        ofctl("add-flow", name, "priority=1,actions=all")
    assert_all_reach([one, other])
    with Traffic([unicast(one, other, 0.01)]) as traffic, network.separate[1].revalidators_paused():
        ofctl("add-flow", "s1", "priority=2,actions=drop")  # It waits for its barrier.
        time.sleep(SLOW_SECONDS)
        traffic.wait_flowing()
    wait_for("the switch to obey", lambda: unreachable([(one, other)], timeout=0.5))


@pytest.mark.parametrize("slow", [(3, 4), (1, 3)], ids=["both ends of the link that closes", "one end"])
def test_a_revert_loses_and_repeats_nothing_when_some_switches_obey_late(start, slow):
    network, controller = start("ring,4", separate=slow)
    home_tree = controller.tree(network)
    streams = streams_everywhere(network.hosts.values())
    for link in links_of(network, 1):
        network.cut(link)
        controller.wait_converged(network)
        with ExitStack() as stack:
            for switch in network.separate.values():
                stack.enter_context(switch.slowed(SLOW_SECONDS))
            revert = trial(network, controller, streams, partial(network.repair, link))
        assert controller.tree(network) == home_tree
        assert (revert.unicast_lost, revert.duplicates) == (0, 0), link
