"""Circuits on Open vSwitch."""

import re
import socket
import time
from contextlib import ExitStack, suppress

import pytest

from mininet_topos.lab.commands import run
from mininet_topos.lab.errors import LabError
from mininet_topos.lab.network import interface
from mininet_topos.lab.openvswitch import ofctl, vsctl
from mininet_topos.lab.reachability import all_pairs, unreachable
from mininet_topos.lab.shaping import class_counts, join_queues
from mininet_topos.lab.traffic import Traffic, unicast
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.circuits.entries import BURST_SECONDS
from tieset_ctrl.circuits.model import switches_on
from tieset_ctrl.join.queues import CIRCUIT_CLASS, DATA_CLASS, UNDER_SHAPER, priority_queues, shaper
from tieset_ctrl.topology.model import End

from .checks import circuit_entries
from .frames import BROADCAST, PLAIN, PROBE, Tap, frame

NARROW = {"default": {"mbps": 10}}
IPV4 = 0x0800


def links_of(network, controller, name):
    paths = controller.get(f"circuits/{name}")["paths"]
    return [[link for link in network.links if link.id in path["links"]] for path in paths]


def blast(sender, receiver, seconds=1.5, size=1000):
    """About 16 Mbit/s. Gives the kilobits that arrived, and the seconds in which they can have been sent."""
    with sender.socket() as out, receiver.socket() as sink:
        sink.bind(("", 0))
        began, received = time.monotonic(), 0
        while time.monotonic() - began < seconds:
            for _ in range(10):
                out.sendto(bytes(size - 42), (receiver.ip, sink.getsockname()[1]))
            time.sleep(0.005)
        with suppress(BlockingIOError):
            while sink.recv(1, socket.MSG_DONTWAIT):
                received += 1
        return received * size * 8 / 1000, time.monotonic() - began


@pytest.mark.kernel
def test_a_circuit_is_policed_and_private_and_survives_cuts_and_a_restart(start, launcher):
    network, controller = start("paper", launcher=launcher, links=NARROW, audit={"interval": 2})
    hosts = network.hosts
    ports = {number: network.port_of(host) for number, host in hosts.items()}
    controller.add_circuit("whole", ports[1], ports[6], 2)
    controller.add_circuit("tagged", ports[2], ports[5], 1, vlans=(100, 200))
    with pytest.raises(LabError, match=r"409.*no path"):
        controller.add_circuit("wide", ports[3], ports[4], 11)
    controller.wait_converged(network)
    assert [(each["state"], each["protected"]) for each in controller.get("circuits")] == [("up", True)] * 2
    assert unreachable(all_pairs([hosts[1], hosts[6]]) + all_pairs(hosts[n] for n in (2, 3, 4, 5))) == set()
    assert "1480 bytes from" in hosts[1].run("ping", "-c", 1, "-w", 10, "-s", 1472, "-M", "do", hosts[6].ip)

    kilobits, seconds = blast(hosts[1], hosts[6])
    assert 500 < kilobits <= 2000 * (seconds + BURST_SECONDS)  # the meter's own bound, with its burst

    def heard(sender, tags, to=BROADCAST, service_tag=b""):
        """Who gets the frame, and with which tags. A later frame on each way shows that no more will come."""
        with ExitStack() as stack:
            taps = {number: stack.enter_context(Tap.on_host(host)) for number, host in hosts.items()}
            data = frame(to, hosts[sender].mac, b"secret", tags)
            taps[sender].send(data[:12] + service_tag + data[12:])
            assert unreachable([(hosts[1], hosts[6]), (hosts[6], hosts[1]), (hosts[2], hosts[5])]) == set()
            return {
                number: tags_of(data) for number, tap in taps.items() for data in tap.arrived(PLAIN, 0x88A8)
            }

    assert heard(1, ()) == {6: ()}
    assert heard(6, (2, 130)) == {1: (2, 130)}
    assert heard(2, (100, 7)) == {5: (200, 7)}
    assert heard(5, (200,), to=hosts[3].mac) == {2: (100,)}
    assert heard(3, ()) == dict.fromkeys((2, 4, 5), ())
    assert heard(3, (100,)) == {4: (100,)}
    assert heard(3, (200,), to=hosts[5].mac) == {}
    # Nor does a service tag with the circuit's id reach its port, or leave a cached flow that others follow.
    for sender, to in ((3, hosts[2].mac), (4, BROADCAST)):
        assert 2 not in heard(sender, (), to, bytes.fromhex("88a80064"))
        assert 2 not in heard(sender, (100,), to)
    controller.verify()

    streams = [unicast(hosts[1], hosts[6], 0.004), unicast(hosts[6], hosts[1], 0.004)]
    (home,) = links_of(network, controller, "whole")
    rank_above_the_shared_network(
        network, controller, streams, min(set(home) & set(controller.tree(network))).a
    )
    with Traffic(streams) as traffic:
        with controller.paused():
            network.cut(home[1])
            traffic.wait_flowing()
            wait_queued(switches_on(home, 1)[1], network)
        controller.wait_converged(network)
        (away,) = links_of(network, controller, "whole")
        wait_queued(6, network)
        network.cut(away[0])
        controller.wait_converged(network)
        traffic.wait_flowing()
    assert traffic.report.duplicates == 0 and home[1] not in away

    with Traffic(streams) as traffic:
        controller.kill_once_saved()
        controller.start()
        controller.wait_converged(network)
        assert controller.get("status")["flow_mods"] == 0
        network.repair(*network.failed)
        controller.wait_converged(network)
        assert links_of(network, controller, "whole") == [home]
        controller.request("PUT", f"links/{home[0].id}/drain")
        wait_for("the drain", lambda: controller.get(f"links/{home[0].id}")["drain"] == "drained")
        network.cut(home[0])
        controller.wait_converged(network)
    assert (traffic.report.unicast_lost, traffic.report.duplicates) == (0, 0)

    for name in ("whole", "tagged"):
        controller.request("DELETE", f"circuits/{name}")
    controller.wait_converged(network)
    assert circuit_entries(network) == []
    assert {link["reserved_mbps"] for link in controller.get("links")} == {0}
    assert unreachable(all_pairs(hosts.values())) == set()


