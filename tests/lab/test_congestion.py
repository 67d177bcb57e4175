"""Trunks that are offered twice what they can carry. TIESET_CONGESTION_SECONDS=30 makes a long run."""

import os
import time

import pytest

from mininet_topos.lab.commands import run
from mininet_topos.lab.network import interface
from mininet_topos.lab.openvswitch import vsctl
from mininet_topos.lab.shaping import class_counts, offered_load, queue_drops, shape
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.join.database import BFD_INTERVAL_MS
from tieset_ctrl.join.queues import (
    CIRCUIT_CLASS,
    DATA_CLASS,
    PROBE_CLASS,
    UNDER_SHAPER,
    priority_queues,
    shaper,
)
from tieset_ctrl.pipeline.layout import CIRCUIT_LABELS

from .checks import assert_all_reach
from .frames import LLDP, PLAIN, PROBE, Tap, frame

SECONDS = float(os.environ.get("TIESET_CONGESTION_SECONDS", "8"))


def add_queues(links):
    """Those of `tieset join`, beneath the link's shaper."""
    ports = (interface(end) for link in links for end in link)
    run("sh", "-ec", "\n".join(line for port in ports for line in priority_queues(port, UNDER_SHAPER, 50)))


def start_bfd(network, controller):
    for port in (interface(end) for link in network.links for end in link):
        vsctl("set", "Port", port, "qos=@noop", "--", "--id=@noop", "create", "QoS", "type=linux-noop")
    network.enable_bfd(int(BFD_INTERVAL_MS))

    def at_full_rate():  # A session starts at one packet a second.
        sessions = run("ovs-appctl", "bfd/show")
        ready = ("Forwarding: true", "\n  TX Interval: Approx 100ms", "\n  RX Interval: Approx 100ms")
        return all(sessions.count(line) == 2 * len(network.links) for line in ready)

    wait_for("BFD on every link", at_full_rate, interval=0.2)
    controller.wait_converged(network)


@pytest.fixture
def shaped(start):
    """A converged ring of 10 Mbit/s links, and its controller."""
    network, controller = start("ring,4")
    shape(*network.links)
    return network, controller


def first_hop(network, controller):
    """The link, and its end, by which h1's frames leave for h3."""
    tree = controller.tree(network)
    spare = set(network.links) - set(tree)
    return next(
        (link, end)
        for link in tree
        for end in link
        if end.dpid == 1 and not any({1, 3} <= part for part in network.partitions({link, *spare}))
    )


def overload(network):
    return offered_load(network.hosts[1], network.hosts[3], mbps=20)


@pytest.mark.parametrize("bfd", [False, True], ids=["probes", "bfd"])
def test_a_full_link_stays_up_and_a_silent_one_is_found(shaped, bfd):
    network, controller = shaped
    if bfd:
        add_queues(network.links)
        start_bfd(network, controller)
    link, near = first_hop(network, controller)
    (far,) = set(link) - {near}
    before = controller.last_event_id()
    with overload(network):
        time.sleep(SECONDS)
        assert queue_drops(near) > 100 * SECONDS
        if not bfd:
            # A full queue loses probes by chance. This one loses them all, and still delivers data.
            add_queues([link])
            run("tc", "qdisc", "replace", "dev", interface(near), "parent", "7:1", "pfifo", "limit", 0)
            time.sleep(3)
            shape(link)
        assert controller.events("recovery", after=before) == []

        # From `far` alone, the link still delivers the whole load while it is broken.
        for end in (far, near, None):
            network.silence(link, only_from=end)
            controller.wait_converged(network)
            assert controller.roles()[link.id] == "down"
            network.repair(link)
            shape(link)
            if bfd:
                add_queues([link])
            controller.wait_converged(network)
            assert first_hop(network, controller) == (link, near)
    assert {event["link"] for event in controller.events("recovery", after=before)} == {link.id}
    assert_all_reach(network.hosts.values())


def test_without_the_queues_bfd_fails_a_full_link(shaped):
    network, controller = shaped
    start_bfd(network, controller)
    before = controller.last_event_id()
    with overload(network):
        failures = wait_for("a good link to fail", lambda: controller.events("recovery", after=before), 60)
    assert failures[0]["link"] in {link.id for link in network.links}


@pytest.mark.parametrize("parent", ["root", UNDER_SHAPER], ids=["alone", "shaper"])
def test_each_frame_gets_its_class(resources, parent):
    run("ip", "link", "add", "trunk", "type", "veth", "peer", "name", "peer")
    resources.callback(run, "ip", "link", "delete", "trunk")
    for name in ("trunk", "peer"):
        run("ip", "link", "set", name, "addrgenmode", "none")
        run("ip", "link", "set", name, "up")
    lines = shaper("trunk", 10) * (parent != "root") + priority_queues("trunk", parent, 50)
    run("sh", "-ec", "\n".join(lines * 2))  # Twice, since an operator may.
    tap = resources.enter_context(Tap.on_switch_port("trunk"))

    def udp(port):
        return bytes.fromhex(f"45000034 00000000 ff110000 a9fe0101 a9fe0100 c000{port:04x} 00200000")

    def class_of(ethertype, tags=(), payload=b""):
        before = class_counts("trunk")
        tap.send(frame("02:00:00:00:00:02", "02:00:00:00:00:01", payload, tags, ethertype))
        (name,) = (name for name, counts in class_counts("trunk").items() if counts != before[name])
        return name

    assert class_of(0x0800, payload=udp(3784)) == class_of(LLDP) == class_of(PROBE) == PROBE_CLASS
    assert class_of(PROBE, tags=[7 << 13]) == PROBE_CLASS
    assert class_of(0x0800, payload=udp(53)) == DATA_CLASS
    # Only the outer tag counts, whatever a host puts inside it.
    first, last = CIRCUIT_LABELS[0], CIRCUIT_LABELS[-1]
    for ethertype in (PLAIN, PROBE, LLDP, 0x0800):
        for tags in ([2], [7 << 13 | 2, first], [first - 1]):
            assert class_of(ethertype, tags, udp(3784)) == DATA_CLASS
        for tags in ([first], [7 << 13 | last, 2]):
            assert class_of(ethertype, tags, udp(3784)) == CIRCUIT_CLASS
