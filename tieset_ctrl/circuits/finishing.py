"""The finishing pass, which is not in the paper and sees the whole network.

An agent never takes back what it has kept, and a pair that cannot use its share of a link still wins it. So
some traffic that could be restored is not, and some is split too finely. A linear program over paths
puts both right. It starts from the agents' paths, and gains each one that its prices show to be worth having.
"""

from __future__ import annotations

import importlib
from collections import defaultdict
from collections.abc import Mapping

from tieset_ctrl.circuits.flows import LinkGraph, max_flow
from tieset_ctrl.circuits.model import Pair, Path, Paths, add_paths, total_of
from tieset_ctrl.tiesets.steps import Steps
from tieset_ctrl.topology.model import Dpid, Link

FEW_PATHS = 3
HOP_PENALTY = 1e-4  # of a unit restored: enough to prefer short paths, too little to restore less
TOLERANCE = 1e-6
MOST_ROUNDS = 40

_Column = tuple[Pair, Path]


def load_solver() -> None:
    """It takes half a second, which is better spent before a failure than after."""
    importlib.import_module("scipy.optimize")


def finishing_pass(
    spare: Mapping[Link, int], demands: Mapping[Pair, int], found: Mapping[Pair, Paths]
) -> Steps[dict[Pair, Paths]]:
    """Never restores less than was found."""
    if _is_good(demands, found):
        return dict(found)
    quick = yield from _fill(spare, demands, found)
    if _is_good(demands, quick) or not total_of(quick):
        return quick
    solved = yield from _optimise(spare, demands, quick)
    best = yield from _fill(spare, demands, solved)
    return best if total_of(best) >= total_of(quick) else quick


def _is_good(demands: Mapping[Pair, int], found: Mapping[Pair, Paths]) -> bool:
    return total_of(found) == sum(demands.values()) and all(len(each) <= FEW_PATHS for each in found.values())


def _fill(
    spare: Mapping[Link, int], demands: Mapping[Pair, int], start: Mapping[Pair, Paths]
) -> Steps[dict[Pair, Paths]]:
    """Keep what fits of these paths, widen them, and only then look for others."""
    left, lacking = dict(spare), dict(demands)
    result: dict[Pair, Paths] = {pair: {} for pair in demands}

    def take(pair: Pair, path: Path, most: int) -> None:
        if amount := min(most, lacking[pair], *(left[link] for link in path)):
            add_paths(result[pair], {path: amount})
            lacking[pair] -= amount
            for link in path:
                left[link] -= amount

    for widening in (False, True):
        for pair, paths in start.items():
            for path, amount in paths.items():
                take(pair, path, lacking[pair] if widening else amount)
        yield
    for pair in demands:
        if lacking[pair]:
            for path, amount in max_flow(left, pair, lacking[pair]).items():
                take(pair, path, amount)
            yield
    return result


def _optimise(
    spare: Mapping[Link, int], demands: Mapping[Pair, int], start: Mapping[Pair, Paths]
) -> Steps[dict[Pair, Paths]]:
    network = LinkGraph(link for link, amount in spare.items() if amount)
    sources: dict[Dpid, list[Dpid]] = defaultdict(list)
    for source, destination in demands:
        sources[destination].append(source)
    columns = [(pair, path) for pair, paths in start.items() for path in paths]
    amounts: dict[_Column, int] = {}
    for _ in range(MOST_ROUNDS):
        if (solution := _solve(spare, demands, columns)) is None:
            break
        amounts, link_price, pair_price = solution
        yield
        known = len(columns)
        for destination, each in sources.items():
            ways = network.ways_to(destination, lambda link, _, price=link_price: price[link])  # type: ignore[misc]
            for source in each:
                pair, path = (source, destination), ways.path_from(source)
                gain = 1 - pair_price[pair] - sum(link_price[link] for link in path or ())
                if path and gain > TOLERANCE and (pair, path) not in amounts:
                    columns.append((pair, path))
            yield
        if len(columns) == known:
            break
    solved: dict[Pair, Paths] = defaultdict(dict)
    for (pair, path), amount in amounts.items():
        if amount:
            solved[pair][path] = amount
    return solved


def _solve(
    spare: Mapping[Link, int], demands: Mapping[Pair, int], columns: list[_Column]
) -> tuple[dict[_Column, int], dict[Link, float], dict[Pair, float]] | None:
    """What each path carries, rounded down, and the price of each link and each pair."""
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    limits: dict[object, int] = dict([*spare.items(), *demands.items()])
    row_of = {key: row for row, key in enumerate(limits)}
    cells = [(row_of[key], index) for index, (pair, path) in enumerate(columns) for key in (pair, *path)]
    unit = max(demands.values())
    result = linprog(
        [HOP_PENALTY * len(path) - 1 for _, path in columns],
        A_ub=coo_array(([1.0] * len(cells), tuple(zip(*cells, strict=True))), (len(limits), len(columns))),
        b_ub=[limit / unit for limit in limits.values()],
        method="highs-ds",  # a vertex splits few pairs
    )
    if not result.success:
        return None
    prices = [max(0.0, -price) for price in result.ineqlin.marginals.tolist()]
    return (
        {column: int(x * unit + 1e-3) for column, x in zip(columns, result.x.tolist(), strict=True)},
        {link: prices[row_of[link]] + HOP_PENALTY for link in spare},
        {pair: prices[row_of[pair]] for pair in demands},
    )
