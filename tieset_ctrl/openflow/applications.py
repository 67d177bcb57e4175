"""Sends events to the other applications of this process, and never waits for one."""

from __future__ import annotations

import logging
import queue
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from tieset_ctrl.errors import exit_on_error
from tieset_ctrl.openflow.framework import App, app_manager, ofp_event
from tieset_ctrl.quantities import counted

MAX_BACKLOG = 10_000  # events, for each application
STOP_SECONDS = 2.0

log = logging.getLogger("tieset")


class Backlog:
    """Owns the events that wait for room in one application's short queue. Any thread may add one."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._sends: queue.Queue[Callable[[], None]] = queue.Queue(MAX_BACKLOG)
        self._dropped = 0
        threading.Thread(target=self._relay, name=f"tieset-to-{name}", daemon=True).start()

    def add(self, send: Callable[[], None]) -> None:
        try:
            self._sends.put_nowait(send)
        except queue.Full:
            self._dropped += 1
            if self._dropped == 1:
                text = "the application %s is %d events behind; further ones for it are dropped"
                log.warning(text, self._name, MAX_BACKLOG)

    @exit_on_error()
    def _relay(self) -> None:
        while True:
            self._sends.get()()
            if self._dropped and self._sends.empty():
                dropped, self._dropped = self._dropped, 0
                log.warning(
                    "the application %s has caught up, and missed %s", self._name, counted(dropped, "event")
                )


def decouple(ours: Any) -> None:
    """The framework's `send_event` waits while a queue is full, and its `stop` until a handler returns."""
    backlogs: dict[str, Backlog] = {}
    lock = threading.Lock()

    def send_event(sender: Any, name: str, event: object, state: str | None = None) -> None:
        send: Callable[[], None] = partial(App.send_event, sender, name, event, state)
        if name == ours.name:
            return send()
        with lock:
            if name not in backlogs:
                backlogs[name] = Backlog(name)
        return backlogs[name].add(send)

    for sender in (ours, app_manager.lookup_service_brick(ofp_event.NAME)):
        sender.send_event = partial(send_event, sender)
    for app in app_manager.SERVICE_BRICKS.values():
        app.stop = partial(_stop, app.name, app.stop)


def _stop(name: str, stop: Callable[[], None]) -> None:
    thread = threading.Thread(target=stop, daemon=True)
    thread.start()
    thread.join(STOP_SECONDS)
    if thread.is_alive():
        log.warning("the application %s does not stop, and is not waited for", name)
