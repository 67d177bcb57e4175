"""The agents over links with delays, the model of RSTP, and the paper's flood."""

import random
from itertools import combinations

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tieset_ctrl.sim.double_failures import classify
from tieset_ctrl.sim.flood import FloodSimulation
from tieset_ctrl.sim.rstp import Bridges, Rstp, RstpRole, central_switch, forwarding, graph_of
from tieset_ctrl.sim.simulation import RstpSimulation, TiesetSimulation
from tieset_ctrl.sim.wires import Wires
from tieset_ctrl.tiesets.mesh import Mesh
from tieset_ctrl.tiesets.tieset import fundamental_tiesets
from tieset_ctrl.tiesets.trees import bfs_tree, dfs_tree
from tieset_ctrl.topology.generators import grid, paper_example, random_biconnected, ring

seeded = settings(max_examples=25, deadline=None, derandomize=True, database=None)


@st.composite
def networks(draw):
    """Links, some of them perhaps parallel, and a source of chance."""
    rng = random.Random(draw(st.integers()))
    switches = draw(st.integers(5, 11))
    topology = random_biconnected(switches, rng.randint(switches, 2 * switches), rng.getrandbits(32))
    topology.add_link(*rng.sample(range(1, switches + 1), 2))
    return topology.links, rng


def knowledge(mesh):
    return {dpid: (dict(agent.tiesets), set(agent.tree_links)) for dpid, agent in mesh.agents.items()}


@seeded
@given(networks())
def test_delays_do_not_change_what_the_agents_decide(network):
    links, rng = network
    wires = Wires({link: rng.random() for link in links})
    live, simulated = Mesh.build(links, dfs_tree(links)), Mesh.build(links, dfs_tree(links), transport=wires)
    for _ in range(3):
        failed = rng.sample(links, rng.randint(1, 2))
        live.fail(failed)
        simulated.fail(failed)
        assert knowledge(simulated) == knowledge(live)
    assert len(wires.take_arrivals()) == simulated.messages.total()


@seeded
@given(networks())
def test_a_cut_informs_just_the_switches_whose_tiesets_change_and_is_undone(network):
    links, _ = network
    simulation = TiesetSimulation(links, bfs_tree(links))
    before = knowledge(simulation.mesh)
    for link in sorted(simulation.tree):
        outcome = simulation.cut(link)
        after = knowledge(Mesh.build(links, outcome.tree))
        assert outcome.informed == {dpid for dpid in before if before[dpid] != after[dpid]}
        assert simulation.tree - outcome.tree == {link}
        assert knowledge(simulation.mesh) == before


def test_times_on_a_ring():
    links = ring(6).links  # 1-2, 2-3, 3-4, 4-5, 5-6, 6-1
    delays = dict(zip(links, (1, 2, 4, 8, 16, 32), strict=True))
    rstp = RstpSimulation(links, Rstp(1, {}), delays)
    assert set(links) - rstp.tree == {links[3]}

    # Open Port goes from 1 by 6 and 5 to 4, and the Update goes on to 2.
    outcome = TiesetSimulation(links, rstp.tree, delays).cut(links[0])
    assert (outcome.restored_at, outcome.settled_at) == (32 + 16 + 8, 62)
    assert outcome.ports_changed == {1, 2, 4, 5}

    # The bad news goes from 2 to 4, which has an alternate port. The good news comes back.
    outcome = rstp.cut(links[0])
    assert outcome.restored_at == 2 + 4 + 4 + 2
    assert outcome.ports_changed == {1, 2, 4}
    assert rstp.cut(links[2]).restored_at == 0


@seeded
@given(networks())
def test_rstp_settles_on_shortest_paths_whatever_the_delays(network):
    links, rng = network
    model = Rstp(rng.randint(1, 5), {link: rng.randint(1, 4) for link in links})
    bridges = Bridges(model, links, Wires({link: rng.random() for link in links}))

    def distances(some):
        graph = nx.MultiGraph([(link.a.dpid, link.b.dpid, {"weight": model.costs[link]}) for link in some])
        return nx.single_source_dijkstra_path_length(graph, model.root)

    for link in rng.sample(links, 4):
        live = set(links) - {link}
        roles = bridges.after_cut(link).roles
        assert roles == model.roles(live) | dict.fromkeys(link, RstpRole.DISABLED)
        assert nx.is_tree(graph_of(forwarding(links, roles)))
        assert distances(forwarding(links, roles)) == distances(live)


def test_a_part_that_is_cut_off_elects_its_own_root():
    topology = ring(4)
    tail = topology.add_link(3, root := topology.add_switch("root"))
    roles = Bridges(Rstp(root, {}), topology.links, Wires()).after_cut(tail).roles
    assert sorted(end.dpid for end, role in roles.items() if role is RstpRole.ROOT) == [2, 3, 4]


def test_the_central_switch_of_a_grid():
    assert central_switch(grid(3, 5).links) == 8


@seeded
@given(networks())
def test_the_flood_finds_what_datic_finds(network):
    links, _ = network
    tree = bfs_tree(links)
    agents = Mesh.build(links, tree).agents
    assert FloodSimulation(links, tree).found == {
        dpid: {tieset.link_set for tieset in agent.tiesets.values()} for dpid, agent in agents.items()
    }


def test_messages_on_a_triangle():
    links = ring(3).links
    # From each switch, each way: out, straight back, onward and home.
    assert FloodSimulation(links, bfs_tree(links)).messages == 3 * 2 * 4
    # Once round to find the tie-set, and two hops to tell of it.
    assert len(TiesetSimulation(links, bfs_tree(links)).set_up) == 3 + 2


@pytest.mark.parametrize(
    ("one", "other", "expected"),
    [
        ("a", "bc", "independent"),
        ("ab", "ab", "dependent-0"),
        ("a", "ab", "dependent-1"),
        ("ab", "bc", "dependent-2+"),
        ("a", "abcd", "dependent-2+"),
    ],
)
def test_classes_of_double_failure(one, other, expected):
    assert classify(set(one), set(other)) == expected


@pytest.mark.parametrize("topology", [paper_example(), ring(5), random_biconnected(10, 13)])
def test_only_dependent_0_splits_the_network_and_then_in_two(topology):
    links = topology.links
    simulation = TiesetSimulation(links, dfs_tree(links))
    tiesets = fundamental_tiesets(links, simulation.tree)
    for pair in combinations(sorted(simulation.tree), 2):
        holders = ({name for name, tieset in tiesets.items() if link in tieset.link_set} for link in pair)
        partitions = len(topology.names) - len(simulation.cut(*pair).tree)
        assert partitions == (2 if classify(*holders) == "dependent-0" else 1)
