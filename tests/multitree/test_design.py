"""The trees, and who works on which."""

import itertools

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tieset_ctrl.tiesets.trees import shortest_tree
from tieset_ctrl.topology.forest import Forest, SparseGraph
from tieset_ctrl.topology.generators import from_spec

from .networks import design_of, graph_of, loads_of, matrices, multigraphs, network


def spanning(links):
    graph = SparseGraph()
    for link in links:
        graph.add(link)
    return graph.forest.links


def cotrees(links):
    size = len(spanning(links))
    trees = [tree for tree in itertools.combinations(links, size) if len(spanning(tree)) == size]
    return [frozenset(links) - set(tree) for tree in trees]


@settings(max_examples=70, deadline=None, derandomize=True)
@given(multigraphs, st.integers(1, 4), matrices)
def test_trees_span_and_cover_as_much_as_any_choice_could(topology, count, demands):
    design = design_of(topology, count, demands)
    every = cotrees(topology.links)
    unions, most = {frozenset()}, []
    while len(most) < count or most[-1] < len(frozenset().union(*every)):
        unions = {union | cotree for union in unions for cotree in every}
        most.append(max(map(len, unions)))
    chosen = [frozenset(topology.links) - tree for tree in design.trees]
    assert len(chosen) == count
    assert set(chosen) <= set(every)
    assert len(frozenset().union(*chosen)) == most[count - 1]
    assert design.needed == most.index(most[-1]) + 1
    parts = nx.connected_components(graph_of(topology.links))
    assert set(design.working) == {pair for part in parts for pair in itertools.combinations(sorted(part), 2)}


@settings(max_examples=15, deadline=None, derandomize=True)
@given(multigraphs, matrices)
def test_the_order_of_the_arguments_does_not_matter(topology, demands):
    design = design_of(topology, 3, demands)
    topology.links.reverse()
    assert design_of(topology, 3, dict(reversed(demands.items()))) == design


@pytest.mark.parametrize(("spec", "needed"), [("ring,7", 7), ("ring,40", 40), ("nsfnet", 3), ("grid,2,3", 4)])
def test_trees_needed(spec, needed):
    assert design_of(from_spec(spec), 1).needed == needed


def test_four_trees_use_every_link_of_nsfnet_on_short_paths():
    topology = from_spec("nsfnet")
    design = design_of(topology, 4)
    loads = loads_of(design, {})
    assert set(loads) == set(topology.links)
    assert loads.total() / len(design.working) < 1.05 * nx.average_shortest_path_length(graph_of(loads))
    assert design.trees[0] == shortest_tree(topology.links)


@pytest.mark.parametrize(("known", "direct"), [(3, False), (2, True)])
def test_capacities_count_only_if_all_are_known(known, direct):
    topology = network((1, 2), (2, 3), (1, 3))
    topology.capacities = dict(zip(topology.links[:known], [1, 100, 100], strict=False))
    demands = {(1, 2): 5}
    assert loads_of(design_of(topology, 3, demands), demands)[topology.links[0]] == 5 * direct


def test_a_pair_that_the_matrix_leaves_out_takes_its_cheapest_tree():
    topology = network((1, 2), (2, 3), (1, 3))
    topology.costs = {topology.links[2]: 5}
    design = design_of(topology, 3, {(1, 2): 1})
    assert Forest(design.trees[design.working[1, 3]]).path(1, 3) == topology.links[:2]
