"""Splits a stream into JSON-RPC messages.

The library's own parser has no limit on size, and is slow enough in pure Python to delay a recovery.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

from ovs.jsonrpc import Message

MAX_BYTES = 1 << 22  # of one message, and of all the rows that one database has us hold
MAX_DEPTH = 32

_TOKEN = re.compile(rb'\\.|["{}[\]]', re.DOTALL)


class BadDatabase(Exception):
    """Why a connection must end."""


class Framer:
    """Owns the part of a message that has come so far. A connection calls it."""

    def __init__(self) -> None:
        self._data = bytearray()
        self._scanned = self._depth = 0
        self._in_string = False

    def feed(self, data: bytes) -> Iterator[Any]:
        self._data += data if self._data else data.lstrip()
        while self._data:
            if not self._data.startswith(b"{"):
                raise BadDatabase("it does not speak OVSDB")
            end = self._find_end()
            if (end or len(self._data)) > MAX_BYTES:
                raise BadDatabase(f"it sent a message of more than {MAX_BYTES >> 20} MiB")
            if not end:
                return
            text, self._data, self._scanned = self._data[:end], self._data[end:].lstrip(), 0
            try:
                message = Message.from_json(json.loads(text))
            except ValueError:
                message = None
            if not isinstance(message, Message):
                raise BadDatabase("it does not speak OVSDB")
            yield message

    def _find_end(self) -> int | None:
        for token in _TOKEN.finditer(self._data, self._scanned):
            self._scanned = token.end()
            if token[0] == b'"':
                self._in_string = not self._in_string
            elif not self._in_string:
                self._depth += 1 if token[0] in b"{[" else -1
                if self._depth > MAX_DEPTH:
                    raise BadDatabase("it does not speak OVSDB")
                if not self._depth:
                    return self._scanned
        self._scanned = max(self._scanned, len(self._data) - 1)  # the last byte may begin an escape
        return None
