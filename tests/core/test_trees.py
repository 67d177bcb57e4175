"""Several trees, on model switches."""

import itertools
from dataclasses import replace

import pytest

from tieset_ctrl.fabric.views import network as views
from tieset_ctrl.multitree.multilink import attempts
from tieset_ctrl.pipeline.layout import LABELS, MAX_TREES, TREE_VID
from tieset_ctrl.pipeline.tags import TAG_OF_VID, RestorationStage, Tag, tags_on
from tieset_ctrl.topology.generators import nsfnet, paper_example, ring

from .model import QUICK, Model


def with_trees(topology, count, backup="destination", **more):
    model = Model(topology, replace(QUICK, tree_count=count, tree_backup=backup, **more))
    model.checking = len(topology.names) < 10
    return model.start()


@pytest.fixture(scope="module", params=["destination", "connection"])
def abandoned_nsfnet(request):
    model = with_trees(nsfnet(), 4, request.param, probe_interval=5)
    model.trees, model.verified = [tree.wanted for tree in model.fabric.trees], model.faults(failures=3)
    model.kill_controller()
    return model


def test_every_tag_has_a_vlan_id_of_its_own_below_the_labels():
    assert len(TAG_OF_VID) == MAX_TREES * (MAX_TREES + 2)
    assert min(TAG_OF_VID) > TREE_VID and max(TAG_OF_VID) < min(LABELS)


def test_a_frame_only_moves_on_to_later_tags():
    for tag in (tag for tree in range(4) for tag in tags_on(tree, 4)):
        first, *others = attempts(tag, "abcd", backup=(tag.tree + 1) % 4)
        assert first == ("abcd"[tag.tree], tag) and all(later > tag for _, later in others)


def test_a_restored_frame_tries_its_working_tree_before_any_other():
    tried = attempts(Tag(RestorationStage.RESTORED, 1, working=2), "abcb")
    assert tried[1:] == [("c", Tag(RestorationStage.RETURNED, 2)), ("a", Tag(RestorationStage.SEARCHING, 0))]


def test_no_three_dead_links_make_a_loop_on_nsfnet(abandoned_nsfnet):
    assert abandoned_nsfnet.verified == []


def test_with_no_controller_any_whole_tree_is_enough(abandoned_nsfnet):
    model, checked = abandoned_nsfnet, 0
    for pair in list(itertools.combinations(model.cables, 2))[::4]:
        if any(tree.isdisjoint(pair) for tree in model.trees):
            model.cut(*pair)
            assert len(model.reached()) == 14 * 13, pair
            model.repair(*pair)
            checked += 1
    assert checked > 10


@pytest.mark.parametrize("backup", ["destination", "connection"])
def test_every_cut_is_healed_in_every_tree_with_no_loss_and_gets_new_backups(backup):
    model = with_trees(paper_example(), 3, backup)
    model.must_reach = model.reached()
    for link in list(model.cables)[::4]:
        holders, mark = views.link(model.fabric, link)["trees"], len(model.events("recovery"))
        model.cut(link)
        model.converge()
        assert [event["tree"] for event in model.events("recovery")[mark:]] == holders != [0, 1, 2]
        assert model.faults(failures=2) == []
        model.repair(link)
        model.converge()
        assert views.link(model.fabric, link)["trees"] == holders


def test_a_restart_sends_nothing_and_a_drain_loses_nothing():
    model = with_trees(paper_example(), 3, "connection")
    model.must_reach = model.reached()
    link = min(model.cables)
    model.drain(link)
    model.converge()
    model.cut(link)
    model.converge()
    mark = len(model.changes)
    model.kill_controller()
    model.start_controller()
    for dpid in model.switches:
        model.run(0.5)
        model.connect(dpid)
    model.converge()
    assert model.changes[mark:] == []


def test_too_few_trees_are_reported_and_wraps_protect_the_rest():
    model = with_trees(ring(5), 2)
    assert "it takes 5 trees" in model.events("limit")[0]["text"]
    assert model.status()["trees_needed"] == 5 and model.faults() == []


@pytest.mark.parametrize(("before", "after"), [(1, 3), (3, 2), (2, 1)])
def test_the_number_of_trees_can_change_at_a_restart(before, after):
    model = with_trees(paper_example(), before)
    model.kill_controller()
    model.config = replace(model.config, tree_count=after)
    model.start_controller()
    for dpid in model.switches:
        model.run(0.2)
        model.connect(dpid)
    model.start()
    model.assert_connected()
    assert model.faults() == [] and model.status()["tiesets"] == 4 * after


def test_new_demands_move_pairs_with_no_loss():
    model = with_trees(paper_example(), 3)
    model.must_reach, before = model.reached(), model.fabric.planner.working
    model.reload(demands={(1, 6): 10.0, (2, 6): 9.0, (1, 5): 8.0, (3, 6): 7.0})
    model.converge()
    assert model.fabric.planner.working != before and model.faults() == []


def test_no_frame_is_lost_while_a_host_is_being_learned():
    model = Model(paper_example(), replace(QUICK, tree_count=3))
    model.connect()
    model.converge()
    model.must_reach = model.reached()
    model.introduce()
    assert len(model.must_reach) == 30 and model.status()["hosts"] == 6


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("unplugged", [False, True])
def test_a_host_that_moves_behind_the_senders_port_gets_no_frame_twice(seed, unplugged):
    """A switch that had forgotten it flooded the frame afresh, also back to where it came from."""
    model = Model(ring(3), replace(QUICK, tree_count=2), seed).start()
    mover, sender = sorted(model.hosts)[:2]
    model.check()
    old = model.hosts[mover]
    model.move_host(mover, model.hosts[sender])
    model.set_up(old, False) if unplugged else model.speak(mover)
    model.run(3)
    model.converge()
    assert len(model.fabric.hosts.table) == 2  # nothing withdrawn is left
