"""What one run counts, and the ratios and intervals that follow."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from scipy.special import stdtrit

from tieset_ctrl.sim.experiment import Row

BATCHES = 20


@dataclass(slots=True)
class Aftermath:
    """Of one failure. The seconds are sums over the restored circuits."""

    cut_at: float
    disrupted: int = 0
    restored: int = 0
    seconds_since_cut: float = 0.0
    seconds_since_notice: float = 0.0


class RunStatistics:
    """Owns one run's failures, and the bandwidth requested and refused in each batch."""

    def __init__(self, connections: int) -> None:
        self.failures: list[Aftermath] = []
        self._connections = connections
        self._requested = [0] * BATCHES
        self._refused = [0] * BATCHES

    def count_request(self, number: int, kbps: int, is_refused: bool) -> None:
        if number >= 0:
            batch = number * BATCHES // self._connections
            self._requested[batch] += kbps
            self._refused[batch] += kbps * is_refused

    def measures(self) -> Row:
        """Circuits that one failure cuts share their fate, as do successive requests: each is one sample."""
        samples: dict[str, Sequence[tuple[float, float]]] = {
            "restored": [(each.restored, each.disrupted) for each in self.failures],
            "blocked": list(zip(self._refused, self._requested, strict=True)),
            "delay_ms": [(1000 * each.seconds_since_cut, each.restored) for each in self.failures],
            "setup_ms": [(1000 * each.seconds_since_notice, each.restored) for each in self.failures],
        }
        row: Row = {}
        for key, pairs in samples.items():
            row[key], row[f"{key}_ci"] = ratio_and_interval(pairs)
        disrupted = sum(each.disrupted for each in self.failures)
        return row | {"failures": len(self.failures), "disrupted": disrupted}


def ratio_and_interval(samples: Sequence[tuple[float, float]]) -> tuple[float | None, float | None]:
    """The sum of the parts over that of the wholes, and half its 95% interval. None for want of samples."""
    samples = [(part, whole) for part, whole in samples if whole]
    count, total = len(samples), sum(whole for _, whole in samples)
    if not count:
        return None, None
    ratio = sum(part for part, _ in samples) / total
    if count == 1:
        return round(ratio, 6), None
    squares = sum((part - ratio * whole) ** 2 for part, whole in samples)
    error = math.sqrt(squares * count / (count - 1)) / total
    return round(ratio, 6), round(float(stdtrit(count - 1, 0.975)) * error, 6)
