"""Accepts connections, and closes those that hold a place or memory and do nothing with it.

One rule covers half-sent requests, stalled TLS handshakes and clients that never read: a connection lasts
only while something is being sent to it. When there is no room, the one silent longest goes early.
"""

from __future__ import annotations

import asyncio
import asyncio.sslproto
import contextlib
import logging
import resource
import socket
import ssl
import time
from collections import Counter

from tieset_ctrl.api.web.http_connection import PIECE_BYTES, App, HttpConnection
from tieset_ctrl.api.web.rpc_client import RpcClient
from tieset_ctrl.errors import UserError
from tieset_ctrl.process.sockets import server_context

MAX_CONNECTIONS = 900
MAX_HELD_BYTES = 64 << 20  # in answers that their clients have yet to take
SILENT_SECONDS = 20.0  # longer than a heartbeat's period, and than the wait for the controller
SPARE_FILES = 32

log = logging.getLogger(__name__)


class HttpServer:
    """Owns the open connections and the TLS context. The web process runs `admit` for as long as it lives."""

    def __init__(self, app: App, rpc: RpcClient) -> None:
        self._app, self._rpc, self._settings = app, rpc, rpc.settings
        self._connections: dict[HttpConnection, tuple[socket.socket, asyncio.Task[None]]] = {}
        self._room = min(MAX_CONNECTIONS, resource.getrlimit(resource.RLIMIT_NOFILE)[0] - SPARE_FILES)
        self._tls = server_context("api.tls", *rpc.settings.tls) if rpc.settings.tls else None
        # Each TLS connection gets a buffer of this size before it has said a word. The default is 256 KiB.
        asyncio.sslproto.SSLProtocol.max_size = PIECE_BYTES

    async def admit(self, listener: socket.socket) -> None:
        listener.setblocking(False)
        await asyncio.gather(self._close_silent(), self._accept(listener))

    async def _accept(self, listener: socket.socket) -> None:
        while True:
            try:
                accepted, _ = await asyncio.get_running_loop().sock_accept(listener)
                accepted.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            except OSError:  # gone already, or the machine is out of files
                await asyncio.sleep(0.01)
                continue
            if len(self._connections) >= self._room:
                self._make_room()
            connection = HttpConnection(self._app, self._limit_held, self._forget)
            self._connections[connection] = accepted, asyncio.create_task(self._open(connection, accepted))
            await asyncio.sleep(0)  # a flood of connections must leave time for requests

    async def _open(self, connection: HttpConnection, accepted: socket.socket) -> None:
        loop = asyncio.get_running_loop()
        try:
            await loop.connect_accepted_socket(lambda: connection, accepted, ssl=self._context())
        except OSError:  # its handshake failed
            self._forget(connection)
            accepted.close()

    def _make_room(self) -> None:
        """At the cost of the largest group, so that neither streams nor idle ones can push the others out."""
        ((stage, _),) = Counter(each.stage for each in self._connections).most_common(1)
        group = (each for each in self._connections if each.stage == stage)
        self._close(min(group, key=lambda each: each.served_at))

    async def _close_silent(self) -> None:
        while True:
            await asyncio.sleep(1)
            too_old = time.monotonic() - SILENT_SECONDS
            for connection in [each for each in self._connections if each.served_at < too_old]:
                self._close(connection)

    def _limit_held(self, newest: HttpConnection) -> None:
        holders = [each for each in self._connections if each.held]
        counted, total = {id(newest.held)}, len(newest.held)
        for connection in sorted(holders, key=lambda each: -each.served_at):
            if id(connection.held) in counted:
                continue
            if total + len(connection.held) > MAX_HELD_BYTES:
                self._close(connection)
            else:
                counted.add(id(connection.held))
                total += len(connection.held)

    def _close(self, connection: HttpConnection) -> None:
        accepted, _ = self._connections.pop(connection)
        if connection.transport:
            connection.transport.abort()
        else:  # in its handshake, which now fails
            with contextlib.suppress(OSError):
                accepted.shutdown(socket.SHUT_RDWR)

    def _forget(self, connection: HttpConnection) -> None:
        self._connections.pop(connection, None)

    def _context(self) -> ssl.SSLContext | None:
        """A reload renews the certificate. It takes a restart to turn TLS on or off."""
        if self._settings is not self._rpc.settings:
            self._settings = self._rpc.settings
            if self._tls and self._settings.tls:
                try:
                    self._tls = server_context("api.tls", *self._settings.tls)
                except UserError as error:
                    log.error("%s; the old certificate stays in use", error)
        return self._tls
