"""An outage as a linear program of flows on links. It is independent of the finishing pass's."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog
from scipy.sparse import coo_array, eye, hstack, kron

from tieset_ctrl.circuits.model import Pair
from tieset_ctrl.circuits.restoration import Outage
from tieset_ctrl.errors import UserError
from tieset_ctrl.topology.model import Dpid

Vector: TypeAlias = NDArray[np.float64]


class Overflow(NamedTuple):
    """If every demand is carried. Each vector is by link, in the order of the outage's."""

    total: float  # the least that links must carry beyond their room
    loads: Vector
    prices: Vector  # what a unit more of room would take off the total


class ArcFlows:
    """Demands that share a switch are one flow from it, which makes the program several times smaller."""

    def __init__(self, outage: Outage) -> None:
        """The outage has at least one demand, and one live link."""
        switches = {end.dpid for link in outage.spare for end in link}.union(*outage.demands)
        row_of = {dpid: row for row, dpid in enumerate(sorted(switches))}
        roots = _roots(outage.demands)
        links, flows = len(outage.spare), len(roots)
        ends = [row_of[end.dpid] for link in outage.spare for end in link]
        outflow = coo_array(
            (np.tile([1.0, -1.0], links), (ends, np.repeat(np.arange(links), 2))), (len(switches), links)
        )
        self._conserved = kron(eye(flows), hstack([outflow, -outflow]), "coo")
        self._carried = kron(np.ones((1, 2 * flows)), eye(links), "coo")
        rows = []
        for pair in outage.demands:
            root, leaf = pair if pair[0] in roots else pair[::-1]
            rows += [roots[root] * len(switches) + row_of[dpid] for dpid in (root, leaf)]
        count = len(outage.demands)
        self._sent = coo_array(
            (np.tile([1.0, -1.0], count), (rows, np.repeat(np.arange(count), 2))),
            (flows * len(switches), count),
        )
        # The solver's tolerances are absolute, so the numbers are brought near to 1,000.
        self._unit = max(outage.demands.values()) / 1000
        self._demands = np.array(list(outage.demands.values()), float) / self._unit

    def most_restored(self, room: Vector) -> float:
        flows, links = self._carried.shape[1], len(room)
        result = solved(
            np.append(np.zeros(flows), -np.ones(len(self._demands))),
            A_ub=hstack([self._carried, coo_array((links, len(self._demands)))]),
            b_ub=room / self._unit,
            A_eq=hstack([self._conserved, -self._sent]),
            b_eq=np.zeros(self._sent.shape[0]),
            bounds=[(0, None)] * flows + [(0, demand) for demand in self._demands],
        )
        return abs(float(result.fun)) * self._unit

    def least_overflow(self, room: Vector) -> Overflow:
        flows, links = self._carried.shape[1], len(room)
        result = solved(
            np.append(np.zeros(flows), np.ones(links)),
            A_ub=hstack([self._carried, -eye(links)]),
            b_ub=room / self._unit,
            A_eq=hstack([self._conserved, coo_array((self._sent.shape[0], links))]),
            b_eq=self._sent @ self._demands,
        )
        loads = self._carried @ result.x[:flows] * self._unit
        return Overflow(result.fun * self._unit, loads, -result.ineqlin.marginals)


def optimum(outage: Outage) -> float:
    """The most that any method could restore, with demands split at will."""
    if not outage.demands or not outage.spare:
        return 0.0
    return ArcFlows(outage).most_restored(room_of(outage))


def room_of(outage: Outage) -> Vector:
    """No more than could be used, since the solver fails on numbers that are far apart."""
    enough = sum(outage.demands.values())
    return np.array([min(kbps, enough) for kbps in outage.spare.values()], float)


def solved(costs: Vector, **constraints: Any) -> Any:
    result = linprog(costs, **constraints, method="highs-ds", options={"presolve": False})
    if not result.success:
        raise UserError(f"the solver failed, perhaps on rates that are too far apart: {result.message}")
    return result


def _roots(pairs: Iterable[Pair]) -> dict[Dpid, int]:
    """A few switches that have an end of every pair, numbered."""
    roots: dict[Dpid, int] = {}
    while pairs := [pair for pair in pairs if roots.keys().isdisjoint(pair)]:
        [(busiest, _)] = Counter(dpid for pair in pairs for dpid in pair).most_common(1)
        roots[busiest] = len(roots)
    return roots
