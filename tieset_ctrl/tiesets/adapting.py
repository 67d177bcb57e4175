"""Adapts the tree of a running network to new links or costs, by few swaps.

A search from scratch gives a quite different tree for a slightly different network, so its tree is only the
standard to meet. A tree that meets it is left alone, and so adapting twice changes nothing more.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Set

from networkx.utils import UnionFind

from tieset_ctrl.tiesets.priced import Move, PricedTree, find_components, sort_links
from tieset_ctrl.tiesets.steps import Pace, Steps
from tieset_ctrl.topology.model import Dpid, Link

TOLERANCE = 0.05  # by this share the tie-sets may cost more than those of the tree from scratch
_MOST_WORK = 20_000_000
_PATH_WEIGHTS = (
    1,
    4,
    16,
    1,
    4,
    16,
)  # of excess path cost against excess tie-set cost; the next when no swap gains


def adapt_tree(
    present: Iterable[Link],
    fresh: Set[Link],
    links: Set[Link],
    costs: Mapping[Link, float],
    short_paths: bool,
) -> Steps[set[Link]]:
    """`present` has the links to keep, the most wanted first, and `fresh` is the tree from scratch.

    With `short_paths`, the result's paths cost no more than RSTP's with its best root. A component takes the
    fresh tree only if swaps that gain do not meet the standard, or move no fewer links.
    """
    pace, start = Pace(), set()
    joined: UnionFind[Dpid] = UnionFind()
    for link in (*present, *(yield from sort_links(fresh, pace))):
        if link in links and joined[link.a.dpid] != joined[link.b.dpid]:
            joined.union(link.a.dpid, link.b.dpid)
            start.add(link)
        if pace.is_due(15):
            yield
    if start == fresh:
        return start
    adapted: set[Link] = set()
    for component in (yield from find_components(links, costs, pace)):
        tree, rival = (yield from component.tree_of(start)), (yield from component.tree_of(fresh))
        most_paths = (yield from component.rstp_tree()).path_cost if short_paths else math.inf
        blocked = set(tree.cotree)
        is_met = yield from _Descent(tree, rival.tieset_cost * (1 + TOLERANCE), most_paths, pace).run()
        cotree = min(
            set(rival.cotree), set(tree.cotree if is_met else rival.cotree), key=lambda x: len(x - blocked)
        )
        adapted.update(link for index, link in component.links.items() if index not in cotree)
    return adapted


class _Descent:
    """Owns the swaps that bring one tree's costs down to their limits, those that gain most first."""

    def __init__(self, tree: PricedTree, most_tiesets: float, most_paths: float, pace: Pace) -> None:
        self._tree, self._most_tiesets, self._most_paths, self._pace = tree, most_tiesets, most_paths, pace
        self._path_weight = 1
        self._spent = 0

    def run(self) -> Steps[bool]:
        """True if the limits were met."""
        for self._path_weight in _PATH_WEIGHTS:
            while self._excess() and (yield from self._sweep()):
                pass
        return not self._excess()

    def _excess(self, tieset_growth: int = 0, path_growth: int = 0) -> float:
        tiesets = max(0, self._tree.tieset_cost + tieset_growth - self._most_tiesets) / (
            self._most_tiesets or 1
        )
        paths = max(0, self._tree.path_cost + path_growth - self._most_paths) / self._most_paths
        return tiesets + self._path_weight * paths

    def _rank(self, move: Move) -> tuple[float, int, int]:
        return self._excess(move.tieset_growth, move.path_growth), move.tieset_growth, move.path_growth

    def _sweep(self) -> Steps[bool]:
        """True if it made a swap. Each is priced again in its turn, since those before may change it."""
        ranked, before = [], self._excess()
        for tieset in range(len(self._tree.cotree)):
            if move := (yield from self._best(tieset)):
                ranked.append((self._rank(move), tieset))
        for _, tieset in sorted(ranked):
            if self._excess() and (move := (yield from self._best(tieset))):
                self._tree.swap(move)
        return self._excess() < before

    def _best(self, tieset: int) -> Steps[Move | None]:
        """The swap round this tie-set that gains most, if any gains."""
        if self._spent >= _MOST_WORK:
            return None
        ring, best, least = self._tree.ring(tieset), None, (self._excess(), -math.inf, 0)
        for at in range(len(ring[2])):
            move = self._tree.price(tieset, ring, at)
            if (rank := self._rank(move)) < least:
                best, least = move, rank
            self._spent += (work := self._tree.work(move.path))
            if self._spent >= _MOST_WORK:
                break
            if self._pace.is_due(work):
                yield
        return best
