"""Slow caches, full links, dead daemons and ports with many hosts."""

import pytest

from tieset_ctrl.fabric.canaries import canaries
from tieset_ctrl.fabric.canaries.canaries import Canaries
from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.fabric.hosts.hosts import SHARED_FROM
from tieset_ctrl.fabric.ports.probes import Probe, Prober, read_header
from tieset_ctrl.fabric.views import network as views
from tieset_ctrl.pipeline.entries import Abilities, Change, Flow
from tieset_ctrl.pipeline.facts import SharedPort
from tieset_ctrl.pipeline.layout import ACK_MAC, Table
from tieset_ctrl.topology.generators import paper_example, ring
from tieset_ctrl.topology.model import End

from .model import QUICK, Model
from .test_promises import trust_the_timer


def revert_with_slow_switches(seed, restart_after=None):
    model = Model(paper_example(), seed=seed).start()
    link = model.random.choice(sorted(model.fabric.mesh.tree))
    model.must_reach = model.reached()
    for switch in model.random.sample(list(model.switches.values()), 3):
        switch.sweep_seconds *= 100
    model.cut(link)
    model.converge()
    model.repair(link)
    if restart_after is not None:
        model.run(restart_after)
        model.kill_controller()
        model.start_controller()
        model.connect()
    model.run(1.5)
    model.converge()
    assert link in model.fabric.mesh.tree
    model.assert_connected()


@pytest.mark.parametrize("seed", range(3))
def test_a_revert_loses_and_repeats_nothing_when_some_switches_obey_a_hundred_times_later(seed):
    revert_with_slow_switches(seed)


@pytest.mark.parametrize("seconds", [0.35, 0.5, 0.8, 1.2])
def test_a_new_controller_does_not_trust_the_caches_that_the_last_one_left(seconds):
    revert_with_slow_switches(0, restart_after=seconds)


@pytest.mark.parametrize("sabotage", [(Canaries, "advance", trust_the_timer), (canaries, "FLIPS", 1)])
def test_neither_a_timer_nor_one_flip_would_do(monkeypatch, sabotage):
    monkeypatch.setattr(*sabotage)
    with pytest.raises(AssertionError, match=r"loop|duplicate|lost"):
        for seed in range(20):
            revert_with_slow_switches(seed)


def test_a_switch_that_can_be_asked_does_not_wait_for_the_timer():
    model = Model(ring(4)).start()
    model.reload(settle=5.0)
    model.cut(min(model.fabric.mesh.tree))
    model.run(0.5)
    assert model.fabric.converged and len(model.events("recovery")) == 1


def test_a_switch_is_asked_over_another_port_when_one_is_full():
    model = Model(ring(4)).start()
    full, cut = min(model.cables), max(model.cables)
    assert {end.dpid for end in full}.isdisjoint(end.dpid for end in cut)
    model.cables[full].full = set(full)
    model.cut(cut)
    model.converge(limit=2)
    assert model.fabric.mesh.dead == {cut}


@pytest.mark.parametrize("sides", [(0,), (1,), (0, 1)])
def test_a_link_that_delivers_frames_is_alive_whatever_happens_to_probes(sides):
    model = Model(ring(4)).start()
    link = min(model.fabric.mesh.tree)
    model.cables[link].full = {link[side] for side in sides}
    model.run(10)
    assert not model.events("recovery") and not model.fabric.mesh.dead


@pytest.mark.parametrize("deaf", [0, 1])
@pytest.mark.parametrize("is_busy", [False, True])
def test_a_silent_failure_is_found_within_four_rounds_on_a_full_link_too(deaf, is_busy):
    model = Model(ring(4)).start()
    link = min(model.fabric.mesh.tree)
    model.cables[link].full = set(link) if is_busy else set()
    model.run(2.1)
    model.cables[link].deaf = {link[deaf]}
    model.run(4 * QUICK.probe_interval + 0.01)
    assert model.fabric.mesh.dead == {link}


def test_a_little_chatter_does_not_keep_a_broken_link_alive():
    model = Model(ring(4)).start()
    link = min(model.fabric.mesh.tree)
    model.cables[link].deaf = set(link)
    for _ in range(5):
        model.run(QUICK.probe_interval)
        for end in link:
            model.switches[end.dpid].received[end.port] += 1
    assert model.fabric.mesh.dead == {link}


