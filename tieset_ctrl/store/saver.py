"""Saves in the background, so that no recovery waits for a disk."""

from __future__ import annotations

import logging
import sqlite3
import threading
from collections import deque
from collections.abc import Callable
from pathlib import Path

from tieset_ctrl.errors import UserError
from tieset_ctrl.fabric.memory import Memory
from tieset_ctrl.store.sqlite import SqliteStore, default_path

RETRY_SECONDS = 5.0

log = logging.getLogger("tieset")


class Saver:
    def __init__(self, location: str | None) -> None:
        if location and "://" in location:
            raise UserError(
                f"the state must be the path of a file: {location.partition('://')[0]}:// is not supported"
            )
        self._store = SqliteStore(Path(location).expanduser() if location else default_path())
        self.memory = self._store.memory  # the latest offered; those that it overtakes are never written
        self._waiting: deque[Callable[[], None]] = deque()
        self._wake = threading.Event()
        self._closing = False
        self._thread = threading.Thread(target=self._run, name="tieset-store", daemon=True)
        self._thread.start()

    @property
    def path(self) -> Path:
        return self._store.path

    def offer(self, memory: Memory, when_on_disk: Callable[[], None] | None = None) -> None:
        self.memory = memory
        if when_on_disk:
            self._waiting.append(when_on_disk)
        self._wake.set()

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join()

    def _run(self) -> None:
        failing = last_round = False
        while not last_round:
            self._wake.wait(RETRY_SECONDS if failing else None)
            self._wake.clear()
            last_round = self._closing
            waiting = len(self._waiting)  # their memories are no newer than the one about to be read
            try:
                self._store.save(self.memory, durably=waiting > 0)
                for _ in range(waiting):
                    self._waiting.popleft()()
                failing = False
            except sqlite3.Error as error:
                if not failing:
                    log.error("cannot write the state file %s: %s. Forwarding goes on.", self.path, error)
                failing = True
        self._store.close()
