"""A wrap: a labelled path round a tree link's tie-set, which stands in for the link."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from tieset_ctrl.pipeline.facts import Head, Tail, Transit
from tieset_ctrl.topology.model import Dpid, Link

Path = tuple[Link, ...]
Placed = tuple[Dpid, Head | Transit | Tail]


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

    @cached_property
    def switches(self) -> frozenset[Dpid]:
        return frozenset(dpid for dpid, _ in self.hops)
