"""The search for the largest probe that crosses one link. A size is the bytes after the frame's first tag."""

from __future__ import annotations

from dataclasses import dataclass

SMALLEST = 46
MISSES = 8


@dataclass
class Search:
    """Each round sends a trial, and behind it a control of the largest size that has passed.

    A full queue drops large frames sooner than small ones, but hardly tells two sizes a byte apart. So a
    limit is believed only once one more byte has been lost in many rounds whose control came back.
    """

    wanted: int
    trial: int
    passed: int = SMALLEST
    lost: int = 0  # the least size that is thought not to pass
    misses: int = 0

    @property
    def is_over(self) -> bool:
        return self.passed >= self.wanted or self.misses >= MISSES

    def hear(self, size: int) -> None:
        if size > self.passed:
            self.passed, self.misses = size, 0

    def end_round(self) -> None:
        """Its control has come back."""
        if self.trial > self.passed:
            self.lost = self.trial
            self.misses += self.trial == self.passed + 1
        if self.lost > self.passed:
            self.trial = (self.passed + self.lost + 1) // 2
        else:  # it was lost by chance
            self.trial = self.wanted