@pytest.mark.parametrize(("trouble", "is_dead"), [("kill_daemon", True), ("disconnect", False)])
def test_a_dead_daemon_is_a_dead_switch_though_its_cache_answers(trouble, is_dead):
    model = Model(ring(4)).start()
    model.run(1)
    getattr(model, trouble)(2)
    model.run(5)
    assert model.fabric.mesh.dead == (set(model.fabric.ports.links_of(2)) if is_dead else set())
    others = [mac for mac, segment in model.hosts.items() if segment.ends[0].dpid != 2]
    assert all(model.copies(one, other) for one in others for other in others if one != other)


def test_a_probe_is_read_with_its_priority_tag_and_without():
    prober, probe = Prober(b"key"), Probe(End(1, 2), 3)
    syn = prober.syn(probe, 0x020000000001, is_urgent=True)
    assert syn[12:16] == bytes([0x81, 0, 7 << 5, 0])
    for rest in (syn[6:], syn[6:12] + syn[16:], syn[6:14] + bytes(2) + syn[16:]):
        ack = ACK_MAC.to_bytes(6, "big") + rest
        assert read_header(ack).is_ack and prober.read(read_header(ack), ack) == probe


@pytest.mark.parametrize("recirculates", [True, False])
def test_only_a_port_with_several_hosts_recirculates_and_only_on_open_vswitch(recirculates):
    model = Model(ring(3))
    model.switches[1].abilities = Abilities(recirculates=recirculates)
    segment = next(each for each in model.start().hosts.values() if each.ends[0].dpid == 1)
    switch, fact = model.fabric.switches[1], SharedPort(segment.ends[0].port)
    for mac in range(0x02AA00000001, 0x02AA00000000 + SHARED_FROM):
        assert not switch.holds(fact)
        segment.hosts.append(mac)
        model.hosts[mac] = segment
        model.introduce()
    assert switch.holds(fact) == recirculates
    assert model.faults() == []
    model.move_host(mac, model.hosts[min(model.hosts) + 1])
    model.speak(mac, to=min(model.hosts))
    model.run(0.5)
    assert not switch.holds(fact)
    model.assert_connected()


def test_hosts_that_the_first_release_learned_are_kept():
    model = Model(ring(3)).start()
    places = dict(model.fabric.hosts.places)
    model.kill_controller()
    names = "PORT HOST ASSIGN ROUTE TRUNK SOURCE CHOICE BACKUP SEND DELIVER FLOOD SCREEN LEARN"
    then = {Table[name]: number for number, name in enumerate(names.split())}
    model.checking = False  # these tables only look like that release's; the lab upgrades the real one
    for dpid, switch in model.switches.items():
        flows = [flow for flow in switch.accepted.tables.values() if isinstance(flow, Flow)]
        for flow in flows:
            model.edit_by_hand(dpid, Change("delete", flow))
        for flow in (flow for flow in flows if flow.table in then):
            model.edit_by_hand(
                dpid, Change("add", flow._replace(table=then[flow.table], goto=then.get(flow.goto)))
            )
    model.start_controller()
    model.connect()
    model.converge()
    assert model.fabric.hosts.places == places and not model.events("recovery")
    entries = [entry for switch in model.switches.values() for entry in switch.accepted.tables.values()]
    assert {entry.table for entry in entries if isinstance(entry, Flow) and entry.idle_timeout} == {
        Table.LEARN
    }


@pytest.mark.parametrize("is_repaired", [False, True])
def test_a_link_that_changes_speed_changes_cost_and_capacity(is_repaired):
    model = Model(ring(4))
    for switch in model.switches.values():
        switch.mbps = dict.fromkeys(switch.ports, 1000)
    link = min(model.start().fabric.mesh.tree)
    if is_repaired:
        model.cut(link)
        model.converge()
    switch = model.switches[link.a.dpid]
    switch.mbps[link.a.port] = 100
    if is_repaired:
        model.repair(link)
    else:
        model.tell(switch, protocol.PortChanged(link.a, switch.info(link.a.port)))
    model.run(1.5)
    model.converge()
    assert views.link(model.fabric, link)["cost"] == 100 and model.fabric.circuits.capacity(link) == 100_000
    assert [event["text"] for event in model.events("link")][-1] == f"{link} now runs at 100 Mbit/s"
