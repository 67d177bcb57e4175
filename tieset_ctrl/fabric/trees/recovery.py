"""Tells the agents what has happened to links, and decides which tie-sets they should shun."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from tieset_ctrl.fabric.core.settings import Settings
from tieset_ctrl.fabric.core.timers import Timers
from tieset_ctrl.fabric.ports.links import Links
from tieset_ctrl.fabric.switches.switches import Switches
from tieset_ctrl.fabric.trees.protection import Protection
from tieset_ctrl.fabric.trees.reporter import SwapReporter
from tieset_ctrl.pipeline.wrap import Path
from tieset_ctrl.tiesets.mesh import Mesh
from tieset_ctrl.tiesets.policy import Policy
from tieset_ctrl.topology.model import Dpid, Link


class TreeRecovery:
    """Owns one tree's agents, the links' costs, and the holds on links that flap."""

    def __init__(
        self,
        settings: Settings,
        switches: Switches,
        links: Links,
        protection: Protection,
        reporter: SwapReporter,
    ) -> None:
        self.costs: dict[Link, float] = {}
        self.held: Timers[Link] = Timers()  # flapping links, until their hold ends
        self._shunned_links: set[Link] = set()
        self._shunned_switches: set[Dpid] = set()
        self._policy = Policy(settings.config.criterion, self.costs, self._shunned_links)
        self.mesh = Mesh(replace(self._policy, shunned_switches=self._shunned_switches), reporter.deliver)
        self._settings = settings
        self._switches = switches
        self._links = links
        self._protection = protection
        self._reporter = reporter
        self._second_best: set[Link] = set()  # their best wrap runs through a switch that does not answer

    def restore(self, tree: Iterable[Link]) -> None:
        for link in (*sorted(tree), *sorted(self._links)):
            if link not in self.mesh.links:
                self.add(link, 0)

    def restore_failures(self) -> None:
        self.mesh.fail(link for link in self._links if not self._links.is_usable(link))

    def add(self, link: Link, now: float) -> None:
        self.costs[link] = self._settings.cost(link, self._links[link].mbps)
        self._reporter.tell_rejoin(self.mesh.add_link(link, flood=False), now)

    def step(self, changed: set[Link], back_in_service: set[Link], now: float) -> set[Link]:
        """Catch up with links that the agents already know. Gives those that no wrap may use any more."""
        mesh = self.mesh
        self._shun(now)
        for link in sorted(back_in_service):
            if link in mesh.dead and self._links.is_usable(link):
                self._reporter.tell_rejoin(mesh.repair(link), now)
        known = changed & mesh.links
        down = {link for link in known if not self._links.is_alive(link)}
        for link in sorted(known & mesh.dead & self._links.out_of_service & self._links.keys()):
            self._reporter.tell_drained_link(link, now)
        if failed := down - mesh.dead:
            self._reporter.tell_failures(mesh.fail(failed), now)
        for link in sorted(known):
            if link not in self._links:
                self._reporter.tell_forgotten(link, now)
                mesh.remove_link(link)
                del self.costs[link]
                self._release(link)
            elif self._links.is_usable(link) and link in mesh.dead:
                self._repair(link, now)
        if drained := (self._links.out_of_service - mesh.dead) & mesh.links:
            self._reporter.tell_drains(mesh.fail(drained), now)
        return down | drained

    def reconsider(self) -> None:
        """The costs or the criterion may have changed."""
        for link in self.costs.keys() & self._links.keys():
            self.costs[link] = self._settings.cost(link, self._links[link].mbps)
        self._policy = replace(self._policy, criterion=self._settings.config.criterion)
        self.mesh.policy = replace(self._policy, shunned_switches=self._shunned_switches)
        self._protection.reconsider(self.mesh.tree)

    def wrap_path(self, link: Link) -> Path | None:
        """The way round the tie-set that a recovery would choose."""
        self._second_best.discard(link)
        best = self.mesh.choose(link, self._policy)
        if best is None:
            return None
        path = best.way_round(link, link.a.dpid)
        if self._shunned_switches.isdisjoint(best.switches):
            return path
        # Nothing can be installed through a switch that does not answer, but what lies there goes on working.
        self._second_best.add(link)
        if installed := [
            wrap.path for wrap in self._protection.intact_wraps(link) if self._protection.is_headed(wrap)
        ]:
            return installed[-1]
        return (self.mesh.choose(link) or best).way_round(link, link.a.dpid)

    def _repair(self, link: Link, now: float) -> None:
        hold = self._links[link].hold
        if hold:
            self._shunned_links.add(link)
            self.held.set(link, now + hold)
        swaps = self.mesh.repair(link)
        self._reporter.tell_repair(link, link in self.mesh.tree, now)
        self._reporter.tell_rejoin(swaps, now)

    def _shun(self, now: float) -> None:
        for link in self.held.take_due(now):
            self._release(link)
        if (unresponsive := self._switches.unresponsive) != self._shunned_switches:
            self._shunned_switches.clear()
            self._shunned_switches |= unresponsive
            self._protection.reconsider(self._second_best | self._protection.pending)
            self._second_best.clear()

    def _release(self, link: Link) -> None:
        self.held.cancel(link)
        self._shunned_links.discard(link)
        if link in self.mesh.links and link not in self.mesh.tree:
            self._protection.reconsider(self.mesh.tieset_of(link).link_set)
