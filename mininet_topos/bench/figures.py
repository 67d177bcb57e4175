"""The benchmark's samples, summed up and held against the project's targets."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum
from statistics import median
from typing import TypeAlias

_MOST_TIMES_THE_FLOOR = 1.5


class Quantity(Enum):
    FIRST_PING = "first ping after connecting (ms)"
    FLOOR = "cut, controller paused: the floor (ms lost)"
    CUT = "cut (ms lost)"
    BROADCAST = "cut, broadcasts (ms lost)"
    PROTECTED = "cut, until protected again (ms)"
    REPAIR = "repair and revert (ms lost)"
    DOUBLE_CUT = "second cut on the wrap (ms lost)"
    SILENT = "silent failure, BFD at 10 ms (ms lost)"
    DEAD_DAEMON = "a transit switch's ovs-vswitchd killed (ms lost)"
    CIRCUIT_FLOOR = "cut under circuits, controller paused (ms lost)"
    CIRCUIT_CUT = "cut under circuits (ms lost)"
    CIRCUITS_MOVED = "cut, until all circuits are on new paths (ms)"
    CIRCUITS_REPAIR = "repair, and circuits sent home (ms lost)"
    DUPLICATES = "duplicates in a trial (frames)"


Samples: TypeAlias = dict[Quantity, list[float]]

#: What the worst sample may be.
_LIMITS = {
    Quantity.FIRST_PING: 3000,
    Quantity.CUT: 50,
    Quantity.BROADCAST: 100,
    Quantity.PROTECTED: 500,
    Quantity.REPAIR: 0,
    Quantity.DOUBLE_CUT: 150,
    Quantity.SILENT: 50,
    Quantity.DEAD_DAEMON: 3000,
    Quantity.CIRCUIT_CUT: 50,
    Quantity.CIRCUITS_MOVED: 1000,
    Quantity.CIRCUITS_REPAIR: 0,
    Quantity.DUPLICATES: 0,
}


@dataclass(frozen=True)
class Figure:
    measure: str
    samples: list[float]
    median: float
    worst: float
    target: str | None
    met: bool | None


def summarise(samples: Samples) -> list[Figure]:
    return [_figure(measure, samples) for measure in Quantity if samples.get(measure)]


def as_table(figures: list[Figure]) -> str:
    width = max(len(each.measure) for each in figures)
    lines = [f"{'':{width}}  samples  median   worst  target"]
    for each in figures:
        verdict = f"  {each.target}: {'met' if each.met else 'MISSED'}" if each.target else ""
        numbers = f"{len(each.samples):7}  {each.median:6.1f}  {each.worst:6.1f}"
        lines.append(f"{each.measure:{width}}  {numbers}{verdict}")
    return "\n".join(lines)


def figure(measure: str, values: list[float], limit: float | None = None) -> Figure:
    """`limit` is what the worst sample may be."""
    rounded = [round(value, 1) for value in values]
    target, met = (None, None) if limit is None else (f"worst <= {limit}", max(values) <= limit)
    return Figure(measure, rounded, round(median(values), 1), max(rounded), target, met)


def _figure(measure: Quantity, samples: Samples) -> Figure:
    found = figure(measure.value, samples[measure], _LIMITS.get(measure))
    if measure is not Quantity.CUT:
        return found
    near_the_floor = median(samples[measure]) <= _MOST_TIMES_THE_FLOOR * median(samples[Quantity.FLOOR])
    target = f"{found.target}, median <= {_MOST_TIMES_THE_FLOOR} x the floor's"
    return replace(found, target=target, met=found.met and near_the_floor)
