"""The one thread on which every emulated switch runs."""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


class LoopThread:
    """Owns the event loop, its thread, and the exceptions not yet raised to a caller."""

    def __init__(self) -> None:
        self._loop = asyncio.new_event_loop()
        self._loop.set_exception_handler(self._note_fault)
        self._faults: list[BaseException] = []
        self._thread = threading.Thread(target=self._loop.run_forever, name="emulator", daemon=True)
        self._thread.start()

    def call(self, action: Callable[[], T]) -> T:
        """Run it there, between two messages. Also raises whatever has gone wrong there meanwhile."""

        async def act() -> T:
            return action()

        result = asyncio.run_coroutine_threadsafe(act(), self._loop).result()
        self._raise_fault()
        return result

    def stop(self) -> None:
        async def cancel_tasks() -> None:
            tasks = asyncio.all_tasks() - {asyncio.current_task()}
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

        asyncio.run_coroutine_threadsafe(cancel_tasks(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
        self._raise_fault()

    def _note_fault(self, _: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        self._faults.append(context.get("exception") or RuntimeError(context["message"]))

    def _raise_fault(self) -> None:
        if self._faults:
            first, self._faults = self._faults[0], []
            raise first
