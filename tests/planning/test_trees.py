"""The choice of tree."""

import random
from itertools import combinations

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tieset_ctrl.planning.graphs import components_of, graph_of
from tieset_ctrl.tiesets.adapting import TOLERANCE, adapt_tree
from tieset_ctrl.tiesets.steps import finish
from tieset_ctrl.tiesets.tieset import fundamental_tiesets
from tieset_ctrl.tiesets.trees import TREES, bfs_tree, search_shortest_tree, shortest_tree
from tieset_ctrl.topology.forest import Forest
from tieset_ctrl.topology.generators import from_spec
from tieset_ctrl.topology.model import End, Link
from tieset_ctrl.topology.sources import load_topology

from .networks import network, networks

seeded = settings(max_examples=40, deadline=None, derandomize=True)


def total(links, tree, costs=None):
    tiesets = fundamental_tiesets(links, tree).values()
    return sum((costs or {}).get(link, 1) for tieset in tiesets for link in tieset.links)


@pytest.mark.parametrize("rule", TREES)
@seeded
@given(networks(), st.randoms(use_true_random=False), st.sampled_from([0, 0.1, 3, 1e12]))
def test_a_tree_spans_and_ignores_order_and_equal_costs(rule, topology, rng, cost):
    links = topology.links
    tree = TREES[rule](links)
    parts = components_of(topology.names, links)
    assert components_of(topology.names, tree) == parts
    assert len(tree) == len(topology.names) - len(parts)
    assert TREES[rule](iter(rng.sample(links, len(links))), dict.fromkeys(links, cost)) == tree


@seeded
@given(networks(most_switches=6, most_links=10), st.data())
def test_the_search_matches_trying_every_tree(topology, data):
    links = topology.links
    costs = data.draw(st.fixed_dictionaries({}, optional=dict.fromkeys(links, st.integers(1, 20))))
    tree = shortest_tree(links, costs)
    parts = components_of(topology.names, links)
    trees = (some for some in combinations(links, len(tree)) if components_of(topology.names, some) == parts)
    assert total(links, tree, costs) == min(total(links, other, costs) for other in trees)


def test_a_ring_blocks_its_dearest_link():
    links = from_spec("ring,6").links
    for dear in links:
        assert set(links) - shortest_tree(links, {dear: 5}) == {dear}


@pytest.mark.parametrize(("name", "target"), [("polska", 27), ("germany50", 188), ("ta2", 195)])
def test_real_networks_reach_their_targets_however_they_are_numbered(public, name, target):
    topology = load_topology(str(public / "sndlib" / f"{name}.txt"))
    assert total(topology.links, shortest_tree(topology.links)) <= target
    for seed in range(3):
        dpids = random.Random(seed).sample(list(topology.names), len(topology.names))
        links = network(len(dpids), ([dpids[end.dpid - 1] for end in link] for link in topology.links)).links
        assert total(links, shortest_tree(links)) <= target


def path_cost(tree, costs):
    graph = nx.Graph((link.a.dpid, link.b.dpid, {"weight": costs.get(link, 1)}) for link in tree)
    return sum(sum(each.values()) for _, each in nx.all_pairs_dijkstra_path_length(graph))


def rstp_trees(links, costs):
    """For each root: every switch's cheapest way there, by the neighbour with the lowest id."""
    graph = nx.MultiGraph((link.a.dpid, link.b.dpid, {"weight": costs.get(link, 1)}) for link in links)
    for root in graph:
        far = nx.single_source_dijkstra_path_length(graph, root)
        ways = {
            dpid: [
                (far[link.far(dpid).dpid] + costs.get(link, 1), link.far(dpid).dpid, link)
                for link in links
                if dpid in (link.a.dpid, link.b.dpid)
            ]
            for dpid in far.keys() - {root}
        }
        yield {min(each)[2] for each in ways.values()}


