"""Searches that pause, so that an event loop can go on."""

from __future__ import annotations

from typing import TypeVar

from tieset_ctrl.tiesets.search import Steps
from tieset_ctrl.tiesets.search import _Pace as Pace

__all__ = ["Pace", "Steps", "finish"]

_T = TypeVar("_T")


def finish(steps: Steps[_T]) -> _T:
    """Run a search to its end without pausing."""
    try:
        while True:
            next(steps)
    except StopIteration as finished:
        result: _T = finished.value
        return result
