"""Switches, ports and links."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

__all__ = ["Demand", "Dpid", "End", "Link", "Topology", "parse_end", "parse_link"]

Dpid: TypeAlias = int


def format_dpid(dpid: Dpid) -> str:
    """The 16 hex digits that Ryu's REST applications use."""
    return f"{dpid:016x}"


def switch_label(dpid: Dpid) -> str:
    """A short name for logs and ids."""
    return f"s{dpid:x}"


class End(NamedTuple):
    """One port of one switch."""

    dpid: Dpid
    port: int

    def __str__(self) -> str:
        return f"{switch_label(self.dpid)}p{self.port}"


class Link(NamedTuple):
    """A cable between two switches. `a` is the end with the smaller dpid."""

    a: End
    b: End

    @classmethod
    def between(cls, one: End, other: End) -> Link:
        return cls(one, other) if one < other else cls(other, one)

    @property
    def id(self) -> str:
        """Derived from the ends, so it is the same in every run."""
        return f"{self.a}-{self.b}"

    def near(self, dpid: Dpid) -> End:
        """The end on this switch."""
        return self.a if self.a.dpid == dpid else self.b

    def far(self, dpid: Dpid) -> End:
        """The end on the other switch."""
        return self.b if self.a.dpid == dpid else self.a

    def __str__(self) -> str:
        return self.id


def parse_end(text: str) -> End:
    """The reverse of `str(end)`. Raises ValueError."""
    if not (parts := re.fullmatch(r"s([0-9a-f]{1,16})p([0-9]{1,10})", text)):
        raise ValueError("a port is written like s1p2")
    return End(int(parts[1], 16), int(parts[2]))


def parse_link(text: str) -> Link:
    """The reverse of `link.id`. Raises ValueError."""
    with suppress(ValueError):
        one, other = map(parse_end, text.split("-"))
        if one.dpid != other.dpid:
            return Link.between(one, other)
    raise ValueError("a link's id is its two ports, like s1p2-s3p1")


class Demand(NamedTuple):
    source: Dpid
    target: Dpid
    mbps: float


@dataclass
class Topology:
    """A network on paper. Dpids, and each switch's ports, count from 1 in the order they are added."""

    names: dict[Dpid, str] = field(default_factory=dict)
    links: list[Link] = field(default_factory=list)
    costs: dict[Link, float] = field(default_factory=dict)
    # What a file may add. Names are unique and safe to print; ids are the file's own, and may be anything.
    ids: dict[Dpid, str] = field(default_factory=dict)
    link_ids: dict[Link, str] = field(default_factory=dict)
    coordinates: dict[Dpid, tuple[float, float]] = field(default_factory=dict)  # rightwards, upwards
    geographic: bool = False  # whether the coordinates are longitude and latitude
    capacities: dict[Link, float] = field(default_factory=dict)  # Mbit/s
    demands: list[Demand] = field(default_factory=list)
    _ports_used: dict[Dpid, int] = field(default_factory=dict, repr=False)

    def id_of(self, dpid: Dpid) -> str:
        return self.ids.get(dpid, self.names[dpid])

    def add_switch(self, name: str) -> Dpid:
        dpid = len(self.names) + 1
        self.names[dpid] = name
        return dpid

    def add_link(self, one: Dpid, other: Dpid) -> Link:
        link = Link.between(self.add_port(one), self.add_port(other))
        self.links.append(link)
        return link

    def add_port(self, dpid: Dpid) -> End:
        self._ports_used[dpid] = self._ports_used.get(dpid, 0) + 1
        return End(dpid, self._ports_used[dpid])
