"""Limits how much refused connections can add to the log and the events."""

from __future__ import annotations

from tieset_ctrl.fabric.core.event_log import REPEAT_AFTER

MOST_NAMED = 20  # in each REPEAT_AFTER, which is also how long the event log takes to repeat one


class Refusals:
    """Owns the count of refused connections, and the reasons logged of late. `Sessions` calls it."""

    def __init__(self) -> None:
        self.count = 0
        self._named: dict[str, float] = {}

    def record(self, text: str, now: float) -> str:
        """Gives the text to log."""
        self.count += 1
        self._named = {named: when for named, when in self._named.items() if now - when <= REPEAT_AFTER}
        if text not in self._named and len(self._named) >= MOST_NAMED:
            return "more connections are being refused than can be named"
        self._named.setdefault(text, now)
        return text
