"""The bodies of a switch's messages → plain values. A malformed one raises `struct.error`."""

from __future__ import annotations

import struct
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from tieset_ctrl.openflow import structures
from tieset_ctrl.openflow.framework import ofp
from tieset_ctrl.openflow.structures import UNKNOWN, Malformed, read_port, split
from tieset_ctrl.pipeline.entries import Bucket, Entry, Flow, Group, Mac, Meter
from tieset_ctrl.pipeline.tagging import vlan_of

_PORT = struct.Struct("!I4x6s2x16sII8xI4xI4x")  # number, address, name, config, state, modes, kbit/s
_FLOW_STATS = struct.Struct("!2xB9xHHH6xQ16x")  # table, priority, idle and hard timeouts, cookie
_PORT_STATS = struct.Struct("!I4x8Q40x")
_QUEUE_STATS = struct.Struct("!II32x")  # port, queue
_METER_WITH_ONE_BAND = 24
_OPEN_VSWITCH = b"Nicira, Inc."  # the manufacturer that it gives
_NOT_COUNTED = (1 << 64) - 1
_GROUP_TYPES = {"fast_failover": 1 << ofp.OFPGT_FF, "select": 1 << ofp.OFPGT_SELECT}
_GROUP_CAPABILITIES = {
    "select_weights": ofp.OFPGFC_SELECT_WEIGHT,
    "select_liveness": ofp.OFPGFC_SELECT_LIVENESS,
    "chaining": ofp.OFPGFC_CHAINING,
}
_METER_CAPABILITIES = {
    "packet_meters": ofp.OFPMF_PKTPS,
    "kilobit_meters": ofp.OFPMF_KBPS,
    "bursts": ofp.OFPMF_BURST,
}


class PortDescription(NamedTuple):
    number: int
    mac: Mac
    down: bool
    live: bool
    mbps: float
    name: str = ""
    is_virtual: bool = False


class PortCounters(NamedTuple):
    """None for what the switch does not count."""

    number: int
    receive_packets: int | None
    transmit_packets: int | None
    receive_bytes: int | None
    transmit_bytes: int | None
    receive_drops: int | None
    transmit_drops: int | None
    receive_errors: int | None
    transmit_errors: int | None


class PortQueue(NamedTuple):
    port: int
    number: int


Features: TypeAlias = dict[str, int]  # some fields of `Abilities`
Item: TypeAlias = Entry | PortDescription | PortCounters | PortQueue | Features


def offered_versions(version: int, hello: bytes) -> set[int]:
    while hello:
        kind, length = struct.unpack_from("!HH", hello)
        if length < 4:
            raise Malformed(f"a length of {length} is impossible")
        if kind == ofp.OFPHET_VERSIONBITMAP:
            (bitmap,) = struct.unpack_from("!4xI", hello)
            return {number for number in range(32) if bitmap >> number & 1}
        hello = hello[length + -length % 8 :]
    return {min(version, ofp.OFP_VERSION)}


def error(body: bytes) -> str:
    """What was refused and why, in the specification's words."""
    kind, code = struct.unpack_from("!HH", body)
    if kind == ofp.OFPET_EXPERIMENTER:
        return f"experimenter error {code}"
    reason = str(ofp.ofp_error_code_to_str(kind, code)).partition("(")[0]
    if not reason.startswith("OFP"):
        reason = f"error {kind}, code {code}"
    quoted = body[4:]
    if len(quoted) > 24 and quoted[1] == ofp.OFPT_FLOW_MOD:
        return f"{reason} in table {quoted[24]}"
    return reason


def names_a_later_leader(error: bytes) -> bool:
    stale, demoted = (
        (ofp.OFPET_ROLE_REQUEST_FAILED, ofp.OFPRRFC_STALE),
        (ofp.OFPET_BAD_REQUEST, ofp.OFPBRC_IS_SLAVE),
    )
    return struct.unpack_from("!HH", error) in (stale, demoted)


def packet_in(body: bytes) -> tuple[int, bytes]:
    """The in-port and the frame."""
    match, rest = structures.read_match(body[16:])
    if not isinstance(port := dict(match).get("in_port"), int):
        raise Malformed("a packet-in has no in-port")
    return port, rest[2:]


def table_of_whole(packet_in: bytes, frame: bytes) -> int | None:
    """The table that sent it, unless the frame has been cut short."""
    length, table = struct.unpack_from("!4xHxB", packet_in)
    return table if length == len(frame) else None


def port_status(body: bytes) -> tuple[PortDescription, bool]:
    """The port, and whether it was deleted."""
    return _port(*_PORT.unpack_from(body, 8)), body[0] == ofp.OFPPR_DELETE


