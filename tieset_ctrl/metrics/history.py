"""Counts events, and times recoveries."""

from __future__ import annotations

from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Histogram

from tieset_ctrl.fabric.journal import Json
from tieset_ctrl.tiesets.mesh import FailureClass

SECONDS = (0.01, 0.025, 0.05, 0.1, 0.15, 0.25, 0.5, 1, 2.5, 5, 10)
# A counter that first appears at 1 shows no increase, so these start at 0.
FAILURE_CLASSES = (*get_args(FailureClass), "cotree")
WARNING_KINDS = ("audit", "failure", "host", "limit", "loop", "port", "recovery", "switch")


class History:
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
        self._last_id = 0
        for name in FAILURE_CLASSES:
            self._failures.labels(name)
        for kind in WARNING_KINDS:
            self._warnings.labels(kind)

    def note(self, event: Json) -> None:
        """An event comes again for each step that it gains."""
        kind = event["kind"]
        if event["id"] > self._last_id:
            self._last_id = event["id"]
            if event["level"] == "warning":
                self._warnings.labels(kind).inc()
            if kind in ("recovery", "failure"):
                self._failures.labels(event.get("class") or "cotree").inc()
        elif kind == "recovery" and (step := event["steps"][-1])["name"] in self._steps:
            self._steps[step["name"]].observe(step["ms"] / 1000)
