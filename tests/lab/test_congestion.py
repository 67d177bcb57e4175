"""Trunks that are offered twice what they can carry. TIESET_CONGESTION_SECONDS=30 makes a long run."""

import os
import re
import time
from pathlib import Path

import pytest

from mininet_topos.lab.commands import run
from mininet_topos.lab.network import interface
from mininet_topos.lab.shaping import offered_load, queue_drops, shape
from mininet_topos.lab.waiting import wait_for

from .checks import assert_all_reach
from .frames import LLDP, PLAIN, PROBE, Tap, frame

SECONDS = float(os.environ.get("TIESET_CONGESTION_SECONDS", "8"))
GUIDE = (Path(__file__).parents[2] / "docs/operating/deployment.md").read_text()
_, QUEUES, BFD, SHAPER = re.findall(
    r"```sh\n(.*?)```", GUIDE.split("\n## BFD\n")[1].split("\n## ")[0], re.DOTALL
)


def follow_guide(links, *scripts, parent="parent 5:1"):
    trunks = " ".join(interface(end) for link in links for end in link)
    run("sh", "-ec", "\n".join([f"TRUNKS='{trunks}' PARENT='{parent}' QUEUE=50 RATE=10mbit", *scripts]))


def start_bfd(network, controller):
    follow_guide(network.links, BFD)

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
        follow_guide(network.links, QUEUES)
        start_bfd(network, controller)
    link, near = first_hop(network, controller)
    (far,) = set(link) - {near}
    before = controller.last_event_id()
    with overload(network):
        time.sleep(SECONDS)
        assert queue_drops(near) > 100 * SECONDS
        if not bfd:
            # A full queue loses probes by chance. This one loses them all, and still delivers data.
            follow_guide([link], QUEUES)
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
                follow_guide([link], QUEUES)
            controller.wait_converged(network)
            assert first_hop(network, controller) == (link, near)
    assert {event["link"] for event in controller.events("recovery", after=before)} == {link.id}
    assert_all_reach(network.hosts.values())


def test_without_the_guides_queue_bfd_fails_a_full_link(shaped):
    network, controller = shaped
    start_bfd(network, controller)
    before = controller.last_event_id()
    with overload(network):
        failures = wait_for("a good link to fail", lambda: controller.events("recovery", after=before), 60)
    assert failures[0]["link"] in {link.id for link in network.links}


@pytest.mark.parametrize("parent", ["root", "parent 5:1"], ids=["alone", "shaper"])
def test_the_guides_queue_takes_control_frames_and_no_data(resources, parent):
    run("ip", "link", "add", "trunk", "type", "veth", "peer", "name", "peer")
    resources.callback(run, "ip", "link", "delete", "trunk")
    for name in ("trunk", "peer"):
        run("ip", "link", "set", name, "addrgenmode", "none")
        run("ip", "link", "set", name, "up")
    script = QUEUES if parent == "root" else SHAPER + QUEUES
    # Twice, since an operator may.
    run("sh", "-ec", f"TRUNKS=trunk PARENT='{parent}' QUEUE=50 RATE=10mbit\n{script}{script}")
    tap = resources.enter_context(Tap.on_switch_port("trunk"))

    def udp(port):
        return bytes.fromhex(f"45000034 00000000 ff110000 a9fe0101 a9fe0100 c000{port:04x} 00200000")

    def is_control(ethertype, tags=(), payload=b""):
        def count():
            statistics = run("tc", "-s", "class", "show", "dev", "trunk", "classid", "7:1")
            return int(re.search(r"(\d+) pkt", statistics)[1])

        before = count()
        tap.send(frame("02:00:00:00:00:02", "02:00:00:00:00:01", payload, tags, ethertype))
        return count() > before

    assert is_control(0x0800, payload=udp(3784))
    assert is_control(LLDP)
    assert is_control(PROBE)
    assert is_control(PROBE, tags=[7 << 13])
    assert not is_control(PLAIN, tags=[1])
    assert not is_control(0x0800, payload=udp(53))
    assert not is_control(0x0800, tags=[1], payload=udp(3784))
