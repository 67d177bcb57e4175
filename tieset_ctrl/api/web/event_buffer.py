"""The latest events, held once for all streams. A stream is only a position in them."""

from __future__ import annotations

import asyncio
import contextlib
import itertools
import json
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable
from typing import Any, NamedTuple

WINDOW = 4096  # events by which a stream may fall behind; then it is ended, and its client resumes
HEARTBEAT_SECONDS = 5.0
HEARTBEAT = b": alive\n\n"


class Item(NamedTuple):
    id: int
    data: bytes

    @classmethod
    def of(cls, event: dict[str, Any]) -> Item:
        return cls(event["id"], json.dumps(event).encode())


class EventBuffer:
    """Owns the latest events. RpcClient publishes them, and each stream follows them."""

    def __init__(self) -> None:
        self._items: deque[Item] = deque(maxlen=WINDOW)
        self._grown = asyncio.Event()
        self.position = 0  # how many have been published

    def publish(self, event: dict[str, Any]) -> None:
        self._items.append(Item.of(event))
        self.position += 1
        self._grown.set()
        self._grown = asyncio.Event()

    async def follow(
        self, position: int, history: list[dict[str, Any]], after: int, allowed: Callable[[], bool]
    ) -> AsyncIterator[bytes]:
        """Server-sent events: those of `history` after that id, then all published since `position`."""
        missed = [Item.of(event) for event in history if event["id"] > after]
        newest = max((event["id"] for event in history), default=0)
        del history  # a stream lasts for days
        fresh = [item for item in self._since(position) or () if item not in missed[-WINDOW:]]
        position = self.position
        text = HEARTBEAT + _as_text(missed, 0)
        del missed
        while allowed():
            yield text + _as_text(fresh, newest)
            newest = max([newest, *(item.id for item in fresh)])
            if position == self.position:
                with contextlib.suppress(asyncio.TimeoutError):
                    await asyncio.wait_for(self._grown.wait(), HEARTBEAT_SECONDS)
            if (found := self._since(position)) is None:
                return
            position, fresh, text = self.position, found, b"" if found else HEARTBEAT

    def _since(self, position: int) -> list[Item] | None:
        count = self.position - position
        if count > len(self._items):
            return None
        return list(itertools.islice(reversed(self._items), count))[::-1]


def _as_text(items: Iterable[Item], newest: int) -> bytes:
    """An event that comes again must not take the client's Last-Event-ID back with it."""
    parts = []
    for item in items:
        newest = max(newest, item.id)
        parts.append(b"id: %d\ndata: %s\n\n" % (newest, item.data))
    return b"".join(parts)
