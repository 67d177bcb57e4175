"""How an agent chooses among the tie-sets that hold a link."""

from __future__ import annotations

from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from tieset_ctrl.tiesets.tieset import TieSet
from tieset_ctrl.topology.model import Dpid, Link

__all__ = ["Policy"]

Criterion: TypeAlias = Literal["hops", "cost", "size"]


@dataclass(frozen=True)
class Policy:
    """The operator's criterion, and what to use only for want of anything else."""

    criterion: Criterion = "hops"
    costs: Mapping[Link, float] = field(default_factory=dict)
    shunned_links: Set[Link] = frozenset()
    shunned_switches: Set[Dpid] = frozenset()

    def rank(self, tieset: TieSet, link: Link) -> tuple[bool, bool, bool, float, int, Link]:
        """Lower is better."""
        cotree_link = tieset.cotree_link
        return (
            cotree_link.a.dpid in self.shunned_switches or cotree_link.b.dpid in self.shunned_switches,
            not self.shunned_switches.isdisjoint(tieset.switches),
            cotree_link in self.shunned_links,
            self._measure(tieset, link),
            len(tieset.links),
            cotree_link,
        )

    def _measure(self, tieset: TieSet, link: Link) -> float:
        if self.criterion == "hops":
            return tieset.way_round(link, link.a.dpid).index(tieset.cotree_link)
        if self.criterion == "cost":
            return sum(self.costs.get(other, 1.0) for other in tieset.links if other != link)
        return len(tieset.links)
