"""Four trees on NSFNET."""

import itertools
from contextlib import ExitStack

import pytest

from mininet_topos.lab.network import interface
from mininet_topos.lab.reachability import all_pairs, unreachable
from mininet_topos.lab.traffic import Traffic, broadcast
from mininet_topos.lab.trials import streams_across
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.pipeline.tags import TAG_OF_VID, RestorationStage

from .checks import assert_all_reach
from .frames import Tap

IPV4 = 0x0800


def stages_seen(network, links):
    """Every host sends to every other. Gives the stages of the tags that crossed each link."""
    with ExitStack() as stack:
        taps = {
            end: stack.enter_context(Tap.on_switch_port(interface(end))) for link in links for end in link
        }
        assert unreachable(all_pairs(network.hosts.values())) == set()
        vids = {
            link: {int.from_bytes(data[14:16], "big") for end in link for data in taps[end].arrived(IPV4)}
            for link in links
        }
    return {link: {TAG_OF_VID[vid].stage for vid in seen if vid in TAG_OF_VID} for link, seen in vids.items()}


@pytest.mark.parametrize("backup", ["destination", "connection"])
def test_every_link_works_and_cuts_heal_with_and_without_the_controller(start, backup):
    network, controller = start("nsfnet", trees={"count": 4, "backup": backup})
    hosts = list(network.hosts.values())
    wait_for(
        "every switch to know every host",
        lambda: all(
            f"dl_dst={host.mac}" in flows
            for flows in map(str, map(network.flows, network.switches))
            for host in hosts
        ),
    )
    stages = stages_seen(network, network.links)
    assert sum(seen == {RestorationStage.WORKING} for seen in stages.values()) >= 19
    trees = {link["id"]: set(link["trees"]) for link in controller.get("links")}
    first, *others = controller.busy_links(network)
    second = next(
        link for link in others if len(trees[first.id] | trees[link.id]) < 4 and {*first}.isdisjoint(link)
    )

    def stages_elsewhere():
        return set().union(*stages_seen(network, set(network.links) - network.failed).values())

    with Traffic([*streams_across(network, first, 0.004), broadcast(hosts[-1], hosts, 0.02)]) as traffic:
        with controller.paused():
            network.cut(first)
            assert stages_elsewhere() == {RestorationStage.WORKING, RestorationStage.RESTORED}
            network.cut(second)
            assert RestorationStage.RESTORED in stages_elsewhere()
        controller.wait_converged(network)
        assert stages_elsewhere() == {RestorationStage.WORKING}
        controller.verify()
        network.repair(first, second)
        controller.wait_converged(network)
        # Two links that leave no tree whole need the controller.
        pairs = itertools.combinations(network.links, 2)
        network.cut(*next(pair for pair in pairs if len(trees[pair[0].id] | trees[pair[1].id]) == 4))
        assert_all_reach(hosts)
        controller.wait_converged(network)
        traffic.wait_flowing()
    assert traffic.report.duplicates == 0

    with Traffic(streams_across(network, controller.busy_links(network)[0], 0.004)) as traffic:
        controller.kill_once_saved()
        controller.start()
        controller.wait_converged(network)
    assert (controller.get("status")["flow_mods"], traffic.report.unicast_lost) == (0, 0)
