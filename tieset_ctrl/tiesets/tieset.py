"""A tie-set: the loop that one cotree link closes in the tree."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from tieset_ctrl.topology.forest import Forest
from tieset_ctrl.topology.model import Dpid, Link

__all__ = ["TieSet", "fundamental_tiesets"]


@dataclass(frozen=True)
class TieSet:
    """In ring order: `links[i]` leads from `switches[i]` to the next. The cotree link comes first."""

    links: tuple[Link, ...]
    switches: tuple[Dpid, ...]

    @classmethod
    def closed_by(cls, cotree_link: Link, way_round: Sequence[Link]) -> TieSet:
        """From the tree's path between the cotree link's end `b` and its end `a`."""
        switches = [cotree_link.a.dpid, cotree_link.b.dpid]
        for link in way_round[:-1]:
            switches.append(link.far(switches[-1]).dpid)
        return cls((cotree_link, *way_round), tuple(switches))

    @property
    def cotree_link(self) -> Link:
        return self.links[0]

    @property
    def id(self) -> str:
        return f"L-{self.cotree_link.id}"

    @cached_property
    def link_set(self) -> frozenset[Link]:
        return frozenset(self.links)

    def way_round(self, link: Link, start: Dpid) -> tuple[Link, ...]:
        """The ring's other links, in order from one end of `link` to its other end."""
        index = self.links.index(link)
        onward = self.links[index + 1 :] + self.links[:index]
        return onward[::-1] if self.switches[index] == start else onward

    def with_cotree_link(self, link: Link) -> TieSet:
        """The same ring, once `link` has left the tree and the old cotree link has entered it."""
        return TieSet.closed_by(link, self.way_round(link, link.b.dpid))

    def l_transform(self, chosen: TieSet) -> TieSet:
        """This tie-set ⊕ the chosen one: what it becomes when a link of both leaves the tree."""
        shared = [index for index, link in enumerate(self.links) if link in chosen.link_set]
        # Two paths of a tree share one stretch. The rest of the chosen ring takes its place.
        first, last = shared[0], shared[-1]
        around = chosen.way_round(self.links[first], self.switches[first])
        detour = around[: len(chosen.links) - len(shared)]
        return TieSet.closed_by(self.cotree_link, self.links[1:first] + detour + self.links[last + 1 :])


def fundamental_tiesets(links: Iterable[Link], tree: Iterable[Link]) -> dict[Link, TieSet]:
    """Every cotree link's tie-set, computed at once by someone who sees the whole tree."""
    forest = Forest(tree)
    return {
        link: TieSet.closed_by(link, way_round)
        for link in links
        if link not in forest.links and (way_round := forest.way_round(link))
    }
