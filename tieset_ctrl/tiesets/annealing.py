"""The schedule of both searches for a tree: heat and cool several times, with seeded dice."""

from __future__ import annotations

import math
import random
from typing import NamedTuple


class Effort(NamedTuple):
    """Work is counted in links looked at, never in seconds."""

    most_work: int
    work_a_tieset: int
    tiesets_for_full_work: int  # fewer need less than their share
    work_a_cooling: int  # for each tie-set
    hot: float  # in links of middling cost
    cold: float


class Annealing:
    """Owns the dice, the work spent, and so the temperature."""

    def __init__(self, effort: Effort, tiesets: int, typical_weight: int) -> None:
        share = min(1, tiesets / effort.tiesets_for_full_work)
        self._budget = min(effort.most_work, effort.work_a_tieset * tiesets * share)
        self._cooling = self._budget / max(1, round(self._budget / (effort.work_a_cooling * tiesets or 1)))
        self._temperature = self._hottest = typical_weight * effort.hot
        self._fall = effort.cold / effort.hot
        self._spent = 0
        self.dice = random.Random(0).random

    @property
    def is_over(self) -> bool:
        return self._spent >= self._budget

    def accepts(self, harm: float) -> bool:
        return harm <= 0 or self.dice() < math.exp(-harm / self._temperature)

    def spend(self, work: int) -> None:
        self._spent += work
        self._temperature = self._hottest * self._fall ** (self._spent % self._cooling / self._cooling)
