"""Waiting for a condition, never for a guessed time."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import TypeVar

from mininet_topos.lab.errors import LabError
from tieset_ctrl.quantities import figure

T = TypeVar("T")


def wait_for(what: str, check: Callable[[], T | None], timeout: float = 30, interval: float = 0.05) -> T:
    """Poll `check` until it returns something true, and return that."""
    deadline = time.monotonic() + timeout
    while not (result := check()):
        if time.monotonic() > deadline:
            raise LabError(f"waited {figure(timeout)} s for {what}")
        time.sleep(interval)
    return result
