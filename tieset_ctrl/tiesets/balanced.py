"""The search for short tie-sets among the trees whose paths are as short as RSTP's with its best root.

It anneals from the best shortest-path tree, with a penalty on any path cost beyond that tree's. As in
`search`, the same network always gives the same tree.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from tieset_ctrl.tiesets.annealing import Annealing, Effort
from tieset_ctrl.tiesets.priced import Component, find_components
from tieset_ctrl.tiesets.steps import Pace, Steps
from tieset_ctrl.topology.model import Link

_EFFORT = Effort(
    most_work=12_000_000,
    work_a_tieset=60_000,
    tiesets_for_full_work=20,
    work_a_cooling=12_000,
    hot=2.0,
    cold=0.3,
)
_PENALTY = 3.0  # for each share of excess path cost, in shares of the tie-sets' cost


def search_balanced_tree(
    links: Iterable[Link], costs: Mapping[Link, float] | None = None
) -> Steps[set[Link]]:
    """Yields every millisecond or so, and returns the tree. Neither argument may change until then."""
    tree: set[Link] = set()
    for component in (yield from find_components(links, costs or {}, Pace())):
        cotree = set((yield from _anneal(component)))
        tree.update(link for index, link in component.links.items() if index not in cotree)
    return tree


def _anneal(component: Component) -> Steps[list[int]]:
    """Gives the cotree of the best tree met that keeps to the path cost of the first."""
    tree = yield from component.rstp_tree()
    yield from tree.find_tiesets()
    count, bound = len(tree.cotree), tree.path_cost
    typical = sorted(component.weights[index] for index in component.links)[len(component.links) // 2]
    annealing, penalty = Annealing(_EFFORT, count, typical), _PENALTY * tree.tieset_cost / bound
    best, least = tree.cotree.copy(), (tree.tieset_cost, bound)
    while not annealing.is_over:
        tieset = int(annealing.dice() * count)
        ring = tree.ring(tieset)
        move, excess = tree.price(tieset, ring, int(annealing.dice() * len(ring[2]))), tree.path_cost - bound
        if annealing.accepts(
            move.tieset_growth + penalty * (max(0, excess + move.path_growth) - max(0, excess))
        ):
            tree.swap(move)
            if tree.path_cost <= bound and (tree.tieset_cost, tree.path_cost) < least:
                best, least = tree.cotree.copy(), (tree.tieset_cost, tree.path_cost)
        annealing.spend(work := tree.work(move.path))
        if component.pace.is_due(work):
            yield
    return best
