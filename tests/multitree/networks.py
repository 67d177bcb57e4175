"""Small networks of every shape, and plain ways to measure them."""

import itertools
from collections import Counter

import networkx as nx
from hypothesis import strategies as st

from tieset_ctrl.multitree.design import search_design
from tieset_ctrl.tiesets.steps import finish
from tieset_ctrl.topology.forest import Forest
from tieset_ctrl.topology.model import Topology


def network(*pairs):
    topology = Topology()
    for dpid in range(max(map(max, pairs), default=0)):
        topology.add_switch(f"n{dpid + 1}")
    for pair in pairs:
        topology.add_link(*pair)
    return topology


PAIRS = list(itertools.combinations(range(1, 7), 2))
multigraphs = st.lists(st.sampled_from(PAIRS), max_size=9).map(lambda pairs: network(*pairs))
matrices = st.dictionaries(st.sampled_from(PAIRS), st.sampled_from([0, 1e-12, 1, 2, 7, 1e18]))


def design_of(topology, count, demands=None):
    return finish(search_design(topology.links, topology.costs, count, demands or {}, topology.capacities))


def graph_of(links):
    return nx.MultiGraph([(link.a.dpid, link.b.dpid) for link in links])


def loads_of(design, demands):
    forests = [Forest(tree) for tree in design.trees]
    loads = Counter()
    for pair, number in design.working.items():
        for link in forests[number].path(*pair):
            loads[link] += demands.get(pair, 0) if demands else 1
    return loads
