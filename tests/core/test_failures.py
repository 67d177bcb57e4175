import itertools
import math
import os
from dataclasses import replace

import pytest

from tieset_ctrl.fabric.core import slices
from tieset_ctrl.fabric.switches import labels
from tieset_ctrl.fabric.trees import planner, protection
from tieset_ctrl.pipeline.entries import Flow
from tieset_ctrl.pipeline.layout import Table
from tieset_ctrl.tiesets.trees import TREES
from tieset_ctrl.topology.generators import grid, nsfnet, paper_example, ring

from .model import QUICK, Model


def tree_link(model, index=0):
    return sorted(model.fabric.mesh.tree)[index]


IS_SOAK = "TIESET_EVENTS" in os.environ  # which tries every pair of links, and not every fourth


@pytest.mark.parametrize("topology", [paper_example(), nsfnet()], ids=["example", "nsfnet"])
def test_hosts_reach_each_other_exactly_when_the_graph_joins_them(topology):
    is_small = (
        len(topology.names) < 10
    )  # on NSFNET, renewing detours and walking after every flow-mod is slow
    model = Model(topology, replace(QUICK, revert_after=0, probe_interval=5, detours=is_small))
    model.checking = is_small
    model.start()
    at_a_switch = [
        [link for link in topology.links if dpid in (link.a.dpid, link.b.dpid)] for dpid in topology.names
    ]
    for dpid, links in [
        *((None, pair) for pair in list(itertools.combinations(topology.links, 2))[:: 1 if IS_SOAK else 4]),
        *enumerate(at_a_switch, 1),
    ]:
        if dpid:
            model.reboot(dpid)
        model.cut(*links)
        model.run(1)
        model.assert_connected()
        model.repair(*links)
        model.connect()
        for state in model.fabric.links.values():
            state.failures = 0  # this is no test of damping
        model.converge()
        if dpid:
            model.introduce()
        assert model.fabric.mesh.tree == model.fabric.trees[0].home.tree
    model.assert_connected()


def test_a_cut_and_its_revert_lose_nothing_and_touch_only_the_tieset():
    model = Model(paper_example()).start()
    model.must_reach = model.reached()
    for link in sorted(model.fabric.mesh.tree):
        mesh, mark = model.fabric.mesh, len(model.changes)
        ring_switches = set(mesh.choose(link).switches)
        changed = {x for ring in mesh.agents[link.a.dpid].tiesets_holding(link) for x in ring.links}
        wraps = {
            x: list(wraps) for x, wraps in model.fabric.trees[0].protection.wraps.items() if x not in changed
        }
        model.cut(link)
        model.converge()
        assert model.rerouted_since(mark) == ring_switches
        assert all(model.fabric.trees[0].protection.wraps[other] == kept for other, kept in wraps.items())
        assert not [e for _, (_, e) in model.changes[mark:] if isinstance(e, Flow) and e.table == Table.HOST]
        steps = [step["name"] for step in model.events("recovery")[-1]["steps"]]
        assert sorted(steps) == sorted(
            ["detected", "ClosePort", "OpenPort", "Update", "committed", "protected"]
        )
        model.repair(link)
        model.converge()
        assert model.events("revert")[-1]["opened"] == link.id


def test_with_revert_never_the_tree_stays_even_across_a_restart():
    model = Model(paper_example(), replace(QUICK, revert_after=math.inf)).start()
    link = tree_link(model)
    model.cut(link)
    model.converge()
    model.repair(link)
    model.run(20)
    model.kill_controller()
    model.start_controller()
    model.connect()
    model.run(20)
    assert model.fabric.converged and link not in model.fabric.mesh.tree


def test_a_dead_cotree_link_makes_its_wraps_move():
    model = Model(paper_example()).start()
    link = next(
        x
        for x in sorted(model.fabric.mesh.tree)
        if len(model.fabric.mesh.agents[x.a.dpid].tiesets_holding(x)) > 1
    )
    model.cut(model.fabric.mesh.choose(link).cotree_link)
    model.converge()
    model.kill_controller()
    model.cut(link)
    model.assert_connected()


