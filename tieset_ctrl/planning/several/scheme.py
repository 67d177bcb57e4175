"""Trees, working trees and backups, and the way that a frame takes over them with no controller."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

from tieset_ctrl.multitree.backups import Backups, Strategy, choose_backups
from tieset_ctrl.multitree.design import search_design
from tieset_ctrl.multitree.loads import amount_of, known_capacities
from tieset_ctrl.multitree.multilink import attempts
from tieset_ctrl.multitree.rooted import Pair
from tieset_ctrl.pipeline.tags import RestorationStage, Tag
from tieset_ctrl.planning.plan import Plan
from tieset_ctrl.tiesets.steps import finish
from tieset_ctrl.topology.forest import Forest
from tieset_ctrl.topology.model import Dpid, End, Link, Topology


class TreeWalk(NamedTuple):
    links: list[Link]
    arrives: bool


@dataclass(frozen=True)
class Scheme:
    plans: list[Plan]  # one for each tree
    working: Mapping[Pair, int]
    demands: Mapping[Pair, float]  # empty for uniform demand
    strategy: Strategy | None = None
    backups: Backups = field(default_factory=dict)
    last_stage: RestorationStage = RestorationStage.SEARCHING  # an earlier one gives the papers' schemes
    has_detours: bool = False  # as the controller gives one tree; the papers' has only wraps

    @classmethod
    def on_one_tree(cls, plan: Plan, demands: Mapping[Pair, float]) -> Scheme:
        pairs = (pair for part in plan.components for pair in combinations(sorted(part), 2))
        return cls([plan], dict.fromkeys(pairs, 0), demands)

    def with_trees(self, count: int) -> tuple[Scheme, int]:
        """The controller's design, with no backups yet, and the number of trees needed."""
        topology, like = self.topology, self.plans[0]
        design = finish(
            search_design(topology.links, topology.costs, count, self.demands, topology.capacities)
        )
        plans = [Plan.on(topology, set(tree), like.rule, like.policy.criterion) for tree in design.trees]
        return Scheme(plans, design.working, self.demands), design.needed

    def with_backups(self, strategy: Strategy) -> Scheme:
        trees, capacities = [plan.tree for plan in self.plans], self.capacities
        backups = finish(choose_backups(trees, self.working, self.demands, capacities, strategy))
        return replace(self, strategy=strategy, backups=backups)

    @property
    def topology(self) -> Topology:
        return self.plans[0].topology

    @cached_property
    def forests(self) -> list[Forest]:
        return [Forest(sorted(plan.tree)) for plan in self.plans]

    @cached_property
    def ways(self) -> dict[Dpid, dict[Dpid, list[Link]]]:
        """By switch and destination: each tree's next link."""
        link_at = {end: link for link in self.topology.links for end in link}
        ways: dict[Dpid, dict[Dpid, list[Link]]] = {dpid: {} for dpid in self.topology.names}
        for forest in self.forests:
            for dpid, ports in forest.next_hops(self.topology.names):
                for destination, port in ports.items():
                    ways[dpid].setdefault(destination, []).append(link_at[End(dpid, port)])
        return ways

    def paths(self) -> Iterator[tuple[Pair, list[Link]]]:
        for pair, tree in self.working.items():
            yield pair, self.forests[tree].path(*pair) or []

    def connections(self) -> Iterator[tuple[Dpid, Dpid, list[Link]]]:
        """Each pair's two directions: the source, the destination and the working path."""
        for (one, other), path in self.paths():
            yield one, other, path
            yield other, one, path[::-1]

    def tree_of(self, source: Dpid, destination: Dpid) -> int:
        return self.working[min(source, destination), max(source, destination)]

    def amount_of(self, source: Dpid, destination: Dpid) -> float:
        """Of one direction."""
        return amount_of((min(source, destination), max(source, destination)), self.demands) / 2

    def backup(self, switch: Dpid, tree: int, source: Dpid, destination: Dpid) -> int | None:
        table = self.backups.get(switch, {})
        return table.get((tree, destination, source), table.get((tree, destination, None)))

    @cached_property
    def carried(self) -> dict[Link, float]:
        carried: dict[Link, float] = defaultdict(float)
        for pair, path in self.paths():
            if amount := amount_of(pair, self.demands):
                for link in path:
                    carried[link] += amount
        return dict(carried)

    def load(self, link: Link, carried: float) -> float:
        return carried / self.capacities.get(link, 1.0)

    def worst(self, carried: Mapping[Link, float]) -> float:
        return max((self.load(*item) for item in carried.items()), default=0.0)

    def walk(self, source: Dpid, destination: Dpid, dead: Set[Link], start: Dpid | None = None) -> TreeWalk:
        """From the source, or from a switch reached on the working tree. It takes no detours."""
        switch = source if start is None else start
        tag = Tag(RestorationStage.WORKING, self.tree_of(source, destination))
        links: list[Link] = []
        while switch != destination:
            ways = self.ways[switch][destination]
            link = ways[tag.tree]
            backup = self.backup(switch, tag.tree, source, destination) if link in dead else None
            if link not in dead:
                links.append(link)
            elif tag.stage is RestorationStage.WORKING and backup is None:
                tieset = self.plans[tag.tree].protection.get(link)
                if tieset is None or not dead.isdisjoint(wrap := tieset.way_round(link, switch)):
                    return TreeWalk(links, False)
                links += wrap
            else:
                alive = [(way, after) for way, after in attempts(tag, ways, backup) if way not in dead]
                if not alive or alive[0][1].stage > self.last_stage:
                    return TreeWalk(links, False)
                link, tag = alive[0]
                links.append(link)
            switch = link.far(switch).dpid
        return TreeWalk(links, True)

    @cached_property
    def capacities(self) -> dict[Link, float]:
        return known_capacities(self.topology.links, self.topology.capacities)
