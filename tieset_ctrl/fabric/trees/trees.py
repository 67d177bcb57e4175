"""All the spanning trees, as one part of the fabric."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.fabric.core.part import Reconfigured, Restored, Turn, handles
from tieset_ctrl.fabric.core.snapshot import LinkSnapshot, Snapshot
from tieset_ctrl.fabric.core.switch import Switch
from tieset_ctrl.fabric.ports.context import Context, Feature
from tieset_ctrl.fabric.ports.islands import Islands
from tieset_ctrl.fabric.ports.notices import DrainsChanged, LinkChanged, LinkConfirmed, SpeedChanged
from tieset_ctrl.fabric.switches.notices import Obeyed, ResponsivenessChanged, SwitchesLeaving
from tieset_ctrl.fabric.trees.tree import Tree
from tieset_ctrl.topology.model import Dpid, Link

# New wraps are most of a recovery's flow-mods. They wait, this long at most, for those that restore traffic.
URGENT_SECONDS = 0.15


class RecoveryBegan(NamedTuple):
    urgent_until: float  # work that no frame waits for stands still until then


class TreesReshaped(NamedTuple):
    """The agents have been given new links, or have begun a swap."""


class Trees(list[Tree], Feature):
    """Owns the trees, and the changes of links that their agents have yet to hear of."""

    def __init__(self, context: Context, islands: Islands, stopwatch: Callable[[], float] | None) -> None:
        Feature.__init__(self, context)
        super().__init__(
            Tree(index, context, stopwatch) for index in range(context.settings.config.tree_count)
        )
        self.mesh = self[0].mesh  # every tree's agents agree on which links there are, and which are dead
        self.turns = 0  # in which they had news
        self.busy_turns = 0  # in which a tree or its wraps may have changed
        self._islands = islands
        self._changed: set[Link] = set()
        self._back_in_service: set[Link] = set()
        self._has_news = True  # most turns of a commit only poll canaries, and bring the trees nothing
        self._urgent_until = -math.inf

    @property
    def deadline(self) -> float:
        return -math.inf if self._has_news else min([tree.deadline for tree in self])

    @property
    def is_settled(self) -> bool:
        shown = self._islands.shown_links()
        return not self._changed and all(tree.is_converged(shown) for tree in self)

    @property
    def frozen(self) -> set[Dpid]:
        """The switches on open rings, whose host tables must stay as they are."""
        return set().union(*(tree.commit.frozen for tree in self))

    @handles(protocol.Confirmed, protocol.PortChanged, protocol.PortsRead)
    @handles(Obeyed, ResponsivenessChanged, LinkConfirmed, TreesReshaped)
    def _wake(self, _: object, now: float) -> None:
        self._has_news = True

    @handles(LinkChanged)
    def _note_link(self, notice: LinkChanged, now: float) -> None:
        self._changed.add(notice.link)
        self._has_news = True

    @handles(DrainsChanged)
    def _note_drains(self, notice: DrainsChanged, now: float) -> None:
        self._back_in_service |= notice.back_in_service
        self._has_news = True

    @handles(Reconfigured, SpeedChanged)
    def _reconsider(self, notice: object, now: float) -> None:
        self._has_news = True
        for tree in self:
            tree.recovery.reconsider()
            if isinstance(notice, Reconfigured):
                tree.home.reconsider(now)

    @handles(SwitchesLeaving)
    def _forget(self, notice: SwitchesLeaving, now: float) -> None:
        self._has_news = True
        for tree in self:
            tree.forget(notice.dpids)

    def contribute(self, switch: Switch, now: float) -> None:
        self._has_news = True
        for tree in self:
            tree.resync(switch)

    def advance(self, now: float) -> Turn:
        if self.deadline > now:
            return
        self._has_news = False
        self.turns += 1
        self._recover(now)
        busy = [tree for tree in self if tree.has_work]
        self.busy_turns += bool(busy)
        committing = [tree for tree in busy if tree.is_committing]
        self.revision += sum(tree.open_and_close(now) for tree in committing)
        yield None
        for tree in committing:
            tree.turn_next_hops()
        yield None
        restoring = not all(tree.commit.has_opened(tree.wanted) for tree in committing)
        for tree in busy:
            tree.protect(now, self._urgent_until if restoring else now)
        yield None
        for tree in busy:
            tree.report(self._islands.shown_links, now)

    def _recover(self, now: float) -> None:
        changed, back_in_service = self._changed, self._back_in_service
        self._changed, self._back_in_service = set(), set()
        if changed:
            self.revision += 1
            failed = (changed & self.mesh.links) - self.mesh.dead - self._links.alive
            idle = failed.difference(*(tree.mesh.tree for tree in self))
            self[0].reporter.tell_idle_failures(idle & self._links.keys(), now)
            if failed != idle and now > self._urgent_until:
                self._urgent_until = now + URGENT_SECONDS
                self._bus.publish(RecoveryBegan(self._urgent_until))
        for tree in self:
            tree.recover(changed, back_in_service, now)

    def save(self) -> dict[str, Any]:
        flooding = self[0].commit.flooding
        links = {
            link: LinkSnapshot(
                state.mbps,
                link in self._links.alive,
                tuple([tree.index for tree in self if link in tree.mesh.tree]),
                tuple([tree.index for tree in self if link in tree.commit.unicast.may_be_open]),
                flooding is not None and link in flooding.may_be_open,
                link in self[0].home.tree,
            )
            for link in self.mesh.links
            if (state := self._links.get(link))
        }
        wraps = {
            wrap: tree.protection.is_headed(wrap) for tree in self for wrap in tree.protection.all_wraps()
        }
        return {"links": links, "wraps": wraps}

    def restore(self, snapshot: Snapshot, now: float) -> None:
        """What is stored of trees that the configuration no longer has is left out."""
        for tree in self:
            for link, stored in snapshot.links.items():
                if tree.index in stored.open:
                    tree.commit.unicast.let_through(link)
                if tree.commit.flooding and stored.flooding:
                    tree.commit.flooding.let_through(link)
            tree.recovery.restore(link for link, each in snapshot.links.items() if tree.index in each.trees)
            for wrap, headed in snapshot.wraps.items():
                if wrap.tree == tree.index:
                    tree.protection.restore(wrap, headed)
            tree.protection.reconsider(tree.protection.wraps.keys())

    @handles(Restored)
    def _restore_failures(self, _: Restored, now: float) -> None:
        """Only now are the drains known too."""
        for tree in self:
            tree.recovery.restore_failures()
