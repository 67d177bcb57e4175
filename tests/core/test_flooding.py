"""Floods during a swap. With `must_reach`, the model demands every broadcast after every change."""

import pytest

from tieset_ctrl.fabric.trees.flooding import FloodVersions
from tieset_ctrl.pipeline.facts import NextFlood, Stamp
from tieset_ctrl.topology.generators import paper_example, random_biconnected, ring

from .model import Model


def versions(model):
    facts = (fact for switch in model.fabric.switches.values() for fact in switch.setup.facts)
    return [fact for fact in facts if isinstance(fact, NextFlood | Stamp)]


def halfway_through_a_revert(seed):
    model = Model(paper_example(), seed=seed).start()
    link = model.random.choice(sorted(model.fabric.mesh.tree))
    model.cut(link)
    model.converge()
    model.repair(link)
    for _ in range(1000):
        if any(isinstance(fact, Stamp) for fact in versions(model)):
            model.run(0.008 * seed)
            return model
        model.run(0.002)
    raise AssertionError("no frame was ever stamped")


def cut_and_revert_each_link(model):
    model.must_reach = model.reached()
    for link in sorted(model.fabric.mesh.tree):
        for act in (model.cut, model.repair):
            act(link)
            model.run(0.5)
            model.converge()
            assert not versions(model)


@pytest.mark.parametrize(
    "topology", [ring(2), ring(5), *(random_biconnected(6, 10, seed) for seed in range(2))]
)
def test_no_cut_or_revert_loses_or_repeats_a_broadcast(topology):
    cut_and_revert_each_link(Model(topology).start())


def test_without_a_second_version_one_would(monkeypatch):
    monkeypatch.setattr(FloodVersions, "still_needs", lambda *_: False)
    with pytest.raises(AssertionError, match=r"lost: \w+ to ffffffffffff"):
        cut_and_revert_each_link(Model(ring(5)).start())


@pytest.mark.parametrize("seed", range(12))
def test_a_new_controller_finds_the_version_in_the_tables_and_loses_nothing(seed):
    model = halfway_through_a_revert(seed)
    model.must_reach = model.reached()
    model.kill_controller()
    model.start_controller()
    for dpid in model.random.sample(sorted(model.switches), len(model.switches)):
        model.connect(dpid)
        model.run(0.03)
    model.run(0.5)
    model.converge()
    assert not versions(model) and model.faults() == []


@pytest.mark.parametrize("seed", range(8))
def test_a_failure_on_the_ring_ends_the_version_with_no_loop(seed):
    model = halfway_through_a_revert(seed)
    on_ring = model.fabric.trees[0].commit.versions.ready & model.fabric.mesh.tree
    model.cut(model.random.choice(sorted(on_ring or model.fabric.mesh.tree)))
    model.converge()
    model.assert_connected()
    assert not versions(model) and model.faults() == []
