"""Lets connections in, and puts out those that hold a place or memory and do nothing with it.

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
import sys
import time
from collections.abc import Awaitable, Callable
from email.utils import formatdate
from enum import Enum, auto
from http import HTTPStatus
from typing import Any

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol
from uvicorn.server import ServerState

from tieset_ctrl.api.web import problems
from tieset_ctrl.api.web.access import MAX_HEADER_BYTES, MAX_TARGET_BYTES
from tieset_ctrl.api.web.rpc_client import RpcClient
from tieset_ctrl.errors import UserError
from tieset_ctrl.process.sockets import server_context

MAX_CONNECTIONS = 900
MAX_HELD_BYTES = 64 << 20  # in answers that their clients have yet to take
SILENT_SECONDS = 20.0  # longer than a heartbeat's period, and than the wait for the controller
PIECE_BYTES = 1 << 14
SPARE_FILES = 32

Send = Callable[[Any], Awaitable[None]]
App = Callable[[Any, Any, Send], Awaitable[None]]

log = logging.getLogger(__name__)


class _Stage(Enum):
    IDLE = auto()  # no whole request has come
    ASKING = auto()
    ANSWERING = auto()


class _Visitor:
    def __init__(self, accepted: socket.socket) -> None:
        self.socket = accepted
        self.served_at = time.monotonic()
        self.task: asyncio.Task[Any] | None = None  # the handshake, or the request in hand
        self.transport: asyncio.Transport | None = None
        self.stage = _Stage.IDLE
        self.held = b""


class HttpServer:
    def __init__(self, app: App, line: RpcClient) -> None:
        self._app = app
        self._line = line
        self._visitors: set[_Visitor] = set()
        self._room = min(MAX_CONNECTIONS, resource.getrlimit(resource.RLIMIT_NOFILE)[0] - SPARE_FILES)
        self._state = ServerState()
        self._config = uvicorn.Config(
            app,
            interface="asgi3",
            ws="none",
            lifespan="off",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            timeout_keep_alive=int(SILENT_SECONDS),
            h11_max_incomplete_event_size=MAX_HEADER_BYTES + MAX_TARGET_BYTES,
        )
        self._settings = line.settings
        self._tls = server_context("api.tls", *line.settings.tls) if line.settings.tls else None
        # Each TLS connection gets a buffer of this size before it has said a word. The default is 256 KiB.
        asyncio.sslproto.SSLProtocol.max_size = PIECE_BYTES

    async def admit(self, listener: socket.socket) -> None:
        listener.setblocking(False)
        await asyncio.gather(self._sweep(), self._accept(listener))

    async def _accept(self, listener: socket.socket) -> None:
        while True:
            try:
                accepted, _ = await asyncio.get_running_loop().sock_accept(listener)
                accepted.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            except OSError:  # gone already, or the machine is out of files
                await asyncio.sleep(0.01)
                continue
            if len(self._visitors) >= self._room:
                self._make_room()
            visitor = _Visitor(accepted)
            self._visitors.add(visitor)
            visitor.task = asyncio.create_task(self._greet(visitor))
            await asyncio.sleep(0)  # a flood of connections must leave time for requests

    def _make_room(self) -> None:
        """At the cost of the largest crowd, so that neither streams nor idlers can push the others out."""
        crowds = ([visitor for visitor in self._visitors if visitor.stage is stage] for stage in _Stage)
        crowd = max(crowds, key=len)
        self._put_out(min(crowd, key=lambda visitor: visitor.served_at))

    async def _sweep(self) -> None:
        while True:
            date = formatdate(usegmt=True).encode()
            self._state.default_headers = [(b"server", b"tieset"), (b"date", date)]
            await asyncio.sleep(1)
            too_old = time.monotonic() - SILENT_SECONDS
            for visitor in [visitor for visitor in self._visitors if visitor.served_at < too_old]:
                self._put_out(visitor)

    def _put_out(self, visitor: _Visitor) -> None:
        self._visitors.discard(visitor)
        visitor.held = b""
        if visitor.transport:
            visitor.transport.abort()
        else:  # in its handshake, which now fails
            with contextlib.suppress(OSError):
                visitor.socket.shutdown(socket.SHUT_RDWR)

    def _context(self) -> ssl.SSLContext | None:
        """A reload renews the certificate. It takes a restart to turn TLS on or off."""
        if self._settings is not self._line.settings:
            self._settings = self._line.settings
            if self._tls and self._settings.tls:
                try:
                    self._tls = server_context("api.tls", *self._settings.tls)
                except UserError as error:
                    log.error("%s; the old certificate stays in use", error)
        return self._tls

    async def _greet(self, visitor: _Visitor) -> None:
        def connected(transport: asyncio.Transport | None) -> None:
            visitor.transport = transport
            if transport:
                transport.set_write_buffer_limits(PIECE_BYTES)
                return
            self._visitors.discard(visitor)
            if visitor.stage is not _Stage.IDLE and visitor.task:
                visitor.task.cancel()

        async def serve(scope: Any, receive: Any, send: Send) -> None:
            visitor.task = asyncio.current_task()
            visitor.stage, visitor.served_at = _Stage.ASKING, time.monotonic()
            try:
                with contextlib.suppress(asyncio.CancelledError):  # the client has left
                    await self._app(scope, receive, lambda message: self._send(visitor, message, send))
            finally:
                visitor.stage = _Stage.IDLE

        try:
            await asyncio.get_running_loop().connect_accepted_socket(
                lambda: _Http(self._config, self._state, serve, connected),
                visitor.socket,
                ssl=self._context(),
            )
        except OSError:  # its handshake failed
            self._visitors.discard(visitor)
            visitor.socket.close()

    async def _send(self, visitor: _Visitor, message: Any, send: Send) -> None:
        """In pieces: each is a sign of life, and no client has a copy of its own of a long answer."""
        visitor.stage, body = _Stage.ANSWERING, message.get("body") or b""
        if len(body) > PIECE_BYTES:
            visitor.held = body
            self._limit_held(visitor)
            for start in range(0, len(body), PIECE_BYTES):
                await send({**message, "body": body[start : start + PIECE_BYTES], "more_body": True})
                visitor.served_at = time.monotonic()
            visitor.held, message = b"", {**message, "body": b""}
        await send(message)
        visitor.served_at = time.monotonic()

    def _limit_held(self, newcomer: _Visitor) -> None:
        holders = [visitor for visitor in self._visitors if visitor.held and visitor is not newcomer]
        counted, total = {id(newcomer.held)}, len(newcomer.held)
        for visitor in sorted(holders, key=lambda visitor: -visitor.served_at):
            if id(visitor.held) in counted:
                continue
            if total + len(visitor.held) > MAX_HELD_BYTES:
                self._put_out(visitor)
            else:
                counted.add(id(visitor.held))
                total += len(visitor.held)


class _Http(H11Protocol):
    def __init__(
        self,
        config: uvicorn.Config,
        state: ServerState,
        app: App,
        connected: Callable[[asyncio.Transport | None], None],
    ) -> None:
        super().__init__(config, state, {})
        self.app = app
        self._connected = connected

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._connected(transport)

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._connected(None)

    def send_400_response(self, msg: str) -> None:
        """Called while h11's error is being handled. Its text quotes the request, which may hold a token."""
        too_long = HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE
        if getattr(sys.exc_info()[1], "error_status_hint", None) == too_long:
            status, detail = too_long, "the request's line and headers are too long"
        else:
            status, detail = HTTPStatus.BAD_REQUEST, "the request is not valid HTTP/1.1"
        if not (self.cycle and self.cycle.response_started and not self.cycle.response_complete):
            body = problems.problem(status.value, detail)
            head = (
                f"HTTP/1.1 {status.value} {status.phrase}\r\nserver: tieset\r\nconnection: close\r\n"
                f"content-type: {problems.MEDIA_TYPE}\r\ncontent-length: {len(body)}\r\n\r\n"
            )
            self.transport.write(head.encode() + body)
        self.transport.close()
