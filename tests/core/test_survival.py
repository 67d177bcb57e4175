"""What the API, `what-if`, the planner and the verifier say of failures, against the model's frames."""

import itertools
import random
from dataclasses import replace

import pytest

from tieset_ctrl.fabric.views import network as views
from tieset_ctrl.pipeline.entries import Abilities
from tieset_ctrl.pipeline.facts import Failover, HeadFailover, Tail, Transit
from tieset_ctrl.planning.as_json import as_json
from tieset_ctrl.planning.failures import fail
from tieset_ctrl.planning.findings import Findings
from tieset_ctrl.planning.plan import Plan
from tieset_ctrl.planning.several.comparison import Comparison
from tieset_ctrl.topology.generators import grid, ring
from tieset_ctrl.topology.model import format_dpid

from .model import BROADCAST, QUICK, Model
from .test_detours import links_of, multigraph, random_multigraph, started

ALL = ["link", "second_link", "switch"]
BARE = replace(QUICK, detours=False)


def lost_with(model, links):
    """The pairs of switches that have a path left, and lose frames with no controller."""
    fabric, model.fabric = model.fabric, None
    model.cut(*links)
    flooded = {(one, other) for one in model.hosts for other in model.copies(one, BROADCAST)}
    lost = model.physically_joined() - (model.reached() & flooded)
    for link in links:
        model.set_up(model.cables[link], True)
    model.fabric = fabric
    return {tuple(model.hosts[mac].ends[0].dpid for mac in pair) for pair in lost}


def survives(model):
    return {link["id"]: link["survives"] for link in views.links(model.fabric)}


def test_each_kind_of_link_says_what_it_survives():
    model = started(multigraph([(1, 2), (2, 3), (3, 1), (1, 2), (3, 4)]))
    *looped, bridge = (link.id for link in model.cables)
    assert survives(model) == dict.fromkeys(looped, ALL) | {bridge: []}
    assert model.status()["links_without_detours"] == 0
    model.reload(detours=False)
    model.converge()
    assert survives(model) == {link: ["link"] for link in looped} | {bridge: []}
    assert model.status()["links_without_detours"] == 2
    dead, _, _, drained, _ = model.cables
    model.cut(dead)
    model.drain(drained)
    model.converge()
    assert not any(survives(model).values()) and model.status()["links_without_detours"] == 0


def test_several_trees_have_no_detours_and_no_fault():
    model = started(grid(2, 3), replace(QUICK, tree_count=2))
    assert list(survives(model).values()) == [["link"]] * 7
    assert {each.kind for each in model.faults(deep=True)} == {"needs the controller"}


def test_a_blocked_link_promises_no_more_than_the_links_that_it_protects():
    model = Model(ring(4))
    model.switches[3].abilities = Abilities(fast_failover=False)
    model.start()
    assert ALL not in survives(model).values()


@pytest.mark.parametrize("config", [QUICK, BARE], ids=["detours", "wraps"])
@pytest.mark.parametrize("seed", [0, 5, 6, 9])
def test_verify_and_what_if_name_exactly_the_failures_that_need_the_controller(seed, config):
    model = started(random_multigraph(seed), config)
    model.checking = False
    found = model.faults(deep=True)
    assert {each.kind for each in found} <= {"needs the controller"}
    named = {each.failed_switch or frozenset(each.failed_links) for each in found}
    chance = random.Random(seed)
    cases = [(pair, []) for pair in itertools.combinations(model.cables, 2)]
    cases += [((), [dpid]) for dpid in model.switches]
    deeper = [([link for link in model.cables if chance.random() < 0.4], []) for _ in range(20)]
    for links, dpids in cases + deeper:
        said = views.what_if(model.fabric, links, dpids)
        lost = lost_with(model, links_of(model, *dpids) if dpids else links)
        assert bool(said["waiting"]) == bool(lost)
        assert said["hosts_waiting"] == len(said["waiting"])
        assert all(set(map(format_dpid, pair)) & set(said["waiting"]) for pair in lost)
        assert set(said["waiting"]) <= {format_dpid(dpid) for pair in lost for dpid in pair}
        if (links, dpids) in cases:
            assert ((dpids[0] if dpids else frozenset(links)) in named) == bool(lost)
            assert lost or all(each["wrapped"] for each in said["recoveries"] if each["opened"])


def test_the_plan_comes_true():
    topology = grid(3, 3)
    model, plan = started(topology), Plan.of(topology)
    model.checking = False
    one_tree = Comparison.of(plan, 2, {}).columns["one_tree"]
    whole, waited = 0, 0
    for links in (
        *itertools.combinations(topology.links, 2),
        *list(itertools.combinations(topology.links, 3))[::4],
    ):
        outcome, lost = fail(plan, [], list(links)), lost_with(model, links)
        assert one_tree.lost(outcome) == len(lost) and bool(outcome.waiting) == bool(lost)
        whole += len(links) == 2 and not (outcome.cut_off or lost)
        waited += bool(lost)
    assert waited and whole == 66 - 4  # a corner has only two links
    assert as_json(Findings.of("", plan))["survives"] == {"links": 12, "link_pairs": whole, "switches": 9}
    assert one_tree.failures.survival == (1, 1, 1)
    centre = fail(plan, [5], [])
    assert not centre.waiting and centre.healed == plan.tree.intersection(centre.links)


def sabotaged(model, dpid, old, new=None):
    """The controller goes on saying that all is covered."""
    model.checking = False
    model.fabric.switches[dpid].drop(old)
    if new:
        model.fabric.switches[dpid].put(new)
    model._dirty = True
    model.run(0.5)
    assert model.faults() == []
    return model.faults(deep=True)


@pytest.mark.parametrize("kind", [HeadFailover, Failover, Transit])
def test_verify_finds_a_missing_alternate(kind):
    model = started(grid(3, 3))
    assert model.faults(deep=True) == []
    link, dpid, fact = next(
        (link, dpid, fact)
        for link, detours in sorted(model.fabric.trees[0].detours.items())
        for dpid, fact in detours.facts
        if isinstance(fact, kind) and (kind is not Transit or fact.label == detours.label)
    )
    found = sabotaged(model, dpid, fact)
    assert {each.kind for each in found} == {"lost"}
    assert all(link in each.failed_links and lost_with(model, each.failed_links) for each in found)


def test_verify_finds_a_bypass_that_duplicates():
    """One of its targets sends each copy on twice."""
    model = started(grid(3, 3))
    dpid, tail = next(
        (dpid, fact)
        for _, detours in sorted(model.fabric.trees[0].detours.items())
        for bypass in detours.bypasses
        for dpid, fact in bypass.facts()
        if isinstance(fact, Tail) and fact.copies
    )
    found = sabotaged(model, dpid, tail, replace(tail, copies=tail.copies * 2))
    assert {each.kind for each in found} == {"duplicate"}
    assert any(str(each).startswith("duplicate: with switch s") for each in found)
