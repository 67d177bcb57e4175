"""Tells the agents what has happened to links, and decides which tie-sets they should shun."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from tieset_ctrl.config import Config
from tieset_ctrl.fabric.links import Links
from tieset_ctrl.fabric.protection import Path, Protection
from tieset_ctrl.fabric.story import Story
from tieset_ctrl.fabric.switches import Switches
from tieset_ctrl.fabric.timers import Timers
from tieset_ctrl.tiesets.mesh import Mesh
from tieset_ctrl.tiesets.policy import Policy
from tieset_ctrl.topology.model import Dpid, Link


class Recovery:
    def __init__(
        self, config: Config, switches: Switches, links: Links, protection: Protection, story: Story
    ) -> None:
        self.costs: dict[Link, float] = {}
        self.held: Timers[Link] = Timers()  # flapping links, until their hold ends
        self._shunned_links: set[Link] = set()
        self._shunned_switches: set[Dpid] = set()
        self._policy = Policy(config.criterion, self.costs, self._shunned_links)
        self.mesh = Mesh(replace(self._policy, shunned_switches=self._shunned_switches), story.deliver)
        self._switches = switches
        self._links = links
        self._protection = protection
        self._story = story
        self._second_best: set[Link] = set()  # their best wrap runs through a switch that does not answer

    def restore(self, tree: Iterable[Link]) -> None:
        for link in (*sorted(tree), *sorted(self._links)):
            if link not in self.mesh.links:
                self.add(link, 0)
        self.mesh.fail(link for link, state in self._links.items() if not state.alive)

    def add(self, link: Link, now: float) -> None:
        self.costs[link] = self._links[link].cost
        self._story.tell_rejoin(self.mesh.add_link(link), now)

    def step(self, changed: set[Link], now: float) -> None:
        """Catch up with links that the agents already know."""
        mesh = self.mesh
        self._shun(now)
        known = changed & mesh.links
        if failed := {link for link in known - mesh.dead if not self._links.is_alive(link)}:
            self._story.tell_failures(failed, mesh.fail(failed), now)
            self._protection.check_paths_over(failed)
        for link in sorted(known):
            if link not in self._links:
                self._story.tell_forgotten(link, now)
                mesh.remove_link(link)
                del self.costs[link]
                self._release(link)
            elif self._links[link].alive and link in mesh.dead:
                self._repair(link, now)

    def wrap_path(self, link: Link) -> Path | None:
        """The way round the tie-set that a recovery would choose."""
        self._second_best.discard(link)
        best = self.mesh.choose(link, self._policy)
        if best is None:
            return None
        path = best.way_round(link, link.a.dpid)
        if self._shunned_switches.isdisjoint(best.switches):
            return path
        # Nothing can be laid through a switch that does not answer, but what lies there goes on working.
        self._second_best.add(link)
        if laid := [
            wrap.path for wrap in self._protection.intact_wraps(link) if self._protection.is_headed(wrap)
        ]:
            return laid[-1]
        return (self.mesh.choose(link) or best).way_round(link, link.a.dpid)

    def _repair(self, link: Link, now: float) -> None:
        hold = self._links[link].hold
        if hold:
            self._shunned_links.add(link)
            self.held.set(link, now + hold)
        swaps = self.mesh.repair(link)
        self._story.tell_repair(link, link in self.mesh.tree, now)
        self._story.tell_rejoin(swaps, now)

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
