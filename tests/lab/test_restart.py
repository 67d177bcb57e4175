"""`kill -9`, and what the next controller makes of the network."""

import time

from mininet_topos.lab.openvswitch import revalidators_paused
from mininet_topos.lab.traffic import Traffic
from mininet_topos.lab.trials import streams_across
from mininet_topos.lab.waiting import wait_for

from .checks import assert_all_reach, streams_everywhere, tables


def test_a_restart_loses_no_frame_and_sends_no_flow_mod(start, launcher):
    network, controller = start("paper", launcher=launcher, recovery={"revert_after": "never"})
    # Away from the home tree, which a controller with no memory would choose again.
    link = controller.tree(network)[0]
    for change in (network.cut, network.repair):
        change(link)
        controller.wait_converged(network)
    before = tables(network), controller.roles(), controller.get("status")["hosts"]

    with Traffic(streams_everywhere(network.hosts.values())) as traffic:
        controller.kill_once_saved()
        controller.start()
        controller.wait_converged(network)
        time.sleep(2)  # Four rounds of probes: long enough to mistake a link for dead.
    assert [each for each in traffic.report.deliveries if each.lost or each.duplicates] == []
    assert controller.get("status")["flow_mods"] == 0
    assert (tables(network), controller.roles(), controller.get("status")["hosts"]) == before


def test_a_link_cut_while_the_controller_was_dead_is_recovered_without_loss(start):
    network, controller = start("paper")
    link = controller.tree(network)[0]
    controller.kill()
    network.cut(link)
    with Traffic(streams_everywhere(network.hosts.values())) as traffic:
        controller.start()
        controller.wait_converged(network)
    assert (traffic.report.unicast_lost, traffic.report.duplicates) == (0, 0)
    assert len(controller.tree(network)) == 5
    controller.verify()


def test_a_controller_killed_in_the_middle_of_a_commit_finishes_it(start):
    network, controller = start("ring,5", recovery={})
    link = controller.tree(network)[0]
    sent = controller.get("status")["flow_mods"]
    with revalidators_paused():
        network.cut(link)
        wait_for("the first change", lambda: controller.get("status")["flow_mods"] > sent, interval=0.01)
        controller.kill()
    half_done = tables(network)

    unicasts = streams_across(network, link, 0.004)[:2]
    with Traffic(unicasts) as traffic:
        controller.start()
        controller.wait_converged(network)
    assert tables(network) != half_done
    assert (traffic.report.unicast_lost, traffic.report.duplicates) == (0, 0)
    assert_all_reach(network.hosts.values())
    controller.verify()
