"""Servers on bonds, addresses that move, and ports that forward at once."""

import socket
import struct
from collections import Counter
from contextlib import ExitStack, contextmanager
from functools import partial

import pytest

from mininet_topos.lab.announcements import announce, trial_of_carrier, trial_of_move, virtual_mac
from mininet_topos.lab.network import Network, interface
from mininet_topos.lab.openvswitch import vsctl
from mininet_topos.lab.servers import LACP, Server, numbered
from mininet_topos.lab.traffic import Traffic, broadcast, unicast
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.topology.generators import from_spec
from tieset_ctrl.topology.model import End, Link

from .checks import bring_up
from .frames import BROADCAST, PLAIN, Tap, frame

IPV4 = 0x0800
INTERVAL = 0.005
VIRTUAL_MAC = virtual_mac(1)


def streams_of(network, server):
    """Several flows each way, so that a hash uses every leg. h1 and h3 are on none of the bond's switches."""
    clients, host = [network.hosts[1], network.hosts[3]], server.host
    return [
        *(unicast(*way, INTERVAL) for client in clients for way in ((client, host), (host, client))),
        broadcast(clients[0], [host], INTERVAL),
        *(broadcast(host, clients, 4 * INTERVAL) for _ in range(6)),
    ]


@contextmanager
def taps_on(server):
    with ExitStack() as stack:
        yield {leg: stack.enter_context(Tap(server.raw_socket(), name)) for leg, name in server.legs.items()}


@contextmanager
def each_frame_once(network, server):
    """Watches the legs themselves, since a bond would hide some duplicates from its host."""
    with taps_on(server) as taps, Traffic(streams_of(network, server)) as traffic:
        yield traffic
        traffic.wait_flowing()
        arrived = Counter(data for tap in taps.values() for data in tap.arrived(IPV4))
    assert max(arrived.values()) == 1
    assert [data for data in arrived if data[6:12].hex(":") == server.host.mac] == []
    assert traffic.report.duplicates == 0


def after(traffic, network, controller, *deeds):
    for deed in deeds:
        deed()
        traffic.wait_flowing()
        controller.wait_converged(network)
        traffic.wait_flowing()


def ip_header(number, to):
    """From one of many addresses. The userspace datapath's hash leaves out UDP's ports."""
    return struct.pack("!BxH4xBB2x4B4s", 0x45, 46, 64, 253, 10, 9, 0, number, socket.inet_aton(to.ip))


def restart(controller):
    controller.kill()
    controller.start()


def trunk_and_controller_events(network, controller):
    link = next(link for link in controller.tree(network) if 2 in (link.a.dpid, link.b.dpid))
    return partial(network.cut, link), partial(restart, controller), partial(network.repair, link)


def wait_placed(controller, mac, end):
    place = (mac, f"{end.dpid:016x}", end.port)
    hosts = partial(controller.get, "hosts")
    wait_for(f"{mac} on {end}", lambda: place in {(h["mac"], h["dpid"], h["port"]) for h in hosts()})


def attach(network, controller, dpids, **options):
    server = Server(network, dpids, lacp=True, **options)
    server.wait_negotiated()
    assert network.hosts[1].pings(server.host)
    controller.wait_converged(network)
    return server


def test_addresses_move_and_ports_forward_at_once_but_make_no_loop(start):
    edge = {"edge": True}
    network, controller = start(
        "ring,4", switches={"s2": {"ports": {4: edge}}, "s4": {"ports": {3: edge, 4: edge}}}
    )
    h1, h2, h3, h4 = network.hosts.values()
    settle = partial(controller.wait_converged, network)
    h4.run("ip", "link", "set", h4.interface, "address", "02:00:00:00:00:44")  # only `edge` can let it in
    announce(h2, VIRTUAL_MAC)
    wait_placed(controller, VIRTUAL_MAC, network.port_of(h2))

    def move(new):
        assert trial_of_move(h1, new, VIRTUAL_MAC, INTERVAL).duplicates == 0
        wait_placed(controller, VIRTUAL_MAC, network.port_of(new))

    def request(client):
        _, got = trial_of_carrier(client, [h2, h3], settle, retry=0.5)
        assert [each.count(0) for each in got] == [1, 1]

    cut, restart_it, repair = trunk_and_controller_events(network, controller)
    with Traffic([broadcast(h3, [h2])]) as traffic:
        for deed in (cut, partial(move, h4), partial(request, h4), restart_it, settle):
            deed()
        for deed in (repair, partial(move, h2), partial(request, h1)):
            deed()
    assert traffic.report.duplicates == 0

    def loop_is_broken(close_it):
        mark = controller.last_event_id()
        with Traffic([broadcast(h1, [h2, h3, h4])]) as traffic:
            close_it()
            wait_for("a blocked port", lambda: controller.events("loop", mark))
            settle()
            traffic.wait_flowing()
        with Traffic([broadcast(h1, [h2, h3, h4])]) as traffic:
            for _ in range(10):
                traffic.wait_flowing()
        assert traffic.report.duplicates == 0

    loop_is_broken(partial(network.add_cable, 2, 4))
    # The worst case: the cable carries nothing until both of its ports forward.
    cable = Link.between(End(2, 4), End(4, 4))
    network.silence(cable)
    wait_for("the port to open", lambda: any(e["change"] == "unblocked" for e in controller.events("port")))
    loop_is_broken(partial(network.repair, cable))
    controller.verify()


