"""The home tree, as links come and go and the controller restarts."""

import json
from dataclasses import replace

import pytest
from planning.test_trees import path_cost, rstp_trees, total

from tieset_ctrl.config import Config
from tieset_ctrl.planning.plan import Plan
from tieset_ctrl.tiesets.adapting import TOLERANCE
from tieset_ctrl.tiesets.trees import DEFAULT_RULE, balanced_tree
from tieset_ctrl.topology.generators import from_spec, grid, ring
from tieset_ctrl.topology.model import Link

from .model import QUICK, Model, Segment


def started(topology, **settings):
    model = Model(topology, replace(QUICK, **settings))
    model.checking = False
    return model.start()


def add_link(model, one, other):
    link = Link(model.free_end(one), model.free_end(other))
    model.cables[link] = model.plug(Segment(list(link)))
    model.run(2)
    model.converge()
    assert link in model.fabric.mesh.links
    return link


def restart(model):
    model.kill_controller()
    model.start_controller()
    model.connect()
    model.run(3)


def grown():
    """A network whose home tree no search from scratch would find again."""
    model = started(grid(3, 3), revert_after=10)
    before = set(model.fabric.mesh.tree)
    add_link(model, 1, 6)
    assert model.fabric.mesh.tree == before != balanced_tree(model.cables)
    return model, before


def test_the_controller_and_the_planner_have_one_default():
    assert Config().tree_method == DEFAULT_RULE == Plan.of(ring(3)).rule == "balanced"


@pytest.mark.parametrize("seed", range(3))
def test_any_order_of_arrival_gives_short_paths_and_short_tiesets(seed):
    model = Model(grid(3, 3), seed=seed)
    model.checking = False
    for dpid in model.random.sample(sorted(model.switches), 9):
        model.run(1)
        model.connect(dpid)
    links, tree = list(model.cables), model.start().fabric.mesh.tree
    assert total(links, tree) <= (1 + TOLERANCE) * total(links, balanced_tree(links))
    assert path_cost(tree, {}) <= min(path_cost(rival, {}) for rival in rstp_trees(links, {}))
    model.assert_connected()


def test_a_link_that_shortens_paths_enters_the_tree_without_loss():
    model = Model(ring(8)).start()
    model.must_reach, before = model.reached(), set(model.fabric.mesh.tree)
    link = add_link(model, 1, 5)
    assert link in model.fabric.mesh.tree and len(model.fabric.mesh.tree - before) <= 2
    assert path_cost(model.fabric.mesh.tree, {}) < path_cost(before, {})


@pytest.mark.parametrize("state", ["whole", "down", "waiting to revert"])
def test_a_restart_keeps_the_home_tree_and_changes_nothing(state):
    model, home = grown()
    link = min(home)
    if state != "whole":
        model.cut(link)
        model.converge()
    if state == "waiting to revert":
        model.repair(link)
        model.run(2)
    mark = len(model.changes)
    restart(model)
    assert model.changes[mark:] == []
    assert (link in model.fabric.mesh.tree) == (state == "whole")
    model.repair(link)
    model.run(2)
    model.converge()
    assert model.fabric.mesh.tree == home


def test_a_state_with_no_home_tree_keeps_the_tree_in_use():
    model, home = grown()
    for key, text in model.stored.items():
        if key[0] == "link":
            model.stored[key] = json.dumps(
                {name: x for name, x in json.loads(text).items() if name != "home"}
            )
    restart(model)
    assert model.fabric.converged and model.fabric.mesh.tree == home


def test_forgetting_a_dead_home_link_keeps_its_stand_in():
    model = started(from_spec("grid,2,3"))
    link = min(model.fabric.mesh.tree)
    model.cut(link)
    model.converge()
    healed = set(model.fabric.mesh.tree)
    model.forget(link)
    model.converge()
    assert model.fabric.trees[0].home.tree == model.fabric.mesh.tree == healed
