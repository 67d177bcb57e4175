"""Flows, groups and meters as plain values, and changes to them."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Literal, NamedTuple, TypeAlias

IN_PORT = 0xFFFFFFF8
CONTROLLER = 0xFFFFFFFD
NO_PORT = 0xFFFFFFFF
VLAN_PRESENT = 0x1000
ETH_TYPE_VLAN = 0x8100
ETH_TYPES_VLAN = (ETH_TYPE_VLAN, 0x88A8)

Mac: TypeAlias = int
HostKey: TypeAlias = int  # a MAC address in one VLAN, or the bare address for all
# A number, or a number and its mask. Text occurs only in flows that someone else wrote.
MatchValue: TypeAlias = int | str | tuple[int | str, int | str]
Match: TypeAlias = tuple[tuple[str, MatchValue], ...]


def format_mac(mac: Mac) -> str:
    return mac.to_bytes(6, "big").hex(":")


def parse_mac(text: str) -> Mac:
    return int(text.replace(":", ""), 16)


def host_key(mac: Mac, vlan: int | None) -> HostKey:
    return mac if vlan is None else vlan + 1 << 48 | mac


def read_host_key(key: HostKey) -> tuple[Mac, int | None]:
    return key & (1 << 48) - 1, (key >> 48) - 1 if key >> 48 else None


def is_multicast(mac: Mac) -> bool:
    return bool(mac >> 40 & 1)


def match(**fields: MatchValue) -> Match:
    return tuple(sorted(fields.items()))


class Action(NamedTuple):
    """A kind named after a header field sets that field. `unknown` is anything that we never write.

    `peek` and `exit` are Open vSwitch's own. The first runs a table on a copy that lacks the first tag.
    """

    kind: Literal[
        "output",
        "group",
        "push_vlan",
        "pop_vlan",
        "push_mpls",
        "pop_mpls",
        "vlan_vid",
        "vlan_pcp",
        "peek",
        "exit",
        "eth_src",
        "eth_dst",
        "metadata",
        "set_queue",
        "unknown",
    ]
    value: int = 0


class Flow(NamedTuple):
    table: int
    priority: int
    match: Match = ()
    actions: tuple[Action, ...] = ()
    goto: int | None = None
    metadata: tuple[int, int] | None = None  # the value to write, and its mask
    meter: int | None = None
    idle_timeout: int = 0
    cookie: int = 0

    @property
    def key(self) -> Hashable:
        return self[:3]


class Bucket(NamedTuple):
    watch_port: int
    actions: tuple[Action, ...]
    weight: int = 0  # in a select group


class Group(NamedTuple):
    """A fast-failover or a select group. One of any other type is read as having an `unknown` action."""

    id: int
    buckets: tuple[Bucket, ...]
    select: bool = False

    @property
    def key(self) -> Hashable:
        return "group", self.id


class Meter(NamedTuple):
    id: int
    rate: int  # a second
    kilobits: bool = False  # or else packets
    burst: int = 0  # in the same unit; 0 leaves it to the switch

    @property
    def key(self) -> Hashable:
        return "meter", self.id


Entry: TypeAlias = Flow | Group | Meter
Tables: TypeAlias = dict[Hashable, Entry]


def tables_of(entries: Iterable[Entry]) -> Tables:
    return {entry.key: entry for entry in entries}


class Change(NamedTuple):
    verb: Literal["add", "replace", "delete"]
    entry: Entry

    def apply_to(self, tables: Tables) -> None:
        if self.verb == "delete":
            tables.pop(self.entry.key, None)
        else:
            tables[self.entry.key] = self.entry


class Abilities(NamedTuple):
    """The optional parts of OpenFlow 1.3 that a switch has."""

    fast_failover: bool = True
    max_meter: int = 1 << 16
    recirculates: bool = True  # after popping an MPLS label it looks in its cache again, as Open vSwitch does
    select: bool = True  # groups
    select_weights: bool = True
    select_liveness: bool = True  # a select group skips the buckets whose port is down
    chaining: bool = True  # a bucket may send to another group
    packet_meters: bool = True
    kilobit_meters: bool = True
    bursts: bool = True  # a meter's burst can be set
    set_queue: bool = True  # any port takes a frame for the circuits' queue, if only into its default one

    @property
    def splits(self) -> bool:
        """Whether it can spread a circuit over several paths."""
        return self.select and self.select_weights and self.chaining
