"""The trees, and the one that each pair of switches works on.

Effort is counted, never timed, and the dice are seeded: the same network always gives the same design.
"""

from __future__ import annotations

import itertools
import random
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from tieset_ctrl.multitree.balance import Balance, shortest_of
from tieset_ctrl.multitree.cover import absences, cover, trees_needed
from tieset_ctrl.multitree.loads import Loads, amount_of
from tieset_ctrl.multitree.rooted import Pair, Rooted
from tieset_ctrl.tiesets.search import search_shortest_tree
from tieset_ctrl.tiesets.steps import Pace, Steps
from tieset_ctrl.topology.model import Dpid, Link

_SHORTNESS_WITH_MATRIX, _SHORTNESS_WITHOUT = 0.02, 2.0
_LEAST_SHARE = 1e-9  # of the dearest cost, or the largest demand
_MOST_FLOWS_RESHAPING = 3_000
_MOST_RESHAPING = 4_000_000
_MOST_SETTLING = 12_000_000


class Design(NamedTuple):
    trees: tuple[frozenset[Link], ...]  # the first carries the broadcasts
    working: Mapping[tuple[Dpid, Dpid], int]  # every connected pair, the smaller dpid first
    needed: int  # the fewest trees that can leave out every link with a way round; past 32, a lower bound


def search_design(
    links: Iterable[Link],
    costs: Mapping[Link, float],
    count: int,
    demands: Mapping[Pair, float],
    capacities: Mapping[Link, float],
) -> Steps[Design]:
    """Yields about every millisecond, and returns the design. No argument may change until then."""
    pace = Pace()
    ordered = sorted(set(links))
    dearest = max((costs.get(link, 1.0) for link in ordered), default=0.0) or 1.0
    lengths = [max(costs.get(link, 1.0) / dearest, _LEAST_SHARE) for link in ordered]
    first = yield from search_shortest_tree(ordered, costs)
    trees = [(yield from Rooted(ordered).span((i for i, link in enumerate(ordered) if link in first), pace))]
    needed = yield from trees_needed(trees[0], pace)
    yield from _add_trees(trees, count, lengths, pace)
    yield from cover(trees, pace)

    flows, idle = yield from _flows(trees[0], demands, pace)
    working: dict[Pair, int] = {}
    if flows:
        shortness = _SHORTNESS_WITH_MATRIX if demands else _SHORTNESS_WITHOUT
        loops = len(ordered) - len(first)
        if count > 1 and loops:
            sample = flows[:: 1 + len(flows) // _MOST_FLOWS_RESHAPING]
            trial = Balance(trees, sample, Loads(ordered, capacities), lengths, shortness, pace)
            yield from trial.start()
            yield from trial.reshape(min(_MOST_RESHAPING, 4 * len(trees[0].up) ** 3 * loops * (count - 1)))
        balance = Balance(trees, flows, Loads(ordered, capacities), lengths, shortness, pace)
        yield from balance.start()
        yield from balance.settle(_MOST_SETTLING if count > 1 and loops else 0)
        for (pair, _), number in zip(flows, balance.chosen, strict=True):
            working[pair] = number
            if pace.is_due(1):
                yield
    for pair in idle:
        working[pair], path = shortest_of(trees, pair, lengths)
        if pace.is_due(count * (4 + len(path))):
            yield
    return Design(tuple(frozenset(ordered[i] for i in tree.members) for tree in trees), working, needed)


def _add_trees(trees: list[Rooted], count: int, lengths: Sequence[float], pace: Pace) -> Steps[None]:
    """Shortest-path trees from scattered roots, each shy of the links that the others have."""
    switches = sorted(trees[0].up)
    dice = random.Random(0)
    while len(trees) < count:
        weights = {}
        for index, length in enumerate(lengths):
            weights[index] = length * (2 - absences(trees, index) / len(trees))
            if pace.is_due(4 + len(trees)):
                yield
        roots = dice.sample(switches, len(switches))
        trees.append((yield from Rooted(trees[0].links).grow(weights, pace, roots)))


def _flows(
    tree: Rooted, demands: Mapping[Pair, float], pace: Pace
) -> Steps[tuple[list[tuple[Pair, float]], list[Pair]]]:
    """The connected pairs that send something, roughly the largest first, and those that do not."""
    largest = max(demands.values(), default=1.0) or 1.0
    by_size: dict[int, list[tuple[Pair, float]]] = {}
    idle = []
    dice = random.Random(0)
    for pair in itertools.combinations(sorted(tree.up), 2):
        if tree.joins(*pair):
            if (share := amount_of(pair, demands) / largest) > _LEAST_SHARE:
                # Shuffled and sorted as they come: doing either at the end could not pause.
                alike = by_size.setdefault(int(1 / share).bit_length(), [])
                alike.append((pair, share))
                place = int(dice.random() * len(alike))
                alike[place], alike[-1] = alike[-1], alike[place]
            else:
                idle.append(pair)
        if pace.is_due(6):
            yield
    return list(itertools.chain.from_iterable(by_size[size] for size in sorted(by_size))), idle
