"""The one thread that talks to all the databases."""

from __future__ import annotations

import contextlib
import logging
import math
import os
import select
import socket
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from selectors import EVENT_READ, EVENT_WRITE

from tieset_ctrl.config import Config
from tieset_ctrl.errors import exit_on_error
from tieset_ctrl.openflow.framework import kernel_selector
from tieset_ctrl.openflow.launcher import switch_context
from tieset_ctrl.openflow.listener import MAX_HANDSHAKES, RETRY_ACCEPT
from tieset_ctrl.openflow.tls import Tunnel, Untrusted
from tieset_ctrl.ovsdb.connection import DatabaseConnection, View
from tieset_ctrl.ovsdb.framing import BadDatabase
from tieset_ctrl.ovsdb.sources import Remote, check_ovsdb, remotes
from tieset_ctrl.pipeline.layout import MAX_SWITCHES
from tieset_ctrl.process.sockets import open_port

REDIAL_SECONDS = (0.25, 0.5, 1.0, 2.0)  # after each failure in a row; the last repeats
TICK_SECONDS = 0.25  # between looks at the deadlines

log = logging.getLogger("tieset")


@dataclass
class News:
    """Only the latest of each database, so that it cannot pile up."""

    views: dict[object, View | None] = field(default_factory=dict)  # by connection; None once it has ended
    searched: int = 0  # every connection that there was to find in this round has been reported
    refusals: list[str] = field(default_factory=list)


