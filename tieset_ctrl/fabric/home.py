"""Moves the tree towards the home tree, one swap at a time.

The home tree depends only on which links are known, dead or alive. So a repaired link goes back (the paper's
case 1), and the order in which switches arrived leaves no trace. The search for it runs in
slices, between which the fabric does whatever else has come up.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Set

from tieset_ctrl.fabric.commit import Commit
from tieset_ctrl.fabric.links import Links
from tieset_ctrl.fabric.recovery import Recovery
from tieset_ctrl.fabric.settings import Settings
from tieset_ctrl.fabric.story import Story
from tieset_ctrl.fabric.switches import Switches
from tieset_ctrl.fabric.timers import Timers
from tieset_ctrl.tiesets.trees import TREES, search_shortest_tree
from tieset_ctrl.topology.model import Link

# New links come in bursts. They are taken together, so that most land in the right role at once.
QUIET_SECONDS = 0.1
MAX_GATHER_SECONDS = 0.5
SWITCHES_TO_DOUBLE_GATHERING = 40  # a larger network takes longer to show itself
STEPS_IN_A_SLICE = 3  # of about half a millisecond each


class Home:
    def __init__(
        self,
        settings: Settings,
        switches: Switches,
        links: Links,
        recovery: Recovery,
        commit: Commit,
        story: Story,
    ) -> None:
        self.tree: set[Link] = set()
        self._settings = settings
        self._switches = switches
        self._links = links
        self._recovery = recovery
        self._mesh = recovery.mesh
        self._commit = commit
        self._story = story
        self._gathered: set[Link] = set()
        self._gather_since = self._gather_until = math.inf
        self._new: set[Link] = set()  # gathered before the search began
        self._resting: Timers[Link] = Timers()  # repaired, until they may go back
        self._repaired: set[Link] = set()
        self._search: Generator[None, None, None] | None = None
        self._held_until = -math.inf

    @property
    def deadline(self) -> float:
        return min(self._next_slice, self._resting.deadline)

    @property
    def _next_slice(self) -> float:
        return self._held_until if self._search else max(self._gather_until, self._held_until)

    @property
    def _is_outdated(self) -> bool:
        return self._search is not None or self._gather_until < math.inf

    def hold_search(self, until: float) -> None:
        self._held_until = until

    def restore(self, now: float) -> None:
        """Whatever is away from home after a restart is taken to be a repaired link."""

        def search() -> Generator[None, None, None]:
            yield from self._find_tree(set(self._links))
            for link in (self.tree - self._mesh.tree) & self._links.keys():
                if link not in self._resting:
                    self._rest(link, now)

        self._search = search()

    def reconsider(self, now: float) -> None:
        """The costs, the method or the time to revert may have changed."""
        self._gather_until = min(self._gather_until, now)
        for link in self._repaired & self._links.keys():
            self._resting.cancel(link)
            if link not in self._mesh.tree:
                self._rest(link, now)

    def is_reached(self, among: Set[Link]) -> bool:
        away = (self.tree - self._mesh.tree - self._mesh.dead) & among
        stays = self._repaired if math.isinf(self._settings.config.revert_after) else set()
        return not self._is_outdated and away <= stays

    def notice(self, changed: Set[Link], now: float) -> None:
        """Call before the agents hear of these changes."""
        for link in changed:
            if link in self._links and link in self._mesh.links:
                if self._links.is_alive(link):
                    self._rest(link, now)
                continue
            self._repaired.discard(link)
            self._resting.cancel(link)
            self._gathered.add(link)
            self._gather_since = min(self._gather_since, now)
            patience = 1 + len(self._switches) / SWITCHES_TO_DOUBLE_GATHERING
            self._gather_until = min(
                now + QUIET_SECONDS * patience, self._gather_since + MAX_GATHER_SECONDS * patience
            )

    def search(self, now: float) -> bool:
        """One slice of the search, if one is due. New links join the agents when it ends. True if it ran."""
        if now < self._next_slice:
            return False
        if self._search is None:
            self._gather_since = self._gather_until = math.inf
            self._new = {link for link in self._gathered - self._mesh.links if self._links.is_alive(link)}
            self._gathered.clear()
            self._search = self._find_tree(self._mesh.links | self._new)
        try:
            for _ in range(STEPS_IN_A_SLICE):
                next(self._search)
        except StopIteration:
            self._search = None
            self._admit_new_links(now)
        return True

    def move(self, now: float) -> bool:
        """Start every swap whose ring is free. True if there was one."""
        for _ in self._resting.take_due(now):
            pass
        if self._is_outdated:
            return False
        mesh, busy, moved = self._mesh, set(self._commit.busy), False
        for link in sorted(self.tree - mesh.tree - mesh.dead):
            if link in self._resting or not self._links[link].confirmed:
                continue
            tieset = mesh.tieset_of(link)
            if (
                busy.isdisjoint(tieset.switches)
                and self._commit.unicast.open.issuperset(tieset.links[1:])
                and all(map(self._switches.is_responsive, tieset.switches))
            ):
                stand_in = min(tieset.link_set - self.tree)
                self._story.tell_move(mesh.swap(stand_in, tieset), link in self._repaired, now)
                self._repaired.discard(link)
                busy.update(tieset.switches)
                moved = True
        return moved

    def _find_tree(self, links: Set[Link]) -> Generator[None, None, None]:
        costs = {
            link: self._settings.cost(link, self._links[link].mbps) for link in links & self._links.keys()
        }
        if self._settings.config.tree_method == "shortest":
            self.tree = yield from search_shortest_tree(links, costs)
        else:
            self.tree = TREES[self._settings.config.tree_method](links, costs)

    def _admit_new_links(self, now: float) -> None:
        new, self._new = set(filter(self._links.is_alive, self._new)), set()
        for link in sorted(new, key=lambda link: (link not in self.tree, link)):
            self._recovery.add(link, now)
        self._story.tell_found(new, now)

    def _rest(self, link: Link, now: float) -> None:
        self._repaired.add(link)
        self._resting.set(link, now + self._links[link].hold + self._settings.config.revert_after)
