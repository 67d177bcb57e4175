"""Restarts, and switches that cannot be relied on."""

import re
from dataclasses import replace

import pytest

from tieset_ctrl.fabric.ports import islands
from tieset_ctrl.pipeline.entries import Abilities, Action, Change, Flow, Group, match
from tieset_ctrl.pipeline.layout import Table
from tieset_ctrl.topology.generators import grid, paper_example, ring

from .model import QUICK, Model


def restart(model, *dpids):
    model.kill_controller()
    model.run(0.1)
    model.start_controller()
    model.connect(*dpids)


def complaints(model):
    return " ".join(event["text"] for kind in ("switch", "audit") for event in model.events(kind))


def test_an_unchanged_network_gets_no_flow_mod_however_slowly_its_switches_return():
    model = Model(paper_example()).start()
    mark = len(model.changes)
    restart(model, 4)
    for dpid in model.switches:
        model.run(3)
        model.connect(dpid)
    model.converge()
    assert model.changes[mark:] == []
    assert model.status()["hosts"] == 6


@pytest.mark.parametrize("milliseconds", range(0, 260, 13))
def test_a_kill_in_the_middle_of_a_commit_loses_nothing(milliseconds):
    model = Model(ring(6), seed=milliseconds).start()
    model.must_reach = model.reached()
    model.cut(min(model.fabric.mesh.tree))
    model.run(milliseconds / 1000)
    restart(model)
    model.converge()
    model.assert_connected()


def test_links_that_changed_while_the_controller_was_away():
    model = Model(paper_example()).start()
    repaired, cut = sorted(model.fabric.mesh.tree)[::4]
    model.cut(repaired)
    model.converge()
    model.must_reach = model.reached()
    model.kill_controller()
    model.repair(repaired)
    model.cut(cut)
    restart(model)
    model.converge()
    assert model.fabric.mesh.dead == {cut} and repaired in model.fabric.mesh.tree
    assert model.faults() == []


def test_a_rebooted_switch_is_rebuilt():
    model = Model(paper_example()).start()
    model.reboot(3)
    model.run(2)
    model.start()
    model.assert_connected()
    assert model.faults() == []


@pytest.mark.parametrize("controller_restarts", [False, True])
def test_another_topology_with_the_same_dpids(controller_restarts, monkeypatch):
    monkeypatch.setattr(islands, "FORGET_AFTER", 30)
    model = Model(grid(3, 3)).start()
    for dpid in model.switches:
        model.disconnect(dpid)
    model.switches, model.segments, model.hosts, model.cables = {}, {}, {}, {}
    model.build(ring(5))
    if controller_restarts:
        restart(model)
    model.start()
    model.assert_connected()
    assert [model.status()[key] for key in ("switches", "links", "links_down", "hosts")] == [5, 5, 0, 5]
    model.run(40)
    assert len(model.fabric.switches) == 5 and len(model.fabric.links) == 5
    model.assert_connected()


def test_tables_from_a_lost_state_file_are_replaced():
    model = Model(paper_example()).start()
    model.stored = {}
    restart(model)
    model.start()
    model.assert_connected()
    assert model.faults() == []


@pytest.mark.parametrize("trouble", ["disconnected", "stalled"])
def test_a_swap_goes_round_a_switch_that_does_not_answer(trouble):
    model = Model(paper_example()).start()
    mesh = model.fabric.mesh
    link, dpid = next(
        (link, dpid)
        for link in sorted(mesh.tree)
        for dpid in mesh.choose(link).switches
        if any(dpid not in tieset.switches for tieset in mesh.agents[link.a.dpid].tiesets_holding(link))
    )
    if trouble == "stalled":
        model.switches[dpid].stalled = True
    else:
        model.disconnect(dpid)
    model.run(3.5)
    model.must_reach = model.reached()
    model.cut(link)
    model.run(0.5)
    event = model.events("recovery")[-1]
    assert f"{dpid:016x}" not in event["tieset"]["switches"]
    assert "committed" in [step["name"] for step in event["steps"]]


def test_a_switch_without_fast_failover_or_meters_is_named_and_still_heals():
    model = Model(ring(4))
    model.switches[2].abilities = Abilities(fast_failover=False, max_meter=0)
    model.start()
    assert "s2 has no fast-failover groups" in complaints(model) and "s2 has no meters" in complaints(model)
    link = next(link for link in model.fabric.mesh.tree if 2 in (link.a.dpid, link.b.dpid))
    assert not model.fabric.trees[0].protection.protects(link)
    model.cut(link)
    model.run(0.2)
    model.assert_connected()


@pytest.mark.parametrize("capacity", range(0, 80, 9))
def test_a_full_table_is_named_retried_ever_more_slowly_and_makes_no_loop(capacity):
    model = Model(ring(4), seed=capacity)
    model.switches[2].capacity = capacity // 2
    model.connect()
    model.run(30)
    assert "s2 refused a change: TABLE_FULL" in complaints(model)
    mark = len(model.changes)
    model.run(5)
    assert len(model.changes) - mark < 200
    model.switches[2].capacity = None
    model.run(12)
    model.start()
    model.assert_connected()


@pytest.mark.parametrize("edit", ["delete a route", "delete a group", "add a drop", "delete all"])
def test_entries_changed_by_hand_are_put_right(edit):
    model = Model(paper_example(), replace(QUICK, audit_interval=2)).start()
    entries = list(model.switches[3].accepted.tables.values())
    changes = {
        "delete a route": [
            Change("delete", e) for e in entries if isinstance(e, Flow) and e.goto == Table.TRUNK
        ][:1],
        "delete a group": [Change("delete", e) for e in entries if isinstance(e, Group)][:3],
        "add a drop": [Change("add", Flow(Table.HOST, 9000, match(eth_type=0x0800)))],
        "delete all": [Change("delete", entry) for entry in entries],
    }[edit]
    for change in changes:
        model.edit_by_hand(3, change)
    assert "lost" in {fault.kind for fault in model.faults()}
    model.run(4)
    model.start()
    assert re.search("s3: .* someone else|s3 refused", complaints(model))
    assert model.faults() == []


def test_the_verifier_gives_the_path_of_a_loop():
    model = Model(ring(3)).start()
    for link in model.cables:
        for end in link:
            onward = next(
                other.near(end.dpid)
                for other in model.cables
                if other != link and end.dpid in (other.a.dpid, other.b.dpid)
            )
            model.edit_by_hand(
                end.dpid,
                Change("add", Flow(0, 9000, match(in_port=end.port), (Action("output", onward.port),))),
            )
    fault = model.faults()[0]
    assert fault.kind == "loop" and fault.path[-1] in fault.path[:-1]
    assert "→" in str(fault)


def test_the_verifier_finds_a_wrap_that_would_fail():
    model = Model(ring(4)).start()
    link = min(model.fabric.mesh.tree)
    [wrap] = model.fabric.trees[0].protection.wraps[link]
    for dpid, switch in model.switches.items():
        for entry in list(switch.accepted.tables.values()):
            if isinstance(entry, Flow) and ("vlan_vid", 0x1000 | wrap.label) in entry.match:
                model.edit_by_hand(dpid, Change("delete", entry))
    assert {(fault.kind, fault.failed_link) for fault in model.faults()} == {("lost", link)}


def test_the_verifier_owns_up_to_what_it_cannot_read():
    model = Model(ring(3)).start()
    model.edit_by_hand(1, Change("add", Flow(0, 9000, match(ipv4_dst="10.0.0.1"))))
    assert [fault.kind for fault in model.faults()] == ["unknown entry"]