def wait_queued(dpid, network):
    """Until more of a circuit's frames than any queue holds have left the switch by its class."""

    def sent():
        ends = (link.near(dpid) for link in network.links if dpid in (link.a.dpid, link.b.dpid))
        return sum(class_counts(interface(end))[CIRCUIT_CLASS][0] for end in ends)

    before = sent()
    wait_for("a circuit's frames in their queue", lambda: sent() > before + 20)


def rank_above_the_shared_network(network, controller, streams, end):
    def unqueued():
        shown = controller.get("circuits/whole")["unqueued_ports"]
        return {End(int(each["dpid"], 16), each["port"]) for each in shown}

    def advised():
        return any(each["check"] == "queue" for each in controller.get("doctor")["findings"])

    port, is_kernel = interface(end), network.datapath_of(1) == "kernel"
    assert end in unqueued() and advised()
    qos = f"""set Port {port} qos=@q -- --id=@q create QoS type=linux-htb queues:0=@0 queues:5=@5
        -- --id=@0 create Queue other_config:priority=1 -- --id=@5 create Queue other_config:priority=0"""
    vsctl(*qos.split())
    if is_kernel:
        wait_for("the operator's queue", lambda: end not in unqueued())
        with Traffic(streams):
            wait_for("frames in it", lambda: class_counts(port)["1:6"][0] > 20)
    vsctl("clear", "Port", port, "qos")

    join_queues(*network.links, mbps=1000, frames=1000)
    run("sh", "-ec", "\n".join(shaper(port, 2) + priority_queues(port, UNDER_SHAPER, 1000)))
    run("tc", "qdisc", "replace", "dev", port, "parent", DATA_CLASS, "pfifo", "limit", 20)
    wait_for("the queues to be known", lambda: not unqueued() and not advised())
    # A socket on an internal port asks for the circuits' class, and fills the link with the shared network.
    vsctl(
        "add-port",
        f"s{end.dpid}",
        "inner",
        "--",
        "set",
        "Interface",
        "inner",
        "type=internal",
        "ofport_request=9",
    )
    run("ip", "link", "set", "inner", "up")
    wait_for("the port to serve", lambda: any("set_queue:61439" in flow for flow in network.flows(end.dpid)))
    controller.wait_converged(network)
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as greedy, Traffic(streams) as traffic:
        greedy.setsockopt(socket.SOL_SOCKET, socket.SO_PRIORITY, 0x70005)

        def has_overflowed():
            for _ in range(150):  # more than the shaper's burst and the queue hold
                greedy.sendto(
                    frame(BROADCAST, "02:00:00:00:09:09", bytes(1400), ethertype=PROBE), ("inner", 0)
                )
            return class_counts(port)[DATA_CLASS][1] > 200

        wait_for("the shared network to lose frames", has_overflowed)
    assert [name for name, (_, dropped) in class_counts(port).items() if dropped] == [DATA_CLASS]
    assert traffic.report.unicast_lost == 0
    vsctl("del-port", "inner")
    controller.wait_converged(network)


