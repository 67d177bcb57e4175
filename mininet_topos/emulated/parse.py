"""The bodies of a controller's messages → plain values. Only what the pipeline uses is understood."""

from __future__ import annotations

import struct
from collections import deque
from collections.abc import Collection, Hashable
from dataclasses import dataclass
from functools import lru_cache
from itertools import starmap
from typing import Literal

from mininet_topos.emulated.wire import HEADER, Error, OpenFlowError, meter_flags
from tieset_ctrl.openflow.structures import read_actions, read_buckets, read_instructions, read_match
from tieset_ctrl.pipeline.entries import ETH_TYPE_VLAN, NO_PORT, Change, Entry, Flow, Group, Meter
from tieset_ctrl.pipeline.interpreter import Frame, is_understood
from tieset_ctrl.pipeline.layout import Table

ALL_TABLES = 0xFF

_FLOW_MOD = struct.Struct("!Q8xBBHHH12xH2x")  # cookie, table, command, idle, hard, priority, flags
_FLOW_STATS = struct.Struct("!HBx8xHHHH4xQ16x")  # length, table, priority, idle, hard, flags, cookie
_FLOW_REMOVED = struct.Struct("!QHxB8xH2x16x")  # cookie, priority, table, idle; the reason 0 is idleness
_ADD, _DELETE, _DELETE_STRICT = 0, 3, 4
_SELECT, _FAST_FAILOVER = 1, 3
_KBPS = 1
_LEAST_RUN = 16
_TYPE_LENGTH_AND_TABLE = (1, 2, 3, 24)  # their bytes in a flow-mod
_VERBS: tuple[Literal["add", "replace", "delete"], ...] = ("add", "replace", "delete")


@dataclass(frozen=True, slots=True)
class FlowMod:
    change: Change
    flow: Flow
    key: str  # a string remembers its hash
    needs: tuple[Hashable, ...]  # the keys of its groups and its meter
    stats: bytes  # the flow, as a multipart reply lists it
    expiry: bytes  # the body of its flow-removed message, if it can idle out
    plain_kind: int | None = None  # its command, table and priority as one number, if it needs nothing
    queues_needed: int = 0


# Every switch is sent the same hosts in the same order, so the last runs of them are not read again.
_RUNS_OF_HOSTS: deque[tuple[bytes, list[FlowMod]]] = deque(maxlen=32)


@lru_cache(maxsize=1 << 17)
def flow_mod(body: bytes) -> FlowMod:
    """Cached: most flow-mods are the same on every switch, and then share their memory too."""
    cookie, table, command, idle, hard, priority, flags = _FLOW_MOD.unpack_from(body)
    rest = body[_FLOW_MOD.size :]
    match, instructions = read_match(rest)
    wipes = command == _DELETE and table == ALL_TABLES and not match
    if not (wipes or (command in (_ADD, _DELETE_STRICT) and table != ALL_TABLES)):
        raise OpenFlowError(Error.BAD_FLOW_COMMAND)
    flow = Flow(table, priority, match, idle_timeout=idle, cookie=cookie, **read_instructions(instructions))
    _check(flow)
    needs = [Group(action.value, ()).key for action in flow.actions if action.kind == "group"]
    needs += [Meter(flow.meter, 0).key] if flow.meter else []
    queues = max((action.value + 1 for action in flow.actions if action.kind == "set_queue"), default=0)
    return FlowMod(
        Change("add" if command == _ADD else "delete", flow),
        flow,
        repr(flow.key),
        tuple(needs),
        _FLOW_STATS.pack(_FLOW_STATS.size + len(rest), table, priority, idle, hard, flags, cookie) + rest,
        _FLOW_REMOVED.pack(cookie, priority, table, idle) + rest.removesuffix(instructions) if idle else b"",
        None if needs or queues else command << 24 | table << 16 | priority,
        queues,
    )


