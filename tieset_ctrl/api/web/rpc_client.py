"""The web process's end of the RPC channel to the controller."""

from __future__ import annotations

import asyncio
import itertools
import logging

from tieset_ctrl.api import messages as rpc
from tieset_ctrl.api.web.event_buffer import EventBuffer
from tieset_ctrl.api.web.peer_clients import PeerClients
from tieset_ctrl.domains.messages import Message

MAX_UNREAD_BYTES = 1 << 22  # beyond this, peers are turned away


class RpcClient:
    """Owns the channel, the unanswered questions and the latest settings. The queue and routes call it."""

    settings: rpc.ApiSettings

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader = reader
        self._writer = writer
        self._numbers = itertools.count()
        self._awaited: dict[int, asyncio.Future[rpc.Answer]] = {}
        self.events = EventBuffer()
        self.peer_clients = PeerClients()
        self.changes = 0

    async def open(self) -> None:
        settings = await self._read()
        assert isinstance(settings, rpc.ApiSettings)
        self._configure(settings)

    async def listen(self) -> None:
        """Raises EOFError or ConnectionError when the controller ends."""
        while True:
            message = await self._read()
            if isinstance(message, rpc.ApiSettings):
                self._configure(message)
            elif isinstance(message, rpc.Signals):
                self.peer_clients.send(*message)
            elif isinstance(message, rpc.Changed):
                self.changes += 1
            elif isinstance(message, rpc.EventBatch):
                self.events.publish(message.event)
            elif isinstance(message, rpc.Answer):
                awaited = self._awaited.get(message.number)
                if awaited and not awaited.done():
                    awaited.set_result(message)

    async def ask(self, question: rpc.Question) -> rpc.Answer:
        number = next(self._numbers)
        self._awaited[number] = asyncio.get_running_loop().create_future()
        self._writer.write(rpc.pack(rpc.Asking(number, question)))
        try:
            return await self._awaited[number]
        finally:
            del self._awaited[number]

    def pass_on(self, peer: str, messages: list[Message]) -> bool:
        """False if the controller has stopped reading."""
        if self._writer.transport.get_write_buffer_size() > MAX_UNREAD_BYTES:
            return False
        self._writer.write(rpc.pack(rpc.Signals(peer, messages)))
        return True

    def log_handler(self) -> logging.Handler:
        """Writes to the controller's log, in whatever format that has."""
        writer = self._writer

        class RpcLogHandler(logging.Handler):
            def emit(self, record: logging.LogRecord) -> None:
                writer.write(rpc.pack(rpc.LogLine(record.levelno, self.format(record))))

        return RpcLogHandler()

    def _configure(self, settings: rpc.ApiSettings) -> None:
        self.settings = settings
        self.peer_clients.configure(settings.domain, settings.peers, settings.upgraded_peers)

    async def _read(self) -> object:
        (size,) = rpc.LENGTH.unpack(await self._reader.readexactly(rpc.LENGTH.size))
        return rpc.unpack(await self._reader.readexactly(size))
