"""Every tree link fails in turn, under tie-sets and under RSTP: the paper's sections IV-A to IV-C.1.

As there, costs are random and both start from the tree that RSTP picks.
"""

from __future__ import annotations

import random
from collections.abc import Iterator
from statistics import fmean

from tieset_ctrl.sim.experiment import Experiment, Measure, Observation
from tieset_ctrl.sim.rstp import Rstp
from tieset_ctrl.sim.simulation import RstpSimulation, SimulationOutcome, TiesetSimulation
from tieset_ctrl.topology.model import Link

#: A link's length is also its path cost.
_KILOMETRES = (10, 200)
_FIBRE_MS_PER_KM = 0.005


def _cuts(
    links: list[Link], rng: random.Random, timed: bool = False
) -> Iterator[tuple[str, set[Link], list[SimulationOutcome]]]:
    """Each scheme, its tree, and the outcome of every cut. Times are in ms if `timed`, else in hops."""
    lengths = {link: rng.randint(*_KILOMETRES) for link in links}
    delays = {link: length * _FIBRE_MS_PER_KM for link, length in lengths.items()} if timed else None
    rstp = RstpSimulation(links, Rstp(root=1, costs=lengths), delays)
    for scheme, simulation in (("tieset", TiesetSimulation(links, rstp.tree, delays)), ("RSTP", rstp)):
        yield scheme, rstp.tree, [simulation.cut(link) for link in sorted(rstp.tree)]


def _mean_and_worst(values: list[float]) -> dict[str, float]:
    return {"mean": fmean(values), "worst": max(values)}


def _switching_points(links: list[Link], rng: random.Random) -> Observation:
    return {
        scheme: _mean_and_worst([len(tree - outcome.tree) for outcome in outcomes])
        for scheme, tree, outcomes in _cuts(links, rng)
    }


def _port_states(links: list[Link], rng: random.Random) -> Observation:
    return {
        scheme: _mean_and_worst([len(outcome.ports_changed) for outcome in outcomes])
        for scheme, _, outcomes in _cuts(links, rng)
    }


def _hops(links: list[Link], rng: random.Random, timed: bool = False) -> Observation:
    return {
        scheme: _mean_and_worst([outcome.restored_at for outcome in outcomes])
        | {"settled": fmean(outcome.settled_at for outcome in outcomes)}
        for scheme, _, outcomes in _cuts(links, rng, timed)
    }


def _recovery_time(links: list[Link], rng: random.Random) -> Observation:
    return _hops(links, rng, timed=True)


def _time_measures(unit: str) -> tuple[Measure, ...]:
    return (
        Measure("mean", f"{unit} until restored, mean cut"),
        Measure("worst", f"{unit} until restored, worst cut"),
        Measure("settled", f"{unit} until settled, mean cut"),
    )


SWITCHING_POINTS = Experiment(
    "links that leave the tree after a cut, against RSTP",
    _switching_points,
    "scheme",
    (Measure("mean", "switching points, mean cut"), Measure("worst", "switching points, worst cut")),
)
HOPS = Experiment("hops from a cut to its recovery, against RSTP", _hops, "scheme", _time_measures("hops"))
PORT_STATES = Experiment(
    "switches that change a port's state after a cut, against RSTP",
    _port_states,
    "scheme",
    (
        Measure("mean", "switches changing a port, mean cut"),
        Measure("worst", "switches changing a port, worst cut"),
    ),
)
RECOVERY_TIME = Experiment(
    "time to recover over links of 10 to 200 km, against RSTP", _recovery_time, "scheme", _time_measures("ms")
)
