"""At most one deadline for each of many things."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Hashable, Iterator
from typing import Generic, TypeVar

Key = TypeVar("Key", bound=Hashable)


class Timers(Generic[Key]):
    """Owns the deadlines, in a heap."""

    def __init__(self) -> None:
        self._times: dict[Key, float] = {}
        self._heap: list[tuple[float, int, Key]] = []
        self._order = itertools.count()

    def __contains__(self, key: Key) -> bool:
        return key in self._times

    def __len__(self) -> int:
        return len(self._times)

    def set(self, key: Key, time: float) -> None:
        self._times[key] = time
        heapq.heappush(self._heap, (time, next(self._order), key))

    def set_no_later(self, key: Key, time: float) -> None:
        if time < self._times.get(key, math.inf):
            self.set(key, time)

    def cancel(self, key: Key) -> None:
        self._times.pop(key, None)

    @property
    def deadline(self) -> float:
        while self._heap and self._times.get(self._heap[0][2]) != self._heap[0][0]:
            heapq.heappop(self._heap)
        return self._heap[0][0] if self._heap else math.inf

    def take_due(self, now: float) -> Iterator[Key]:
        while self.deadline <= now:
            key = heapq.heappop(self._heap)[2]
            del self._times[key]
            yield key
