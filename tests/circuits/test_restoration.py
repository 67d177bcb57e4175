import random
from collections import Counter, defaultdict, deque

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tieset_ctrl.circuits.finishing import finishing_pass
from tieset_ctrl.circuits.flows import LinkGraph, load_of, max_flow
from tieset_ctrl.circuits.lsp import Lsp
from tieset_ctrl.circuits.messages import Bundle
from tieset_ctrl.circuits.model import Endpoint, switches_on
from tieset_ctrl.circuits.restoration import Outage, Restoration, restore
from tieset_ctrl.tiesets.steps import finish
from tieset_ctrl.topology.generators import ring
from tieset_ctrl.topology.model import End, Topology

quick = settings(max_examples=60, deadline=None, derandomize=True)


def network(capacities):
    """Switches are the digits or letters of each key."""
    topology, spare = Topology(), {}
    dpids = {name: topology.add_switch(name) for name in sorted(set("".join(capacities)))}
    for (one, other), amount in capacities.items():
        spare[topology.add_link(dpids[one], dpids[other])] = amount
    return topology, spare


def by_agents(outage):
    restoration = Restoration(outage)
    finish(restoration.run())
    return restoration.restored


def spelt(topology, restored):
    return {
        "".join(topology.names[dpid] for dpid in switches_on(path, pair[0])): amount
        for pair, paths in restored.items()
        for path, amount in paths.items()
    }


def test_figure_1_restores_over_126_and_215():
    # The text gives the working paths and the answer. These are the least spare capacities that allow it.
    topology, spare = network({"34": 0, "13": 1, "23": 1, "45": 1, "46": 1, "12": 2, "26": 1, "15": 1})
    dead = topology.links[0]
    del spare[dead]
    demands = {(1, 6): 1, (2, 5): 1}
    assert spelt(topology, by_agents(Outage(spare, demands, dict.fromkeys(demands, dead)))) == {
        "126": 1,
        "215": 1,
    }


@pytest.mark.parametrize("seed", range(6))
def test_figure_5_restores_all_16_units_whichever_link_comes_first(seed):
    links = ["ab", "bf", "fd", "bc", "cd", "ae", "ef"]
    random.Random(seed).shuffle(links)
    topology, spare = network({"ad": 0} | dict.fromkeys(links, 8))
    dead = topology.links[0]
    del spare[dead]
    assert spelt(topology, by_agents(Outage(spare, {(1, 4): 16}, {(1, 4): dead}))) == {"abcd": 8, "aefd": 8}


def test_a_contended_link_is_shared_in_proportion_to_demand():
    topology, spare = network({"13": 99, "23": 99, "34": 40, "45": 99, "46": 99})
    assert spelt(topology, by_agents(Outage(spare, {(1, 5): 60, (2, 6): 20}, {}))) == {"1345": 30, "2346": 10}


@pytest.mark.parametrize(("size", "agents_find_it"), [(12, True), (40, False)])
def test_a_way_round_may_be_longer_than_the_diameter(size, agents_find_it):
    dead, *others = ring(size).links
    pair = dead.a.dpid, dead.b.dpid
    outage = Outage(dict.fromkeys(others, 5), {pair: 5}, {pair: dead})
    assert bool(by_agents(outage)) == agents_find_it
    assert [(len(path), amount) for path, amount in finish(restore(outage))[pair].items()] == [(size - 1, 5)]


def test_the_finishing_pass_takes_back_a_greedy_choice():
    topology, spare = network({"12": 10, "13": 10, "34": 10, "42": 10, "51": 10, "26": 10})
    direct = (topology.links[0],)
    found = finish(finishing_pass(spare, {(1, 2): 10, (3, 4): 10}, {}))
    assert spelt(topology, found) == {"12": 10, "34": 10}
    greedy = {(3, 4): {(topology.links[1], *direct, topology.links[3]): 10}}
    assert finish(finishing_pass(spare, {(1, 2): 10, (3, 4): 10}, greedy)) == found


