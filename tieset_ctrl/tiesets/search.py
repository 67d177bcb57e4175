"""The search for the spanning tree whose tie-sets cost least in all: a minimum fundamental cycle basis.

The problem is NP-hard, so this anneals. A move is the swap that a recovery makes, and its effect on the other
tie-sets is the L-transformation, done here on bit masks. Effort is counted in links looked at, never in
seconds, and the dice are seeded: the same network always gives the same tree.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

from tieset_ctrl.tiesets.annealing import Annealing, Effort
from tieset_ctrl.tiesets.steps import WORK_BETWEEN_PAUSES, Pace, Steps
from tieset_ctrl.topology.model import Dpid, Link

_COST_STEPS = 1 << 20  # costs become whole numbers, so that sums are exact
_EFFORT = Effort(
    most_work=10_000_000,
    work_a_tieset=15_000,
    tiesets_for_full_work=30,
    work_a_cooling=5_000,
    hot=2.0,
    cold=0.35,
)


def search_shortest_tree(
    links: Iterable[Link], costs: Mapping[Link, float] | None = None
) -> Steps[set[Link]]:
    """Yields every fraction of a millisecond, so that an event loop can go on, and returns the tree.

    Neither argument may change until it has finished.
    """
    pace = Pace()
    start = _BreadthFirstTree()
    yield from start.grow(links, pace)
    basis = _Basis()
    yield from basis.build(start, costs or {}, pace)
    tree = set(start.links)
    for series in (yield from _anneal(basis, pace)):
        tree.remove(basis.blocked[series])
        if pace.is_due(4):
            yield
    return tree


class _BreadthFirstTree:
    """Where the search starts. Unlike networkx's, it can pause."""

    def __init__(self) -> None:
        self.links: list[Link] = []  # the whole network's, in an order that depends only on the network
        self.cotree: list[int] = []
        self.depth: dict[Dpid, int] = {}
        self._up: dict[Dpid, tuple[Dpid, int]] = {}

    def grow(self, links: Iterable[Link], pace: Pace) -> Steps[None]:
        incident: dict[Dpid, set[Link]] = {}
        for link in links:
            for end in link:
                incident.setdefault(end.dpid, set()).add(link)
            if pace.is_due(12):
                yield
        done: set[Dpid] = set()
        for root in sorted(sorted(incident), key=lambda dpid: -len(incident[dpid])):
            if root in self.depth:
                continue
            self.depth[root] = 0
            queue = [root]
            for dpid in queue:
                for link in sorted(incident[dpid]):
                    if (other := link.far(dpid).dpid) not in self.depth:
                        self.depth[other] = self.depth[dpid] + 1
                        self._up[other] = dpid, len(self.links)
                        self.links.append(link)
                        queue.append(other)
                    elif other not in done:
                        self.cotree.append(len(self.links))
                        self.links.append(link)
                    if pace.is_due(12):
                        yield
                done.add(dpid)

    def way_round(self, index: int) -> Iterator[int]:
        one, other = (end.dpid for end in self.links[index])
        while one != other:
            if self.depth[one] < self.depth[other]:
                one, other = other, one
            one, step = self._up[one]
            yield step


