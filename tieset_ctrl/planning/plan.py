"""The tree, the tie-sets and the wraps that the agents would settle on."""

from __future__ import annotations

import math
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
        if (wraps := len(self.protection)) > len(LABELS):
            passed.append(
                f"{wraps:,} links need a VLAN label for their wrap, and there are {len(LABELS):,}: "
                f"the other {wraps - len(LABELS):,} would be recovered by the controller alone"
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
