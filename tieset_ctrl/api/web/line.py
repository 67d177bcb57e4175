"""The web process's end of the line to the controller."""

from __future__ import annotations

import asyncio
import itertools
import logging

from tieset_ctrl.api.messages import (
    LENGTH,
    Answer,
    Asking,
    Changed,
    LogLine,
    News,
    Question,
    Settings,
    pack,
    unpack,
)
from tieset_ctrl.api.web.feed import Feed


class Line:
    settings: Settings

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader = reader
        self._writer = writer
        self._numbers = itertools.count()
        self._awaited: dict[int, asyncio.Future[Answer]] = {}
        self.feed = Feed()
        self.changes = 0

    async def open(self) -> None:
        settings = await self._read()
        assert isinstance(settings, Settings)
        self.settings = settings

    async def listen(self) -> None:
        """Raises EOFError or ConnectionError when the controller ends."""
        while True:
            message = await self._read()
            if isinstance(message, Settings):
                self.settings = message
            elif isinstance(message, Changed):
                self.changes += 1
            elif isinstance(message, News):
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

    def log_handler(self) -> logging.Handler:
        """Writes to the controller's log, in whatever format that has."""
        writer = self._writer

        class Forward(logging.Handler):
            def emit(self, record: logging.LogRecord) -> None:
                writer.write(pack(LogLine(record.levelno, self.format(record))))

        return Forward()

    async def _read(self) -> object:
        (size,) = LENGTH.unpack(await self._reader.readexactly(LENGTH.size))
        return unpack(await self._reader.readexactly(size))