class Monitor:
    """Owns the connections and their thread. `DatabaseReader` calls it, on the fabric's thread."""

    def __init__(self, config: Config, wake: Callable[[], None]) -> None:
        """Opens the port. Raises UserError if it cannot."""
        for warning in check_ovsdb(config):
            log.warning("%s", warning)
        self._wake = wake
        self._remotes = remotes(config)
        has_ssl = any(remote.name.startswith("ssl:") for remote in self._remotes)
        self._client_context = switch_context(config, server_side=False) if has_ssl else None
        self._server, self._server_context = None, None
        self._selector = kernel_selector()
        if address := config.ovsdb.listen:
            self._server_context = switch_context(config)
            self._server = open_port(address, MAX_SWITCHES, "listen for switches' databases")
            self._server.setblocking(False)
            self._selector.register(self._server.fileno(), EVENT_READ)
            log.info("listening for databases on %s%s", address, ", with TLS" if self._server_context else "")
        self._accept_at = math.inf  # finite while it is out of files
        self._woken, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        self._selector.register(self._woken.fileno(), EVENT_READ)
        self._connections: dict[DatabaseConnection, Remote | None] = {}
        self._unread: dict[
            DatabaseConnection, None
        ] = {}  # callers that have yet to send their rows, oldest first
        self._reported: dict[DatabaseConnection, View] = {}
        self._round = 0
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="tieset-ovsdb", daemon=True)
        self._lock = threading.Lock()  # for the three below; never held across a system call
        self._news: News | None = None
        self._wanted: dict[object, int] = {}
        self._search = 0

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping = True
        self.request({}, 0)
        if self._thread.ident:
            self._thread.join()
        self._waker.close()

    @property
    def has_sources(self) -> bool:
        return bool(self._server) or any(
            not remote.is_optional or os.access(remote.path or "", os.W_OK) for remote in self._remotes
        )

    def request(self, wanted: Mapping[object, int], search: int) -> None:
        """Asks for a round trip on some connections, and for a search for new ones, each by its round."""
        with self._lock:
            self._wanted.update(wanted)
            self._search = max(self._search, search)
        with contextlib.suppress(OSError):  # it has been woken already, or has ended
            self._waker.send(b"!")

    def take_news(self) -> News | None:
        with self._lock:
            news, self._news = self._news, None
        return news

    @exit_on_error()
    def _run(self) -> None:
        tick_at = 0.0
        while not self._stopping:
            select.select([self._selector.fileno()], [], [], max(0.0, tick_at - time.monotonic()))
            now = time.monotonic()  # before the reading, so that our own delay is not taken for a peer's
            for key, _ in self._selector.select(0):
                if key.data:
                    self._serve(key.data, is_ready=True)
                elif key.fd == self._woken.fileno():
                    self._woken.recv(4096)
                    self._take_requests()
                else:
                    self._accept()
                time.sleep(0)  # green threads run only when we let them
            if now >= tick_at:
                self._tick(now)
                tick_at = now + (TICK_SECONDS if self._connections else REDIAL_SECONDS[1])
        for each in (*(c.socket for c in self._connections), self._server, self._woken, self._selector):
            if each:
                each.close()

    def _tick(self, now: float) -> None:
        for connection in [each for each in self._connections if now >= each.deadline]:
            self._serve(connection, now=now)
        for remote in self._remotes:
            if now >= remote.dial_at:
                self._dial(remote)
        if self._server and now >= self._accept_at:
            self._accept_at = math.inf
            self._selector.register(self._server.fileno(), EVENT_READ)

    def _take_requests(self) -> None:
        with self._lock:
            wanted, self._wanted, search = self._wanted, {}, self._search
        if search > self._round:
            self._accept()
            for remote in self._remotes:  # a local socket may have appeared since the last attempt
                if remote.dial_at < math.inf and (remote.path or not remote.failures):
                    self._dial(remote)
            self._round = search
            with self._telling() as news:
                news.searched = search
        for connection, round in wanted.items():
            if isinstance(connection, DatabaseConnection):
                connection.wanted = round
                self._serve(connection)

    def _dial(self, remote: Remote) -> None:
        try:
            peer = remote.dial()
        except OSError as error:
            self._redial_later(remote, error)
            return
        remote.dial_at = math.inf
        context = self._client_context if remote.name.startswith("ssl:") else None
        tunnel = Tunnel(context, server_side=False) if context else None
        connection = self._add(peer, remote.name, tunnel, remote)
        if remote.path or not remote.failures:
            self._report(connection)

    def _accept(self) -> None:
        for _ in range(MAX_HANDSHAKES):
            if not self._server or self._accept_at < math.inf:
                return
            try:
                peer, address = self._server.accept()
            except (BlockingIOError, ConnectionAbortedError):
                return
            except OSError as error:  # out of files, for now
                log.warning("cannot take a database's connection: %s", error)
                self._selector.unregister(self._server.fileno())
                self._accept_at = time.monotonic() + RETRY_ACCEPT
                return
            peer.setblocking(False)
            tunnel = Tunnel(self._server_context) if self._server_context else None
            connection = self._add(peer, address[0], tunnel, None)
            self._unread[connection] = None
            if len(self._unread) > MAX_HANDSHAKES or len(self._connections) > MAX_SWITCHES:
                self._end(next(iter(self._unread)), BadDatabase("there are too many connections"))
            self._serve(connection, is_ready=True)
            time.sleep(0)

    def _add(
        self, peer: socket.socket, name: str, tunnel: Tunnel | None, remote: Remote | None
    ) -> DatabaseConnection:
        if peer.family != socket.AF_UNIX:
            with contextlib.suppress(OSError):
                peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection = DatabaseConnection(peer, View(name, self._round), tunnel)
        self._connections[connection] = remote
        self._selector.register(peer.fileno(), EVENT_READ | EVENT_WRITE, connection)
        return connection

    def _serve(self, connection: DatabaseConnection, is_ready: bool = False, now: float = -math.inf) -> None:
        if connection not in self._connections:
            return
        was_read = connection.is_read
        try:
            if is_ready:
                connection.work()
            connection.tend(now)
        except (BadDatabase, Untrusted, OSError) as error:
            self._end(connection, error)
            return
        if is_ready or connection.unsent:
            events = EVENT_READ | EVENT_WRITE if connection.unsent else EVENT_READ
            self._selector.modify(connection.socket.fileno(), events, connection)
        if connection.is_read and not was_read:
            log.info("reading the database at %s", connection.view.name)
            self._unread.pop(connection, None)
            if remote := self._connections[connection]:
                remote.failures, remote.trouble = 0, ""
        if connection.is_up:  # so a stranger in its handshake holds nobody up
            self._report(connection)

    def _report(self, connection: DatabaseConnection) -> None:
        if self._reported.get(connection) is not connection.view:
            self._reported[connection] = connection.view
            with self._telling() as news:
                news.views[connection] = connection.view

    def _end(self, connection: DatabaseConnection, error: Exception) -> None:
        self._selector.unregister(connection.socket.fileno())
        connection.socket.close()
        self._unread.pop(connection, None)
        remote, name = self._connections.pop(connection), connection.view.name
        if connection.is_read:
            log.warning("lost the database at %s: %s", name, _cause(error))
        if remote:
            self._redial_later(remote, error, is_logged=connection.is_read)
        with self._telling() as news:
            if self._reported.pop(connection, None):
                news.views[connection] = None
            if not (remote or connection.is_read or isinstance(error, OSError)):
                news.refusals.append(f"a database at {name} is refused: {error}")

    def _redial_later(self, remote: Remote, error: Exception, is_logged: bool = False) -> None:
        remote.dial_at = time.monotonic() + REDIAL_SECONDS[min(remote.failures, len(REDIAL_SECONDS) - 1)]
        remote.failures += 1
        is_absent = remote.is_optional and isinstance(error, FileNotFoundError)
        if not (is_logged or is_absent or remote.trouble == _cause(error)):
            remote.trouble = _cause(error)
            log.warning("cannot read the database at %s: %s", remote.name, remote.trouble)

    @contextlib.contextmanager
    def _telling(self) -> Iterator[News]:
        with self._lock:
            is_first, self._news = not self._news, self._news or News()
            yield self._news
        if is_first:
            self._wake()


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error) or "it closed the connection"