def idle_source(flow_removed: bytes) -> tuple[int, Mac, int | None] | None:
    """The in-port, the source and the VLAN of a flow that has idled out."""
    fields = dict(match := structures.read_match(flow_removed[40:])[0])
    port, mac = fields.get("in_port"), fields.get("eth_src")
    is_idle = flow_removed[10] == ofp.OFPRR_IDLE_TIMEOUT
    return (port, mac, vlan_of(match)) if is_idle and isinstance(port, int) and isinstance(mac, int) else None


def multipart(body: bytes) -> tuple[Iterable[Item], bool]:
    """The items of one piece, and whether more pieces follow."""
    subject, flags = struct.unpack_from("!HH4x", body)
    return _items(subject, body[8:]), bool(flags & ofp.OFPMPF_REPLY_MORE)


def _items(subject: int, data: bytes) -> Iterable[Item]:
    match subject:
        case ofp.OFPMP_FLOW:
            items = split(data, 0, _FLOW_STATS.size)
            return [_flow(_FLOW_STATS.unpack_from(item), item[_FLOW_STATS.size :]) for item in items]
        case ofp.OFPMP_GROUP_DESC:
            return map(_group, split(data, 0, 8))
        case ofp.OFPMP_METER_CONFIG:
            return map(_meter, split(data, 0, 8))
        case ofp.OFPMP_PORT_DESC:
            return [_port(*fields) for fields in _PORT.iter_unpack(data)]
        case ofp.OFPMP_PORT_STATS:
            return [_counters(*fields) for fields in _PORT_STATS.iter_unpack(data)]
        case ofp.OFPMP_QUEUE:
            return [PortQueue(read_port(port), number) for port, number in _QUEUE_STATS.iter_unpack(data)]
        case ofp.OFPMP_DESC if data:
            return [{"recirculates": data.startswith(_OPEN_VSWITCH)}]
        case ofp.OFPMP_GROUP_FEATURES:
            types, capabilities = struct.unpack_from("!II", data)
            return [_flags(types, _GROUP_TYPES), _flags(capabilities, _GROUP_CAPABILITIES)]
        case ofp.OFPMP_METER_FEATURES if data:
            most, capabilities = struct.unpack_from("!I4xI", data)
            has_unit = capabilities & (ofp.OFPMF_PKTPS | ofp.OFPMF_KBPS)
            return [{"max_meter": most if has_unit else 0}, _flags(capabilities, _METER_CAPABILITIES)]
    return []


def _flags(bits: int, masks: dict[str, int]) -> Features:
    return {name: bool(bits & mask) for name, mask in masks.items()}


def _port(
    number: int, mac: bytes, name: bytes, config: int, state: int, modes: int, kbps: int
) -> PortDescription:
    """A tap or a veth gives a speed, but no modes that it supports."""
    down = bool(config & ofp.OFPPC_PORT_DOWN or state & ofp.OFPPS_LINK_DOWN)
    text, live = name.partition(b"\0")[0].decode(errors="ignore"), bool(state & ofp.OFPPS_LIVE)
    return PortDescription(
        read_port(number), int.from_bytes(mac, "big"), down, live, kbps / 1000, text, not modes
    )


def _counters(number: int, *counts: int) -> PortCounters:
    return PortCounters(read_port(number), *(None if count == _NOT_COUNTED else count for count in counts))


@lru_cache(maxsize=1 << 15)
def _flow(fixed: tuple[int, ...], rest: bytes) -> Flow:
    """Cached, without the counters: most flows are the same on every switch."""
    table, priority, idle_timeout, hard_timeout, cookie = fixed
    match, instructions = structures.read_match(rest)
    found = structures.read_instructions(instructions)
    if hard_timeout:
        found["actions"] += (UNKNOWN,)
    return Flow(table, priority, match, idle_timeout=idle_timeout, cookie=cookie, **found)


def _group(item: bytes) -> Group:
    kind, number = struct.unpack_from("!2xBxI", item)
    if kind not in (ofp.OFPGT_FF, ofp.OFPGT_SELECT):
        return Group(number, (Bucket(0, (UNKNOWN,)),))
    return Group(number, structures.read_buckets(item[8:]), select=kind == ofp.OFPGT_SELECT)


def _meter(item: bytes) -> Meter:
    flags, number = struct.unpack_from("!2xHI", item)
    rate, burst = struct.unpack_from("!12xII", item) if len(item) == _METER_WITH_ONE_BAND else (0, 0)
    return Meter(number, rate, not flags & ofp.OFPMF_PKTPS, burst if flags & ofp.OFPMF_BURST else 0)