class _Basis:
    """The tie-sets, as sets of series: links that lie in the same tie-sets whatever the tree count as one."""

    def __init__(self) -> None:
        self.weights: list[int] = []  # by series
        self.blocked: list[Link] = []  # by series: the link that it would give to the cotree
        self.holders: list[int] = []  # by series: a bit for each tie-set in whose tree path it lies
        self.cotree: list[int] = []  # by tie-set
        self.paths: list[set[int]] = []  # by tie-set
        self.typical_weight = 1

    def build(self, start: _BreadthFirstTree, costs: Mapping[Link, float], pace: Pace) -> Steps[None]:
        weights = yield from whole_weights(start.links, costs, pace)
        holders: dict[int, int] = {}
        for number, index in enumerate(start.cotree):
            bit = 1 << number
            for step in start.way_round(index):
                holders[step] = holders.get(step, 0) | bit
                if pace.is_due(6):
                    yield
        members = [[index] for index in start.cotree]
        self.cotree = list(range(len(members)))
        self.holders = [0] * len(members)
        shared: dict[int, int] = {}
        series_of: dict[int, int] = {}
        for index, mask in holders.items():
            if mask.bit_count() == 1:
                members[mask.bit_length() - 1].append(index)
            else:
                series_of[index] = shared.setdefault(mask, len(members))
                if series_of[index] == len(members):
                    members.append([])
                    self.holders.append(mask)
                members[series_of[index]].append(index)
            if pace.is_due(10):
                yield
        for index in start.cotree:
            self.paths.append({series_of[step] for step in start.way_round(index) if step in series_of})
            if pace.is_due(12 * start.depth[start.links[index].a.dpid] + 12):
                yield

        def least_missed(index: int) -> tuple[int, int]:
            return weights[index], sum(start.depth[end.dpid] for end in start.links[index])

        for series in members:
            self.weights.append(sum(weights[index] for index in series))
            self.blocked.append(start.links[max(series, key=least_missed)])
            if pace.is_due(20 * len(series)):
                yield
        self.typical_weight = sorted(weights)[len(weights) // 2] if weights else 1

    def swap(self, tieset: int, leaving: int) -> int:
        """Put the tie-set's cotree series in the tree in place of another. Gives the work done."""
        holders, paths, bit = self.holders, self.paths, 1 << tieset
        entering, others = self.cotree[tieset], holders[leaving] ^ bit
        ring = paths[tieset] | {entering}
        for series in paths[tieset]:
            holders[series] ^= others
        holders[entering], holders[leaving] = others | bit, 0
        paths[tieset], self.cotree[tieset] = ring - {leaving}, leaving
        work = (2 + others.bit_count()) * (4 + len(ring) // 2)
        while others:
            other = others.bit_length() - 1
            others ^= 1 << other
            paths[other] ^= ring
        return work


def whole_weights(links: list[Link], costs: Mapping[Link, float], pace: Pace) -> Steps[list[int]]:
    given = []
    for link in links:
        given.append(costs.get(link, 1.0))
        if pace.is_due(3):
            yield
    dearest = max(given, default=0.0) or 1.0
    weights = []
    for cost in given:
        weights.append(round(cost / dearest * _COST_STEPS) or 1)
        if pace.is_due(3):
            yield
    return weights


def _anneal(basis: _Basis, pace: Pace) -> Steps[list[int]]:
    """Gives the cotree series of the best tree met."""
    count = len(basis.cotree)
    if count < 2:
        return basis.cotree
    annealing = Annealing(_EFFORT, count, basis.typical_weight)
    mask_work = 1 + count // 1_000  # wide masks are slower
    weights, holders, paths, cotree = basis.weights, basis.holders, basis.paths, basis.cotree
    dice, accepts = annealing.dice, annealing.accepts
    best, excess = cotree.copy(), 0
    while not annealing.is_over:
        work = 0
        while work < WORK_BETWEEN_PAUSES:
            tieset = int(dice() * count)
            path = tuple(paths[tieset])
            work += 6 + len(path) * mask_work
            if not path:
                continue
            leaving = path[int(dice() * len(path))]
            # Each other tie-set that holds the leaving series gains this ring, less twice what they share.
            others = holders[leaving] ^ 1 << tieset
            length, shared = weights[cotree[tieset]], 0
            for series in path:
                length += weights[series]
                shared += weights[series] * (others & holders[series]).bit_count()
            growth = length * others.bit_count() - 2 * shared
            if accepts(growth):
                work += basis.swap(tieset, leaving)
                excess += growth
                if excess < 0:
                    best, excess = cotree.copy(), 0
                    work += count // 40
        annealing.spend(work)
        yield
    return best
