"""How much longer the tree's paths are than the network's shortest, in hops."""

from __future__ import annotations

import random
from typing import NamedTuple

import networkx as nx

from tieset_ctrl.planning.graphs import graph_of
from tieset_ctrl.planning.plan import Plan

_MOST_LINKS_WALKED = 1_000_000


class Stretch(NamedTuple):
    mean: float
    worst: int
    sampled: bool  # the mean is from some switches to all, in a network too large for every pair


def path_stretch(plan: Plan) -> Stretch:
    topology = plan.topology
    network, tree = graph_of(topology.names, topology.links), graph_of(topology.names, plan.tree)
    sources = list(topology.names)
    affordable = _MOST_LINKS_WALKED // (len(topology.links) + len(sources))
    if sampled := affordable < len(sources):
        sources = random.Random(0).sample(sources, affordable)
    total, pairs = 0.0, 0
    for source in sources:
        shortest = nx.single_source_shortest_path_length(network, source)
        on_tree = nx.single_source_shortest_path_length(tree, source)
        ratios = [on_tree[dpid] / hops for dpid, hops in shortest.items() if hops]
        total, pairs = total + sum(ratios), pairs + len(ratios)
    # No pair is worse off than the ends of some cotree link.
    worst = max((len(tieset.links) - 1 for tieset in plan.tiesets), default=1)
    return Stretch(total / pairs if pairs else 1.0, worst, sampled)


def mean_hops(plan: Plan) -> float:
    """On the tree, over the pairs that it joins. A link counts once for each pair that it parts."""
    tree = graph_of(plan.topology.names, plan.tree)
    hops = pairs = 0
    for part in plan.components:
        size = dict.fromkeys(part, 1)
        for parent, child in reversed(list(nx.bfs_edges(tree, part[0]))):
            size[parent] += size[child]
            hops += size[child] * (len(part) - size[child])
        pairs += len(part) * (len(part) - 1) // 2
    return hops / (pairs or 1)
