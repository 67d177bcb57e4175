"""The running controller: one thread owns the fabric, and everything else sends it messages."""

from __future__ import annotations

import contextlib
import gc
import logging
import math
import os
import queue
import threading
import time
from collections.abc import Callable
from concurrent import futures
from typing import Any, TypeVar

from tieset_ctrl.api.mailbox import Mailbox
from tieset_ctrl.api.server import serve
from tieset_ctrl.circuits.finishing import load_solver
from tieset_ctrl.config import Config
from tieset_ctrl.domains.messages import Message
from tieset_ctrl.fabric import protocol
from tieset_ctrl.fabric.fabric import Fabric
from tieset_ctrl.fabric.journal import Json
from tieset_ctrl.metrics.page import Page
from tieset_ctrl.openflow.sessions import Sessions
from tieset_ctrl.pipeline.entries import Tables
from tieset_ctrl.store.saver import Saver
from tieset_ctrl.topology.model import Dpid

T = TypeVar("T")

ANSWER_SECONDS = 10.0
ABSENT_SECONDS = 20.0  # for which readiness waits for a remembered switch; Open vSwitch redials within 8
SAVING_SHARE = 0.05  # of the thread's time, at most, goes on snapshots for the state file
# A full collection stops everything for as long as it takes to visit every table entry.
COLLECTION_THRESHOLDS = (20_000, 20, 1000)

log = logging.getLogger("tieset")