@seeded
@given(st.integers(4, 9), st.integers(0, 99), st.data())
def test_a_balanced_tree_is_no_worse_in_either_way_than_rstps_best(switches, seed, data):
    links = from_spec(f"random,{switches},{switches + 2},{seed}").links
    costs = data.draw(st.fixed_dictionaries({}, optional=dict.fromkeys(links, st.sampled_from([2, 4, 8]))))
    tree, rivals = TREES["balanced"](links, costs), list(rstp_trees(links, costs))
    least = min(path_cost(rival, costs) for rival in rivals)
    assert path_cost(tree, costs) <= least
    best = [rival for rival in rivals if path_cost(rival, costs) == least]
    assert total(links, tree, costs) <= max(total(links, rival, costs) for rival in best)


@pytest.mark.parametrize(("name", "target"), [("polska", 27), ("germany50", 194), ("ta2", 199)])
def test_short_paths_cost_real_networks_little_in_tiesets(public, name, target):
    links = load_topology(str(public / "sndlib" / f"{name}.txt")).links
    tree = TREES["balanced"](links)
    assert total(links, tree) <= target
    assert path_cost(tree, {}) <= min(path_cost(rival, {}) for rival in rstp_trees(links, {}))


@pytest.mark.parametrize("rule", ["balanced", "shortest"])
@settings(seeded, max_examples=25)
@given(networks(), st.randoms(use_true_random=False))
def test_any_links_adapt_to_a_tree_that_meets_the_standard_and_then_stays(rule, topology, rng):
    links = set(topology.links)
    costs = {link: rng.choice([1, 1, 2, 8]) for link in topology.links}
    fresh, present = TREES[rule](links, costs), rng.sample(topology.links, rng.randint(0, len(links)))
    tree = finish(adapt_tree(present, fresh, links, costs, rule == "balanced"))
    assert len(tree) == len(fresh)
    assert components_of(topology.names, tree) == components_of(topology.names, links)
    assert total(links, tree, costs) <= (1 + TOLERANCE) * total(links, fresh, costs)
    assert finish(adapt_tree(sorted(tree), fresh, links, costs, rule == "balanced")) == tree
    assert present or tree == fresh


def moves_as_links_are_added(switches, seed, count):
    """For each new link, how many links enter the tree from scratch, and how many the adapted tree."""
    links, rng = set(from_spec(f"random,{switches},{2 * switches},{seed}").links), random.Random(seed)
    tree = fresh = TREES["balanced"](links)
    for port in range(1000, 1000 + count):
        links.add(Link(*(End(dpid, port) for dpid in sorted(rng.sample(range(1, switches + 1), 2)))))
        was_fresh, fresh = fresh, TREES["balanced"](links)
        was, tree = tree, finish(adapt_tree(sorted(tree), fresh, links, {}, True))
        assert path_cost(tree, {}) <= min(path_cost(rival, {}) for rival in rstp_trees(links, {}))
        assert total(links, tree) <= (1 + TOLERANCE) * total(links, fresh)
        assert tree == was or (
            total(links, tree) < total(links, was) or path_cost(tree, {}) < path_cost(was, {})
        )
        yield len(fresh - was_fresh), len(tree - was)


def test_new_links_move_the_tree_little_and_only_for_a_gain():
    from_scratch, adapted = map(sum, zip(*moves_as_links_are_added(30, 1, 8), strict=True))
    assert 0 < 4 * adapted < from_scratch


def test_the_search_pauses_often_and_halves_a_grids_tiesets():
    links = from_spec("grid,12,12").links
    search, pauses = search_shortest_tree(links), 0
    with pytest.raises(StopIteration) as finished:
        while True:
            next(search)
            pauses += 1
    assert pauses > 1000
    assert 2 * total(links, finished.value.value) < total(links, bfs_tree(links))


@seeded
@given(networks())
def test_a_forests_path_is_the_only_one(topology):
    tree = TREES["dfs"](topology.links)
    forest, graph = Forest(sorted(tree)), graph_of(topology.names, tree)
    for start, paths in nx.all_pairs_shortest_path(graph):
        for end in topology.names:
            path = forest.path(start, end)
            assert (path is None) == (end not in paths)
            walked = [start]
            for link in path or ():
                walked.append(link.far(walked[-1]).dpid)
            assert walked == paths.get(end, [start])
