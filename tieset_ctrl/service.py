"""The running controller: one thread owns the fabric, and everything else sends it messages."""

from __future__ import annotations

import logging
import os
import queue
import threading
import time
from collections.abc import Callable
from concurrent import futures
from typing import Any, TypeVar

from tieset_ctrl.api.server import serve
from tieset_ctrl.config import Config
from tieset_ctrl.fabric import protocol
from tieset_ctrl.fabric.fabric import Fabric
from tieset_ctrl.openflow.sessions import Sessions
from tieset_ctrl.pipeline.entries import Tables
from tieset_ctrl.store.saver import Saver
from tieset_ctrl.topology.model import Dpid

T = TypeVar("T")

MAX_BATCH_SECONDS = 0.005  # of taking events in, before acting on them
ANSWER_SECONDS = 10.0

log = logging.getLogger("tieset")


class Service:
    def __init__(self, config: Config) -> None:
        """Opens the state and the API's port. Raises UserError if it cannot."""
        self._saver = Saver(config.state)
        self._fabric = Fabric(config, self._saver.memory, time.monotonic(), time.time_ns(), time.monotonic)
        self._sessions = Sessions(self._handle)
        self._inbox: queue.Queue[tuple[float, Any]] = queue.Queue()  # a framework's event, or None to wake
        self._errands: queue.Queue[Callable[[], None]] = queue.Queue()
        self._heard_at = 0.0
        self._saved_revision = 0
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="tieset", daemon=True)
        serve(self, config.api)
        log.info("API on http://%s/api/v1, state in %s", config.api, self._saver.path)
        self._thread.start()

    @property
    def epoch(self) -> float:
        return time.time() - time.monotonic()

    def deliver(self, event: Any) -> None:
        self._inbox.put((time.monotonic(), event))

    def stop(self) -> None:
        """The switches keep their tables, and go on forwarding."""
        self._stopping = True
        self.deliver(None)
        self._thread.join()
        self._saver.close()

    def look(self, view: Callable[[Fabric], T]) -> T:
        def start(answer: Callable[[T], None]) -> None:
            answer(view(self._fabric))

        return self._ask(start)

    def read_tables(self, dpid: Dpid) -> Tables | None:
        def start(answer: Callable[[Tables | None], None]) -> None:
            if session := self._sessions.by_dpid.get(dpid):
                session.read_tables(answer)
                self._sessions.flush(session)
            else:
                answer(None)

        return self._ask(start)

    def _ask(self, start: Callable[[Callable[[T], None]], None]) -> T:
        future: futures.Future[T] = futures.Future()

        def errand() -> None:
            try:
                start(future.set_result)
            except Exception as error:  # a fault in a view is that request's alone
                future.set_exception(error)

        self._errands.put(errand)
        self.deliver(None)
        try:
            return future.result(ANSWER_SECONDS)
        except futures.TimeoutError:
            raise TimeoutError from None

    def _run(self) -> None:
        try:
            while not self._stopping:
                self._take_events()
                self._act()
                self._keep_records()
                if not self._errands.empty():  # one at a time, so that a switch never waits behind a queue
                    self._errands.get()()
        except Exception:
            # The switches forward on, and a new process picks up from their tables. Limping on is worse.
            log.exception("internal error; stopping")
            os._exit(1)

    def _take_events(self) -> None:
        now = time.monotonic()
        wait = min(self._fabric.deadline, self._sessions.deadline(now)) - now if self._errands.empty() else 0
        try:
            if wait <= 0:
                time.sleep(0)  # green threads run only when we let them
            item = self._inbox.get(timeout=wait) if wait > 0 else self._inbox.get_nowait()
            until = time.monotonic() + MAX_BATCH_SECONDS
            while True:
                self._heard_at, event = item
                if event is not None:
                    self._sessions.receive(event)
                if time.monotonic() > until:
                    return
                item = self._inbox.get_nowait()
        except queue.Empty:
            return

    def _handle(self, event: protocol.Event) -> None:
        self._fabric.handle(event, self._heard_at)

    def _act(self) -> None:
        self._heard_at = now = time.monotonic()
        self._sessions.tick(now)
        for command in self._fabric.advance(now):
            self._sessions.send(command)
            if isinstance(command, protocol.Wave) and command.batches:
                time.sleep(0)  # let it leave while we work out the next
        self._sessions.flush()

    def _keep_records(self) -> None:
        lines = self._fabric.journal.lines
        while lines:
            level, text = lines.popleft()
            log.log(level, "%s", text)
        if self._fabric.revision != self._saved_revision:
            self._saved_revision = self._fabric.revision
            self._saver.offer(self._fabric.remember())
