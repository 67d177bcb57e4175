"""The web process's end of the line to the controller."""

from __future__ import annotations

import asyncio
import itertools
import logging

from tieset_ctrl.api.messages import (
    LENGTH,
    Answer,
    ApiSettings,
    Asking,
    Changed,
    EventBatch,
    LogLine,
    Question,
    Signals,
    pack,
    unpack,
)
from tieset_ctrl.api.web.event_buffer import EventBuffer
from tieset_ctrl.api.web.peer_clients import PeerClients
from tieset_ctrl.domains.messages import Message

MAX_UNREAD_BYTES = 1 << 22  # beyond this, peers are turned away


class RpcClient:
    settings: ApiSettings

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader = reader
        self._writer = writer
        self._numbers = itertools.count()
        self._awaited: dict[int, asyncio.Future[Answer]] = {}
        self.feed = EventBuffer()
        self.couriers = PeerClients()
        self.changes = 0

    async def open(self) -> None:
        settings = await self._read()
        assert isinstance(settings, ApiSettings)
        self._configure(settings)

    async def listen(self) -> None:
        """Raises EOFError or ConnectionError when the controller ends."""
        while True:
            message = await self._read()
            if isinstance(message, ApiSettings):
                self._configure(message)
            elif isinstance(message, Signals):
                self.couriers.send(*message)
            elif isinstance(message, Changed):
                self.changes += 1
            elif isinstance(message, EventBatch):
                self.feed.publish(message.event)
            elif isinstance(message, Answer):
                awaited = self._awaited.get(message.number)
                if awaited and not awaited.done():
                    awaited.set_result(message)

    async def ask(self, question: Question) -> Answer:
        number = next(self._numbers)
        self._awaited[number] = asyncio.get_running_loop().create_future()
        self._writer.write(pack(Asking(number, question)))
        try:
            return await self._awaited[number]
        finally:
            del self._awaited[number]

    def pass_on(self, peer: str, messages: list[Message]) -> bool:
        """False if the controller has stopped reading."""
        if self._writer.transport.get_write_buffer_size() > MAX_UNREAD_BYTES:
            return False
        self._writer.write(pack(Signals(peer, messages)))
        return True

    def log_handler(self) -> logging.Handler:
        """Writes to the controller's log, in whatever format that has."""
        writer = self._writer

        class Forward(logging.Handler):
            def emit(self, record: logging.LogRecord) -> None:
                writer.write(pack(LogLine(record.levelno, self.format(record))))

        return Forward()

    def _configure(self, settings: ApiSettings) -> None:
        self.settings = settings
        self.couriers.configure(settings.domain, settings.peers)

    async def _read(self) -> object:
        (size,) = LENGTH.unpack(await self._reader.readexactly(LENGTH.size))
        return unpack(await self._reader.readexactly(size))
