"""One tree against several, the two ways to choose a backup, and how far a restored frame may go on."""

from __future__ import annotations

import random
from dataclasses import replace
from itertools import combinations
from statistics import fmean
from typing import get_args

from tieset_ctrl.multitree.backups import Strategy
from tieset_ctrl.multitree.rooted import Pair
from tieset_ctrl.pipeline.tags import RestorationStage
from tieset_ctrl.planning.plan import Plan
from tieset_ctrl.planning.several.comparison import MOST_STUDIED, Column
from tieset_ctrl.planning.several.failures import Failures
from tieset_ctrl.planning.several.scheme import Scheme
from tieset_ctrl.sim.experiment import Experiment, Measure, Observation
from tieset_ctrl.topology.model import Link, Topology

_COUNTS = (2, 4, 8)
_SIZES = (10, 15, 20)
_LAST_STAGES = {
    "restore-once": RestorationStage.RESTORED,
    "multilink": RestorationStage.RETURNED,
    "searching": RestorationStage.SEARCHING,
}


def _one_tree(links: list[Link], rng: random.Random) -> Scheme:
    """With a gravity model's demands: the product of two switches' random weights."""
    switches = sorted({end.dpid for link in links for end in link})
    weights = {dpid: rng.expovariate(1) for dpid in switches}
    demands: dict[Pair, float] = {(a, b): weights[a] * weights[b] for a, b in combinations(switches, 2)}
    return Scheme.on_one_tree(
        Plan.of(Topology({dpid: str(dpid) for dpid in switches}, links), "shortest"), demands
    )


def _trees(links: list[Link], rng: random.Random) -> Observation:
    one = _one_tree(links, rng)
    columns = {"one-tree": Column(one)}
    for count in _COUNTS:
        several, _ = one.with_trees(count)
        columns |= {f"{count}-{name}": Column(several.with_backups(name)) for name in get_args(Strategy)}
    unit = columns["one-tree"].worst_load
    return {
        name: {
            "load": column.worst_load / unit,
            "failure_load": fmean(column.failures.worst_loads.values()) / unit,
            "path": column.mean_hops,
            "flows": fmean(column.flows_and_groups[0]),
        }
        | _survived(column.failures, "survived")
        for name, column in columns.items()
    }


def _multilink(links: list[Link], rng: random.Random) -> Observation:
    one = _one_tree(links, rng)
    schemes = {"one-tree": one}
    for count in _COUNTS[1:]:
        several = one.with_trees(count)[0].with_backups("destination")
        schemes |= {
            f"{count}-{name}": replace(several, last_stage=last) for name, last in _LAST_STAGES.items()
        }
    return {name: _survived(Failures(scheme), *_SHARES) for name, scheme in schemes.items()}


def _survived(failures: Failures, *keys: str) -> dict[str, float]:
    """Nothing for a ring, which any two failures split."""
    shares = zip(_SHARES, failures.survival, strict=True)
    return {key: 100 * share for key, share in shares if key in keys and share is not None}


_SHARES = {
    "survived": "% of double failures survived",
    "with_broadcasts": "% survived by broadcasts too",
    "connections": "% of cut connections restored",
}

TREES = Experiment(
    "one tree against 2, 4 and 8, with backups by destination and by connection",
    _trees,
    "scheme",
    (
        Measure("load", "worst load / one tree's"),
        Measure("failure_load", "the same, after a failure"),
        Measure("path", "mean hops"),
        Measure("flows", "flows per switch"),
        Measure("survived", _SHARES["survived"]),
    ),
    _SIZES,
    MOST_STUDIED.switches,
)
MULTILINK = Experiment(
    "two links cut at once with no controller, on one tree and on several",
    _multilink,
    "scheme",
    tuple(Measure(*item) for item in _SHARES.items()),
    _SIZES,
    MOST_STUDIED.switches,
)
