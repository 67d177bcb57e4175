"""The bodies of a controller's messages → plain values. Only what the pipeline uses is understood."""

from __future__ import annotations

import struct
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

from mininet_topos.emulated.wire import Error, Refusal
from tieset_ctrl.pipeline.entries import Action, Bucket, Change, Flow, Group, Match, MatchValue, Meter
from tieset_ctrl.pipeline.interpreter import Frame

ALL_TABLES = 0xFF

_FLOW_MOD = struct.Struct("!Q8xBBHHH12xH2x")  # cookie, table, command, idle, hard, priority, flags
_FLOW_STATS = struct.Struct("!HBx8xHHHH4xQ16x")  # length, table, priority, idle, hard, flags, cookie
_FLOW_REMOVED = struct.Struct("!QHxB8xH2x16x")  # cookie, priority, table, idle; the reason 0 is idleness
_TYPE_AND_LENGTH = struct.Struct("!HH")
_ADD, _DELETE, _DELETE_STRICT = 0, 3, 4
_FAST_FAILOVER = 3
_VERBS: tuple[Literal["add", "replace", "delete"], ...] = ("add", "replace", "delete")
_FIELDS = {0: "in_port", 2: "metadata", 3: "eth_dst", 4: "eth_src", 5: "eth_type", 6: "vlan_vid"}


@dataclass(frozen=True, slots=True)
class FlowMod:
    change: Change
    flow: Flow
    key: str  # a string remembers its hash
    needs: tuple[Hashable, ...]  # the keys of its groups and its meter
    stats: bytes  # the flow, as a multipart reply lists it
    expiry: bytes  # the body of its flow-removed message, if it can idle out


@lru_cache(maxsize=1 << 17)
def flow_mod(body: bytes) -> FlowMod:
    """Cached: most flow-mods are the same on every switch, and then share their memory too."""
    cookie, table, command, idle, hard, priority, flags = _FLOW_MOD.unpack_from(body)
    rest = body[_FLOW_MOD.size :]
    match_bytes = _TYPE_AND_LENGTH.unpack_from(rest)[1]
    padded = -(-match_bytes // 8) * 8
    match = _match(rest[4:match_bytes])
    wipes = command == _DELETE and table == ALL_TABLES and not match
    if not (wipes or (command in (_ADD, _DELETE_STRICT) and table != ALL_TABLES)):
        raise Refusal(Error.BAD_FLOW_COMMAND)
    flow = Flow(table, priority, match, idle_timeout=idle, cookie=cookie, **_instructions(rest[padded:]))
    needs = [Group(action.value, ()).key for action in flow.actions if action.kind == "group"]
    needs += [Meter(flow.meter, 0).key] if flow.meter else []
    return FlowMod(
        Change("add" if command == _ADD else "delete", flow),
        flow,
        repr(flow.key),
        tuple(needs),
        _FLOW_STATS.pack(_FLOW_STATS.size + len(rest), table, priority, idle, hard, flags, cookie) + rest,
        _FLOW_REMOVED.pack(cookie, priority, table, idle) + rest[:padded] if idle else b"",
    )


def group_mod(body: bytes, has_fast_failover: bool) -> Change:
    command, kind, number = struct.unpack_from("!HBxI", body)
    if _VERBS[command] != "delete" and not (kind == _FAST_FAILOVER and has_fast_failover):
        raise Refusal(Error.BAD_GROUP_TYPE)
    buckets, rest = [], body[8:]
    while rest:
        length, watch_port = struct.unpack_from("!H2xI", rest)
        buckets.append(Bucket(watch_port, _actions(rest[16:length])))
        rest = rest[length:]
    return Change(_VERBS[command], Group(number, tuple(buckets)))


def meter_mod(body: bytes) -> Change:
    command, number = struct.unpack_from("!H2xI", body)
    return Change(_VERBS[command], Meter(number, _number(body[12:16])))


def packet_out(body: bytes) -> tuple[list[int], Frame, bytes]:
    """The ports to send on, the frame's header, and its payload."""
    end = 16 + _number(body[8:10])
    data = body[end:]
    frame = Frame(_number(data[:6]), _number(data[6:12]), _number(data[12:14]))
    return [action.value for action in _actions(body[16:end]) if action.kind == "output"], frame, data[14:]


def _match(data: bytes) -> Match:
    fields = []
    while data:
        fields.append(_field(data))
        data = data[4 + data[3] :]
    return tuple(sorted(fields))


def _field(data: bytes) -> tuple[str, MatchValue]:
    number, is_masked = divmod(data[2], 2)
    if data[:2] != b"\x80\0" or number not in _FIELDS:
        raise Refusal(Error.BAD_FIELD)
    value, half = data[4 : 4 + data[3]], data[3] // 2
    return _FIELDS[number], (_number(value[:half]), _number(value[half:])) if is_masked else _number(value)


def _instructions(data: bytes) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for kind, value in _items(data):
        match kind:
            case 1:
                found["goto"] = value[0]
            case 2:
                found["metadata"] = struct.unpack("!4xQQ", value)
            case 4:
                found["actions"] = _actions(value[4:])
            case 6:
                found["meter"] = _number(value)
            case _:
                raise Refusal(Error.UNSUPPORTED_INSTRUCTION)
    return found


@lru_cache(maxsize=1 << 14)
def _actions(data: bytes) -> tuple[Action, ...]:
    return tuple(_action(kind, value) for kind, value in _items(data))


def _action(kind: int, value: bytes) -> Action:
    match kind:
        case 0:
            return Action("output", _number(value[:4]))
        case 17:
            return Action("push_vlan", _number(value[:2]))
        case 18:
            return Action("pop_vlan")
        case 22:
            return Action("group", _number(value))
        case 25:
            name, number = _field(value)
            if name in ("vlan_vid", "eth_src", "eth_dst") and isinstance(number, int):
                return Action(name, number)  # type: ignore[arg-type]
    raise Refusal(Error.BAD_ACTION)


def _items(data: bytes) -> Iterator[tuple[int, bytes]]:
    while data:
        kind, length = _TYPE_AND_LENGTH.unpack_from(data)
        yield kind, data[4:length]
        data = data[length:]


def _number(data: bytes) -> int:
    return int.from_bytes(data, "big")
