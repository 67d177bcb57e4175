"""Moves a tree towards its home tree, one swap at a time.

The home tree spans the known links, dead or alive, and no failure changes it. So a repaired link goes back
(the paper's case 1).
"""

from __future__ import annotations

import math
from collections.abc import Set

from tieset_ctrl.fabric.core.settings import Settings
from tieset_ctrl.fabric.core.timers import Timers
from tieset_ctrl.fabric.ports.links import Links
from tieset_ctrl.fabric.switches.switches import Switches
from tieset_ctrl.fabric.trees.commit import Commit
from tieset_ctrl.fabric.trees.reporter import SwapReporter
from tieset_ctrl.tiesets.mesh import Mesh
from tieset_ctrl.topology.model import Link


class HomeTree:
    """Owns the tree to return to, and the repaired links that wait to be restored."""

    def __init__(
        self,
        settings: Settings,
        switches: Switches,
        links: Links,
        mesh: Mesh,
        commit: Commit,
        reporter: SwapReporter,
    ) -> None:
        self.tree: Set[Link] = frozenset()
        self.wait_to_restore: Timers[Link] = Timers()  # repaired, until they may go back
        self._settings = settings
        self._switches = switches
        self._links = links
        self._mesh = mesh
        self._commit = commit
        self._reporter = reporter
        self._repaired: set[Link] = set()

    def restore(self, now: float) -> None:
        """Whatever is away from home after a restart is taken to be a repaired link."""
        for link in (self.tree - self._mesh.tree) & self._links.keys():
            if link not in self.wait_to_restore:
                self._rest(link, now)

    def reconsider(self, now: float) -> None:
        """The time to revert may have changed."""
        for link in self._repaired & self._links.keys():
            self.wait_to_restore.cancel(link)
            if link not in self._mesh.tree:
                self._rest(link, now)

    def is_reached(self, among: Set[Link]) -> bool:
        away = (self.tree - self._mesh.tree - self._mesh.dead) & among
        return away <= (self._repaired if math.isinf(self._settings.config.revert_after) else set())

    def notice(self, changed: Set[Link], now: float) -> None:
        """Call before the agents hear of these changes."""
        for link in changed:
            if link not in self._links or link not in self._mesh.links:
                self._repaired.discard(link)
                self.wait_to_restore.cancel(link)
            elif self._links.is_alive(link):
                self._rest(link, now)

    def move(self, now: float) -> bool:
        """Start every swap whose ring is free. True if there was one."""
        mesh, busy, moved = self._mesh, set(self._commit.busy), False
        for link in sorted(self.tree - mesh.tree - mesh.dead):
            if link in self.wait_to_restore or not self._links[link].confirmed:
                continue
            tieset = mesh.tieset_of(link)
            if (
                busy.isdisjoint(tieset.switches)
                and self._commit.unicast.open.issuperset(tieset.links[1:])
                and all(map(self._switches.is_responsive, tieset.switches))
            ):
                stand_in = min(tieset.link_set - self.tree)
                self._reporter.tell_move(mesh.swap(stand_in, tieset), link in self._repaired, now)
                self._repaired.discard(link)
                busy.update(tieset.switches)
                moved = True
        return moved

    def _rest(self, link: Link, now: float) -> None:
        self._repaired.add(link)
        self.wait_to_restore.set(link, now + self._links[link].hold + self._settings.config.revert_after)