def is_of_a_long_table(data: bytes, start: int) -> bool:
    """Whether this flow-mod is of a route or a host, which come in thousands."""
    return data[start + _TYPE_LENGTH_AND_TABLE[-1]] in (Table.HOST, Table.ROUTE)


def like_flow_mods(data: bytes, start: int, length: int) -> list[FlowMod]:
    """Some whole messages from here on, whose type, length and table are those of this flow-mod.

    Gives none if any is to be refused.
    """
    count = (len(data) - start) // length
    for offset in _TYPE_LENGTH_AND_TABLE:
        column = data[start + offset : start + count * length : length]
        count -= len(column.lstrip(column[:1]))
    run, is_of_hosts = (
        data[start : start + count * length],
        data[start + _TYPE_LENGTH_AND_TABLE[-1]] == Table.HOST,
    )
    for known, mods in tuple(_RUNS_OF_HOSTS) if is_of_hosts and count >= _LEAST_RUN else ():
        skipped, is_misaligned = divmod(known.find(run[:length]), length)
        if skipped >= 0 and not is_misaligned and run.startswith(known[skipped * length :][: len(run)]):
            return mods[skipped : skipped + count]
    try:
        mods = list(starmap(flow_mod, struct.iter_unpack(f"{HEADER.size}x{length - HEADER.size}s", run)))
    except OpenFlowError:
        return []
    if is_of_hosts and count >= _LEAST_RUN:
        _RUNS_OF_HOSTS.appendleft((run, mods))
    return mods


def group_mod(body: bytes, has_fast_failover: bool, lacks: Collection[str] = ()) -> Change:
    command, kind, number = struct.unpack_from("!HBxI", body)
    if _VERBS[command] != "delete" and not (kind in (_SELECT, _FAST_FAILOVER) and has_fast_failover):
        raise OpenFlowError(Error.BAD_GROUP_TYPE)
    group = Group(number, read_buckets(body[8:]), select=kind == _SELECT)
    _check(group)
    buckets, actions = group.buckets, (action for each in group.buckets for action in each.actions)
    for feature, is_used, error in (
        ("select", group.select, Error.BAD_GROUP_TYPE),
        ("select_weights", len({each.weight for each in buckets}) > 1, Error.WEIGHT_UNSUPPORTED),
        (
            "select_liveness",
            group.select and any(each.watch_port != NO_PORT for each in buckets),
            Error.WATCH_UNSUPPORTED,
        ),
        ("chaining", any(action.kind == "group" for action in actions), Error.CHAINING_UNSUPPORTED),
    ):
        if is_used and feature in lacks:
            raise OpenFlowError(error)
    return Change(_VERBS[command], group)


def meter_mod(body: bytes, lacks: Collection[str] = ()) -> Change:
    command, flags, number = struct.unpack_from("!HHI", body)
    if _VERBS[command] != "delete" and flags & ~meter_flags(lacks):
        raise OpenFlowError(Error.BAD_METER_FLAGS)
    rate, burst = _number(body[12:16]), _number(body[16:20])
    return Change(_VERBS[command], Meter(number, rate, bool(flags & _KBPS), burst))


def packet_out(body: bytes) -> tuple[list[int], Frame, bytes]:
    """The ports to send on, the frame's header, and its payload."""
    end = 16 + _number(body[8:10])
    ports = [action.value for action in read_actions(body[16:end]) if action.kind == "output"]
    return ports, *read_frame(body[end:])


def read_frame(data: bytes) -> tuple[Frame, bytes]:
    """A frame's header and its payload."""
    tags, rest = [], data[12:]
    while _number(rest[:2]) == ETH_TYPE_VLAN:
        tags.append(_number(rest[2:4]) & 0xEFFF)
        rest = rest[4:]
    return Frame(_number(data[:6]), _number(data[6:12]), _number(rest[:2]), tuple(tags)), rest[2:]


def _check(entry: Entry) -> None:
    if not is_understood(entry):
        raise OpenFlowError(Error.BAD_ACTION)


def _number(data: bytes) -> int:
    return int.from_bytes(data, "big")
