"""Gathers new links, searches for the home trees of the network that they make, and then admits them."""

from __future__ import annotations

import math
from collections.abc import Generator, Mapping, Sequence, Set

from tieset_ctrl.fabric.journal import Journal
from tieset_ctrl.fabric.links import Links
from tieset_ctrl.fabric.settings import Settings
from tieset_ctrl.fabric.slices import Slices
from tieset_ctrl.fabric.switches import Switches
from tieset_ctrl.fabric.tree import Tree
from tieset_ctrl.multitree.design import search_design
from tieset_ctrl.tiesets.trees import TREES, search_shortest_tree
from tieset_ctrl.topology.model import Dpid, Link

# New links come in bursts. They are taken together, so that most land in the right role at once.
QUIET_SECONDS = 0.1
MAX_GATHER_SECONDS = 0.5
SWITCHES_TO_DOUBLE_GATHERING = 40  # a larger network takes longer to show itself
MOST_NAMED = 4


class Survey:
    def __init__(
        self, settings: Settings, switches: Switches, links: Links, trees: Sequence[Tree], journal: Journal
    ) -> None:
        self.slices = Slices()
        self.working: Mapping[tuple[Dpid, Dpid], int] = {}  # each pair's tree; replaced, never edited
        self.trees_needed = 1  # for every link with a way round to be missing from one
        self._settings = settings
        self._switches = switches
        self._links = links
        self._trees = trees
        self._journal = journal
        self._known = trees[0].mesh.links
        self._gathered: set[Link] = set()
        self._now = 0.0  # of the present slice
        self._gather_since = self._gather_until = math.inf

    @property
    def deadline(self) -> float:
        return self.slices.deadline if self.slices.work else self._gather_until

    @property
    def is_outdated(self) -> bool:
        return self.slices.work is not None or self._gather_until < math.inf

    def restore(self, now: float) -> None:
        def search() -> Generator[None, None, None]:
            yield from self._find_homes(set(self._links))
            for tree in self._trees:
                tree.home.restore(now)

        self.slices.work = search()

    def reconsider(self, now: float) -> None:
        """The costs, the demands or the method may have changed."""
        self._gather_until = min(self._gather_until, now)

    def notice(self, changed: Set[Link], now: float) -> None:
        """Call before the agents hear of these changes."""
        if news := {link for link in changed if link not in self._links or link not in self._known}:
            self._gathered |= news
            self._gather_since = min(self._gather_since, now)
            patience = 1 + len(self._switches) / SWITCHES_TO_DOUBLE_GATHERING
            self._gather_until = min(
                now + QUIET_SECONDS * patience, self._gather_since + MAX_GATHER_SECONDS * patience
            )

    def step(self, now: float) -> bool:
        """One slice of the search, if one is due. True if it ran."""
        self._now = now
        if self.slices.work is None and now >= self._gather_until:
            self.slices.work = self._admit(set(filter(self._links.is_alive, self._gathered - self._known)))
            self._gather_since = self._gather_until = math.inf
            self._gathered.clear()
        return self.slices.run(now)

    def _admit(self, new: set[Link]) -> Generator[None, None, None]:
        yield from self._find_homes(self._known | new)
        found = sorted(filter(self._links.is_alive, new))
        for tree in self._trees:
            for link in sorted(found, key=tree.home.tree.__contains__, reverse=True):
                tree.recovery.add(link, self._now)
        if found:
            names = ", ".join(map(str, found[:MOST_NAMED])) + ", …" * (len(found) > MOST_NAMED)
            self._journal.record(
                self._now, "link", f"found {len(found)} link{'s' * (len(found) > 1)}: {names}"
            )

    def _find_homes(self, links: Set[Link]) -> Generator[None, None, None]:
        config, count = self._settings.config, len(self._trees)
        reported = {link: self._links[link].mbps for link in links & self._links.keys()}
        costs = {link: self._settings.cost(link, mbps) for link, mbps in reported.items()}
        homes: Sequence[Set[Link]]
        if count > 1:
            speeds = {link: self._settings.mbps(link, mbps) for link, mbps in reported.items()}
            design = yield from search_design(links, costs, count, config.demands, speeds)
            homes, self.working, self.trees_needed = design.trees, design.working, design.needed
            if design.needed > count:
                text = (
                    f"with {count} trees some links are in every one, and may have only their wrap; "
                    f"it takes {design.needed} trees to leave each out of one"
                )
                self._journal.complain(self._now, "limit", text)
        elif config.tree_method == "shortest":
            homes = [(yield from search_shortest_tree(links, costs))]
        else:
            homes = [TREES[config.tree_method](links, costs)]
        for tree, home in zip(self._trees, homes, strict=True):
            tree.home.tree = home