def test_parallel_links_in_a_bond_are_still_links(resources, start_controller):
    network = resources.enter_context(Network(from_spec("grid,1,2")))
    network.add_link(1, 2)
    for ends in zip(*network.links, strict=True):
        bridge, names = f"s{ends[0].dpid}", [interface(end) for end in ends]
        vsctl(*(word for name in names for word in ("--", "del-port", name)))
        numbers = (word for end in ends for word in numbered(end))
        vsctl("add-bond", bridge, f"{bridge}-bond", *names, *LACP, *numbers)
    bring_up(network, controller := start_controller())
    assert sorted(controller.roles().values()) == ["cotree", "tree"]
    h1, h2 = network.hosts.values()
    with Traffic([unicast(h1, h2, INTERVAL), unicast(h2, h1, INTERVAL), broadcast(h1, [h2])]) as traffic:
        for link in network.links:
            after(traffic, network, controller, partial(network.cut, link), partial(network.repair, link))
    assert traffic.report.duplicates == 0
    controller.verify()


def test_a_bond_on_one_switch_is_one_port_and_needs_no_controller_to_fail_over(start):
    network, controller = start("ring,4")
    server = attach(network, controller, (2, 2, 2), strays=1)
    *members, stray = server.legs
    h1, host = network.hosts[1], server.host
    with taps_on(server) as taps, Tap.on_host(h1) as at_h1:
        with each_frame_once(network, server) as traffic:
            taps[stray].send(frame(BROADCAST, VIRTUAL_MAC, b"not negotiated"))
            after(traffic, network, controller, *trunk_and_controller_events(network, controller))

        for tap in taps.values():
            tap.take()
        for number in range(64):
            at_h1.send(frame(host.mac, h1.mac, ip_header(number, host) + b"shared", ethertype=IPV4))

        def shares():
            return [sum(b"shared" in data for data in taps[leg].arrived(IPV4)) for leg in members]

        wait_for("64 flows", lambda: sum(shares()) == 64)
        assert min(shares()) > 0

        controller.kill()
        with each_frame_once(network, server) as traffic:
            for leg in members:
                server.fail(leg)
                traffic.wait_flowing()
                server.repair(leg)
                server.wait_negotiated()
        assert at_h1.arrived(PLAIN) == []
        assert taps[stray].arrived(IPV4) == []


@pytest.mark.kernel
def test_bonds_on_two_switches_survive_either_leg_and_either_switch(start, datapath):
    """The guest has Linux's own bonds. It is slow, so it is spared the trunk's cut and the restart."""
    network, controller = start("ring,4")
    linux = datapath == "kernel"
    upsets = () if linux else trunk_and_controller_events(network, controller)

    standby = Server(network, (2, 4), lacp=False, linux=linux)
    primary, backup = standby.legs
    controller.wait_converged(network)
    with Traffic(streams_of(network, standby)) as traffic:
        for deed, active in ((standby.fail, backup), (standby.repair, primary)):
            after(traffic, network, controller, partial(deed, primary))
            wait_placed(controller, standby.host.mac, active)
        after(traffic, network, controller, *upsets)
    assert traffic.report.duplicates == 0

    server = attach(network, controller, (2, 4), linux=linux)
    with each_frame_once(network, server) as traffic:
        for leg in server.legs:
            deeds = partial(server.fail, leg), partial(server.repair, leg), server.wait_negotiated
            after(traffic, network, controller, *deeds)
        after(traffic, network, controller, *upsets)
        for leg in server.legs:
            network.power_off(leg.dpid)
            traffic.wait_flowing()  # while its connection hangs
            power_on = partial(network.power_on, leg.dpid, keep_tables=leg.dpid == 2)
            after(traffic, network, controller, power_on, server.wait_negotiated)
