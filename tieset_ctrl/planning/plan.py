"""The tree, the tie-sets and the wraps that the agents would settle on."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property

from tieset_ctrl.errors import UserError
from tieset_ctrl.pipeline.layout import LABELS, MAX_SWITCHES
from tieset_ctrl.planning.graphs import components_of
from tieset_ctrl.tiesets.mesh import Mesh
from tieset_ctrl.tiesets.policy import Criterion, Policy
from tieset_ctrl.tiesets.tieset import TieSet, fundamental_tiesets
from tieset_ctrl.tiesets.trees import DEFAULT_RULE, TREES
from tieset_ctrl.topology.forest import Forest
from tieset_ctrl.topology.model import Dpid, Link, Topology

__all__ = ["Plan"]

# Every link of a ring weighs up the whole ring, so the work grows with the square of its length.
MAX_TOTAL_LENGTH = 2_000_000
MAX_TOTAL_SQUARES = 200_000_000


@dataclass(frozen=True)
class Plan:
    topology: Topology
    rule: str
    policy: Policy
    tree: set[Link]
    tiesets: list[TieSet]  # the longest first

    @classmethod
    def of(cls, topology: Topology, rule: str = DEFAULT_RULE, criterion: Criterion = "hops") -> Plan:
        return cls.on(topology, TREES[rule](topology.links, topology.costs), rule, criterion)

    @classmethod
    def on(cls, topology: Topology, tree: set[Link], rule: str, criterion: Criterion) -> Plan:
        _check_length(topology, tree, rule)
        tiesets = fundamental_tiesets(topology.links, sorted(tree)).values()
        longest_first = sorted(tiesets, key=lambda tieset: (-len(tieset.links), tieset.cotree_link))
        return cls(topology, rule, Policy(criterion, topology.costs), tree, longest_first)

    def new_mesh(self) -> Mesh:
        return Mesh.with_tiesets(self.tree, self.tiesets, self.policy)

    @cached_property
    def components(self) -> list[list[Dpid]]:
        return components_of(self.topology.names, self.tree)

    @cached_property
    def protection(self) -> dict[Link, TieSet]:
        """The tie-set that each tree link's wrap goes round, for those that have one."""
        mesh = self.new_mesh()
        return {link: tieset for link in sorted(self.tree) if (tieset := mesh.choose(link))}

    @cached_property
    def detours(self) -> dict[Link, int]:
        """The hops of each wrap, the longest first."""
        hops = ((link, len(tieset.links) - 1) for link, tieset in self.protection.items())
        return dict(sorted(hops, key=lambda detour: -detour[1]))

    @cached_property
    def unprotectable(self) -> set[Link]:
        return self.tree - self.protection.keys()

    @cached_property
    def series(self) -> dict[Link, int]:
        """A number for each link with a way round. Two alike share all their tie-sets, and are a cut."""
        holders: dict[Link, list[int]] = defaultdict(list)
        for number, tieset in enumerate(self.tiesets):
            for link in tieset.links:
                holders[link].append(number)
        numbers: dict[tuple[int, ...], int] = {}
        return {link: numbers.setdefault(tuple(each), len(numbers)) for link, each in holders.items()}

    @cached_property
    def survivable_pairs(self) -> int:
        """The pairs of links whose failure cuts no switch off. The detours heal them all."""
        cuts = sum(math.comb(size, 2) for size in Counter(self.series.values()).values())
        return math.comb(len(self.series), 2) - cuts

    @cached_property
    def most_wraps(self) -> int:
        """That cross any one link, on which each needs a label of its own."""
        wraps = Counter(tieset.cotree_link for tieset in self.protection.values())
        crossing = Counter(dict.fromkeys(self.protection, -1))  # a wrap avoids its own link
        for tieset in self.tiesets:
            crossing.update(dict.fromkeys(tieset.links, wraps[tieset.cotree_link]))
        return max(crossing.values(), default=0)

    @property
    def total_length(self) -> int:
        return sum(len(tieset.links) for tieset in self.tiesets)

    @property
    def total_cost(self) -> float:
        return math.fsum(
            self.topology.costs.get(link, 1.0) for tieset in self.tiesets for link in tieset.links
        )

    def limits_passed(self) -> list[str]:
        """Where the live controller could not follow this plan."""
        passed = []
        if (switches := len(self.topology.names)) > MAX_SWITCHES:
            passed.append(
                f"one controller takes {MAX_SWITCHES:,} switches, and this network has {switches:,}"
            )
        if (wraps := self.most_wraps) > len(LABELS):
            passed.append(
                f"{wraps:,} links need a VLAN label for their wrap on one link, and there are "
                f"{len(LABELS):,}: the other {wraps - len(LABELS):,} would wait for the controller"
            )
        return passed


def _check_length(topology: Topology, tree: set[Link], rule: str) -> None:
    forest = Forest(sorted(tree))
    total = squares = 0
    for link in topology.links:
        length = 0 if link in tree else len(forest.way_round(link) or ()) + 1
        total, squares = total + length, squares + length * length
        if total > MAX_TOTAL_LENGTH or squares > MAX_TOTAL_SQUARES:
            raise UserError(
                f"the tie-sets of the {rule} tree are too long to plan: the limits are {MAX_TOTAL_LENGTH:,} "
                f"for the sum of their lengths and {MAX_TOTAL_SQUARES:,} for the sum of their squares"
            )
