"""Links and switches with no way round, read off the network's block-cut tree."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from itertools import chain
from typing import TypeAlias

import networkx as nx

from tieset_ctrl.planning.graphs import graph_of
from tieset_ctrl.planning.plan import Plan
from tieset_ctrl.topology.model import Dpid, Link

Block: TypeAlias = frozenset[Dpid]  # switches that no one switch's failure parts
Part: TypeAlias = Block | Dpid


class WeakPoints:
    """`links` and `switches` give how many switches each one's failure would cut off, the worst first."""

    def __init__(self, plan: Plan) -> None:
        network = graph_of(plan.topology.names, plan.topology.links)
        blocks = [frozenset(chain(*edges)) for edges in nx.biconnected_component_edges(network)]
        self.bridges: dict[Part, Link] = {
            frozenset(end.dpid for end in link): link for link in sorted(plan.unprotectable)
        }
        self.block_tree: nx.Graph[Part] = nx.from_edgelist(
            (block, dpid) for block in blocks for dpid in sorted(block)
        )
        cut_off = {part: sum(sides) - max(sides) for part, sides in self._sides(plan) if len(sides) > 1}
        worst_first = sorted(cut_off.items(), key=lambda item: -item[1])
        self.links = {self.bridges[part]: count for part, count in worst_first if part in self.bridges}
        self.switches = {part: count for part, count in worst_first if isinstance(part, int)}

    def _sides(self, plan: Plan) -> Iterator[tuple[Part, list[int]]]:
        """The number of switches on each side of every switch and block."""
        for component in plan.components:
            if len(component) == 1:
                continue
            below: Counter[Part] = Counter(component)
            sides: dict[Part, list[int]] = {component[0]: []}
            downwards = list(nx.bfs_edges(self.block_tree, component[0]))
            sides |= {child: [] for _, child in downwards}
            for parent, child in reversed(downwards):
                below[parent] += below[child]
                sides[parent].append(below[child])
                sides[child].append(len(component) - below[child])
            yield from sides.items()
