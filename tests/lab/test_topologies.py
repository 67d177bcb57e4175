"""Discovery with no configuration, on networks of other shapes and as they change."""

import random
from functools import partial

from mininet_topos.lab.controller import OPENFLOW_ADDRESS
from mininet_topos.lab.network import Network
from mininet_topos.lab.traffic import Traffic
from mininet_topos.lab.trials import trial
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.topology.generators import from_spec

from .checks import assert_all_reach, assert_partitions_work, bring_up, streams_everywhere


def test_parallel_links_protect_each_other(start):
    network, controller = start("ring,2")
    (link,) = controller.tree(network)
    streams = streams_everywhere(network.hosts.values())
    with controller.paused(), Traffic(streams) as wrapped:
        network.cut(link)
        wrapped.wait_flowing()
    controller.wait_converged(network)
    assert controller.tree(network) == [other for other in network.links if other != link]
    repair = trial(network, controller, streams, partial(network.repair, link))
    assert (wrapped.report.duplicates, repair.duplicates, repair.unicast_lost) == (0, 0, 0)


def test_a_link_with_no_way_round_splits_the_network_until_it_is_repaired(start):
    network, controller = start("grid,1,4")
    assert controller.get("status")["unprotected_links"] == 3
    network.cut(network.links[1])
    controller.wait_converged(network)
    assert controller.get("status")["partitions"] == 2
    assert_partitions_work(network)
    network.repair(network.links[1])
    controller.wait_converged(network)
    assert controller.get("status")["partitions"] == 1
    assert_all_reach(network.hosts.values())


def test_a_new_link_loses_no_frame_and_can_replace_an_old_one(start):
    network, controller = start("grid,1,4")
    streams = streams_everywhere(network.hosts.values())
    added = trial(network, controller, streams, partial(network.add_link, 1, 4))
    assert (added.unicast_lost, added.duplicates) == (0, 0)
    assert controller.get("status")["unprotected_links"] == 0
    removed = trial(network, controller, streams, partial(network.remove_link, controller.tree(network)[0]))
    assert removed.duplicates == 0


def test_switches_may_arrive_in_any_order(resources, start_controller):
    network = resources.enter_context(Network(from_spec("nsfnet")))
    controller = start_controller()
    for count, dpid in enumerate(random.Random(1).sample(network.switches, 14), 1):
        network.connect(OPENFLOW_ADDRESS, [dpid])
        wait_for("the switch", lambda count=count: controller.get("status")["switches_connected"] == count)
    controller.wait_converged(network)
    assert len(controller.get("tiesets")) == 21 - 14 + 1
    assert_all_reach(network.hosts.values())
    controller.verify()


def test_other_topologies_with_the_same_dpids_under_a_running_controller(start_controller, launcher):
    controller = start_controller(launcher)
    for spec in ("paper", "ring,4", "grid,2,4"):
        with Network(from_spec(spec)) as network:
            bring_up(network, controller)
            status = controller.get("status")
            assert (status["switches"], status["links"]) == (len(network.switches), len(network.links)), spec
            assert (status["partitions"], status["unprotected_links"]) == (1, 0), spec
            cut = partial(network.cut, controller.tree(network)[0])
            assert trial(network, controller, streams_everywhere(network.hosts.values()), cut).duplicates == 0
