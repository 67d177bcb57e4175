"""What each link carries, and the strain of it: a smooth stand-in for the worst load.

The strain is the sum of a high power of every link's load. Unlike the worst load itself, it also rewards a
step that relieves only the second worst link.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from operator import mul

from tieset_ctrl.multitree.rooted import Pair
from tieset_ctrl.topology.model import Link

_WIDEST_RATIO = 1e6  # between capacities, so that no power overflows


def known_capacities(links: Iterable[Link], capacities: Mapping[Link, float]) -> dict[Link, float]:
    """Every link's capacity, or none at all: then links are alike."""
    known = {link: capacities.get(link, 0.0) for link in links}
    return known if all(capacity > 0 for capacity in known.values()) else {}


def amount_of(pair: Pair, demands: Mapping[Pair, float]) -> float:
    """With no matrix, every pair sends the same."""
    return demands.get(pair, 0.0) if demands else 1.0


class Loads:
    """Owns what each link carries, by its place in the list."""

    def __init__(self, links: Sequence[Link], capacities: Mapping[Link, float]) -> None:
        known = known_capacities(links, capacities)
        widest = max(known.values(), default=1.0)
        self.narrowness = [min(widest / known.get(link, 1.0), _WIDEST_RATIO) for link in links]
        self.carried = [0.0] * len(links)
        self._scales = self.narrowness
        self._power = 1

    def worst(self) -> float:
        return max(map(mul, self.carried, self.narrowness), default=0.0)

    def focus(self, power: int, worst: float) -> None:
        """Measure strain with this power, for loads of about this size."""
        self._power = power
        self._scales = [narrowness / worst for narrowness in self.narrowness]

    def add(self, path: Iterable[int], amount: float) -> None:
        carried = self.carried
        for index in path:
            carried[index] += amount

    def strain(self) -> float:
        power = self._power
        return sum([load**power for load in map(mul, self.carried, self._scales)])

    def strain_of(self, path: Iterable[int], amount: float) -> float:
        """What adding this would add."""
        carried, scales, power = self.carried, self._scales, self._power
        total = 0.0
        for index in path:
            load, scale = carried[index], scales[index]
            total += ((load + amount) * scale) ** power - (load * scale) ** power
        return total

    def slopes(self) -> list[float]:
        """By link: the strain of each further unit, for a small amount."""
        power = self._power
        return [
            power * scale * (load * scale) ** (power - 1)
            for load, scale in zip(self.carried, self._scales, strict=True)
        ]

    def fits(self, path: Iterable[int], amount: float, ceiling: float) -> bool:
        carried, narrowness = self.carried, self.narrowness
        return all((carried[index] + amount) * narrowness[index] <= ceiling for index in path)
