"""Which control connections can be read or written."""

from __future__ import annotations

import select
import threading
from selectors import EVENT_READ, EVENT_WRITE

from tieset_ctrl.errors import exit_on_error
from tieset_ctrl.openflow.connection import Connection
from tieset_ctrl.openflow.framework import announce, kernel_selector


class Ready:
    """The event that wakes the application when a socket is ready."""


class Poller:
    """Owns the selector, and the thread that wakes the fabric's. `Sessions` calls it."""

    def __init__(self) -> None:
        self._selector = kernel_selector()
        self._writing: set[Connection] = set()
        self._polled = threading.Event()
        threading.Thread(target=self._watch, name="tieset-poller", daemon=True).start()

    def add(self, connection: Connection) -> None:
        connection.socket.setblocking(False)
        self._selector.register(connection.socket.fileno(), EVENT_READ, connection)

    def remove(self, connection: Connection) -> None:
        self._writing.discard(connection)
        self._selector.unregister(connection.socket.fileno())

    def flush(self, connection: Connection) -> None:
        """Write what can be written now, and the rest as the switch takes it."""
        connection.flush()
        if bool(connection.unsent) != (connection in self._writing):
            self._writing ^= {connection}
            events = EVENT_READ | EVENT_WRITE if connection.unsent else EVENT_READ
            self._selector.modify(connection.socket.fileno(), events, connection)

    def poll(self) -> list[Connection]:
        """Read and write, without waiting. Gives the connections that were ready."""
        ready = self._selector.select(0)
        for key, events in ready:
            if events & EVENT_READ:
                key.data.read()
            if events & EVENT_WRITE:
                self.flush(key.data)
        return [key.data for key, _ in ready]

    def rearm(self) -> None:
        """After a `Ready`, there is no other until this is called."""
        self._polled.set()

    @exit_on_error()
    def _watch(self) -> None:
        event = Ready()
        while True:
            select.select([self._selector.fileno()], [], [])
            self._polled.clear()
            announce(event)
            self._polled.wait()
