"""Searches that pause, so that an event loop can go on."""

from __future__ import annotations

from collections.abc import Generator
from typing import TypeAlias, TypeVar

_T = TypeVar("_T")
Steps: TypeAlias = Generator[None, None, _T]

WORK_BETWEEN_PAUSES = 1_200


class Pace:
    """Owns the count of work done since the last pause."""

    def __init__(self) -> None:
        self._work = 0

    def is_due(self, work: int) -> bool:
        """Count some work, and say whether it is time to pause."""
        self._work += work
        if self._work < WORK_BETWEEN_PAUSES:
            return False
        self._work = 0
        return True


def finish(steps: Steps[_T]) -> _T:
    """Run a search to its end without pausing."""
    try:
        while True:
            next(steps)
    except StopIteration as finished:
        result: _T = finished.value
        return result
