"""The lab's own instruments, on static flows: other tests trust them to notice faults."""

import time

import pytest

from mininet_topos.lab.errors import LabError
from mininet_topos.lab.network import Network
from mininet_topos.lab.openvswitch import ofctl
from mininet_topos.lab.reachability import all_pairs, unreachable
from mininet_topos.lab.traffic import Traffic, broadcast, unicast
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.topology.generators import grid


@pytest.fixture
def hubs(resources):
    network = resources.enter_context(Network(grid(1, 2)))
    for switch in ("s1", "s2"):
        ofctl("add-flow", switch, "priority=1,actions=all")
    return network


@pytest.mark.parametrize("failure", ["cut", "silence"])
def test_streams_measure_an_outage_and_nothing_else(hubs, failure):
    one, other = hubs.hosts.values()
    streams = [unicast(one, other, 0.005), broadcast(other, [one])]
    with Traffic(streams) as calm:
        time.sleep(0.2)
    assert [(each.sent > 0, each.lost, each.duplicates) for each in calm.report.deliveries] == [
        (True, 0, 0)
    ] * 2

    with Traffic(streams) as traffic:
        began = time.monotonic()
        getattr(hubs, failure)(hubs.links[0])
        time.sleep(0.4)
        hubs.repair(hubs.links[0])
        traffic.wait_flowing()
        longest_ms = 1000 * (time.monotonic() - began)
    assert 300 < traffic.report.unicast_lost_ms < longest_ms + 100
    assert 300 < traffic.report.broadcast_lost_ms < longest_ms + 100


def test_streams_count_duplicates(hubs):
    ofctl("add-flow", "s2", "priority=2,in_port=1,actions=output:2,output:2")
    with Traffic([unicast(*hubs.hosts.values(), 0.005)]) as traffic:
        time.sleep(0.1)
    assert traffic.report.duplicates >= traffic.report.deliveries[0].sent > 0


def test_a_one_way_failure_is_seen_in_one_direction(hubs):
    one, other = hubs.hosts.values()
    assert unreachable(all_pairs([one, other])) == set()
    with Traffic([unicast(one, other), unicast(other, one)]) as traffic:
        hubs.silence(hubs.links[0], only_from=hubs.links[0].a)
        assert unreachable(all_pairs([one, other]), timeout=1) == {(one, other)}
        with pytest.raises(LabError, match=r"arrive: h1 to h2 \(10.0.0.2\)$"):
            traffic.wait_flowing(timeout=0.5)
        hubs.repair(hubs.links[0])


def test_bfd_sees_a_silent_failure_until_it_is_turned_off(hubs):
    def live_ports():
        return ofctl("dump-ports-desc", "s1").count("LIVE")

    hubs.enable_bfd(50)
    wait_for("the trunk and the host port to be live", lambda: live_ports() == 2)
    hubs.silence(hubs.links[0])
    wait_for("BFD to fail the trunk", lambda: live_ports() == 1)
    hubs.disable_bfd()
    assert wait_for("the trunk to look live again", lambda: live_ports() == 2)
