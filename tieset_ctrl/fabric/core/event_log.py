"""What happened, for the log, the API and the stored state."""

from __future__ import annotations

import logging
from collections import deque
from dataclasses import replace
from typing import Any, TypeAlias, TypeVar

from tieset_ctrl.events import Event, SwapEvent
from tieset_ctrl.fabric.core.part import Part
from tieset_ctrl.fabric.core.settings import Settings
from tieset_ctrl.topology.model import parse_link

Json: TypeAlias = dict[str, Any]
E = TypeVar("E", bound=Event)

MAX_LINES = 1000
REPEAT_AFTER = 60.0  # seconds before the same complaint is recorded again


class EventLog(Part):
    """Owns the history of events, and the events and log lines that the process has yet to take."""

    def __init__(self, settings: Settings, history: dict[int, Json], epoch: float) -> None:
        """`epoch` is the Unix time at which the fabric's own time was zero."""
        self.events = dict(sorted(history.items()))  # an event is replaced, never edited
        self.epoch = epoch
        self._news: deque[Json] = deque(maxlen=MAX_LINES)
        self._lines: deque[tuple[int, str]] = deque(maxlen=MAX_LINES)
        self._settings = settings
        self._last_id = max(history, default=0)
        self._complaints: dict[Event, float] = {}

    def save(self) -> dict[str, Any]:
        return {"events": dict(self.events)}

    def record(self, now: float, event: E) -> E:
        self._last_id += 1
        event = replace(
            event,
            id=self._last_id,
            time=round(self.epoch + now, 6),
            level="warning" if event.is_warning else "info",
            text=self._prefix(event) + event.describe(self._settings.name),
        )
        self.events[event.id] = {}
        self.replace(event)
        while len(self.events) > self._settings.config.event_history:
            del self.events[next(iter(self.events))]
        self._lines.append((logging.WARNING if event.is_warning else logging.INFO, event.text))
        return event

    def replace(self, event: Event) -> None:
        json = event.to_json()
        if event.id in self.events:
            self.events[event.id] = json
        self._news.append(json)
        self.revision += 1

    def complain(self, now: float, event: Event) -> None:
        """Record a fault that may recur many times a second."""
        while (
            self._complaints and now - self._complaints[oldest := next(iter(self._complaints))] > REPEAT_AFTER
        ):
            del self._complaints[oldest]
        if event not in self._complaints:
            self._complaints[event] = now
            self.record(now, event)

    def say_tieset(self, event: SwapEvent) -> None:
        if event.ring and event.messages is not None:
            ring = " - ".join(self._settings.name(int(dpid, 16)) for dpid in event.ring["switches"])
            tieset = self._settings.name.respell(event.tieset or "")
            sent = ", ".join(f"{count} {name}" for name, count in event.messages.items())
            self._lines.append((logging.INFO, f"  tie-set {tieset} ({ring}): {sent}"))

    def say_finished(self, event: SwapEvent) -> None:
        steps = {step["name"]: step["ms"] for step in event.steps}
        times = ", ".join(f"{name} after {steps[name]:.0f} ms" for name in ("protected", "committed"))
        opened = self._settings.mention(parse_link(event.opened or ""))
        self._lines.append((logging.INFO, f"  {self._prefix(event)}{opened} is in the tree: {times}"))

    def take_news(self) -> list[Json]:
        """The events that are new, or have gained a step."""
        return [self._news.popleft() for _ in range(len(self._news))]

    def take_lines(self) -> list[tuple[int, str]]:
        """For the log, with their levels."""
        return [self._lines.popleft() for _ in range(len(self._lines))]

    def _prefix(self, event: Event) -> str:
        tree = event.tree if isinstance(event, SwapEvent) else None
        return f"tree {tree}: " if tree is not None and self._settings.config.tree_count > 1 else ""
