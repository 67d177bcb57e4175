"""One client's connection: h11 reads and writes HTTP/1.1, and an ASGI application answers each request."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from email.utils import formatdate
from http import HTTPStatus
from typing import Any, Literal
from urllib.parse import unquote

import h11

from tieset_ctrl.api.web import problems
from tieset_ctrl.api.web.access import MAX_HEADER_BYTES, MAX_TARGET_BYTES

PIECE_BYTES = 1 << 14

Send = Callable[[Any], Awaitable[None]]
App = Callable[[Any, Any, Send], Awaitable[None]]

log = logging.getLogger(__name__)


class HttpConnection(asyncio.Protocol):
    """Owns a connection's parser and its task. HttpServer makes it, and closes it if it stalls."""

    def __init__(self, app: App, on_hold: Callable[[Any], object], on_lost: Callable[[Any], object]) -> None:
        self._app, self._on_hold, self._on_lost = app, on_hold, on_lost
        self._http = h11.Connection(h11.SERVER, MAX_HEADER_BYTES + MAX_TARGET_BYTES)
        self._has_input, self._has_room = asyncio.Event(), asyncio.Event()
        self._is_head = self._is_paused = False
        self.transport: Any = None  # until its TLS handshake is over
        self.stage: Literal["idle", "asking", "answering"] = "idle"
        self.served_at = time.monotonic()
        self.held = b""  # a long answer that its client has yet to take

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = transport
        self.transport.set_write_buffer_limits(PIECE_BYTES)
        self._has_room.set()
        self._task = asyncio.create_task(self._serve())

    def connection_lost(self, exc: Exception | None) -> None:
        self._task.cancel()
        self._on_lost(self)

    def data_received(self, data: bytes) -> None:
        self._http.receive_data(data)
        if self._has_input.is_set():  # not at the first piece, or we would not see a client leave
            self._is_paused = True
            self.transport.pause_reading()
        self._has_input.set()

    def pause_writing(self) -> None:
        self._has_room.clear()

    def resume_writing(self) -> None:
        self._has_room.set()

    async def _serve(self) -> None:
        try:
            while True:
                await self._answer(await self._next_event())
                while self._http.our_state is h11.DONE and self._http.their_state is h11.SEND_BODY:
                    await self._next_event()  # the rest of a body that was refused
                if self._http.our_state is not h11.DONE:
                    return
                self._http.start_next_cycle()
                await asyncio.sleep(0)  # pipelined requests must leave time for other clients
        except Exception:
            log.exception("a request could not be answered")
        finally:
            self.held = b""
            if not self.transport.is_closing():  # a TLS transport that is closed twice cannot be aborted
                self.transport.close()

    async def _answer(self, request: h11.Request) -> None:
        path, _, query = request.target.partition(b"?")
        scope = {
            "type": "http",
            "asgi": {"version": "3.0", "spec_version": "2.3"},
            "http_version": request.http_version.decode(),
            "scheme": "https" if self.transport.get_extra_info("sslcontext") else "http",
            "method": request.method.decode(),
            "path": unquote(path),
            "raw_path": path,
            "query_string": query,
            "headers": list(request.headers),
        }
        self.stage, self.served_at, self._is_head = "asking", time.monotonic(), request.method == b"HEAD"
        await self._app(scope, self._receive, self._send)
        self.stage, self._is_head = "idle", False

    async def _next_event(self) -> Any:
        try:
            while (event := self._http.next_event()) is h11.NEED_DATA:
                self._has_input.clear()
                if self._is_paused:
                    self._is_paused = False
                    self.transport.resume_reading()
                await self._has_input.wait()
            return event
        except h11.RemoteProtocolError as error:  # its text quotes the request, which may hold a token
            status, detail = 400, "the request is not valid HTTP/1.1"
            if error.error_status_hint == HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE:
                status, detail = 431, "the request's line and headers are too long"
        if self._http.our_state in (h11.IDLE, h11.SEND_RESPONSE):
            body = problems.problem(status, detail)
            head = {
                "content-type": problems.MEDIA_TYPE,
                "content-length": str(len(body)),
                "connection": "close",
            }
            await self._send({"status": status, "headers": head.items()})
            await self._send({"body": body})
        raise asyncio.CancelledError  # the application would catch anything else, and answer again

    async def _receive(self) -> dict[str, object]:
        if self._http.they_are_waiting_for_100_continue:
            await self._write(h11.InformationalResponse(status_code=100, headers=[], reason="Continue"))
        has_more = isinstance(event := await self._next_event(), h11.Data)
        return {"type": "http.request", "body": bytes(event.data) if has_more else b"", "more_body": has_more}

    async def _send(self, message: Any) -> None:
        """In pieces: each is a sign of life, and no client has a copy of its own of a long answer."""
        self.stage, body = "answering", b"" if self._is_head else message.get("body") or b""
        if status := message.get("status"):
            headers = [("server", "tieset"), ("date", formatdate(usegmt=True)), *message.get("headers", ())]
            await self._write(
                h11.Response(status_code=status, headers=headers, reason=HTTPStatus(status).phrase)
            )
            return
        if len(body) > PIECE_BYTES:
            self.held = body
            self._on_hold(self)
        for start in range(0, len(body), PIECE_BYTES):
            await self._write(h11.Data(body[start : start + PIECE_BYTES]))
        self.held = b""
        if not message.get("more_body"):
            await self._write(h11.EndOfMessage())

    async def _write(self, event: h11.Event) -> None:
        if self.transport.is_closing():  # before Python 3.12, `wait_for` can swallow the cancellation
            raise asyncio.CancelledError
        await self._has_room.wait()
        self.transport.write(self._http.send(event))
        self.served_at = time.monotonic()
