"""Which tree each pair works on, and the search for trees on which they strain the links least."""

from __future__ import annotations

import math
import random
from collections.abc import Sequence
from operator import mul

from tieset_ctrl.multitree.cover import absences
from tieset_ctrl.multitree.loads import Loads
from tieset_ctrl.multitree.rooted import Pair, Path, Rooted
from tieset_ctrl.tiesets.steps import Pace, Steps

_RESHAPING_POWERS = (3, 4, 6, 8)
_SETTLING_POWERS = (8, 12, 16, 24, 24, 24)
_SWAPS_BETWEEN_PASSES = 120
_TOLERANCE = 0.004  # a swap may at first raise the load by this share, to get out of a rut


class Balance:
    """`shortness` is the share of load that is worth the same share of path length."""

    def __init__(
        self,
        trees: list[Rooted],
        flows: Sequence[tuple[Pair, float]],
        loads: Loads,
        costs: Sequence[float],
        shortness: float,
        pace: Pace,
    ) -> None:
        self.trees = trees
        self.chosen: list[int] = []  # by flow: its tree
        self._flows, self._loads, self._costs = flows, loads, costs
        self._shortness, self._pace = shortness, pace
        self._toll = 0.0  # the strain that a unit of length is worth
        self._spent = 0
        self._dice = random.Random(0)

    def start(self) -> Steps[None]:
        """Every flow on its shortest tree."""
        for pair, amount in self._flows:
            number, path = shortest_of(self.trees, pair, self._costs)
            self.chosen.append(number)
            self._loads.add(path, amount)
            if self._pace.is_due(len(self.trees) * (4 + len(path))):
                yield

    def reshape(self, budget: int) -> Steps[None]:
        """Swap links of every tree but the first, never covering fewer."""
        began = self._spent
        while (progress := (self._spent - began) / budget) < 1:
            power = _RESHAPING_POWERS[int(progress * len(_RESHAPING_POWERS))]
            yield from self._pass(power)
            tolerance = _TOLERANCE * (1 - progress) * power * self._loads.strain()
            for _ in range(_SWAPS_BETWEEN_PASSES):
                yield from self._try_swap(tolerance * self._dice.random())
                if self._spent - began >= budget:
                    break

    def settle(self, budget: int) -> Steps[None]:
        """Move flows between the trees as they are, looking ever more at the worst link alone."""
        began = self._spent
        for power in _SETTLING_POWERS:
            if self._spent - began < budget:
                yield from self._pass(power)

    def _pass(self, power: int) -> Steps[None]:
        loads = self._loads
        loads.focus(power, loads.worst())
        self._toll = self._shortness * power * loads.strain() / self._length()
        for flow in range(len(self._flows)):
            if self._is_due(self._move(flow, self.trees[self.chosen[flow]], range(len(self.trees)))):
                yield

    def _try_swap(self, tolerance: float) -> Steps[None]:
        trees, loads, dice = self.trees, self._loads, self._dice
        number, entering = dice.randrange(1, len(trees)), dice.randrange(len(self._costs))
        old = trees[number]
        if self._is_due(10):
            yield
        if entering in old.members:
            return
        way = sorted(old.way_round(entering))
        if absences(trees, entering) == 1 and not (
            way := [each for each in way if not absences(trees, each)]
        ):
            return
        leaving = dice.choice(way)
        before, carried, chosen = self._score(), loads.carried.copy(), self.chosen.copy()
        trees[number] = old.swapped(entering, leaving)
        below = {dpid for dpid, path in old.up.items() if leaving in path}
        crossing = [flow for flow, ((a, b), _) in enumerate(self._flows) if (a in below) != (b in below)]
        if self._is_due(20 + len(carried) * 2 + len(chosen) // 4):
            yield
        for flow in crossing:
            if chosen[flow] == number and self._is_due(self._move(flow, old, range(len(trees)))):
                yield
        yield from self._attract(number, [flow for flow in crossing if chosen[flow] != number])
        if self._score() > before + tolerance:
            trees[number], loads.carried, self.chosen = old, carried, chosen

    def _attract(self, number: int, flows: Sequence[int]) -> Steps[None]:
        """Move to this tree those of the flows that gain by it. The slopes rule out most, cheaply."""
        slopes = zip(self._loads.slopes(), self._costs, strict=True)
        price_of = [slope + self._toll * cost for slope, cost in slopes].__getitem__
        for flow in flows:
            pair, now = self._flows[flow][0], self.chosen[flow]
            offered, work = self.trees[number].path(*pair), 4
            if sum(map(price_of, offered)) < sum(map(price_of, self.trees[now].path(*pair))):
                work += self._move(flow, self.trees[now], (now, number))
            if self._is_due(work + len(offered) // 2):
                yield

    def _move(self, flow: int, present: Rooted, choices: Sequence[int]) -> int:
        """Take the flow off its present tree, and put it on the best of these. Gives the work done."""
        (one, other), amount = self._flows[flow]
        loads, toll, cost_of = self._loads, self._toll * amount, self._costs.__getitem__
        best = present.path(one, other)
        loads.add(best, -amount)
        least, work = math.inf, 6
        for number in choices:
            path = self.trees[number].path(one, other)
            price = loads.strain_of(path, amount) + toll * sum(map(cost_of, path))
            work += 4 + len(path)
            if price < least:
                least, best, self.chosen[flow] = price, path, number
        loads.add(best, amount)
        return work

    def _length(self) -> float:
        return math.fsum(map(mul, self._loads.carried, self._costs))

    def _score(self) -> float:
        return self._loads.strain() + self._toll * self._length()

    def _is_due(self, work: int) -> bool:
        self._spent += work
        return self._pace.is_due(work)


def shortest_of(trees: Sequence[Rooted], pair: Pair, costs: Sequence[float]) -> tuple[int, Path]:
    paths = [tree.path(*pair) for tree in trees]
    lengths = [sum(map(costs.__getitem__, path)) for path in paths]
    number = lengths.index(min(lengths))
    return number, paths[number]
