"""Trees that leave out every link with a way round, between them.

Cotrees are the bases of a matroid, so this is Edmonds's matroid partition ("Minimum Partition of a Matroid
into Independent Subsets"): when no chain of swaps covers one more link, no other choice of trees would.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from tieset_ctrl.multitree.rooted import Rooted
from tieset_ctrl.tiesets.steps import Pace, Steps

MOST_COUNTED = 32


def absences(trees: Sequence[Rooted], index: int) -> int:
    return sum(index not in tree.members for tree in trees)


def cover(trees: list[Rooted], pace: Pace) -> Steps[int]:
    """Change the trees, the first as a last resort, to cover all that so many can. Gives the links left."""
    on_loops: set[int] = set()
    missing = []
    for index in range(len(trees[0].links)):
        missing.append(absences(trees, index))
        if index not in trees[0].members:
            on_loops |= trees[0].way_round(index)
        if pace.is_due(10 + len(trees)):
            yield
    left = sum(not missing[index] for index in on_loops)
    for first in (1, 0):
        while left and (yield from _cover_one(trees, first, missing, pace)):
            left -= 1
    return left


def trees_needed(start: Rooted, pace: Pace) -> Steps[int]:
    """The fewest that cover. Exact up to MOST_COUNTED, and beyond that a lower bound."""
    trees = [start]
    before = left = yield from cover(trees, pace)
    while left and len(trees) < MOST_COUNTED:
        trees.append(trees[-1])
        before, left = left, (yield from cover(trees, pace))
    # No further tree can gain more than the last one did.
    return len(trees) + (left and math.ceil(left / (before - left)))


def _cover_one(trees: list[Rooted], first: int, missing: list[int], pace: Pace) -> Steps[bool]:
    """Search, breadth first, from the links that several trees lack for one that none lacks."""
    queue = [index for index, count in enumerate(missing) if count > 1]
    replaced_by: dict[int, tuple[int, int] | None] = dict.fromkeys(queue)
    for entering in queue:
        for number in range(first, len(trees)):
            if entering in trees[number].members:
                continue
            way = trees[number].way_round(entering)
            for leaving in way:
                if leaving in replaced_by:
                    continue
                replaced_by[leaving] = entering, number
                queue.append(leaving)
                if not missing[leaving]:
                    # Made from its far end, no swap of a shortest chain disturbs the others.
                    while swap := replaced_by[leaving]:
                        entering, number = swap
                        trees[number] = trees[number].swapped(entering, leaving)
                        missing[leaving] += 1
                        missing[entering] -= 1
                        leaving = entering
                        if pace.is_due(len(missing)):
                            yield
                    return True
            if pace.is_due(4 + len(way)):
                yield
    return False
