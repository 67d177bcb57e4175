"""A plan's wraps and detours, as the controller would install them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence, Set
from dataclasses import replace
from functools import cache
from itertools import count

from tieset_ctrl.pipeline.detour_search import DetourSearch
from tieset_ctrl.pipeline.detours import Detours
from tieset_ctrl.pipeline.facts import Fact, Flood, Listen, Open
from tieset_ctrl.pipeline.layout import LABELS
from tieset_ctrl.pipeline.reachability import Reachability
from tieset_ctrl.pipeline.wrap import Place, Wrap
from tieset_ctrl.planning.plan import Plan
from tieset_ctrl.topology.model import Dpid, End, Link


class _Protector:
    """Owns the labels that are taken on each link."""

    def __init__(self) -> None:
        self._taken: dict[Place, set[int]] = defaultdict(set)

    def wrap(self, plan: Plan, link: Link, tree: int = 0) -> Wrap:
        wrap = Wrap(0, link, plan.protection[link].way_round(link, link.a.dpid), tree)
        return replace(wrap, label=self._label(wrap.claims[0][1]))

    def detours(self, search: DetourSearch, wrap: Wrap) -> Detours:
        found = search.find(wrap)
        labels = [wrap.label]
        for _, places in found.claims[len(wrap.claims) :]:
            labels.append(self._label(places, labels[-1] + 1))
        bypasses = (
            each._replace(label=label) for each, label in zip(found.bypasses, labels[2:], strict=True)
        )
        return replace(found, label=labels[1], bypasses=tuple(bypasses))

    def _label(self, places: Iterable[Place], first: int = LABELS[0]) -> int:
        sets = [self._taken[place] for place in places]
        taken: set[int] = set().union(*sets)
        label = next(each for each in count(first) if each not in taken)
        for each in sets:
            each.add(label)
        return label


def reachability_of(plan: Plan, dead: Set[Link]) -> Reachability:
    """With one tree, and so with detours."""
    search = DetourSearch(plan.topology.links, plan.tree)

    @cache
    def detours_of(link: Link) -> Detours:
        protector = _Protector()  # no other wrap's frames meet these
        return protector.detours(search, protector.wrap(plan, link))

    def follow(link: Link, side: int) -> set[End]:
        if link not in plan.protection:
            return set()
        return detours_of(link).follow(side, lambda dpid, fact: True, lambda each: each not in dead)

    return Reachability(plan.tree, dead, set(plan.topology.links) - dead, follow)


def trunk_facts(plans: Sequence[Plan], with_detours: bool) -> dict[Dpid, set[Fact]]:
    """One plan for each tree."""
    topology, protector = plans[0].topology, _Protector()
    facts: dict[Dpid, set[Fact]] = {dpid: set() for dpid in topology.names}
    for link in topology.links:
        for dpid, port in link:
            facts[dpid].add(Listen(port))
    for tree, plan in enumerate(plans):
        for link in plan.tree:
            for dpid, port in link:
                facts[dpid] |= {Open(port, tree), Flood(port)} if tree == 0 else {Open(port, tree)}
        search = DetourSearch(topology.links, plan.tree) if with_detours else None
        for link in plan.protection:
            wrap = protector.wrap(plan, link, tree)
            for dpid, fact in wrap.facts + (protector.detours(search, wrap).facts if search else ()):
                facts[dpid].add(fact)
    return facts
