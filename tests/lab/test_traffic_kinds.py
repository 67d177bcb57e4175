"""Every kind of frame crosses the tree, and a wrap, unchanged."""

import random
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from mininet_topos.lab.controller import Controller
from mininet_topos.lab.network import Network
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.topology.generators import ring

from .checks import assert_all_reach, bring_up
from .frames import BROADCAST, PLAIN, Tap, frame


@pytest.fixture(scope="module", params=["tree", "wrap"])
def hosts(request, ovs):
    """Every host, beginning with the two at the ends of a tree link."""
    with Network(ring(4)) as network, Controller() as controller:
        bring_up(network, controller)
        link = controller.tree(network)[0]
        if request.param == "wrap":
            controller.kill()
            network.cut(link)
            assert_all_reach(network.hosts.values())
        ends = [network.hosts[end.dpid] for end in link]
        yield ends + [host for host in network.hosts.values() if host not in ends]


def test_arp_and_full_size_ipv4(hosts):
    one, other, *_ = hosts
    one.run("ip", "neighbour", "flush", "all")
    assert "1480 bytes from" in one.run("ping", "-c", 1, "-w", 10, "-s", 1472, "-M", "do", other.ip)
    assert other.mac in one.run("ip", "neighbour", "show", other.ip)


def test_neighbour_discovery_and_full_size_ipv6(hosts):
    one, other, *_ = hosts
    for host, address in ((one, "fd00::1/64"), (other, "fd00::2/64")):
        host.run("ip", "address", "add", address, "dev", host.interface, "nodad")
    assert "1460 bytes from" in one.run("ping", "-c", 1, "-w", 10, "-s", 1452, "-M", "do", "fd00::2")


def test_multicast_reaches_each_member_once(hosts):
    source, *members = hosts
    group = ("239.1.2.3", 5000)
    datagrams = [bytes([number]) for number in range(20)]
    with ExitStack() as stack:
        listeners = [stack.enter_context(member.socket()) for member in members]
        for member, listener in zip(members, listeners, strict=True):
            listener.bind(group)
            listener.settimeout(10)
            membership = socket.inet_aton(group[0]) + socket.inet_aton(member.ip)
            listener.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        sender = stack.enter_context(source.socket())
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(source.ip))
        for datagram in datagrams:
            sender.sendto(datagram, group)
        for listener in listeners:
            assert sorted(listener.recv(1) for _ in datagrams) == datagrams


def test_tcp_in_full_size_segments(hosts):
    one, other, *_ = hosts
    payload = random.Random(1).randbytes(2_000_000)
    with other.socket(kind=socket.SOCK_STREAM) as server, one.socket(kind=socket.SOCK_STREAM) as client:
        server.bind((other.ip, 0))
        server.listen()
        client.settimeout(30)
        client.connect(server.getsockname())
        with server.accept()[0] as accepted, ThreadPoolExecutor() as pool:
            accepted.settimeout(30)
            pool.submit(client.sendall, payload)
            with accepted.makefile("rb") as received:
                assert received.read(len(payload)) == payload
        assert client.getsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG) >= 1448


@pytest.mark.parametrize("flooded", [False, True], ids=["unicast", "broadcast"])
def test_a_hosts_own_vlan_tags_arrive_unchanged_on_full_size_frames(hosts, flooded):
    one, other, *_ = hosts
    destination = BROADCAST if flooded else other.mac
    # Among them the tree's own id, wrap labels, priority bits, and two tags at once.
    tags = [(1,), (2,), (100,), (128,), (4094,), (5 << 13 | 7,), (5 << 13,), (10, 20)]
    frames = [frame(destination, one.mac, bytes(1504 - 4 * len(each)), each) for each in tags]
    with Tap.on_host(one) as sender, Tap.on_host(other) as receiver:
        for data in frames:
            sender.send(data)
        wait_for("every frame", lambda: len(receiver.arrived(PLAIN)) >= len(frames), timeout=10)
        assert sorted(receiver.arrived(PLAIN)) == sorted(frames)
