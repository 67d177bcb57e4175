"""Counts events, and times recoveries."""

from __future__ import annotations

import collections
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Histogram

from tieset_ctrl.events import KINDS, Event, EventFailure, EventRecovery
from tieset_ctrl.fabric.core.event_log import Json
from tieset_ctrl.tiesets.mesh import FailureClass

REMEMBERED = 10_000  # failures
SECONDS = (0.01, 0.025, 0.05, 0.1, 0.15, 0.25, 0.5, 1, 2.5, 5, 10)
# A counter that first appears at 1 shows no increase, so these start at 0.
FAILURE_CLASSES = (*get_args(FailureClass), "cotree")
WARNING_KINDS = sorted(
    kind for kind, cls in KINDS.items() if any(text.startswith("!") for text in cls.SENTENCES.values())
)


class EventMetrics:
    """Owns the counters and histograms of events. The fabric's thread gives it each one."""

    def __init__(self, registry: CollectorRegistry) -> None:
        def histogram(name: str, until: str) -> Histogram:
            text = f"From hearing that a tree link is down until {until}."
            return Histogram(name, text, buckets=SECONDS, registry=registry)

        self._failures = Counter("tieset_failures", "Links that went down.", ["class"], registry=registry)
        self._warnings = Counter("tieset_warnings", "Events that are warnings.", ["kind"], registry=registry)
        self._steps = {
            "committed": histogram("tieset_recovery_seconds", "the switches forward on the new tree"),
            "protected": histogram("tieset_reprotection_seconds", "every link that can have a wrap has one"),
        }
        self._trees_left: dict[
            tuple[str | None, float], collections.Counter[str]
        ] = {}  # by failure, then step
        for name in FAILURE_CLASSES:
            self._failures.labels(name)
        for kind in WARNING_KINDS:
            self._warnings.labels(kind)

    def note(self, json: Json) -> None:
        event = Event.from_json(json)
        if event.is_update:
            if isinstance(event, EventRecovery):
                self._time(event)
            return
        if isinstance(event, (EventRecovery, EventFailure)):
            failure = event.link, event.time  # the same in the event of each tree that held the link
            is_known = failure in self._trees_left
            self._trees_left.setdefault(failure, collections.Counter()).update(self._steps.keys())
            if is_known:
                return
            if len(self._trees_left) > REMEMBERED:
                del self._trees_left[next(iter(self._trees_left))]
            self._failures.labels(getattr(event, "failure_class", None) or "cotree").inc()
        if event.level == "warning":
            self._warnings.labels(event.kind).inc()

    def _time(self, event: EventRecovery) -> None:
        """A failure has reached a step when the last tree has."""
        step, left = event.steps[-1], self._trees_left.get((event.link, event.time))
        if left and step["name"] in left:
            left[step["name"]] -= 1
            if not left[step["name"]]:
                self._steps[step["name"]].observe(step["ms"] / 1000)
