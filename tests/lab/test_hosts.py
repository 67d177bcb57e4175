"""Hosts that move, fall silent or misbehave."""

import time
from contextlib import ExitStack

import pytest

from mininet_topos.lab.network import interface
from mininet_topos.lab.reachability import unreachable
from mininet_topos.lab.traffic import Traffic, unicast
from mininet_topos.lab.trials import streams_across, trial
from mininet_topos.lab.waiting import wait_for

from .checks import assert_all_reach, streams_everywhere
from .frames import BROADCAST, LLDP, PLAIN, PROBE, Tap, frame


def switch_of(controller, host):
    return next((int(each["dpid"], 16) for each in controller.get("hosts") if each["mac"] == host.mac), None)


@pytest.mark.kernel
def test_a_host_that_moves_is_reached_at_its_new_place(start):
    network, controller = start("paper")
    mover = network.hosts[1]
    for dpid in (6, 3):
        network.move_host(mover, dpid)
        assert_all_reach(network.hosts.values())
        wait_for("the move to be listed", lambda dpid=dpid: switch_of(controller, mover) == dpid)
    network.remove_host(mover)
    wait_for("the unplugged host to be forgotten", lambda: switch_of(controller, mover) is None)


def test_a_host_that_moves_while_its_old_port_stays_up_is_reached(start):
    network, controller = start("ring,4")
    mover = network.add_host(network.add_unmanaged_switch(1))
    assert_all_reach(network.hosts.values())
    wait_for("the host to be learned", lambda: switch_of(controller, mover) == 1)
    network.move_host(mover, 3)
    assert_all_reach(network.hosts.values())
    wait_for("the move to be listed", lambda: switch_of(controller, mover) == 3)


def test_an_idle_host_ages_out_and_a_busy_one_stays(start):
    network, controller = start("ring,3", hosts={"idle_timeout": 2})
    idle, busy, listener = network.add_host(1, mute=True), network.hosts[2], network.hosts[3]
    idle.pin_neighbour(listener)
    with Traffic([unicast(busy, listener, 0.02)]) as traffic:
        assert unreachable([(idle, listener)]) == set()
        wait_for("the idle host to be learned", lambda: switch_of(controller, idle))

        def aged_out():
            assert switch_of(controller, busy) == 2
            return switch_of(controller, idle) is None

        wait_for("the idle host to age out", aged_out)
    assert traffic.report.unicast_lost == 0
    assert not any(idle.mac in flow for dpid in network.switches for flow in network.flows(dpid))
    assert unreachable([(listener, idle)]) == set()


def test_a_host_that_never_replies_still_gets_its_stream_after_a_cut(start):
    network, controller = start("ring,4")
    link = controller.tree(network)[0]
    source, sink = network.hosts[link.a.dpid], network.add_host(link.b.dpid, mute=True)
    source.pin_neighbour(sink)
    with Traffic([unicast(source, sink, 0.004)]) as traffic:
        network.cut(link)
        controller.wait_converged(network)
        traffic.wait_flowing()
    assert traffic.report.duplicates == 0
    assert switch_of(controller, sink) is None


def test_forged_and_replayed_probes_neither_make_nor_break_a_link(start):
    network, controller = start("ring,4")
    roles = controller.roles()
    with ExitStack() as stack:
        taps = {dpid: stack.enter_context(Tap.on_host(host)) for dpid, host in network.hosts.items()}
        trunk = stack.enter_context(Tap.on_switch_port(interface(network.links[0].a)))
        # A host that relays a fresh probe may have its own port blocked, so these two carry no stream.
        measured = list(network.hosts.values())
        spy_tap, other_spy = (stack.enter_context(Tap.on_host(network.add_host(dpid))) for dpid in (1, 3))
        from_host_port = wait_for("a probe on a host port", lambda: spy_tap.arrived(LLDP, PROBE))
        from_trunk = wait_for("a probe on a trunk", lambda: trunk.arrived(LLDP, PROBE))
        controller.wait_converged(network)
        before = controller.last_event_id()

        genuine = from_host_port[:2] + from_trunk[:2]
        altered = [
            data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]
            for data in genuine
            for at in range(14, len(data), 5)
        ]
        truncated = [data[:20] for data in genuine]
        with Traffic(streams_everywhere(measured)) as traffic:
            for data in genuine + altered + truncated:
                for tap in (spy_tap, other_spy):
                    tap.send(data)
                time.sleep(0.01)
            time.sleep(1)
        forged = set(altered + truncated)
        assert not any(forged.intersection(tap.arrived(LLDP)) for tap in taps.values())
    assert controller.roles() == roles
    assert controller.events("recovery", after=before) == []
    assert (traffic.report.unicast_lost, traffic.report.duplicates) == (0, 0)


def test_no_tag_takes_a_host_into_a_wrap(start):
    network, controller = start("ring,4")
    (cotree_link,) = set(network.links) - set(controller.tree(network))
    labels = {
        int(field.removeprefix("dl_vlan="))
        for dpid in network.switches
        for flow in network.flows(dpid)
        for field in flow.replace(" ", ",").split(",")
        if field.startswith("dl_vlan=")
    }
    assert max(labels) >= 128
    with ExitStack() as stack:
        taps = {host: stack.enter_context(Tap.on_host(host)) for host in network.hosts.values()}
        blocked = [stack.enter_context(Tap.on_switch_port(interface(end))) for end in cotree_link]
        sent = {host: [frame(BROADCAST, host.mac, b"", [label]) for label in labels] for host in taps}
        for host, tap in taps.items():
            for data in sent[host]:
                tap.send(data)
        count = len(labels) * (len(taps) - 1)
        wait_for("the frames", lambda: all(len(tap.arrived(PLAIN)) >= count for tap in taps.values()))
        for host, tap in taps.items():
            expected = sorted(data for source in taps if source is not host for data in sent[source])
            assert sorted(tap.arrived(PLAIN)) == expected
        # Every wrap of a ring crosses its one cotree link.
        assert [tap.arrived(PLAIN) for tap in blocked] == [[], []]


def test_a_flood_of_new_macs_meets_the_port_limit_and_a_cut_still_heals(start):
    network, controller = start("ring,4", hosts={"per_port": 20})
    link = controller.tree(network)[0]
    flooder = network.hosts[link.a.dpid]
    with Tap.on_host(flooder) as tap:

        def flood_and_cut():
            for number in range(3000):
                tap.send(frame(BROADCAST, f"06:00:00:00:{number >> 8:02x}:{number & 255:02x}", b""))
                time.sleep(0.0003)
                if number == 1500:
                    network.cut(link)

        report = trial(network, controller, streams_across(network, link, 0.004), flood_and_cut)
    assert report.duplicates == 0
    assert [event["link"] for event in controller.events("recovery")] == [link.id]
    assert sum(int(host["dpid"], 16) == link.a.dpid for host in controller.get("hosts")) == 20
    newcomer = network.add_host(link.a.dpid)
    assert_all_reach(network.hosts.values())
    wait_for("a host on another port to be learned", lambda: switch_of(controller, newcomer))
