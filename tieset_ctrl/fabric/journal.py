"""What happened, for the log and the API."""

from __future__ import annotations

import itertools
import logging
from collections import deque
from dataclasses import dataclass, field

from tieset_ctrl.tiesets.mesh import Swap

HISTORY = 1000
REPEAT_AFTER = 60.0  # seconds before the same complaint is recorded again


@dataclass
class Record:
    id: int
    time: float
    kind: str
    text: str
    swap: Swap | None = None
    steps: dict[str, float] = field(default_factory=dict)  # → milliseconds after `time`


class Journal:
    def __init__(self) -> None:
        self.records: deque[Record] = deque(maxlen=HISTORY)
        self.lines: deque[tuple[int, str]] = deque(maxlen=HISTORY)  # for the log, with their levels
        self._ids = itertools.count(1)
        self._complaints: dict[str, float] = {}

    def record(self, now: float, kind: str, text: str, level: int = logging.INFO) -> Record:
        self.records.append(Record(next(self._ids), now, kind, text))
        self.say(text, level)
        return self.records[-1]

    def say(self, text: str, level: int = logging.INFO) -> None:
        self.lines.append((level, text))

    def complain(self, now: float, kind: str, text: str) -> None:
        """Record a fault that may recur many times a second."""
        while (
            self._complaints and now - self._complaints[oldest := next(iter(self._complaints))] > REPEAT_AFTER
        ):
            del self._complaints[oldest]
        if text not in self._complaints:
            self._complaints[text] = now
            self.record(now, kind, text, logging.WARNING)
