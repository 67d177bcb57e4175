"""What the controller and its web process say to each other, over a socket pair that only they hold."""

from __future__ import annotations

import pickle
import struct
from collections.abc import Mapping
from typing import Any, NamedTuple

from tieset_ctrl.config.model import Peer
from tieset_ctrl.domains.messages import Message

LENGTH = struct.Struct("!I")


class ApiSettings(NamedTuple):
    """Sent first, and again after each reload and each change of role."""

    admin_token: str | None
    read_token: str | None
    hosts: tuple[str, ...]
    tls: tuple[str, str] | None  # the paths of the certificate and of its key
    domain: str
    peers: Mapping[str, Peer]
    leads: bool
    upgraded_peers: frozenset[str] = frozenset()  # by their secrets' ids


class Question(NamedTuple):
    topic: str
    arguments: tuple[Any, ...] = ()


class Asking(NamedTuple):
    number: int
    question: Question


class Answer(NamedTuple):
    number: int
    status: int  # as in HTTP
    body: bytes  # with an error, its cause
    seconds: float  # for which the question kept the controller busy


class EventBatch(NamedTuple):
    event: dict[str, Any]


class Changed(NamedTuple):
    """No answer to a question asked so far may be used again."""


class Signals(NamedTuple):
    """For a peer, or from one."""

    peer: str
    messages: list[Message]


class LogLine(NamedTuple):
    level: int
    text: str


def pack(message: object) -> bytes:
    data = pickle.dumps(message)
    return LENGTH.pack(len(data)) + data


def unpack(data: bytes) -> object:
    """`data` is what follows the length."""
    return pickle.loads(data)
