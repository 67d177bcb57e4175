"""What it costs to keep the tie-sets: finding them at first, and updating them after a cut."""

from __future__ import annotations

import random
from statistics import fmean

from tieset_ctrl.sim.experiment import Experiment, Measure, Observation
from tieset_ctrl.sim.flood import FloodSimulation
from tieset_ctrl.sim.simulation import TiesetSimulation
from tieset_ctrl.tiesets.trees import TREES, bfs_tree
from tieset_ctrl.topology.model import Link


def _updates(links: list[Link], _: random.Random) -> Observation:
    observed = {}
    for name in ("shortest", "bfs", "dfs"):
        simulation = TiesetSimulation(links, TREES[name](links))
        outcomes = [simulation.cut(link) for link in sorted(simulation.tree)]
        observed[name] = {
            "updated": fmean(len(outcome.informed) for outcome in outcomes),
            "messages": fmean(outcome.messages for outcome in outcomes),
        }
    return observed


def _messages(links: list[Link], _: random.Random) -> Observation:
    tree = bfs_tree(links)
    flood, datic = FloodSimulation(links, tree), TiesetSimulation(links, tree).set_up
    return {
        "DATIC": {"messages": len(datic), "hops": max(time for time, _ in datic)},
        "flood": {"messages": flood.messages, "hops": flood.hops},
    }


UPDATES = Experiment(
    "switches updated after a cut, for each kind of tree",
    _updates,
    "tree",
    (Measure("updated", "switches updated, mean cut"), Measure("messages", "messages, mean cut")),
    sizes=(5, 10, 15, 20, 25, 30),
    most_switches=100,
)
MESSAGES = Experiment(
    "messages to find every tie-set: DATIC against the paper's flood",
    _messages,
    "scheme",
    (Measure("messages", "messages", logarithmic=True), Measure("hops", "hops until the last message")),
    sizes=(10, 20, 30, 40),
    most_switches=100,
)
