"""VLANs as the switch's owner configured them, and the switch's own ports."""

import itertools
import operator
import socket
import struct
from contextlib import ExitStack

import pytest

from mininet_topos.lab.commands import run
from mininet_topos.lab.network import interface
from mininet_topos.lab.openvswitch import vsctl
from mininet_topos.lab.waiting import wait_for

from .frames import BROADCAST, PLAIN, Tap, frame

_numbers = itertools.count()


class Segment:
    """A tap on each of a network's hosts."""

    def __init__(self, stack, network, controller):
        self.network, self.controller = network, controller
        self.taps = {number: stack.enter_context(Tap.on_host(host)) for number, host in network.hosts.items()}

    def configure(self, settings):
        words = []
        for number, each in settings.items():
            port = interface(self.network.port_of(self.network.hosts[number]))
            words += ["--", "clear", "port", port, "tag", "trunks", "vlan_mode"]
            words += ["--", "set", "port", port, *each.split()] if each else []
        before = self.controller.get("status")["flow_mods"]
        vsctl(*words)
        wait_for("new VLANs", lambda: self.controller.get("status")["flow_mods"] > before)
        self.controller.wait_converged(self.network)

    def send(self, number, *tags, expect, to=BROADCAST):
        """Twice, since the second frame meets the cache. `expect` has the tags that each host should get."""
        source = self.network.hosts[number].mac

        def exchange():
            payload = (b"frame %d" % next(_numbers)).ljust(60)
            self.taps[number].send(frame(to, source, payload, tags))
            wanted = {taker: [frame(to, source, payload, each)] for taker, each in expect.items()}
            wait_for("frames", lambda: all(self._with(payload, taker) for taker in expect))
            self.controller.get("status")  # gives a stray frame the time of a request
            return {taker: found for taker in self.taps if (found := self._with(payload, taker))}, wanted

        if to != BROADCAST and expect:  # It is flooded in its VLAN until every switch has the destination.
            wait_for("the destination to be learned", lambda: operator.eq(*exchange()))
        for _ in range(2):
            found, wanted = exchange()
            assert found == wanted

    def _with(self, payload, taker):
        return [data for data in self.taps[taker].arrived(PLAIN) if payload in data]


def set_vlan_limit(limit):
    vsctl("set", "Open_vSwitch", ".", f"other_config:vlan-limit={limit}")
    run("ovs-appctl", "revalidator/purge")


@pytest.fixture
def segment(start, resources):
    network, controller = start("ring,4")
    resources.callback(set_vlan_limit, 1)
    return Segment(resources, network, controller)


@pytest.mark.kernel
def test_vlans_stay_apart_and_frames_whole_under_either_vlan_limit(segment):
    network, controller = segment.network, segment.controller
    h1, h2, h3, _ = network.hosts.values()
    segment.send(1, 10, 20, expect=dict.fromkeys([2, 3, 4], (10, 20)))
    set_vlan_limit(2)
    segment.send(1, 30, 40, expect={})
    assert "vlan-limit=1" in wait_for("a complaint", lambda: controller.events("port"))[0]["text"]

    segment.configure({1: "tag=100", 2: "tag=200", 3: "tag=100", 4: "trunks=0,100,200"})
    stranger = network.add_host(2)
    with Tap.on_host(stranger) as segment.taps[5]:
        controller.wait_converged(network)
        for limit in (2, 1):
            set_vlan_limit(limit)
            # An untagged frame comes first, since its cached flow must not serve the tagged ones.
            segment.send(5, expect={4: ()})
            segment.send(5, 100, expect={1: (), 3: (), 4: (100,)})
            segment.send(4, expect={5: ()})
            segment.send(4, 200, expect={2: (), 5: (200,)})
            segment.send(1, expect={3: (), 4: (100,), 5: (100,)})
            segment.send(1, 200, expect={})
            segment.send(3, to=h1.mac, expect={1: ()})
            segment.send(2, to=h1.mac, expect={})
            assert h1.pings(h3)
    h1.run("ip", "neighbour", "flush", "all")
    assert not h1.pings(h2, seconds=1)
    assert {(host["mac"], host["vlan"]) for host in controller.get("hosts")} >= {(h1.mac, 100), (h2.mac, 200)}
    found = wait_for("h1's ARP", lambda: controller.get(f"hosts?ip={h1.ip}&vlan=100"))
    assert [host["mac"] for host in found] == [h1.mac]
    assert [port["name"] for port in controller.get("ports?switch=0000000000000001&role=host&vlan=100")] == [
        interface(network.port_of(h1))
    ]
    assert "no leak between VLANs" in controller.verify()


def test_untagged_ip_crosses_a_trunk_port_unaltered(segment):
    h1, _, h3, _ = segment.network.hosts.values()
    segment.configure({1: "trunks=0,10", 3: "trunks=0,10"})
    h1.run("ip", "neighbour", "flush", "all")
    assert "1480 bytes from" in h1.run("ping", "-c", 2, "-i", 0.01, "-w", 10, "-s", 1472, "-M", "do", h3.ip)
    with h3.socket(kind=socket.SOCK_STREAM) as server, h1.socket(kind=socket.SOCK_STREAM) as client:
        server.bind((h3.ip, 0))
        server.listen()
        client.settimeout(10)
        client.connect(server.getsockname())


def test_the_outer_tag_has_the_frames_priority_on_wraps_too(segment):
    network, controller = segment.network, segment.controller
    cut = controller.tree(network)[0]
    controller.kill()
    network.cut(cut)
    with ExitStack() as stack:
        ends = [end for link in network.links if link != cut for end in link]
        trunks = [stack.enter_context(Tap.on_switch_port(interface(end))) for end in ends]
        source = network.hosts[1].mac

        def tags_of(tag):
            segment.taps[1].send(frame(BROADCAST, source, b"urgent", [tag]))
            seen = [struct.unpack_from("!2xH2xH", data, 12) for tap in trunks for data in tap.take(PLAIN)]
            return [outer for outer, inner in seen if inner == tag]

        for tag in (6 << 13, 4 << 13 | 10):
            outer = []
            wait_for("a wrapped frame", lambda: outer.extend(tags_of(tag)) or len(set(outer)) > 1)  # noqa: B023
            assert {each >> 13 for each in outer} == {tag >> 13}


@pytest.mark.kernel
def test_the_bridges_own_port_and_an_internal_one_are_hosts(start):
    network, controller = start("ring,4")
    vsctl("add-port", "s2", "own", "--", "set", "interface", "own", "type=internal")
    for name, address, host in (("s1", "10.0.0.101", 3), ("own", "10.0.0.102", 4)):
        run("ip", "address", "add", f"{address}/32", "dev", name)
        run("ethtool", "-K", name, "tx", "off")
        run("ip", "link", "set", name, "up")
        run("ip", "route", "add", network.hosts[host].ip, "dev", name)
        network.hosts[host].run("ping", "-n", "-c", 1, "-i", 0.05, "-w", 20, address)
        mac = run("ip", "-brief", "link", "show", name).split()[2]
        port = int(vsctl("get", "interface", name, "ofport"))
        wait_for(
            "the host",
            lambda mac=mac, port=port: (
                (mac, port) in {(each["mac"], each["port"]) for each in controller.get("hosts")}
            ),
        )
    controller.verify()
