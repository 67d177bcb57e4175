"""Matches, instructions, actions and buckets, to and from their bytes (OpenFlow 1.3, section 7.2).

The frameworks' own codecs take ten times as long, and loop for ever on a length of zero.
"""

from __future__ import annotations

import struct
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

from tieset_ctrl.pipeline.entries import CONTROLLER, IN_PORT, Action, Bucket, Flow, Match, MatchValue
from tieset_ctrl.pipeline.layout import LOCAL_PORT

UNKNOWN = Action("unknown")
MAX_PORT = 0xFFFFFF00
LOCAL = 0xFFFFFFFE
ANY = 0xFFFFFFFF  # port or group
REPORTED_BYTES = 128  # of a frame sent to the controller: enough for any probe

_GOTO_TABLE, _WRITE_METADATA, _APPLY_ACTIONS, _METER = 1, 2, 4, 6
_OUTPUT, _PUSH_VLAN, _POP_VLAN, _GROUP, _SET_FIELD = 0, 17, 18, 22, 25
_PUSH_MPLS, _POP_MPLS, _SET_QUEUE = 19, 20, 21
_EXPERIMENTER, _NICIRA, _RESUBMIT_TABLE, _EXIT, _CLONE = 0xFFFF, 0x2320, 14, 17, 42
_SAME_IN_PORT = 0xFFF8
_TYPE_AND_LENGTH = struct.Struct("!HH")
_BUCKET = struct.Struct("!HHII4x")  # length, weight, watched port, watched group
_OXM = struct.Struct("!HBB")  # class, field and mask bit, length
_BASIC_CLASS = 0x8000
# name → number and bytes. Any other field is kept as hex under `oxm_HEADER`, so that its flow can be deleted.
_FIELDS = {
    "in_port": (0, 4),
    "metadata": (2, 8),
    "eth_dst": (3, 6),
    "eth_src": (4, 6),
    "eth_type": (5, 2),
    "vlan_vid": (6, 2),
    "vlan_pcp": (7, 1),
}
_NAMES = {
    (2 * number + is_masked, size << is_masked): name
    for name, (number, size) in _FIELDS.items()
    for is_masked in (0, 1)
}


class Malformed(struct.error):
    """Catch `struct.error`, which also stands for a structure that is cut short."""


def read_port(number: int) -> int:
    """The bridge's own port gets a number that fits our tables. Another that has that number is not used."""
    return LOCAL_PORT if number == LOCAL else 0 if number == LOCAL_PORT else number


def write_port(number: int) -> int:
    return LOCAL if number == LOCAL_PORT else number


def split(data: bytes, length_at: int, least: int) -> Iterator[bytes]:
    """The items of a list in which each gives its own length, at that offset."""
    start = 0
    while start < len(data):
        (length,) = struct.unpack_from("!H", data, start + length_at)
        if not least <= length <= len(data) - start:
            raise Malformed(f"a length of {length} is impossible")
        yield data[start : start + length]
        start += length


def read_match(data: bytes) -> tuple[Match, bytes]:
    """The match that the data begins with, and what follows it."""
    _, length = _TYPE_AND_LENGTH.unpack_from(data)
    if not _TYPE_AND_LENGTH.size <= length <= len(data):
        raise Malformed(f"a match of {length} bytes is impossible")
    fields, rest = {}, data[_TYPE_AND_LENGTH.size : length]
    while rest:
        name, fields[name], rest = _read_field(rest)
    return tuple(sorted(fields.items())), data[length + -length % 8 :]


def write_match(match: Match) -> bytes:
    # In the order of their numbers, which puts a field after those that it presupposes.
    fields = b"".join(
        sorted((_write_field(*field) for field in match), key=lambda oxm: (oxm[0] != 0x80, oxm))
    )
    return _padded(_TYPE_AND_LENGTH.pack(1, _TYPE_AND_LENGTH.size + len(fields)) + fields)


def read_instructions(data: bytes) -> dict[str, Any]:
    """As keyword arguments of `Flow`."""
    found: dict[str, Any] = {"actions": ()}
    for item in split(data, 2, 8):
        kind, _ = _TYPE_AND_LENGTH.unpack_from(item)
        if kind == _GOTO_TABLE:
            found["goto"] = item[4]
        elif kind == _WRITE_METADATA:
            found["metadata"] = struct.unpack_from("!8xQQ", item)
        elif kind == _METER:
            found["meter"] = _number(item[4:8])
        else:
            found["actions"] += read_actions(item[8:]) if kind == _APPLY_ACTIONS else (UNKNOWN,)
    return found


def write_instructions(flow: Flow) -> bytes:
    data = b""
    if flow.meter:
        data += struct.pack("!HHI", _METER, 8, flow.meter)
    if actions := write_actions(flow.actions):
        data += struct.pack("!HH4x", _APPLY_ACTIONS, 8 + len(actions)) + actions
    if flow.metadata:
        data += struct.pack("!HH4xQQ", _WRITE_METADATA, 24, *flow.metadata)
    if flow.goto is not None:
        data += struct.pack("!HHB3x", _GOTO_TABLE, 8, flow.goto)
    return data


