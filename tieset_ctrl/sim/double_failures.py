"""Two tree links fail together, in each of the classes of "Tie-set Based Fault Tolerance"."""

from __future__ import annotations

import random
from collections.abc import Set
from itertools import combinations
from statistics import fmean

from tieset_ctrl.sim.experiment import Experiment, Measure, Observation
from tieset_ctrl.sim.simulation import TiesetSimulation
from tieset_ctrl.tiesets.trees import bfs_tree
from tieset_ctrl.topology.model import Link

#: A dependent pair's number counts the tie-sets that hold just one of its links.
_CLASSES = ("independent", "dependent-0", "dependent-1", "dependent-2+")
#: Every pair is classified, but only so many of each class are failed on one network.
_PAIRS_FAILED = 10


def classify(one: Set[Link], other: Set[Link]) -> str:
    """From the tie-sets that hold each link, named by their cotree links."""
    return _CLASSES[0] if one.isdisjoint(other) else _CLASSES[1 + min(len(one ^ other), 2)]


def _double_failures(links: list[Link], rng: random.Random) -> Observation:
    simulation = TiesetSimulation(links, bfs_tree(links))
    tree, agents = simulation.tree, simulation.mesh.agents
    holders = {
        link: {tieset.cotree_link for tieset in agents[link.a.dpid].tiesets_holding(link)} for link in tree
    }
    pairs = list(combinations(sorted(tree), 2))
    members: dict[str, list[tuple[Link, Link]]] = {name: [] for name in _CLASSES}
    for one, other in pairs:
        members[classify(holders[one], holders[other])].append((one, other))
    observed = {}
    for name, own in members.items():
        observed[name] = {"share": len(own) / len(pairs)}
        if outcomes := [simulation.cut(*pair) for pair in rng.sample(own, min(len(own), _PAIRS_FAILED))]:
            observed[name] |= {
                "partitions": fmean(len(agents) - len(outcome.tree) for outcome in outcomes),
                "messages": fmean(outcome.messages for outcome in outcomes),
            }
    return observed


DOUBLE_FAILURES = Experiment(
    "two tree links cut at once, by class",
    _double_failures,
    "class",
    (
        Measure("share", "share of all pairs of tree links", logarithmic=True),
        Measure("partitions", "partitions after recovery"),
        Measure("messages", "messages"),
    ),
)