@st.composite
def outages(draw):
    size, topology = draw(st.integers(2, 7)), Topology()
    dpids = [topology.add_switch(str(number)) for number in range(size)]
    pairs = st.permutations(dpids).map(lambda order: tuple(order[:2]))
    links = [topology.add_link(*pair) for pair in draw(st.lists(pairs, min_size=3, max_size=14))]
    dead = links[: draw(st.integers(1, 3))]
    spare = {link: draw(st.integers(0, 30)) * 100 for link in links[len(dead) :]}
    demands = draw(st.dictionaries(pairs, st.integers(1, 2000), min_size=1, max_size=6))
    return Outage(spare, demands, {pair: draw(st.sampled_from(dead)) for pair in demands})


def assert_fits(outage, restored):
    load = Counter()
    for pair, paths in restored.items():
        assert sum(paths.values()) <= outage.demands[pair]
        load += load_of(paths)
        for path, amount in paths.items():
            assert amount > 0 and Lsp(0, pair[0], path, Endpoint(End(pair[1], 0))).is_sound()
    assert all(load[link] <= outage.spare[link] for link in load)
    return load


@quick
@given(outages(), st.randoms(use_true_random=False))
def test_whatever_the_delays_it_ends_overbooks_nothing_and_both_ends_of_a_link_agree(outage, dice):
    restoration, wires, bundles = Restoration(outage), defaultdict(deque), Counter()
    for dpid, failed in restoration.detections:
        wires[dpid, None].append(failed)
    for _ in range(100_000):
        if not (busy := [wire for wire, queue in wires.items() if queue]):
            break
        dpid, link = dice.choice(busy)
        for onward, message in restoration.agents[dpid].receive(link, wires[dpid, link].popleft()):
            assert onward.near(dpid).dpid == dpid
            wires[onward.far(dpid).dpid, onward].append(message)
            bundles[onward, dpid] += isinstance(message, Bundle)
    assert not busy
    load = assert_fits(outage, restoration.restored)
    for link, spare in outage.spare.items():
        assert [restoration.agents[end.dpid].spare[link] for end in link] == [spare - load[link]] * 2
        assert abs(bundles[link, link.a.dpid] - bundles[link, link.b.dpid]) <= 1


def most_alone(spare, pair):
    graph = nx.Graph()
    graph.add_nodes_from(pair)
    for link, amount in spare.items():
        ends = link.a.dpid, link.b.dpid
        graph.add_edge(*ends, capacity=amount + graph.get_edge_data(*ends, {}).get("capacity", 0))
    return nx.maximum_flow_value(graph, *pair)


@quick
@given(outages())
def test_the_finishing_pass_never_does_worse_and_leaves_no_room_unused(outage):
    agents, restored = by_agents(outage), finish(restore(outage))
    load = assert_fits(outage, restored)
    totals = [sum(sum(paths.values()) for paths in each.values()) for each in (agents, restored)]
    assert totals[0] <= totals[1]
    left = {link: spare - load[link] for link, spare in outage.spare.items()}
    for pair, amount in outage.demands.items():
        assert sum(restored.get(pair, {}).values()) == amount or most_alone(left, pair) == 0


@quick
@given(outages())
def test_max_flow_agrees_with_networkx(outage):
    for pair, amount in outage.demands.items():
        paths = max_flow(outage.spare, pair, amount)
        assert_fits(outage, {pair: paths})
        assert sum(paths.values()) == min(amount, most_alone(outage.spare, pair))


@quick
@given(outages(), st.randoms(use_true_random=False))
def test_every_link_with_a_way_round_gets_a_wrap_that_avoids_it(outage, dice):
    links = LinkGraph(outage.spare)
    for source, target in outage.demands:
        path = links.ways_to(target, lambda *_: 0.01 + dice.random() ** 4).path_from(source)
        lsp = Lsp(128, source, path or (), Endpoint(End(target, 99))).with_wraps(links)
        for link, hop in zip(lsp.path, lsp.working_hops(), strict=False):
            assert (hop.wrap_port is not None) == (source in LinkGraph(links.links - {link}).hops_to(target))
            dpid, wraps = hop.dpid, dict(lsp.wraps)
            while hop.wrap_port and dpid != target:
                assert wraps[dpid] != link
                dpid = wraps[dpid].far(dpid).dpid
