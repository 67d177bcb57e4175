"""Saves in the background, so that no recovery waits for a disk or for etcd."""

from __future__ import annotations

import logging
import threading
from collections import deque
from collections.abc import Callable
from functools import partial

from tieset_ctrl.errors import Unavailable, exit_on_error
from tieset_ctrl.fabric.core.snapshot import Snapshot
from tieset_ctrl.store.protocol import Term

RETRY_SECONDS = 0.5

log = logging.getLogger("tieset")


class Saver:
    """Owns the latest snapshot offered, and the thread that writes it."""

    def __init__(self, term: Term, run: Callable[[Callable[[], None]], None] = lambda save: save()) -> None:
        """`run` makes each save, and may do so on yet another thread."""
        self.trouble: str | None = None  # while saves fail
        self._term = term
        self._run_save = run
        self._snapshot = term.snapshot  # the latest offered; those that it overtakes are never written
        self._waiting: deque[Callable[[bool], None]] = deque()
        self._wake = threading.Event()
        self._closing = False
        self._thread = threading.Thread(target=self._run, name="tieset-store", daemon=True)
        self._thread.start()

    def offer(self, snapshot: Snapshot, when_done: Callable[[bool], None] | None = None) -> None:
        """`when_done` learns whether it was stored, which it may not be if the term ends first."""
        self._snapshot = snapshot
        if when_done:
            self._waiting.append(when_done)
        self._wake.set()

    def close(self, wait: bool = True) -> None:
        self._closing = True
        self._wake.set()
        if wait:
            self._thread.join()

    @exit_on_error()
    def _run(self) -> None:
        last_round = False
        while not last_round:
            self._wake.wait(RETRY_SECONDS if self.trouble else None)
            self._wake.clear()
            last_round = self._closing
            waiting = len(self._waiting)  # their snapshots are no newer than the one about to be read
            try:
                self._run_save(partial(self._term.save, self._snapshot, durably=waiting > 0))
            except Unavailable as error:
                if not (self.trouble or self._term.is_over):
                    log.error("the state is not being saved: %s. Forwarding goes on.", error)
                self.trouble = str(error)
            else:
                if self.trouble:
                    log.info("the state is being saved again")
                self.trouble = None
                for _ in range(waiting):
                    self._waiting.popleft()(True)
        while self._waiting:
            self._waiting.popleft()(False)
