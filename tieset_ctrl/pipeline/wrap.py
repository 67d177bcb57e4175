"""A wrap: a labelled path round a tree link's tie-set, which stands in for the link."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from tieset_ctrl.pipeline.facts import Head, Labelled, Tail, Transit
from tieset_ctrl.topology.model import Dpid, Link

Path = tuple[Link, ...]
Placed = tuple[Dpid, Labelled]
Place = Link | Dpid  # where a label is held: on a link, or among a switch's groups
Claim = tuple[int, tuple[Place, ...]]


def departures(start: Dpid, path: Path) -> dict[Dpid, Link]:
    """The link by which the path leaves each switch, in order."""
    found = {}
    for link in path:
        found[start], start = link, link.far(start).dpid
    return found


@dataclass(frozen=True)
class Wrap:
    """One label serves both directions. The path leads from the link's end `a` to its end `b`."""

    label: int
    link: Link
    path: Path
    tree: int = 0

    def __hash__(self) -> int:
        return self.label

    @cached_property
    def link_set(self) -> frozenset[Link]:
        return frozenset(self.path)

    @cached_property
    def heads(self) -> tuple[tuple[Dpid, Head], ...]:
        ends = ((self.link.a, self.path[0]), (self.link.b, self.path[-1]))
        return tuple(
            (end.dpid, Head(self.label, end.port, first.near(end.dpid).port, self.tree))
            for end, first in ends
        )

    @cached_property
    def hops(self) -> tuple[tuple[Dpid, Transit | Tail], ...]:
        facts: list[tuple[Dpid, Transit | Tail]] = [
            (dpid, Tail(self.label, head.out_port, head.port, self.tree)) for dpid, head in self.heads
        ]
        dpid = self.link.a.dpid
        for arriving, leaving in zip(self.path, self.path[1:], strict=False):
            dpid = arriving.far(dpid).dpid
            one, other = arriving.near(dpid).port, leaving.near(dpid).port
            facts += [(dpid, Transit(self.label, one, other)), (dpid, Transit(self.label, other, one))]
        return tuple(facts)

    @property
    def facts(self) -> tuple[Placed, ...]:
        return *self.hops, *self.heads

    @property
    def claims(self) -> list[Claim]:
        return [(self.label, (*self.path, self.link.a.dpid, self.link.b.dpid))]

    @cached_property
    def switches(self) -> frozenset[Dpid]:
        return frozenset(dpid for dpid, _ in self.hops)