def tags_of(data):
    return (int.from_bytes(data[14:16], "big"), *tags_of(data[4:])) if data[12:14] == b"\x81\x00" else ()


def test_a_split_circuit_keeps_each_flow_on_one_path(start):
    narrow = {link: {"mbps": 4} for link in ("s1p1-s2p1", "s2p3-s4p1")}
    network, controller = start("paper", links=NARROW | narrow)
    one, other = network.hosts[2], network.hosts[3]
    controller.add_circuit("c", network.port_of(one), network.port_of(other), 9)
    ((home,),) = links_of(network, controller, "c")
    network.cut(home)
    controller.wait_converged(network)
    circuit = controller.get("circuits/c")
    assert (circuit["state"], [path["mbps"] for path in circuit["paths"]]) == ("partial", [4, 4])
    controller.verify()

    arriving = [
        link.near(3) for path in links_of(network, controller, "c") for link in path if link.near(3).dpid == 3
    ]
    with ExitStack() as stack:
        taps = [stack.enter_context(Tap.on_switch_port(interface(end))) for end in arriving]
        assert unreachable(all_pairs([one, other])) == set()
        for port in [*range(5000, 5040)] * 3:
            # A TCP SYN, since some switches hash no UDP ports.
            tcp = port.to_bytes(2, "big") + bytes.fromhex("0009 00000001 00000000 5002 0400 0000 0000")
            with one.socket(kind=socket.SOCK_RAW, protocol=socket.IPPROTO_TCP) as raw:
                raw.sendto(tcp, (other.ip, 0))

        def flows():
            seen = ([data[38:42] for data in tap.arrived(IPV4)] for tap in taps)
            return [[ports for ports in each if ports.endswith(b"\0\x09")] for each in seen]

        wait_for("every segment", lambda: sum(map(len, flows())) == 120)
        left, right = map(set, flows())
    assert left and right and left.isdisjoint(right)
    assert set(re.findall(r"dp_hash\(\w+/(\w+)\)", run("ovs-appctl", "dpif/dump-flows", "s2"))) == {"0x3f"}

    with Traffic([unicast(one, other, 0.002), unicast(other, one, 0.002)]) as traffic:
        network.repair(home)
        controller.wait_converged(network)
    assert traffic.report.unicast_lost == 0 and controller.get("circuits/c")["state"] == "up"


def test_a_taps_speed_gives_way_to_the_configured_one(start):
    network, controller = start("ring,3", links={"default": {"mbps": 10000}})
    run("ip", "tuntap", "add", "guest", "mode", "tap")
    run("ethtool", "--change", "guest", "speed", 10)  # as before Linux 6.2
    vsctl("add-port", "s1", "guest", "--", "set", "Interface", "guest", "ofport_request=9")
    assert "speed: 10 Mbps" in ofctl("dump-ports-desc", "s1").partition("(guest)")[2].partition("LOCAL")[0]
    wait_for("the port", lambda: any("in_port=9" in flow for flow in network.flows(1)))
    assert (
        controller.add_circuit("c", End(1, 9), network.port_of(network.hosts[2]), 100)["reserved_mbps"] == 100
    )
    run("ip", "link", "delete", "guest")
