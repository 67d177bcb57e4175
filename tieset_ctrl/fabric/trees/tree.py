"""One spanning tree: its agents, and the parts that make the switches follow them."""

from __future__ import annotations

import math
from collections.abc import Callable, Set

from tieset_ctrl.fabric.core.switch import Switch
from tieset_ctrl.fabric.ports.context import Context
from tieset_ctrl.fabric.ports.ports import PORT_DOWN
from tieset_ctrl.fabric.trees.commit import Commit
from tieset_ctrl.fabric.trees.home import HomeTree
from tieset_ctrl.fabric.trees.installed_detours import InstalledDetours
from tieset_ctrl.fabric.trees.protection import Protection
from tieset_ctrl.fabric.trees.recovery import TreeRecovery
from tieset_ctrl.fabric.trees.reporter import SwapReporter
from tieset_ctrl.topology.model import Dpid, End, Link

# A wrap works only if both ends see their port go down. This is how long the second may take to say so.
SECOND_END_GRACE = 0.1


class Tree:
    """Owns one tree's agents, commit, wraps and home tree. `Trees` calls its steps."""

    def __init__(self, index: int, context: Context, stopwatch: Callable[[], float] | None) -> None:
        settings, _, event_log, switches, labels, links, ports, _ = context
        self.index = index
        self.detours = InstalledDetours(switches, labels, self._will_answer)
        self.commit = Commit(switches, index, self.detours)
        self.protection = Protection(switches, links, labels, event_log, index)
        self.reporter = SwapReporter(event_log, links, self.commit, stopwatch, index)
        self.recovery = TreeRecovery(settings, switches, links, self.protection, self.reporter)
        self.mesh = self.recovery.mesh
        self.home = HomeTree(settings, switches, links, self.mesh, self.commit, self.reporter)
        self._switches = switches
        self._ports = ports
        self._links = links
        self._look_again = math.inf
        # Of a dead link's ends that are still up: the switch and the end of its grace → a change set.
        self._asked: dict[Link, dict[tuple[Dpid, float], int]] = {}
        self._lost: set[Link] = set()  # their wraps are seen to after the changes that restore traffic

    @property
    def wanted(self) -> set[Link]:
        return self.mesh.tree - self.mesh.dead

    @property
    def deadline(self) -> float:
        if self.commit.routing.next_slice:
            return -math.inf
        return min(self._look_again, self.home.wait_to_restore.deadline, self.recovery.held.deadline)

    @property
    def is_committing(self) -> bool:
        return bool(self.mesh.touched) or not self.commit.is_idle

    @property
    def has_work(self) -> bool:
        return self.is_committing or self.protection.has_work or self.reporter.is_waiting

    def is_converged(self, shown: Set[Link]) -> bool:
        return (
            self._links.out_of_service & self.mesh.links <= self.mesh.dead
            and self.commit.has_opened_only(self.wanted & shown, shown)
            and self.protection.pending.isdisjoint(shown)
            and self.home.is_reached(shown)
            and not self.recovery.held
            and not self.commit.routing.is_stale
        )

    def leaves_bare(self, link: Link) -> bool:
        """Whether the tree forwards on the link with no wrap for it."""
        return link in self.mesh.tree and link not in self.mesh.dead and not self.protection.protects(link)

    def may_use(self, link: Link) -> bool:
        return link in self.commit.unicast.may_be_open or bool(self.protection.wraps_over({link}))

    def resync(self, switch: Switch) -> None:
        self.commit.resync(switch, self._ports.links_of(switch.dpid))
        self.protection.resync(switch.dpid)

    def forget(self, dpids: Set[Dpid]) -> None:
        self.protection.forget_switches(dpids)
        self.detours.forget(dpids)
        self.commit.forget(dpids)

    # The steps of one turn, in order.

    def recover(self, changed: set[Link], back_in_service: set[Link], now: float) -> None:
        self._look_again = math.inf
        for _ in self.home.wait_to_restore.take_due(now):
            pass
        if changed:
            self.commit.is_idle = False
            self.home.notice(changed, now)
        self._lost |= self.recovery.step(changed, back_in_service, now)

    def open_and_close(self, now: float) -> int:
        dead = (self.commit.unicast.open - self._links.alive) & self._links.keys()
        self._asked = {link: questions for link, questions in self._asked.items() if link in dead}
        return self.commit.open_and_close(
            self.mesh.tree,
            self.mesh.dead,
            lambda link: self._carries(link, now),
            lambda link: self._links[link].confirmed,
            self._links.alive,
            {link for link in dead if self._has_an_end_up(link)},
        )

    def turn_next_hops(self) -> None:
        self.commit.turn_next_hops(self.wanted)

    def protect(self, now: float, not_before: float) -> None:
        self.protection.reconsider(self.mesh.touched)
        self.mesh.touched.clear()
        if self._lost:
            self.protection.note_failures(self._lost)
            self._lost = set()
        if now < not_before:
            self._look_again = min(self._look_again, not_before)
        else:
            self.protection.step(self.wanted, self.commit.unicast.open, self.recovery.wrap_path, now)
            if self.protection.is_behind:
                self._look_again = now

    def report(self, shown: Callable[[], Set[Link]], now: float) -> None:
        wanted = self.wanted
        self.reporter.follow(wanted, lambda: self.protection.are_in_place(wanted & shown()), now)

    def _carries(self, link: Link, now: float) -> bool:
        """Whether frames sent to this link still arrive, over the link itself, its wrap or its detours."""
        state = self._links.get(link)
        if state is None:
            return False
        if link in self._links.alive:  # a drained link works until all that can replace it has
            return self._links.is_usable(link) or self.commit.is_under_way(self.wanted)
        if state.cause != PORT_DOWN or not (
            self.protection.protects(link) or self.detours.carries(link, self._links.alive)
        ):
            return False
        if not self._has_an_end_up(link):
            return True
        # One end is up: it has yet to report the failure, or never will, or the link is already back.
        waiting_until = max(self._ports[end].changed_at for end in link) + SECOND_END_GRACE
        if now < waiting_until:
            self._look_again = min(self._look_again, waiting_until)
            return True
        # The same cut may have broken its control path. An answer would come after any such report.
        switches = [self._switches[end.dpid] for end in link if self._is_up(end)]
        questions = self._asked.setdefault(link, {})
        for switch in switches:
            if (switch.dpid, waiting_until) not in questions:
                questions[switch.dpid, waiting_until] = switch.ask_confirmation()
        return any(each.confirmed_change_set < questions[each.dpid, waiting_until] for each in switches)

    def _has_an_end_up(self, link: Link) -> bool:
        return any(map(self._is_up, link))

    def _is_up(self, end: End) -> bool:
        return self._ports[end].up and self._will_answer(end.dpid)

    def _will_answer(self, dpid: Dpid) -> bool:
        """A switch that has lost all its links is taken for dead, before its silence shows it."""
        has_link = not self._links.alive.isdisjoint(self._ports.links_of(dpid))
        return has_link and self._switches.is_responsive(dpid)