def read_buckets(data: bytes) -> tuple[Bucket, ...]:
    return tuple(map(_read_bucket, split(data, 0, _BUCKET.size)))


def _read_bucket(item: bytes) -> Bucket:
    _, weight, watch_port, _ = _BUCKET.unpack_from(item)
    return Bucket(read_port(watch_port), read_actions(item[_BUCKET.size :]), weight)


def write_bucket(bucket: Bucket) -> bytes:
    actions = write_actions(bucket.actions)
    return (
        _BUCKET.pack(_BUCKET.size + len(actions), bucket.weight, write_port(bucket.watch_port), ANY) + actions
    )


def read_actions(data: bytes) -> tuple[Action, ...]:
    return tuple(map(_read_action, split(data, 2, 8)))


def write_actions(actions: Iterable[Action]) -> bytes:
    return b"".join(map(_write_action, actions))


@lru_cache(maxsize=1 << 14)
def _read_action(item: bytes) -> Action:
    kind, value = _number(item[:2]), _number(item[4:8])
    if kind == _OUTPUT and (value <= MAX_PORT or value in (IN_PORT, CONTROLLER, LOCAL)):
        return Action("output", read_port(value))
    if kind == _EXPERIMENTER:
        return next(
            (each for each in (Action("exit"), Action("peek", item[-4])) if _write_action(each) == item),
            UNKNOWN,
        )
    if kind == _GROUP:
        return Action("group", value)
    if kind == _SET_QUEUE:
        return Action("set_queue", value)
    if kind == _PUSH_VLAN:
        return Action("push_vlan", value >> 16)
    if kind == _POP_VLAN:
        return Action("pop_vlan")
    if kind in (_PUSH_MPLS, _POP_MPLS):
        return Action("push_mpls" if kind == _PUSH_MPLS else "pop_mpls", value >> 16)
    if kind == _SET_FIELD:
        name, written, _ = _read_field(item[4:])
        if name in ("vlan_vid", "vlan_pcp", "eth_src", "eth_dst", "metadata") and isinstance(written, int):
            return Action(name, written)  # type: ignore[arg-type]
    return UNKNOWN


@lru_cache(maxsize=1 << 14)
def _write_action(action: Action) -> bytes:
    match action.kind:
        case "output":
            return struct.pack("!HHIH6x", _OUTPUT, 16, write_port(action.value), REPORTED_BYTES)
        case "group":
            return struct.pack("!HHI", _GROUP, 8, action.value)
        case "set_queue":
            return struct.pack("!HHI", _SET_QUEUE, 8, action.value)
        case "push_vlan":
            return struct.pack("!HHH2x", _PUSH_VLAN, 8, action.value)
        case "push_mpls" | "pop_mpls":
            return struct.pack(
                "!HHH2x", _PUSH_MPLS if action.kind == "push_mpls" else _POP_MPLS, 8, action.value
            )
        case "pop_vlan":
            return struct.pack("!HH4x", _POP_VLAN, 8)
        case "exit":
            return _nicira(_EXIT, bytes(6))
        case "peek":  # clone(pop_vlan, resubmit(,TABLE))
            resubmit = _nicira(_RESUBMIT_TABLE, struct.pack("!HB3x", _SAME_IN_PORT, action.value))
            return _nicira(_CLONE, bytes(6) + _write_action(Action("pop_vlan")) + resubmit)
    return _padded(_TYPE_AND_LENGTH.pack(_SET_FIELD, 16) + _write_field(action.kind, action.value))


def _nicira(subtype: int, body: bytes) -> bytes:
    return struct.pack("!HHIH", _EXPERIMENTER, 10 + len(body), _NICIRA, subtype) + body


def _read_field(data: bytes) -> tuple[str, MatchValue, bytes]:
    kind, number_and_mask, length = _OXM.unpack_from(data)
    (value,) = struct.unpack_from(f"{length}s", data, _OXM.size)
    rest = data[_OXM.size + length :]
    name = _NAMES.get((number_and_mask, length)) if kind == _BASIC_CLASS else None
    if name is None:
        return f"oxm_{data[: _OXM.size].hex()}", value.hex(), rest
    if name == "in_port":
        return name, read_port(_number(value)), rest
    half, is_masked = length // 2, number_and_mask & 1
    return name, (_number(value[:half]), _number(value[half:])) if is_masked else _number(value), rest


def _write_field(name: str, value: MatchValue) -> bytes:
    if isinstance(value, str):
        return bytes.fromhex(name.removeprefix("oxm_") + value)
    number, size = _FIELDS[name]
    parts = value if isinstance(value, tuple) else (write_port(value) if name == "in_port" else value,)
    data = b"".join(int(part).to_bytes(size, "big") for part in parts)
    return _OXM.pack(_BASIC_CLASS, 2 * number + len(parts) - 1, len(data)) + data


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 8)


def _number(data: bytes) -> int:
    return int.from_bytes(data, "big")