class Service:
    def __init__(self, config: Config) -> None:
        """Opens the state and the API's port. Raises UserError if it cannot."""
        self._saver = Saver(config.state)
        now = time.monotonic()
        self._fabric = Fabric(
            config, self._saver.memory, now, time.time_ns(), time.monotonic, time.time() - now
        )
        self._sessions = Sessions(self._handle)
        self._inbox: queue.Queue[Any] = queue.Queue()  # a framework's event, or None to wake
        self._errands: queue.Queue[Callable[[], None]] = queue.Queue()
        self._mailbox = Mailbox()
        self._subscribers: list[Callable[[Json], None]] = []
        self._after_acting: list[Callable[[], None]] = []
        self._saved_revision = 0
        self._announced = (0, 0)
        self._next_save = -math.inf
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="tieset", daemon=True)
        self._solver_loader = threading.Thread(target=load_solver, name="tieset-solver", daemon=True)
        self.ready = False  # and once it is, it stays so
        self._wait_for_absent_until = now + ABSENT_SECONDS
        self._metrics = Page(self)
        self._api = serve(self, config.api)
        scheme = "https" if config.api_tls else "http"
        log.info("API on %s://%s/api/v1, state in %s", scheme, config.api, self._saver.path)
        gc.freeze()
        gc.set_threshold(*COLLECTION_THRESHOLDS)
        self._thread.start()

    @property
    def config(self) -> Config:
        return self._fabric.settings.config

    def deliver(self, event: Any) -> None:
        self._inbox.put(event)

    def hear(self, peer: str, messages: list[Message]) -> None:
        self._mailbox.put(peer, messages)
        self.deliver(None)

    def stop(self) -> None:
        """The switches keep their tables, and go on forwarding."""
        self._stopping = True
        self.deliver(None)
        self._thread.join()
        self._saver.close()

    def subscribe(self, listener: Callable[[Json], None]) -> None:
        """It gets each new event, and again when that gains a step, on the fabric's thread."""
        self._subscribers.append(listener)

    def look(self, view: Callable[[Fabric], T]) -> T:
        def start(_: Sessions, answer: Callable[[T], None]) -> None:
            answer(view(self._fabric))

        return self.ask_switches(start)

    def change(self, action: Callable[[Fabric, float], T]) -> T:
        """Returns once the fabric has acted on the change, and it is on disk."""

        def start(_: Sessions, answer: Callable[[T], None]) -> None:
            result = action(self._fabric, time.monotonic())
            self._after_acting.append(lambda: self._save(lambda: answer(result)))

        return self.ask_switches(start)

    def reload(self, config: Config) -> None:
        self.change(lambda fabric, now: fabric.reconfigure(config, now))
        self._api.announce_settings()

    def metrics(self) -> bytes:
        return self._metrics.render()

    def traffic(self) -> list[Json]:
        return self._metrics.traffic.of_links()

    def read_tables(self, dpid: Dpid) -> Tables | None:
        def start(sessions: Sessions, answer: Callable[[Tables | None], None]) -> None:
            if session := sessions.by_dpid.get(dpid):
                session.read_tables(answer)
                sessions.flush(session)
            else:
                answer(None)

        return self.ask_switches(start)

    def ask_switches(self, start: Callable[[Sessions, Callable[[T], None]], None]) -> T:
        """Run `start` on the fabric's thread, and wait for it to answer, then or later."""
        future: futures.Future[T] = futures.Future()

        def errand() -> None:
            if not future.set_running_or_notify_cancel():
                return
            try:
                start(self._sessions, future.set_result)
            except Exception as error:  # a fault in a view is that request's alone
                future.set_exception(error)

        self._errands.put(errand)
        self.deliver(None)
        try:
            return future.result(ANSWER_SECONDS)
        except futures.TimeoutError:
            future.cancel()
            raise TimeoutError from None

    def _run(self) -> None:
        try:
            while not self._stopping:
                self._wait()
                self._act()
                self._keep_records()
                self.ready = self.ready or self._has_taken_over()
                if not self._errands.empty():  # one at a time, so that a switch never waits behind a queue
                    self._errands.get()()
            self._save()
        except Exception:
            # The switches forward on, and a new process picks up from their tables. Limping on is worse.
            log.exception("internal error; stopping")
            os._exit(1)

    def _has_taken_over(self) -> bool:
        waiting = self._fabric.switches.absent and time.monotonic() < self._wait_for_absent_until
        return not waiting and self._fabric.converged

    def _wait(self) -> None:
        now = time.monotonic()
        save_at = self._next_save if self._fabric.revision != self._saved_revision else math.inf
        wait = min(self._fabric.deadline, self._sessions.deadline(now), save_at) - now
        with contextlib.suppress(queue.Empty):
            if wait > 0 and self._errands.empty() and not self._after_acting and not self._mailbox:
                self._receive(self._inbox.get(timeout=wait))
            else:
                time.sleep(0)  # green threads run only when we let them
            while True:
                self._receive(self._inbox.get_nowait())

    def _receive(self, event: Any) -> None:
        if event is not None:
            self._sessions.receive(event)

    def _handle(self, event: protocol.Event) -> None:
        self._fabric.handle(event, time.monotonic())

    def _act(self) -> None:
        self._fabric.journal.epoch = time.time() - time.monotonic()  # the wall clock may have been set
        self._sessions.tick(time.monotonic())
        for peer, messages in self._mailbox.take_turn():
            self._fabric.peering.hear(peer, messages, time.monotonic())
        for command in self._fabric.advance(time.monotonic()):
            self._sessions.send(command)
            if isinstance(command, protocol.Wave) and command.batches:
                os.sched_yield()  # a switch on this machine is woken on our core, and would wait for the rest
        self._sessions.flush()
        for peer, messages in self._fabric.peering.take_outbox().items():
            self._api.signal(peer, messages)

    def _keep_records(self) -> None:
        if (stamp := (self._fabric.revision, self._fabric.switches.changes_sent)) != self._announced:
            self._announced = stamp
            self._api.announce_change()
        journal = self._fabric.journal
        while journal.lines:
            level, text = journal.lines.popleft()
            log.log(level, "%s", text)
        while journal.news:
            event = journal.news.popleft()
            for listener in self._subscribers:
                listener(event)
        while self._after_acting:
            self._after_acting.pop()()
        if self._fabric.circuits.ledger.bookings and self._solver_loader.ident is None:
            self._solver_loader.start()
        if self._fabric.revision != self._saved_revision and time.monotonic() >= self._next_save:
            self._save()

    def _save(self, when_on_disk: Callable[[], None] | None = None) -> None:
        began = time.monotonic()
        self._saved_revision = self._fabric.revision
        self._saver.offer(self._fabric.remember(), when_on_disk)
        self._next_save = began + (time.monotonic() - began) / SAVING_SHARE
