"""OpenFlow 1.3 as a switch writes it. The layouts are those of the specification's section 7."""

from __future__ import annotations

import struct
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, IntEnum

from tieset_ctrl.pipeline.entries import ETH_TYPE_VLAN, Mac
from tieset_ctrl.pipeline.interpreter import Frame

VERSION = 4
HEADER = struct.Struct("!BBHI")  # version, type, length, xid
MOST_PIECE_BYTES = 0xFFFF - 16
NO_BUFFER = 0xFFFFFFFF


class Type(IntEnum):
    HELLO = 0
    ERROR = 1
    ECHO_REQUEST = 2
    ECHO_REPLY = 3
    FEATURES_REQUEST = 5
    FEATURES_REPLY = 6
    PACKET_IN = 10
    FLOW_REMOVED = 11
    PORT_STATUS = 12
    PACKET_OUT = 13
    FLOW_MOD = 14
    GROUP_MOD = 15
    MULTIPART_REQUEST = 18
    MULTIPART_REPLY = 19
    BARRIER_REQUEST = 20
    BARRIER_REPLY = 21
    ROLE_REQUEST = 24
    ROLE_REPLY = 25
    METER_MOD = 29


class Multipart(IntEnum):
    FLOW = 1
    PORT_STATS = 4
    QUEUE = 5
    GROUP_DESC = 7
    GROUP_FEATURES = 8
    METER_CONFIG = 10
    METER_FEATURES = 11
    PORT_DESC = 13


class Error(Enum):
    """A type and a code."""

    BAD_TYPE = 1, 1
    BAD_MULTIPART = 1, 2
    BAD_ACTION = 2, 0
    BAD_QUEUE = 2, 8
    BAD_OUT_GROUP = 2, 9
    TABLE_FULL = 5, 1
    BAD_FLOW_COMMAND = 5, 6
    GROUP_EXISTS = 6, 0
    WEIGHT_UNSUPPORTED = 6, 2
    CHAINING_UNSUPPORTED = 6, 5
    WATCH_UNSUPPORTED = 6, 6
    UNKNOWN_GROUP = 6, 8
    BAD_GROUP_TYPE = 6, 10
    METER_EXISTS = 12, 1
    UNKNOWN_METER = 12, 3
    BAD_METER_FLAGS = 12, 5


class OpenFlowError(Exception):
    def __init__(self, error: Error) -> None:
        self.error = error


@dataclass
class FrameCount:
    """Through one port, in one direction."""

    packets: int = 0
    octets: int = 0

    def count(self, frame: Frame, payload: bytes) -> None:
        self.packets += 1
        self.octets += 14 + 4 * len(frame.tags) + len(payload)


def message(kind: Type, body: bytes = b"", xid: int = 0, version: int = VERSION) -> bytes:
    return HEADER.pack(version, kind, HEADER.size + len(body), xid) + body


def hello(versions: Sequence[int]) -> bytes:
    bitmap = struct.pack("!HHI", 1, 8, sum(1 << version for version in versions))
    return message(Type.HELLO, bitmap if max(versions) >= VERSION else b"", version=max(versions))


def error(why: Error, refused: bytes, xid: int) -> bytes:
    return message(Type.ERROR, struct.pack("!HH", *why.value) + refused[:64], xid)


def features(dpid: int, xid: int) -> bytes:
    return message(Type.FEATURES_REPLY, struct.pack("!QIB3xI4x", dpid, 0, 254, 0), xid)


def group_features(fast_failover: bool, lacks: Collection[str] = ()) -> bytes:
    types = 0b0101 | ("select" not in lacks) << 1 | fast_failover << 3
    return struct.pack("!II32x", types, _bits(("select_weights", "select_liveness", "chaining"), lacks))


def meter_features(lacks: Collection[str] = ()) -> bytes:
    return struct.pack("!IIIBB2x", 1 << 16, 0b10, meter_flags(lacks), 1, 0)  # one band, which drops


def meter_flags(lacks: Collection[str]) -> int:
    return _bits(("kilobit_meters", "packet_meters", "bursts"), lacks)


def _bits(names: Iterable[str], lacks: Collection[str]) -> int:
    return sum(1 << bit for bit, name in enumerate(names) if name not in lacks)


def port(number: int, mac: Mac, up: bool, name: str = "") -> bytes:
    state, kbps = 0b100 if up else 0b001, 10_000_000  # LIVE, or LINK_DOWN
    return struct.pack(
        "!I4x6s2x16s4xI16xII", number, _mac(mac), (name or f"eth{number}").encode(), state, kbps, kbps
    )


def port_stats(number: int, received: FrameCount, sent: FrameCount) -> bytes:
    counts = received.packets, sent.packets, received.octets, sent.octets, 0, 0  # nothing is dropped
    return struct.pack("!I4x6Q", number, *counts) + b"\xff" * 56  # errors and age are not counted


def queue_stats(port: int, queue: int) -> bytes:
    return struct.pack("!II32x", port, queue)


def port_status(description: bytes) -> bytes:
    return message(Type.PORT_STATUS, struct.pack("!B7x", 2) + description)  # MODIFY


def packet_in(in_port: int, table: int, data: bytes) -> bytes:
    match = struct.pack("!HHII4x", 1, 12, 0x80000004, in_port)
    return message(
        Type.PACKET_IN, struct.pack("!IHBB8x", NO_BUFFER, len(data), 1, table) + match + b"\0\0" + data
    )


def multipart(kind: int, items: Iterable[bytes], piece_bytes: int, xid: int) -> Iterator[bytes]:
    piece = bytearray()
    for item in items:
        if piece and len(piece) + len(item) > piece_bytes:
            yield message(Type.MULTIPART_REPLY, struct.pack("!HH4x", kind, 1) + piece, xid)  # REPLY_MORE
            piece.clear()
        piece += item
    yield message(Type.MULTIPART_REPLY, struct.pack("!HH4x", kind, 0) + piece, xid)


def ethernet(frame: Frame, payload: bytes) -> bytes:
    tags = b"".join(struct.pack("!HH", ETH_TYPE_VLAN, tag) for tag in frame.tags)
    return _mac(frame.eth_dst) + _mac(frame.eth_src) + tags + frame.eth_type.to_bytes(2, "big") + payload


def _mac(mac: Mac) -> bytes:
    return mac.to_bytes(6, "big")
