"""What to judge a worst link load by: the best that one tree can do, and the best that any routing can."""

from __future__ import annotations

import math
import random
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog
from scipy.sparse import coo_array, eye, hstack, kron

from tieset_ctrl.multitree.loads import amount_of
from tieset_ctrl.planning.several.scheme import Scheme

_COOLINGS = 8
_MOST_STEPS = 40_000  # in one cooling
_STEPS_A_SWAP = 20  # for each tree link and cotree link
_HOT, _COLD = 0.08, 0.002  # as shares of the worst load
_POWER = 12


class _Problem(NamedTuple):
    """In shares of the largest demand and the largest capacity. Switches count from 0."""

    ends: list[tuple[int, int]]
    demands: NDArray[np.float64]  # each pair once
    capacities: NDArray[np.float64]
    unit: float  # the load that 1 stands for

    @classmethod
    def of(cls, scheme: Scheme) -> _Problem:
        links, switches = scheme.topology.links, len(scheme.topology.names)
        demands = np.zeros((switches, switches))
        for pair in scheme.working:
            demands[pair[0] - 1, pair[1] - 1] = amount_of(pair, scheme.demands)
        capacities = np.array([scheme.capacities.get(link, 1.0) for link in links])
        ends = [(link.a.dpid - 1, link.b.dpid - 1) for link in links]
        largest, widest = demands.max(), capacities.max()
        return cls(ends, demands / largest, capacities / widest, float(largest / widest))


def optimum(scheme: Scheme) -> float | None:
    """If demands could split over any paths: a linear program, of a flow from each switch."""
    if not scheme.carried:
        return 0.0
    ends, demands, capacities, unit = _Problem.of(scheme)
    switches, links = len(demands), len(ends)
    places = np.ravel(ends), np.repeat(np.arange(links), 2)
    outflow = coo_array((np.tile([1.0, -1.0], links), places), shape=(switches, links))
    conserved = kron(eye(switches), hstack([outflow, -outflow]))
    carried = kron(np.ones((1, 2 * switches)), eye(links))
    result = linprog(
        np.append(np.zeros(2 * switches * links), 1.0),
        A_ub=hstack([carried, coo_array(-capacities[:, None])]),
        b_ub=np.zeros(links),
        A_eq=hstack([conserved, coo_array((switches * switches, 1))]),
        b_eq=(np.diag(demands.sum(axis=1)) - demands).ravel(),
        method="highs",
    )
    return float(result.fun) * unit if result.success else None  # as with capacities 1e15 times apart


def best_single_tree(scheme: Scheme) -> float:
    """The least worst load of any one tree that annealing finds, from the scheme's first. It is NP-hard."""
    if not scheme.carried:
        return 0.0
    problem = _Problem.of(scheme)
    tree = _Cuts(scheme, problem)
    steps = min(_MOST_STEPS, _STEPS_A_SWAP * len(tree.members) * len(tree.cotree))
    dice = random.Random(0)
    best = tree.loads.max()
    for step in range(_COOLINGS * steps):
        temperature = _HOT * (_COLD / _HOT) ** (step % steps / steps)
        if tree.try_swap(dice, 1 - temperature * math.log(1 - dice.random())):
            best = min(best, tree.loads.max())
    return float(best) * problem.unit


class _Cuts:
    """A tree as the side, 1 or -1, of each of its links that each switch is on. A link carries its cut."""

    def __init__(self, scheme: Scheme, problem: _Problem) -> None:
        links, plan, forest = scheme.topology.links, scheme.plans[0], scheme.forests[0]
        self._problem, self._total = problem, problem.demands.sum()
        self.members = np.array([index for index, link in enumerate(links) if link in plan.tree])
        self.cotree = [index for index, link in enumerate(links) if link not in plan.tree]
        row_of = {links[index]: row for row, index in enumerate(self.members)}
        self._sides = np.ones((len(row_of), len(problem.demands)))
        for part in plan.components:
            for dpid in part:
                self._sides[[row_of[link] for link in forest.path(part[0], dpid) or ()], dpid - 1] = -1
        self.loads = self._loads(self._sides, self.members)

    def try_swap(self, dice: random.Random, allowed_growth: float) -> bool:
        place = dice.randrange(len(self.cotree))
        one, other = self._problem.ends[self.cotree[place]]
        (ring,) = (self._sides[:, one] != self._sides[:, other]).nonzero()
        leaving = dice.randrange(len(ring))
        # The entering link has the leaving one's cut, and the ring's other cuts change by it.
        cut = self._sides[ring[leaving]]
        sides, members = self._sides[ring] * cut, self.members[ring]
        sides[leaving], members[leaving] = cut, self.cotree[place]
        loads = self.loads.copy()
        loads[ring] = self._loads(sides, members)
        if np.linalg.norm(loads, _POWER) > allowed_growth * np.linalg.norm(self.loads, _POWER):
            return False
        self.cotree[place] = self.members[ring[leaving]]
        self._sides[ring], self.members[ring], self.loads = sides, members, loads
        return True

    def _loads(self, sides: NDArray[np.float64], members: NDArray[np.int64]) -> NDArray[np.float64]:
        together_less_apart = (sides @ self._problem.demands * sides).sum(axis=1)
        loads: NDArray[np.float64] = (
            (self._total - together_less_apart) / 2 / self._problem.capacities[members]
        )
        return loads
