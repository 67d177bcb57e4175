"""Good switches, and unreliable ones."""

import os
from pathlib import Path

import pytest

from mininet_topos.emulated import wire
from mininet_topos.emulated.switch import Quirks
from mininet_topos.lab.errors import LabError
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.topology.model import parse_link

from .checks import assert_delivers, wait_for_event


def test_a_cut_heals_and_a_restart_sends_no_flow_mod(start, launcher):
    in_pieces = dict.fromkeys(range(1, 7), Quirks(piece_bytes=100))
    network, controller = start("paper", launcher, quirks=in_pieces)
    link = controller.tree(network)[0]
    with controller.paused():
        network.cut(link)
        assert_delivers(network)
    controller.wait_converged(network)
    assert [event["link"] for event in controller.events("recovery")] == [link.id]
    assert controller.get("status")["partitions"] == 1
    assert_delivers(network)
    network.repair(link)
    controller.wait_converged(network)

    controller.stop()
    network.tally(reset=True)
    controller.start()
    controller.wait_converged(network)
    assert network.tally().changes == 0
    assert len(controller.get("hosts")) == 6
    assert_delivers(network)


def test_unusable_switches_are_reported_by_name(start, launcher):
    faults = {
        2: Quirks(versions=(1,)),
        3: Quirks(versions=(5, 6)),
        4: Quirks(claimed_dpid=1),
        5: Quirks(capacity=10),
        6: Quirks(versions=(1, 4, 6)),
    }
    network, controller = start("paper", launcher, faults=faults)
    wait_for_event(controller, "speaks OpenFlow 1.0, and 1.3 is needed")
    wait_for_event(controller, "speaks OpenFlow 1.4, 1.5, and 1.3 is needed")
    wait_for_event(controller, "s1 at 127.0.0.1 has the same dpid")
    wait_for_event(controller, "s5 refused a change: OFPFMFC_TABLE_FULL in table")
    wait_for_event(controller, "s6 has connected")
    for source in network.hosts:
        assert all(len(paths) == 1 for paths in network.send(source).values())


def test_a_switch_whose_table_was_full_is_used_once_it_has_room(start):
    network, controller = start("ring,4", faults={2: Quirks(capacity=20)})
    wait_for_event(controller, "s2 refused a change: OFPFMFC_TABLE_FULL")
    network.with_switch(2, lambda switch: setattr(switch.tables, "capacity", None))
    controller.wait_converged(network)
    network.introduce_hosts(timeout=30)
    assert_delivers(network)


def test_a_switch_without_groups_or_meters_is_healed_by_the_controller(start):
    network, controller = start("ring,4", quirks={1: Quirks(fast_failover=False, meters=False)})
    wait_for_event(controller, "s1 has no fast-failover groups")
    wait_for_event(controller, "s1 has no meters")
    network.cut(next(link for link in controller.tree(network) if link.a.dpid == 1))
    controller.wait_converged(network)
    assert_delivers(network)
    assert not [event for event in controller.events("switch") if "refused" in event["text"]]


def test_switches_do_without_the_options_that_they_lack(start):
    lacks = {
        1: ("chaining", "packet_meters"),
        2: ("select", "bursts"),
        3: ("select_weights",),
        4: ("select_liveness", "kilobit_meters"),
    }
    quirks = {dpid: Quirks(lacks=names, queues=2 * dpid) for dpid, names in lacks.items()}
    network, controller = start(
        "paper", quirks=quirks, links={"s1p1-s2p1": {"mbps": 50}, "s2p3-s4p1": {"mbps": 60}}
    )
    advice = [each for each in controller.get("doctor")["findings"] if each["severity"] == "advice"]
    assert [(each["name"], each["check"]) for each in advice] == [
        ("s1", "select_groups"), ("s1", "meters"), ("s2", "select_groups"), ("s2", "meters"),
        ("s3", "select_groups"), ("s4", "select_groups"), ("s4", "meters"),
    ]  # fmt: skip

    def port(dpid):
        return network.hosts[network.host_on(dpid)]

    def crossed(circuit):
        return {end.dpid for link in circuit["paths"][0]["links"] for end in parse_link(link)}

    with pytest.raises(LabError, match="s4 has no meters in kbit/s"):
        controller.add_circuit("c", port(1), port(4), 1, (9, 9))
    controller.add_circuit("wide", port(2), port(3), 90, (1, 1))
    controller.add_circuit("narrow", port(1), port(3), 1, (2, 2))
    controller.wait_converged(network)
    network.cut(next(link for link in network.links if (link.a.dpid, link.b.dpid) == (2, 3)))
    controller.wait_converged(network)
    wide = controller.get("circuits/wide")
    assert wide["reason"] == "s2 cannot split it, and its one path has room for only 60 Mbit/s"
    assert {int(end["dpid"], 16) for end in wide["unqueued_ports"]} == {2, 5, 6} & crossed(wide)
    controller.verify()
    controller.stop()
    network.tally(reset=True)
    controller.start()
    controller.wait_converged(network)
    assert network.tally().changes == 0
    assert not [event for event in controller.events("switch") if "refused" in event["text"]]


def test_a_switch_that_stops_reading_delays_no_other(start, launcher):
    network, controller = start("paper", launcher)
    link = next(link for link in controller.tree(network) if link.a.dpid == 1)
    network.set_reading(6, False)
    # The replies to these are more than the sockets between the two can hold.
    echoes = wire.message(wire.Type.ECHO_REQUEST, bytes(60_000)) * 300
    network.with_switch(6, lambda switch: switch.volunteer(echoes))
    wait_for("the echoes to leave", lambda: not network.with_switch(6, _unsent))
    network.cut(link)

    def committed():
        return any(step["name"] == "committed" for e in controller.events("recovery") for step in e["steps"])

    wait_for("the recovery", committed)
    assert_delivers(network)
    network.set_reading(6, True)
    controller.wait_converged(network)
    assert not [event for event in controller.events("switch") if "lost its control" in event["text"]]


def _unsent(switch):
    return switch.transport.get_write_buffer_size()


def test_reconnecting_leaks_nothing(start, launcher):
    if not Path("/proc/self/task").exists():
        pytest.skip("threads and sockets are counted through /proc")
    network, controller = start("ring,3", launcher)

    def in_use():
        return [len(os.listdir(f"/proc/{controller.pid}/{kind}")) for kind in ("task", "fd")]

    def connected(count):
        wait_for("switches", lambda: controller.get("status")["switches_connected"] == count, interval=0.002)

    before = in_use()
    network.tally(reset=True)
    for _ in range(20):
        for dpid in network.switches:
            network.disconnect(dpid)
        connected(0)
        network.connect(controller.place.openflow)
        connected(3)
    controller.wait_converged(network)
    wait_for("sockets to close", lambda: all(now <= then for now, then in zip(in_use(), before, strict=True)))
    assert network.tally().changes == 0
