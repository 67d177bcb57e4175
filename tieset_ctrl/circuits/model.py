"""What an operator asks for, and what the network gives."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from tieset_ctrl.topology.model import Dpid, End, Link, parse_end

MAX_CIRCUITS = 1000
MAX_KBPS = 4_000_000_000  # a meter's rate has 32 bits
VLANS = range(1, 4095)
NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")  # needs no escaping in a URL
SUCCESSOR = "+"  # ends the name of a circuit that is made to replace its *twin*, which has the rest of it

Pair: TypeAlias = tuple[Dpid, Dpid]  # a source and a destination
Path: TypeAlias = tuple[Link, ...]  # in order, from the source
Paths: TypeAlias = dict[Path, int]  # with what each carries


class Endpoint(NamedTuple):
    end: End
    vlan: int | None = None  # None takes the whole port

    def __str__(self) -> str:
        return f"{self.end}.{self.vlan}" if self.vlan else str(self.end)

    def overlaps(self, other: Endpoint) -> bool:
        return self.end == other.end and (self.vlan == other.vlan or None in (self.vlan, other.vlan))


def parse_endpoint(text: str) -> Endpoint:
    """The reverse of `str(endpoint)`. Raises ValueError."""
    port, dot, vlan = text.partition(".")
    if dot and not (re.fullmatch("[0-9]{1,4}", vlan) and int(vlan) in VLANS):
        raise ValueError(f"a VLAN is a number from {VLANS[0]} to {VLANS[-1]}")
    return Endpoint(parse_end(port), int(vlan) if dot else None)


class Circuit(NamedTuple):
    """It carries `kbps` in each direction, over the same paths."""

    name: str
    a: Endpoint
    b: Endpoint
    kbps: int

    @property
    def pair(self) -> Pair:
        return self.a.end.dpid, self.b.end.dpid


def twin_of(name: str) -> str:
    return name.removesuffix(SUCCESSOR) if name.endswith(SUCCESSOR) else name + SUCCESSOR


def to_kbps(mbps: float) -> int:
    return round(mbps * 1000)


def to_mbps(kbps: int) -> float:
    return kbps // 1000 if kbps % 1000 == 0 else kbps / 1000


def switches_on(path: Path, source: Dpid) -> list[Dpid]:
    switches = [source]
    for link in path:
        switches.append(link.far(switches[-1]).dpid)
    return switches


def total_of(restored: Mapping[Pair, Paths]) -> int:
    return sum(sum(paths.values()) for paths in restored.values())


def add_paths(paths: Paths, more: Paths) -> None:
    for path, amount in more.items():
        paths[path] = paths.get(path, 0) + amount
