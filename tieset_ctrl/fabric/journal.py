"""What happened, for the log, the API and the state file."""

from __future__ import annotations

import logging
import re
from collections import deque
from typing import Any, TypeAlias

from tieset_ctrl.fabric.settings import Settings

Json: TypeAlias = dict[str, Any]

MAX_LINES = 1000
REPEAT_AFTER = 60.0  # seconds before the same complaint is recorded again

_SWITCH = r"s([0-9a-f]{1,16})"
_MENTION = re.compile(rf"(?<![\w-]){_SWITCH}(p\d+(?:-{_SWITCH}p\d+)?)?\b")


class Journal:
    def __init__(self, settings: Settings, history: dict[int, Json], epoch: float) -> None:
        """`epoch` is the Unix time at which the fabric's own time was zero."""
        self.events = dict(sorted(history.items()))  # an event is replaced, never edited
        self.news: deque[Json] = deque(maxlen=MAX_LINES)  # new or changed events; the reader clears it
        self.lines: deque[tuple[int, str]] = deque(maxlen=MAX_LINES)  # for the log, with their levels
        self.revision = 0
        self.epoch = epoch
        self._settings = settings
        self._last_id = max(history, default=0)
        self._complaints: dict[str, float] = {}

    def record(self, now: float, kind: str, text: str, level: int = logging.INFO, **details: Any) -> Json:
        return self.record_verbatim(now, kind, self.with_names(text), level, **details)

    def record_verbatim(self, now: float, kind: str, text: str, level: int, **details: Any) -> Json:
        self._last_id += 1
        event = {
            "id": self._last_id,
            "time": round(self.epoch + now, 6),
            "kind": kind,
            "level": logging.getLevelName(level).lower(),
            "text": text,
            **details,
        }
        self.events[self._last_id] = event
        while len(self.events) > self._settings.config.event_history:
            del self.events[next(iter(self.events))]
        self.replace(event)
        self.lines.append((level, text))
        return event

    def replace(self, event: Json) -> None:
        if event["id"] in self.events:
            self.events[event["id"]] = event
        self.news.append(event)
        self.revision += 1

    def say(self, text: str, level: int = logging.INFO) -> None:
        self.lines.append((level, self.with_names(text)))

    def complain(self, now: float, kind: str, text: str) -> None:
        """Record a fault that may recur many times a second."""
        while (
            self._complaints and now - self._complaints[oldest := next(iter(self._complaints))] > REPEAT_AFTER
        ):
            del self._complaints[oldest]
        if text not in self._complaints:
            self._complaints[text] = now
            self.record(now, kind, text, logging.WARNING)

    def with_names(self, text: str) -> str:
        """Switches go by the operator's names. Ports and links keep their ids, with the names beside them."""

        def named(found: re.Match[str]) -> str:
            labels = [digits for digits in (found[1], found[3]) if digits]
            names = [self._settings.name(int(digits, 16)) for digits in labels]
            if names == [f"s{digits}" for digits in labels]:
                return found[0]
            return f"{found[0]} ({' to '.join(names)})" if found[2] else names[0]

        return _MENTION.sub(named, text) if self._settings.config.switches else text
