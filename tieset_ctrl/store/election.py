"""Polls the store in the background, to keep the lead or to take it."""

from __future__ import annotations

import logging
import math
import threading
import time
from collections.abc import Callable

from tieset_ctrl.errors import Unavailable, UserError, exit_on_error
from tieset_ctrl.store.protocol import Standing, Store

START_SECONDS = 3.0  # for which a start waits for etcd, which may be choosing its own leader
RETRY_SECONDS = 0.25

log = logging.getLogger("tieset")


class Election:
    """Owns the store, the last answer about who leads, and the thread that polls for it."""

    def __init__(self, store: Store) -> None:
        """Raises UserError if the store cannot be used."""
        self.store = store
        self.trouble: str | None = None  # while it cannot be
        self.standing = _first_poll(store)
        self._closing = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self, on_change: Callable[[], None]) -> None:
        if self.store.poll_seconds < math.inf:
            self._thread = threading.Thread(
                target=self._run, args=[on_change], name="tieset-lease", daemon=True
            )
            self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread:
            self._thread.join()
        self.store.close()

    @exit_on_error()
    def _run(self, on_change: Callable[[], None]) -> None:
        while not self._closing.wait(RETRY_SECONDS if self.trouble else self.store.poll_seconds):
            before = self.standing, self.trouble
            try:
                self.standing, self.trouble = self.store.poll(), None
            except UserError as error:
                self.trouble = str(error)
            if self.trouble and not before[1]:
                log.error("%s", self.trouble)
            elif before[1] and not self.trouble:
                log.info("%s can be used again", self.store)
            if self.standing.term is not before[0].term or self.standing.snapshot is not before[0].snapshot:
                on_change()


def _first_poll(store: Store) -> Standing:
    give_up = time.monotonic() + START_SECONDS
    while True:
        try:
            return store.poll()
        except Unavailable:
            if time.monotonic() > give_up:
                raise
            time.sleep(RETRY_SECONDS)
