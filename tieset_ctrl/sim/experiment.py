"""What an experiment is, and how its runs become rows with confidence intervals."""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from statistics import fmean, stdev
from typing import Any, TypeAlias

from scipy.special import stdtrit
from tqdm import tqdm

from tieset_ctrl.errors import UserError
from tieset_ctrl.topology.generators import random_biconnected
from tieset_ctrl.topology.model import Link

#: Of one run: the value of each measure, for each thing compared.
Observation: TypeAlias = Mapping[str, Mapping[str, float]]
Row: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Measure:
    key: str
    title: str
    logarithmic: bool = False
    decimals: int | None = None  # in a table, if the usual are too few

    @property
    def interval_key(self) -> str:
        return f"{self.key}_ci"


@dataclass(frozen=True)
class Experiment:
    summary: str
    #: One run, on one random network.
    observe: Callable[[list[Link], random.Random], Observation]
    #: The column that names the things compared.
    compares: str
    measures: tuple[Measure, ...]
    sizes: tuple[int, ...] = (20, 40, 60, 80, 100)
    most_switches: int = 200
    #: In place of each measure against size.
    own_plot: Callable[[list[Row], Path], None] | None = None

    def run(self, sizes: Sequence[int], runs: int, degree: float, seed: int) -> list[Row]:
        """A row for each size and each thing compared. A run's network does not depend on the other runs."""
        if max(sizes) > self.most_switches:
            raise UserError(f"this experiment takes at most {self.most_switches} switches, not {max(sizes)}")
        observed: dict[int, list[Observation]] = defaultdict(list)
        rounds = list(product(range(runs), sorted(set(sizes))))
        for number, switches in tqdm(rounds, unit="network", leave=False, disable=None):
            rng = random.Random(f"{seed}/{switches}/{number}")
            links = min(round(switches * degree / 2), switches * (switches - 1) // 2)
            network = random_biconnected(switches, links, rng.getrandbits(64))
            observed[switches].append(self.observe(network.links, rng))
        return [
            self.row({"switches": switches}, name, samples)
            for switches, observations in observed.items()
            for name, samples in samples_of(observations).items()
        ]

    def row(self, heading: Row, name: str, samples: Mapping[str, list[float]]) -> Row:
        row: Row = heading | {self.compares: name}
        for measure in self.measures:
            row[measure.key], row[measure.interval_key] = mean_and_interval(samples[measure.key])
        return row


def samples_of(observations: Iterable[Observation]) -> dict[str, dict[str, list[float]]]:
    """Each thing compared is there, even if nothing of it could be measured."""
    values: dict[str, dict[str, list[float]]] = {}
    for observation in observations:
        for name, observed in observation.items():
            samples = values.setdefault(name, defaultdict(list))
            for key, value in observed.items():
                samples[key].append(value)
    return values


def mean_and_interval(samples: Sequence[float]) -> tuple[float | None, float | None]:
    """The mean, and half the width of its 95% interval by Student's t. None for want of samples."""
    count = len(samples)
    if count < 2:
        return (round(float(samples[0]), 4) if samples else None), None
    half_width = float(stdtrit(count - 1, 0.975)) * stdev(samples) / count**0.5
    return round(fmean(samples), 4), round(half_width, 4)
