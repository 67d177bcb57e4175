"""The experiment, on random networks or on files."""

from __future__ import annotations

import random
from collections.abc import Mapping, Sequence
from itertools import combinations
from pathlib import Path
from statistics import fmean

from tieset_ctrl.circuits.model import Pair
from tieset_ctrl.errors import UserError
from tieset_ctrl.planning.circuits.admission import admit, check, rates_of
from tieset_ctrl.sim.experiment import Experiment, Measure, Observation, Row, samples_of
from tieset_ctrl.sim.restoration.picture import plot
from tieset_ctrl.sim.restoration.trials import trials
from tieset_ctrl.topology.model import Demand, Link, Topology
from tieset_ctrl.topology.readers.faults import printable
from tieset_ctrl.topology.readers.options import AUTOMATIC, ReadOptions
from tieset_ctrl.topology.sources import read_topology

USUAL_SPARE = 1.2
_MEAN_MBPS = 100


def restoration(spare: float = USUAL_SPARE) -> Experiment:
    def observe(links: list[Link], rng: random.Random) -> Observation:
        """The mean failure, with a gravity model's demands."""
        weights = {dpid: rng.expovariate(1) for dpid in sorted({end.dpid for link in links for end in link})}
        rates = rates_of(
            Demand(a, b, _MEAN_MBPS * weights[a] * weights[b]) for a, b in combinations(weights, 2)
        )
        topology = Topology({dpid: str(dpid) for dpid in weights}, links)
        return {
            name: {key: fmean(values) for key, values in samples.items()}
            for name, samples in samples_of(trials(topology, rates, spare, rng)).items()
        }

    return Experiment(
        "circuits restored against time, beside the optimum and greedy shortest paths",
        observe,
        "scheme",
        (
            Measure("restored", "% of the disrupted traffic"),
            Measure("of_optimum", "% of the most that could be restored"),
            Measure("paths", "paths for a restored demand"),
            Measure("seconds", "until the last gain"),
            Measure("messages", "sent over a link"),
            Measure("releases", "those messages that release capacity"),
        ),
        sizes=(10, 15, 20),
        most_switches=30,
        own_plot=plot,
    )


def on_files(paths: Sequence[Path], spare: float, seed: int, options: ReadOptions = AUTOMATIC) -> list[Row]:
    """A row for each network and scheme, whose samples are the network's failures."""
    paths = list(dict.fromkeys(paths))
    stems_differ = len({path.stem for path in paths}) == len(paths)
    networks = {printable(path.stem if stems_differ else str(path)): _read(path, options) for path in paths}
    return [
        restoration(spare).row({"network": network}, name, samples)
        for network, (topology, rates) in networks.items()
        for name, samples in samples_of(trials(topology, rates, spare, random.Random(seed))).items()
    ]


def _read(path: Path, options: ReadOptions) -> tuple[Topology, Mapping[Pair, int]]:
    topology, name = read_topology(path, options=options), printable(str(path))
    rates = rates_of(topology.demands)
    check(topology, rates, f"{name}: --network")
    if not admit(topology, rates, {}).reservations:
        raise UserError(
            f"{name}: there is no demand between switches that a path joins; SNDlib files have some"
        )
    return topology, rates
