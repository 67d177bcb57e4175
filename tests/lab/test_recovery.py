"""The paper's example on Open vSwitch, under each launcher."""

from functools import partial

import pytest

from mininet_topos.lab.traffic import Traffic
from mininet_topos.lab.trials import streams_across, trial, wrap_breakers
from tieset_ctrl.pipeline.layout import Table

from .checks import assert_all_reach, streams_everywhere


def next_hops(network):
    return {dpid: network.flows(dpid, f"table={Table.ROUTE:d}") for dpid in network.switches}


def test_every_link_is_cut_and_repaired_in_turn(start, launcher):
    network, controller = start("paper", launcher=launcher)
    status = controller.get("status")
    counts = {"switches": 6, "links": 9, "tiesets": 4, "partitions": 1, "unprotected_links": 0, "hosts": 6}
    assert {key: status[key] for key in counts} == counts
    home_tree, home_hops = set(controller.tree(network)), next_hops(network)
    assert len(home_tree) == 5

    for link in network.links:
        streams = streams_across(network, link, 0.004) + streams_everywhere(network.hosts.values())
        before = controller.last_event_id()
        cut = trial(network, controller, streams, partial(network.cut, link))
        assert cut.duplicates == 0, link
        tree, hops = set(controller.tree(network)), next_hops(network)
        changed = {dpid for dpid in network.switches if hops[dpid] != home_hops[dpid]}
        if link in home_tree:
            (event,) = controller.events("recovery", after=before)
            assert event["link"] == link.id
            assert home_tree - tree == {link}
            assert [opened.id for opened in tree - home_tree] == [event["opened"]]
            assert (
                {link.a.dpid, link.b.dpid}
                <= changed
                <= {int(dpid, 16) for dpid in event["tieset"]["switches"]}
            )
        else:
            assert (tree, changed, cut.unicast_lost) == (home_tree, set(), 0), link

        repair = trial(network, controller, streams, partial(network.repair, link))
        assert (repair.unicast_lost, repair.broadcast_lost_ms, repair.duplicates) == (0, 0, 0), link
        assert next_hops(network) == home_hops, link
        assert controller.get("status")["unprotected_links"] == 0


@pytest.mark.kernel
def test_all_hosts_are_reached_once_as_each_link_is_cut_and_repaired(start):
    network, controller = start("random,4,5")  # Only two tie-sets, since the guest is slow.
    home_tree, streams = controller.tree(network), streams_everywhere(network.hosts.values())
    for link in network.links:
        # A trial ends only when every host hears every other.
        assert trial(network, controller, streams, partial(network.cut, link)).duplicates == 0, link
        repair = trial(network, controller, streams, partial(network.repair, link))
        assert (repair.unicast_lost, repair.broadcast_lost_ms, repair.duplicates) == (0, 0, 0), link
        assert controller.tree(network) == home_tree
    controller.verify()


def test_cuts_heal_with_the_controller_stopped(start, launcher):
    network, controller = start("paper", launcher=launcher)
    tree = controller.tree(network)
    controller.kill()
    with Traffic(streams_everywhere(network.hosts.values())) as traffic:
        for link in tree:
            network.cut(link)
            traffic.wait_flowing()
            network.repair(link)
            traffic.wait_flowing()
    assert len(tree) == 5
    assert traffic.report.duplicates == 0


def test_a_repaired_link_stays_out_of_the_tree_when_reverting_is_off(start):
    network, controller = start("paper", recovery={"revert_after": "never"})
    link = controller.tree(network)[0]
    streams = streams_across(network, link, 0.004)
    trial(network, controller, streams, partial(network.cut, link))
    recovered_hops = next_hops(network)
    repair = trial(network, controller, streams, partial(network.repair, link))
    assert (repair.unicast_lost, repair.duplicates) == (0, 0)
    assert controller.roles()[link.id] == "cotree"
    assert next_hops(network) == recovered_hops


def test_protection_is_renewed_after_a_recovery(start):
    network, controller = start("grid,3,3")
    home_tree = controller.tree(network)
    # A link of the middle switch, so that every link that is left still has a way round.
    network.cut(next(link for link in home_tree if 5 in (link.a.dpid, link.b.dpid)))
    controller.wait_converged(network)
    (opened,) = set(controller.tree(network)) - set(home_tree)
    controller.kill()
    network.cut(opened)
    assert_all_reach(network.hosts.values())


def test_a_second_cut_that_defeats_the_wrap_heals(start):
    network, controller = start("paper")
    link = next(link for link in controller.tree(network) if wrap_breakers(network, controller, link))
    both = (link, wrap_breakers(network, controller, link)[0])
    streams = streams_everywhere(network.hosts.values())
    assert trial(network, controller, streams, partial(network.cut, *both)).duplicates == 0
    repair = trial(network, controller, streams, partial(network.repair, *both))
    assert (repair.unicast_lost, repair.duplicates) == (0, 0)
