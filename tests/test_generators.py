import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tieset_ctrl.errors import UserError
from tieset_ctrl.topology.generators import fat_tree, from_spec, grid, paper_example, random_biconnected


def graph_of(topology):
    graph = nx.Graph((link.a.dpid, link.b.dpid) for link in topology.links)
    graph.add_nodes_from(topology.names)
    return graph


def test_the_paper_example_lists_its_links_as_the_paper_numbers_them():
    topology = paper_example()
    assert topology.names == dict(enumerate("abcdef", 1))
    cables = [topology.names[link.a.dpid] + topology.names[link.b.dpid] for link in topology.links]
    assert cables == ["ab", "ac", "bc", "bd", "cd", "ce", "de", "df", "ef"]


@pytest.mark.parametrize(
    ("spec", "switches", "links"),
    [
        ("paper", 6, 9),
        ("nsfnet", 14, 21),
        ("ring,2", 2, 2),
        (" Ring, 6", 6, 6),
        ("grid,5,6", 30, 49),
        ("fattree,4", 20, 32),
        ("random,30,45", 30, 45),
        ("random,5000,10000,7", 5000, 10000),
    ],
)
def test_a_spec_gives_a_biconnected_network_of_the_stated_size(spec, switches, links):
    topology = from_spec(spec)
    assert (len(topology.names), len(topology.links)) == (switches, links)
    assert nx.is_biconnected(graph_of(topology))


@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (1, 4), (4, 1), (3, 4)])
def test_a_grid_is_a_grid(rows, columns):
    assert nx.is_isomorphic(graph_of(grid(rows, columns)), nx.grid_2d_graph(rows, columns))


def test_a_fat_tree_has_a_shortest_path_between_pods_through_each_core_switch():
    topology = fat_tree(4)
    dpids = {name: dpid for dpid, name in topology.names.items()}
    paths = nx.all_shortest_paths(graph_of(topology), dpids["edge1.1"], dpids["edge4.2"])
    assert sorted(topology.names[path[2]] for path in paths) == ["core1", "core2", "core3", "core4"]


@given(st.data(), st.integers(3, 20), st.integers(0, 1000))
def test_random_networks_are_simple_biconnected_and_repeatable(data, switches, seed):
    links = data.draw(st.integers(switches, switches * (switches - 1) // 2))
    topology = random_biconnected(switches, links, seed)
    graph = graph_of(topology)
    assert graph.number_of_edges() == len(topology.links) == links
    assert nx.is_biconnected(graph)
    assert topology == random_biconnected(switches, links, seed)


def test_another_seed_gives_another_network():
    assert random_biconnected(20, 30, 1).links != random_biconnected(20, 30, 2).links


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("", "unknown topology"),
        ("torus,3", "choose from: .*ring,SWITCHES"),
        ("ring", "should be written ring,SWITCHES"),
        ("paper,1", "should be written paper"),
        ("ring,six", "not a whole number"),
        ("ring,-3", "not a whole number"),
        ("ring,²", "not a whole number"),
        pytest.param("ring," + "9" * 5000, "not a whole number", id="endless-number"),
        ("ring,1", "at least 2"),
        ("grid,0,3", "at least 1 row"),
        ("fattree,3", "even k"),
        ("random,2,2", "at least 3"),
        ("random,5,4", "5 to 10 links"),
        ("random,5,11", "5 to 10 links"),
        ("ring,999999999", "too large"),
        ("grid,100000,100000", "too large"),
        ("fattree,1000", "too large"),
        ("random,5000,1000000", "too large"),
    ],
)
def test_a_bad_spec_names_its_cause(spec, cause):
    with pytest.raises(UserError, match=cause):
        from_spec(spec)
