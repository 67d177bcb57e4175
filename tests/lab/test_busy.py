"""A ring on which 100 stations behind h1 and 100 behind h3 talk."""

import time
from functools import partial

import pytest

from mininet_topos.lab.stations import Stations, cached_flows
from mininet_topos.lab.traffic import broadcast, separately_cached
from mininet_topos.lab.trials import trial
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.fabric.hosts.hosts import SHARED_FROM

from .frames import BROADCAST, PLAIN, Tap, frame

EACH = 100
TALKER, SILENT = "06:00:00:00:00:01", "06:00:00:00:00:02"


@pytest.fixture
def start_busy(start, resources):
    def start_busy(each=EACH, **config):
        network, controller = start("ring,4", **config)
        stations = resources.enter_context(Stations(network.hosts[1], network.hosts[3], each))
        stations.wait_learned(controller)
        controller.wait_converged(network)
        return network, controller, stations

    return start_busy


def places(controller):
    return {host["mac"]: int(host["dpid"], 16) for host in controller.get("hosts")}


def test_the_cache_grows_with_stations_and_repairs_lose_nothing(start_busy):
    network, controller, stations = start_busy()
    assert stations.partners == EACH
    flows = cached_flows()
    one, other = network.hosts[1], network.hosts[3]
    streams = [separately_cached(*way, 0.01) for way in [(one, other), (other, one)] * 2]
    streams += [broadcast(host, network.hosts.values(), 0.01) for host in (one, other)]
    home_tree = controller.tree(network)
    for link in home_tree[:2]:  # The stations use two of its three links.
        cut = trial(network, controller, streams, partial(network.cut, link))
        assert cut.duplicates == 0
        repair = trial(network, controller, streams, partial(network.repair, link))
        assert (repair.unicast_lost, repair.broadcast_lost_ms, repair.duplicates) == (0, 0, 0)
        assert controller.tree(network) == home_tree
    # A station has a few on each switch that its frames cross. There are 20,000 pairs.
    assert 2 * EACH <= flows <= 15 * 2 * EACH


def test_a_host_that_moves_between_busy_ports_and_sends_only_unicast_is_followed(start_busy, resources):
    network, controller, _ = start_busy(each=30)
    taps = {dpid: resources.enter_context(Tap.on_host(network.hosts[dpid])) for dpid in (1, 2, 3)}
    peer = network.hosts[2].mac
    taps[1].send(frame(BROADCAST, TALKER, b""))
    # The last move is to a port whose cached flows still know the host.
    for step, dpid in enumerate((1, 3, 1)):
        answer = frame(TALKER, peer, bytes([step]))

        def followed(dpid=dpid, answer=answer):
            taps[dpid].send(frame(peer, TALKER, b""))
            taps[2].send(answer)
            return places(controller).get(TALKER) == dpid and answer in taps[dpid].arrived(PLAIN)

        wait_for(f"the host to be reached at s{dpid}", followed, interval=0.2)


def test_on_a_busy_port_a_silent_host_ages_out_and_one_that_sends_only_unicast_stays(start_busy, resources):
    timeout = 3
    network, controller, stations = start_busy(each=30, hosts={"idle_timeout": timeout})
    tap = resources.enter_context(Tap.on_host(network.hosts[1]))
    peer = stations.macs[network.hosts[3]][0].hex(":")

    def both_learned():
        for mac in (TALKER, SILENT):
            tap.send(frame(BROADCAST, mac, b""))
        return {TALKER, SILENT} <= places(controller).keys()

    def only_the_silent_one_is_gone():
        # Look before sending, or a host that had aged out would be learned again unseen.
        known = places(controller)
        assert TALKER in known
        assert stations.unlearned(controller) == set()
        tap.send(frame(peer, TALKER, b""))
        return SILENT not in known and time.monotonic() > watch_until

    wait_for("both hosts to be learned", both_learned, interval=0.2)
    watch_until = time.monotonic() + 2 * timeout
    wait_for("the silent host to age out", only_the_silent_one_is_gone, interval=0.4)


@pytest.mark.kernel
def test_frames_of_every_kind_leave_a_shared_port_unchanged(start, resources):
    """The recirculation pushes and pops a label, which the kernel refuses on some frames."""
    network, _ = start("ring,3")
    sender, receiver = (resources.enter_context(Tap.on_host(network.hosts[dpid])) for dpid in (1, 2))

    def recirculates():
        for number in range(SHARED_FROM):
            sender.send(frame(BROADCAST, f"06:00:00:00:01:{number:02x}", b""))
        return any("push_mpls" in flow for flow in network.flows(1))

    wait_for("the port to be shared", recirculates, interval=0.2)
    ipv4 = bytes.fromhex("4500002e 00000000 40fd0000 0afe0001 0afe0002")
    ipv6 = bytes.fromhex("60000000 0000 3b40") + bytes(32)
    label, last_label = bytes.fromhex("00010040"), bytes.fromhex("00011140")
    kinds = [
        *((0x0800, ipv4), (0x86DD, ipv6), (0x0806, b""), (0x8892, b""), (46, b"\x42\x42\x03")),
        *((0x8847, last_label + ipv4), (0x8847, label + last_label + ipv4), (0x8848, last_label + ipv4)),
    ]
    frames = [
        frame(destination, TALKER, payload, tags, ethertype)
        for ethertype, payload in kinds
        for tags in ((), (5,), (5, 6))
        for destination in (BROADCAST, network.hosts[2].mac)
    ]

    def arrived():
        ours = receiver.arrived(*dict(kinds))
        return sorted(data for data in ours if data[6:12].hex(":") == TALKER)

    for times in (1, 2):  # The second time, each is in the cache.
        for data in frames:
            sender.send(data)
        wait_for("every frame", lambda times=times: len(arrived()) >= times * len(frames))
        assert arrived() == sorted(frames * times)
