"""The lab's own instruments, on static flows: other tests trust them to notice faults."""

import socket
import time
from contextlib import suppress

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
    assert all(300 < each.longest_gap_ms <= each.lost_ms + 0.001 for each in traffic.report.deliveries)


def test_a_switch_that_loses_power_says_nothing_and_returns_empty(resources):
    network = resources.enter_context(Network(grid(1, 3)))
    server = resources.enter_context(socket.create_server(("127.0.0.1", 0)))
    server.settimeout(30)
    network.connect(f"127.0.0.1:{server.getsockname()[1]}", [2])
    connection = resources.enter_context(server.accept()[0])
    connection.sendall(bytes.fromhex("0400000800000001 0405000800000002"))  # Hello, and a features request.
    heard = bytearray()

    def types_heard():
        with suppress(BlockingIOError):
            while True:
                heard.extend(received := connection.recv(65536, socket.MSG_DONTWAIT))
                assert received, "the switch closed its connection"
        offset = 0
        while offset < len(heard):
            yield heard[offset + 1]
            offset += int.from_bytes(heard[offset + 2 : offset + 4], "big")

    def live_ports():
        return [ofctl("dump-ports-desc", name).count("LIVE") for name in ("s1", "s2", "s3")]

    port_status = 12
    network.cut(network.links[1])
    wait_for("a port-status", lambda: port_status in types_heard())
    wait_for("the cut", lambda: live_ports() == [2, 2, 1])
    ofctl("add-flow", "s2", "actions=all")
    before = list(types_heard()).count(port_status)

    network.power_off(2)
    wait_for("every port of s2 to be dead", lambda: live_ports() == [1, 0, 1])
    assert list(types_heard()).count(port_status) == before
    network.repair(network.links[0])
    assert network.failed == set(network.links)

    network.power_on(2)
    resources.enter_context(server.accept()[0])
    wait_for("all but the cut link to return", lambda: live_ports() == [2, 2, 1])
    assert (network.failed, network.flows(2)) == ({network.links[1]}, [])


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
