"""What the metrics need from the running controller."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from tieset_ctrl.fabric.core.event_log import Json
from tieset_ctrl.fabric.fabric import Fabric
from tieset_ctrl.openflow.sessions import Sessions

T = TypeVar("T")


class MetricsSource(Protocol):
    @property
    def leads(self) -> bool: ...

    def subscribe(self, listener: Callable[[Json], None]) -> None: ...

    def look(self, view: Callable[[Fabric], T]) -> T: ...

    def ask_switches(self, start: Callable[[Sessions, Callable[[T], None]], None]) -> T: ...


@dataclass(eq=False)
class SourceCollector:
    """Keeps nothing between scrapes. A registry calls its `collect`."""

    source: MetricsSource


def batches(items: Sequence[T], size: int) -> Iterator[Sequence[T]]:
    """A recovery waits for one batch of a scrape's work, never for all of it."""
    return (items[start : start + size] for start in range(0, len(items), size))
