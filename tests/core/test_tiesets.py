import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tieset_ctrl.tiesets.mesh import Mesh
from tieset_ctrl.tiesets.policy import Policy
from tieset_ctrl.tiesets.tieset import fundamental_tiesets
from tieset_ctrl.tiesets.trees import bfs_tree, dfs_tree
from tieset_ctrl.topology.forest import Forest
from tieset_ctrl.topology.generators import paper_example
from tieset_ctrl.topology.model import Topology

E = dict(enumerate(paper_example().links, start=1))
NUMBER = {link: number for number, link in E.items()}


def example(policy=None):
    return Mesh.build(E.values(), [E[n] for n in (2, 3, 5, 7, 9)], policy)


def rings(mesh):
    return {
        frozenset(NUMBER[link] for link in tieset.links)
        for agent in mesh.agents.values()
        for tieset in agent.tiesets.values()
    }


def parts(switches, links):
    graph = nx.MultiGraph((link.a.dpid, link.b.dpid) for link in links)
    graph.add_nodes_from(switches)
    return {frozenset(part) for part in nx.connected_components(graph)}


def assert_sound(mesh):
    afresh = fundamental_tiesets(mesh.links, mesh.tree)
    assert len(afresh) == len(mesh.links) - len(mesh.tree)
    for dpid, agent in mesh.agents.items():
        assert agent.tiesets == {link: ring for link, ring in afresh.items() if dpid in ring.switches}
        assert agent.tree_links == agent.incident_links & mesh.tree
        for ring in agent.tiesets.values():
            assert agent.dead & ring.link_set == mesh.dead & ring.link_set
    assert len(mesh.tree) == len(mesh.agents) - len(parts(mesh.agents, mesh.links))
    assert parts(mesh.agents, mesh.tree - mesh.dead) == parts(mesh.agents, mesh.links - mesh.dead)


@st.composite
def multigraphs(draw):
    size = draw(st.integers(2, 9))
    pairs = st.lists(st.integers(1, size), min_size=2, max_size=2, unique=True)
    topology = Topology()
    return [topology.add_link(*pair) for pair in draw(st.lists(pairs, min_size=1, max_size=18))]


def test_the_agents_find_the_papers_tiesets():
    mesh = example()
    assert rings(mesh) == {frozenset(ring) for ring in ({1, 2, 3}, {3, 4, 5}, {5, 6, 7}, {7, 8, 9})}
    assert mesh.messages["FindTieSet"] > 0


def test_cutting_e5_and_opening_e4_transforms_the_third_tieset():
    mesh = example(Policy("cost", costs={E[6]: 5}))
    [swap] = mesh.fail([E[5]])
    assert (swap.opened, swap.failure_class) == (E[4], "single")
    assert {NUMBER[link] for link in mesh.tieset_of(E[6]).links} == {3, 4, 6, 7}
    assert swap.messages == {"ClosePort": 2, "OpenPort": 2, "Update": 4}
    assert_sound(mesh)


@pytest.mark.parametrize(("criterion", "opened"), [("hops", 6), ("size", 4), ("cost", 4)])
def test_the_criterion_decides(criterion, opened):
    assert example(Policy(criterion)).fail([E[5]])[0].opened == E[opened]


def test_shunned_links_and_switches_are_the_last_resort():
    assert example(Policy(shunned_links={E[6]})).fail([E[5]])[0].opened == E[4]
    assert example(Policy(shunned_switches={5})).fail([E[5]])[0].opened == E[4]
    assert example(Policy(shunned_links={E[1]})).fail([E[2]])[0].opened == E[1]


@pytest.mark.parametrize(
    ("failed", "expected"),
    [((2, 9), "independent"), ((3, 5), "dependent"), ((5, 6), "dependent"), ((8, 9), "splitting")],
)
def test_double_failures_are_classed(failed, expected):
    mesh = example()
    assert {swap.failure_class for swap in mesh.fail([E[n] for n in failed])} == {expected}
    assert_sound(mesh)


def test_the_outer_parts_of_a_split_are_joined():
    topology = Topology()
    links = [topology.add_link(one, other) for one, other in ((1, 2), (2, 3), (3, 4), (4, 1))]
    mesh = Mesh.build(links, links[:3])
    assert {swap.failure_class for swap in mesh.fail(links[:2])} == {"splitting"}
    assert parts(mesh.agents, mesh.tree - mesh.dead) == {frozenset({2}), frozenset({1, 3, 4})}


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    multigraphs(), st.sampled_from(["hops", "cost", "size"]), st.sampled_from([bfs_tree, dfs_tree]), st.data()
)
def test_one_change_at_a_time_keeps_every_agent_right(links, criterion, make_tree, data):
    mesh = Mesh.build(links, make_tree(links), Policy(criterion))
    assert mesh.tree == make_tree(links[::-1])
    for link in data.draw(st.lists(st.sampled_from(links), max_size=25)):
        before = set(mesh.tree)
        swaps = mesh.repair(link) if link in mesh.dead else mesh.fail([link])
        made = [swap for swap in swaps if swap.tieset]
        assert len(made) <= 1
        assert before - mesh.tree == {swap.link for swap in made}
        assert mesh.tree - before == {swap.opened for swap in made}
        assert_sound(mesh)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(multigraphs(), st.data())
def test_heaps_of_changes_keep_every_agent_right(links, data):
    mesh = Mesh()
    for batch in data.draw(st.lists(st.lists(st.sampled_from(links), min_size=1, max_size=4), max_size=40)):
        link = batch[0]
        if link not in mesh.links:
            mesh.add_link(link)
        elif data.draw(st.integers(0, 5)) == 0:
            mesh.remove_link(link)
        elif link in mesh.dead:
            mesh.repair(link)
        else:
            mesh.fail(mesh.links.intersection(batch))
        assert_sound(mesh)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(multigraphs())
def test_next_hops_follow_the_tree(links):
    forest = Forest(sorted(bfs_tree(links)))
    switches = {end.dpid for link in links for end in link}
    for dpid, hops in forest.next_hops(switches):
        paths = {other: forest.path(dpid, other) for other in switches - {dpid}}
        assert hops == {other: path[0].near(dpid).port for other, path in paths.items() if path}
