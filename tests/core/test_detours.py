"""Any two links, or any one switch, healed by the switches alone."""

import itertools
import random
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tieset_ctrl.fabric.trees.installed_detours import InstalledDetours
from tieset_ctrl.pipeline.entries import Abilities
from tieset_ctrl.pipeline.layout import LABELS
from tieset_ctrl.topology.generators import grid, paper_example, ring
from tieset_ctrl.topology.model import Topology

from .model import BROADCAST, QUICK, Model
from .test_promises import EVENTS


def multigraph(pairs):
    topology = Topology()
    for dpid in range(max(map(max, pairs))):
        topology.add_switch(f"s{dpid + 1}")
    for pair in pairs:
        topology.add_link(*pair)
    return topology


def random_multigraph(seed):
    """With parallel links, bridges and switches that split it."""
    chance = random.Random(seed)
    count = chance.randint(2, 7)
    pairs = [(dpid, chance.randrange(1, dpid)) for dpid in range(2, count + 1)]
    return multigraph(pairs + [chance.sample(range(1, count + 1), 2) for _ in range(chance.randint(1, 6))])


def started(topology, config=QUICK, seed=0):
    model = Model(topology, config, seed)
    model.checking = False
    model.start()
    model.checking = True
    return model


def links_of(model, dpid):
    return [link for link in model.cables if dpid in (link.a.dpid, link.b.dpid)]


def assert_all_heal(model):
    """`cut` checks that nothing circles or arrives twice."""
    model.kill_controller()
    for links in (*itertools.combinations(model.cables, 2), *(links_of(model, d) for d in model.switches)):
        model.cut(*links)
        model.assert_connected()
        for link in links:
            model.set_up(model.cables[link], True)


@settings(max_examples=max(12, EVENTS // 100), deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from(["balanced", "bfs", "dfs"]))
def test_every_pair_of_links_and_every_switch_heals_with_no_controller(seed, method):
    model = started(random_multigraph(seed), replace(QUICK, tree_method=method))
    assert_all_heal(model)
    chance = random.Random(seed)
    for _ in range(10):
        links = [link for link in model.cables if chance.random() < 0.4]
        model.cut(*links)
        model.repair(*links)


def test_they_heal_again_after_a_recovery_and_after_its_revert():
    model = started(paper_example())
    link = min(model.fabric.mesh.tree)
    model.cut(link)
    model.converge()
    cable = model.cables.pop(link)
    assert_all_heal(model)
    model.cables[link] = cable
    model.start_controller()
    model.connect()
    model.repair(link)
    model.run(2)
    model.converge()
    assert link in model.fabric.mesh.tree
    assert_all_heal(model)


@pytest.mark.parametrize(
    ("topology", "dpids"), [(ring(5), [1, 2, 3]), (grid(3, 3), [2, 5]), (paper_example(), [1, 2, 3, 4])]
)
def test_no_frame_is_lost_while_the_tree_is_rebuilt_round_a_dead_switch(topology, dpids):
    for dpid in dpids:
        model = started(topology, seed=dpid)
        if dpid % 2:
            model.disconnect(dpid)
        model.switches[dpid].stalled = True
        model.cut(*links_of(model, dpid))
        model.must_reach = model.physically_joined()
        model.check()
        model.converge(limit=3)
        commit = model.fabric.trees[0].commit
        assert commit.has_opened_only(model.fabric.trees[0].wanted, set(model.cables))
        assert model.faults() == []


def test_no_frame_is_lost_while_it_is_rebuilt_round_two_links():
    topology = grid(2, 3)
    for links in list(itertools.combinations(topology.links, 2))[::3]:
        model = started(topology)
        model.cut(*links)
        model.must_reach = model.physically_joined()
        model.converge()
        model.assert_connected()


def drain_while_any_switch_may_die(seed):
    model = started(paper_example(), seed=seed)
    for switch in model.switches.values():
        switch.sweep_seconds *= model.random.choice([1, 4, 40])
    model.drain(model.random.choice(sorted(model.fabric.mesh.tree)))
    fabric = model.fabric
    while model.run(0.01) or fabric.trees[0].is_committing:
        model.fabric = None  # it does not hear of these
        for dpid in model.switches:
            model.cut(*links_of(model, dpid))
            for link in links_of(model, dpid):
                model.set_up(model.cables[link], True)
        model.fabric = fabric


def test_a_switch_may_die_at_any_moment_of_a_commit_because_bypasses_are_disarmed(monkeypatch):
    drain_while_any_switch_may_die(0)
    monkeypatch.setattr(InstalledDetours, "disarm", lambda *_: None)
    with pytest.raises(AssertionError, match=r"loop|duplicate"):
        for seed in range(10):
            drain_while_any_switch_may_die(seed)


def test_a_silent_restart_keeps_the_detours_of_a_switch_that_is_away():
    model = started(grid(3, 3))
    model.kill_controller()
    model.start_controller()
    mark = len(model.changes)
    model.connect(*range(2, 10))
    model.run(2)
    assert model.changes[mark:] == []


def test_a_label_serves_many_links(monkeypatch):
    monkeypatch.setattr("tieset_ctrl.fabric.switches.labels.LABELS", LABELS[:40])
    model = Model(grid(2, 22), replace(QUICK, tree_method="bfs"))
    model.checking = False
    model.connect()
    model.converge()
    wraps = model.fabric.trees[0].protection.all_wraps()
    assert len(wraps) == 43 > 40 >= len({wrap.label for wrap in wraps})
    assert all(model.fabric.detours.covers(wrap.link) for wrap in wraps)
    model.kill_controller()
    for dpid in (3, 30):
        model.cut(*links_of(model, dpid))
        assert list(model.copies(min(model.hosts), BROADCAST).values()) == [1] * 42
        model.repair(*links_of(model, dpid))


def test_they_can_be_turned_off_and_on():
    model = started(grid(2, 3))

    def entries():
        return sum(len(switch.accepted.tables) for switch in model.switches.values())

    with_detours = entries()
    model.reload(detours=False)
    model.converge()
    assert entries() < with_detours and not any(map(model.fabric.detours.covers, model.cables))
    assert model.faults() == []
    model.reload(detours=True)
    model.converge()
    assert entries() == with_detours


def test_they_make_room_on_a_switch_that_is_full():
    bare = started(grid(2, 3), replace(QUICK, detours=False))
    model = Model(grid(2, 3))
    model.switches[2].capacity = len(bare.switches[2].accepted.tables) + 1
    model.start()
    model.run(3)
    assert not model.fabric.switches.faulty and model.faults() == []
    assert model.copies(min(model.hosts), BROADCAST).total() == 5


def test_they_need_fast_failover_groups():
    model = Model(ring(4))
    model.switches[3].abilities = Abilities(fast_failover=False)
    model.start()
    assert not model.fabric.switches.faulty and not any(map(model.fabric.detours.covers, model.cables))
