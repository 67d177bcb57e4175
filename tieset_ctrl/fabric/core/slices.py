"""Long work, done a slice at a time between whatever else comes up."""

from __future__ import annotations

import math
from collections.abc import Generator

STEPS_IN_A_SLICE = 3  # of a millisecond or less


class Slices:
    """Owns one piece of long work."""

    def __init__(self) -> None:
        self.work: Generator[None, None, None] | None = None
        self.held_until = -math.inf  # while traffic is being restored

    @property
    def deadline(self) -> float:
        return self.held_until if self.work else math.inf

    def run(self, now: float) -> bool:
        """True if a slice was due."""
        if self.work is None or now < self.held_until:
            return False
        try:
            for _ in range(STEPS_IN_A_SLICE):
                next(self.work)
        except StopIteration:
            self.work = None
        return True
