"""Gathers new links, searches for the home trees of the network that they make, and then admits them."""

from __future__ import annotations

import math
from collections.abc import Generator, Mapping, Sequence, Set

from tieset_ctrl import events
from tieset_ctrl.fabric.core.part import Reconfigured, Turn, handles
from tieset_ctrl.fabric.core.slices import Slices
from tieset_ctrl.fabric.core.snapshot import Snapshot
from tieset_ctrl.fabric.ports.context import Context, Feature
from tieset_ctrl.fabric.ports.notices import LinkChanged, SpeedChanged
from tieset_ctrl.fabric.trees.tree import Tree
from tieset_ctrl.fabric.trees.trees import RecoveryBegan, TreesReshaped
from tieset_ctrl.multitree.design import search_design
from tieset_ctrl.tiesets.adapting import adapt_tree
from tieset_ctrl.tiesets.balanced import search_balanced_tree
from tieset_ctrl.tiesets.trees import TREES, search_shortest_tree
from tieset_ctrl.topology.model import Dpid, Link

# New links come in bursts. They are taken together, so that most land in the right role at once.
QUIET_SECONDS = 0.1
MAX_GATHER_SECONDS = 0.5
SWITCHES_TO_DOUBLE_GATHERING = 40  # a larger network takes longer to show itself


class TreePlanner(Feature):
    """Owns the new links, the search for home trees, and each pair's working tree."""

    def __init__(self, context: Context, trees: Sequence[Tree]) -> None:
        super().__init__(context)
        self.slices = Slices()
        self.working: Mapping[tuple[Dpid, Dpid], int] = {}  # each pair's tree; replaced, never edited
        self.trees_needed = 1  # for every link with a way round to be missing from one
        self._trees = trees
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

    @property
    def is_settled(self) -> bool:
        return not self.is_outdated

    def advance(self, now: float) -> Turn:
        worked = self.step(now)
        if not self.is_outdated:
            for tree in self._trees:
                worked |= tree.home.move(now)
        if worked:
            self._bus.publish(TreesReshaped())
        return ()

    @handles(RecoveryBegan)
    def _stand_still(self, notice: RecoveryBegan, now: float) -> None:
        self.slices.held_until = notice.urgent_until

    def restore(self, snapshot: Snapshot, now: float) -> None:
        def search() -> Generator[None, None, None]:
            yield from self._find_homes(set(self._links))
            for tree in self._trees:
                tree.home.restore(now)

        self._trees[0].home.tree = {link for link, stored in snapshot.links.items() if stored.home}
        self.slices.work = search()

    @handles(Reconfigured, SpeedChanged)
    def _reconsider(self, _: object, now: float) -> None:
        """The costs, the demands or the method may have changed."""
        self._gather_until = min(self._gather_until, now)

    @handles(LinkChanged)
    def _gather(self, notice: LinkChanged, now: float) -> None:
        if notice.link not in self._links or notice.link not in self._known:
            self._gathered.add(notice.link)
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
            self._event_log.record(self._now, events.EventLink(change="found", links=tuple(map(str, found))))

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
                event = events.EventLimit(change="trees", limit=count, needed=design.needed)
                self._event_log.complain(self._now, event)
        elif config.tree_method in ("balanced", "shortest"):
            short_paths = config.tree_method == "balanced"
            fresh = yield from (search_balanced_tree if short_paths else search_shortest_tree)(links, costs)
            # Where a home link is forgotten, or none was stored, the links in use are the next to keep.
            present = sorted(self._trees[0].home.tree)
            yield
            present += sorted(self._trees[0].mesh.tree.difference(present))
            homes = [(yield from adapt_tree(present, fresh, links, costs, short_paths))]
        else:
            homes = [TREES[config.tree_method](links, costs)]
        for tree, home in zip(self._trees, homes, strict=True):
            self.revision += tree.home.tree != home
            tree.home.tree = home
