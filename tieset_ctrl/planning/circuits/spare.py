"""The least capacity to add, so that each of many outages can be wholly restored.

As one linear program this has a copy of the network for every outage and source, and takes minutes at 50
switches. Benders's decomposition finds the same optimum: a small program proposes what to add, and each
outage that does not fit answers with an inequality which rules that proposal out.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np
from tqdm import tqdm

from tieset_ctrl.circuits.restoration import Outage
from tieset_ctrl.planning.circuits.arc_flows import ArcFlows, Vector, room_of, solved
from tieset_ctrl.planning.circuits.outages import still_joined
from tieset_ctrl.topology.model import Link

_TOLERANCE = 1e-8  # of the largest demand


class _Case:
    def __init__(self, outage: Outage, column_of: dict[Link, int]) -> None:
        self.flows = ArcFlows(outage)
        self.columns = [column_of[link] for link in outage.spare]
        self.room = room_of(outage)
        self.largest = max(outage.demands.values())
        self.loads = np.full(len(self.room), math.inf)  # of its last routing, which may well fit again


class SpareSearch:
    """Outages may be added after an answer, and what was learnt from the earlier ones is kept."""

    def __init__(self, links: Sequence[Link]) -> None:
        self._column_of = {link: column for column, link in enumerate(links)}
        self._cases: list[_Case] = []
        self._prices: list[Vector] = []  # each inequality: prices · added ≥ bound
        self._bounds: list[float] = []
        self._added: Vector = np.zeros(len(links))

    def cover(self, outages: Iterable[Outage]) -> dict[Link, int]:
        """What to add to each link, rounded up, for these outages and all earlier ones."""
        joined = map(still_joined, outages)
        self._cases += [_Case(outage, self._column_of) for outage in joined if outage.demands]
        waiting = deque(sorted(self._cases, key=lambda case: -case.largest))
        fitted_in_a_row = 0
        with tqdm(desc="spare capacity", unit=" trials", leave=False, disable=None, delay=1) as progress:
            while fitted_in_a_row < len(waiting):
                if self._fits(waiting[0]):
                    fitted_in_a_row += 1
                    waiting.rotate(-1)
                else:
                    fitted_in_a_row = 0
                    self._propose()
                progress.update()
        return {link: math.ceil(self._added[column] - 1e-3) for link, column in self._column_of.items()}

    def _fits(self, case: _Case) -> bool:
        """If not, it adds the inequality."""
        room = case.room + self._added[case.columns]
        if np.maximum(case.loads - room, 0).sum() <= _TOLERANCE * self._largest:
            return True
        overflow, case.loads, prices = case.flows.least_overflow(room)
        if overflow <= _TOLERANCE * self._largest:
            return True
        self._prices.append(np.zeros(len(self._added)))
        self._prices[-1][case.columns] = prices
        self._bounds.append(overflow + float(self._prices[-1] @ self._added))
        return False

    @property
    def _largest(self) -> int:
        return max(case.largest for case in self._cases)

    def _propose(self) -> None:
        unit = self._largest / 1000
        result = solved(
            np.ones(len(self._added)), A_ub=-np.array(self._prices), b_ub=-np.array(self._bounds) / unit
        )
        self._added = np.maximum(result.x, 0) * unit
