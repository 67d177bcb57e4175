"""The records as a log: a snapshot, and the changes since.

One save may be larger than etcd takes in a request, and may change more records than a transaction can hold.
So it is one compressed entry, written in parts, and it counts only once `head` names it.
"""

from __future__ import annotations

import json
import time
import zlib
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from tieset_ctrl.errors import Unavailable
from tieset_ctrl.store.etcd.client import EtcdClient, Request, Value
from tieset_ctrl.store.records import FORMAT_VERSION, Changes, Records, require_known_format

HEAD = "head"
PART_BYTES = 256 * 1024  # etcd's limit on a request is 1.5 MiB by default
MOST_ENTRIES = 200  # before the next snapshot
TIMEOUT = 3.0


class LogHead(NamedTuple):
    first: int = 0  # the snapshot's number
    last: int = 0
    revision: int = 0
    format: int = FORMAT_VERSION


def later_than(number: int) -> int:
    """With the clock in it, so that it stays unique when etcd is restored or replaced."""
    return max(number + 1, time.time_ns() // 1000)


class Log:
    """Owns a copy of the records, as of one head of the log."""

    def __init__(self, client: EtcdClient) -> None:
        self.records: Records = {}
        self.head = LogHead()
        self._client = client
        self.is_in_doubt = False  # a write failed, and may yet have been made

    def copy(self) -> Log:
        other = Log(self._client)
        other.records, other.head = self.records, self.head
        return other

    def follow(self, value: Value | None, read_at: int) -> bool:
        """Catch up with this head. True if it is new. Raises ValueError if the log makes no sense.

        The entries are read at the same revision as the head was: etcd may have compacted the head's own.
        """
        head = _head(value)
        if head == self.head:
            return False
        continues = head.first == self.head.first and head.last > self.head.last
        records, start = (dict(self.records), self.head.last + 1) if continues else ({}, head.first)
        if value:
            wanted = self._client.get(_key(start, 0), _key(head.last + 1, 0), read_at)
            entries = defaultdict(list)
            for key, part in sorted(self._client.txn([], [wanted], [], TIMEOUT).values.items()):
                entries[key.rpartition("/")[0]].append(part.data)
            if len(entries) != head.last + 1 - start:
                raise ValueError("an entry of its log is missing")
            for parts in entries.values():
                _apply(records, _decode(b"".join(parts)))
        self.records, self.head = records, head
        return True

    def append(self, changes: Changes, fence: Request) -> bool:
        """False if the fencing condition fails, as it does once the lead is lost. Raises Unavailable."""
        client, records = self._client, dict(self.records)
        _apply(records, changes)
        is_snapshot = self.is_in_doubt or not self.records or self.head.last - self.head.first >= MOST_ENTRIES
        if self.is_in_doubt:
            found = client.txn([fence], [client.get(HEAD)], [])
            if not found.succeeded:
                return False
            self.head = _head(found.values.get(HEAD))
        number = later_than(self.head.last) if is_snapshot else self.head.last + 1
        first = number if is_snapshot else self.head.first
        data = _encode(records if is_snapshot else changes)
        starts = range(0, len(data), PART_BYTES)
        steps = [[client.put(_key(number, n), data[at : at + PART_BYTES])] for n, at in enumerate(starts)]
        steps[-1] += [
            client.put(HEAD, json.dumps({"format": FORMAT_VERSION, "first": first, "last": number}).encode()),
            client.delete(_key(0, 0), _key(first, 0)),
            client.delete(_key(number, len(steps)), "log0"),  # what a failed write has left
        ]
        self.is_in_doubt = True
        for step in steps:
            result = client.txn([fence, client.modified_at(HEAD, self.head.revision)], step, [], TIMEOUT)
            if not result.succeeded:
                if client.txn([fence], [client.get(HEAD)], []).succeeded:
                    raise Unavailable("etcd made a write whose answer was lost")
                return False
        self.records, self.head, self.is_in_doubt = records, LogHead(first, number, result.revision), False
        return True


def _key(number: int, part: int) -> str:
    return f"log/{number:016x}/{part:04x}"


def _head(value: Value | None) -> LogHead:
    if value is None:
        return LogHead()
    with suppress(ValueError, LookupError, TypeError, RecursionError):
        fields = json.loads(value.data)
        require_known_format(fields["format"])
        head = LogHead(fields["first"], fields["last"], value.modified, fields["format"])
        if all(type(number) is int for number in head) and 0 < head.first <= head.last < 1 << 63:
            return head
    raise ValueError("the head of its log makes no sense")


def _apply(records: Records, changes: Mapping[tuple[str, str], str | None]) -> None:
    for key, value in changes.items():
        if value is None:
            records.pop(key, None)
        else:
            records[key] = value


def _encode(changes: Mapping[tuple[str, str], str | None]) -> bytes:
    return zlib.compress(json.dumps([(*key, value) for key, value in changes.items()]).encode(), 1)


def _decode(data: bytes) -> Changes:
    try:
        return {(kind, key): value for kind, key, value in json.loads(zlib.decompress(data))}
    except (zlib.error, ValueError, TypeError, RecursionError):
        raise ValueError("an entry of its log makes no sense") from None
