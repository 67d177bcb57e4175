"""Everything that `tieset plan --trees` adds, for the table, the JSON and the picture to share."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import fmean
from typing import NamedTuple, get_args

from tieset_ctrl.multitree.backups import Strategy
from tieset_ctrl.multitree.cover import MOST_COUNTED
from tieset_ctrl.multitree.rooted import Pair
from tieset_ctrl.pipeline.entries import Flow, Group
from tieset_ctrl.pipeline.layout import LABELS, MAX_TREES
from tieset_ctrl.planning.failures import Outcome
from tieset_ctrl.planning.plan import Plan
from tieset_ctrl.planning.protection import reachability_of
from tieset_ctrl.planning.several.failures import Failures
from tieset_ctrl.planning.several.scheme import Scheme
from tieset_ctrl.planning.several.tables import tables_of
from tieset_ctrl.planning.size import Size
from tieset_ctrl.planning.wording import counted
from tieset_ctrl.topology.model import Link

MOST_DESIGNED = Size(500, 2_000)
MOST_STUDIED = Size(100, 400)


class Bounds(NamedTuple):
    best_single_tree: float
    optimum: float | None


@dataclass(frozen=True)
class Column:
    """One scheme's figures."""

    scheme: Scheme

    @cached_property
    def worst_load(self) -> float:
        return self.scheme.worst(self.scheme.carried)

    @cached_property
    def mean_hops(self) -> float:
        return fmean([len(path) for _, path in self.scheme.paths()] or [0])

    @property
    def labels(self) -> int:
        return sum(len(plan.protection) for plan in self.scheme.plans)

    @cached_property
    def failures(self) -> Failures:
        return Failures(self.scheme)

    @cached_property
    def flows_and_groups(self) -> tuple[list[int], list[int]]:
        """Of each switch."""
        kinds = [Counter(map(type, tables.values())) for _, tables in tables_of(self.scheme)]
        return [count[Flow] for count in kinds], [count[Group] for count in kinds]

    def lost(self, outcome: Outcome) -> int:
        """The connections that still have a way, but must wait for the controller."""
        dead = set(outcome.links)
        if self.scheme.has_detours:
            return reachability_of(self.scheme.plans[0], dead).lost
        return sum(
            not self.scheme.walk(source, destination, dead).arrives
            for part in outcome.components
            for source in part
            for destination in part
            if source != destination
        )


@dataclass(frozen=True)
class Comparison:
    several: Scheme  # with no backups
    needed: int
    columns: dict[str, Column]  # `one_tree`, and each strategy
    studied: bool  # whether failures and tables are, too
    bounds: Bounds | None

    @classmethod
    def of(cls, plan: Plan, count: int, demands: Mapping[Pair, float], bounded: bool = False) -> Comparison:
        one = Scheme.on_one_tree(plan, demands)
        several, needed = one.with_trees(count)
        studied = MOST_STUDIED.holds(plan.topology)
        columns = {"one_tree": Column(replace(one, has_detours=True))}
        unstudied = Column(replace(several, has_detours=count == 1))
        for strategy in get_args(Strategy):
            columns[strategy] = Column(several.with_backups(strategy)) if studied and count > 1 else unstudied
        return cls(several, needed, columns, studied, _bounds(several) if bounded else None)

    @property
    def count(self) -> int:
        return len(self.several.plans)

    @property
    def needed_text(self) -> str:
        return f"{'at least ' * (self.needed > MOST_COUNTED)}{self.needed:,}"

    @cached_property
    def uncovered(self) -> list[Link]:
        """The links that have a way round, but are in every tree."""
        first, *others = self.several.plans
        return [link for link in first.protection if all(link in plan.tree for plan in others)]

    def warn_of_limits(self, warn: Callable[[str], None]) -> None:
        if self.uncovered:
            beyond = f", and the controller takes {MAX_TREES}" * (self.needed > MAX_TREES)
            warn(
                f"--trees {self.count} is too few to give every link a backup tree: that needs "
                f"{self.needed_text}{beyond}. "
                f"Wraps still protect the {counted(len(self.uncovered), 'link')} that no tree leaves out"
            )
        if (labels := self.columns["destination"].labels) > len(LABELS):
            warn(f"the trees' wraps need {labels:,} VLAN labels, and there are {len(LABELS):,}")
        if not self.studied:
            warn(f"failures and tables of several trees are worked out only up to {MOST_STUDIED}")


def _bounds(scheme: Scheme) -> Bounds:
    from tieset_ctrl.planning.several.bounds import best_single_tree, optimum  # SciPy is slow to load

    return Bounds(best_single_tree(scheme), optimum(scheme))