def test_a_second_cut_does_not_wait_for_a_planned_change():
    model = Model(grid(3, 3)).start()
    mesh, first = model.fabric.mesh, tree_link(model)
    model.cut(first)
    model.converge()
    model.repair(first)
    while first not in mesh.tree:
        model.run(0.005)
    second = max(mesh.tree)
    model.cut(second, mesh.choose(second).cotree_link)
    model.run(0.15)
    assert model.reached() == model.physically_joined()


@pytest.mark.parametrize("deaf", [(0,), (1,), (0, 1)])
def test_probes_find_a_silent_failure_and_its_repair(deaf):
    model = Model(paper_example()).start()
    link = tree_link(model)
    model.cables[link].deaf = {link[side] for side in deaf}
    model.run(4 * QUICK.probe_interval + 0.2)
    model.assert_connected()
    assert "no answer" in model.events("recovery")[-1]["text"]
    model.repair(link)
    model.run(1)
    model.converge()
    assert link in model.fabric.mesh.tree - model.fabric.mesh.dead


@pytest.mark.parametrize("trouble", ["stalled", "disconnected", "controller asleep"])
def test_trouble_on_the_control_network_kills_no_link(trouble):
    model = Model(paper_example()).start()
    model.must_reach = model.reached()
    for dpid in (1, 3, 4):
        if trouble == "stalled":
            model.switches[dpid].stalled = True
        elif trouble == "disconnected":
            model.disconnect(dpid)
        else:
            model.now += 10
            model.run(0.01)
    model.run(20)
    assert model.status()["links_down"] == 0


def test_a_flapping_link_is_held_ever_longer():
    model = Model(ring(4)).start()
    link, waits = tree_link(model), []
    for _ in range(6):
        model.cut(link)
        model.run(0.4)
        model.repair(link)
        repaired = model.now
        model.converge()
        waits.append(model.now - repaired)
    assert waits[1] < 1 < waits[2] < waits[3] < waits[5]


def test_a_held_link_is_used_at_once_when_it_is_the_only_way():
    model = Model(ring(4)).start()
    link = tree_link(model)
    for _ in range(8):
        model.cut(link)
        model.run(0.3)
        model.repair(link)
        model.run(0.1)
    assert model.fabric.links[link].hold > 10
    model.cut(tree_link(model))
    model.run(0.5)
    model.assert_connected()


def test_a_repair_is_noticed_with_no_port_status():
    model = Model(ring(3)).start()
    link = tree_link(model)
    for switch in model.switches.values():
        switch.reports_repairs = False
    model.cut(link)
    model.converge()
    model.repair(link)
    model.run(2)
    assert model.status()["links_down"] == 0


def test_running_out_of_labels_is_reported_and_the_controller_still_heals(monkeypatch):
    for module in (labels, protection):
        monkeypatch.setattr(module, "LABELS", range(128, 131))
    model = Model(ring(6)).start()
    assert model.status()["unprotected_links"] == 2
    assert "3 VLAN labels" in model.events("limit")[0]["text"]
    model.cut(
        next(link for link in model.fabric.mesh.tree if not model.fabric.trees[0].protection.protects(link))
    )
    model.converge()
    model.assert_connected()


@pytest.mark.parametrize("method", TREES)
def test_the_home_tree_is_the_planners(method):
    model = Model(nsfnet(), replace(QUICK, tree_method=method))
    model.checking = False
    assert model.start().fabric.mesh.tree == TREES[method](model.cables)


def test_a_recovery_does_not_wait_for_the_search(monkeypatch):
    model = Model(paper_example()).start()
    model.run(1.5)  # until it is sure of the hosts
    steps = []

    def endless_search(*_):
        while True:
            steps.append(None)
            yield

    monkeypatch.setattr(planner, "search_balanced_tree", endless_search)
    model.fabric.planner.restore(model.fabric.remember(), model.now)
    list(model.fabric.advance(model.now))
    model.cut(tree_link(model))
    sent = [command for command in model.fabric.advance(model.now) if getattr(command, "batches", None)]
    assert sent and len(steps) == slices.STEPS_IN_A_SLICE
