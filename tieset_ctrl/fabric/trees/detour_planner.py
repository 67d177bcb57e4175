"""Gives every wrap its detours, once the tree and the wraps have come to rest."""

from __future__ import annotations

import math
from collections.abc import Generator
from dataclasses import replace
from itertools import islice
from typing import Any

from tieset_ctrl import events
from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.fabric.core.part import Reconfigured, Turn, handles
from tieset_ctrl.fabric.core.slices import Slices
from tieset_ctrl.fabric.core.snapshot import Snapshot
from tieset_ctrl.fabric.core.switch import Switch
from tieset_ctrl.fabric.ports.context import Context, Feature
from tieset_ctrl.fabric.switches.labels import DETOUR_LABELS
from tieset_ctrl.fabric.switches.notices import SwitchConnected
from tieset_ctrl.fabric.trees.planner import TreePlanner
from tieset_ctrl.fabric.trees.trees import Trees
from tieset_ctrl.pipeline.detour_search import DetourSearch
from tieset_ctrl.pipeline.detours import Detours
from tieset_ctrl.pipeline.layout import LABELS
from tieset_ctrl.pipeline.wrap import Wrap
from tieset_ctrl.topology.model import Dpid, Link

SWITCHES_AT_ONCE = 8  # so that a commit never queues behind many detours


class DetourPlanner(Feature):
    """Owns the work of renewing the detours, and what each link's were last checked against."""

    def __init__(self, context: Context, trees: Trees, planner: TreePlanner) -> None:
        super().__init__(context)
        self.slices = Slices()
        self._trees = trees
        self._tree = trees[0]
        self._installed = trees[0].detours
        self._planner = planner
        self._turns = -1  # of the trees, when they were last looked at
        self._basis: object = None  # of the present work; None while the tree moves
        self._stamp: object = None  # while it stays the same, so does the basis
        self._usable: set[Link] = set()
        self._checked: dict[Link, object] = {}
        self.full: set[Dpid] = set()  # their tables are needed for what matters more
        self._awaited: dict[Dpid, int] = {}  # → a change set

    @property
    def deadline(self) -> float:
        return -math.inf if self.slices.work or self._can_send else math.inf

    @property
    def is_settled(self) -> bool:
        return self._basis is not None and self.slices.work is None and not self._installed.unsent

    @property
    def _can_send(self) -> bool:
        return bool(self._installed.unsent) and not self._awaited and self._basis is not None

    def covers(self, link: Link) -> bool:
        """Whether the switches have all the detours of the link's present wrap."""
        detours, away = self._installed.get(link), self._switches.unresponsive
        return (
            detours is not None
            and link not in self._installed.disarmed
            and self._tree.protection.wraps.get(link) == [detours.wrap]
            and detours.links <= self._links.alive
            and self._installed.unsent.keys().isdisjoint(detours.switches)
            and (
                detours.switches.isdisjoint(away)
                or all(self._switches[dpid].sure(fact) for dpid, fact in detours.facts if dpid in away)
            )
        )

    @handles(protocol.Rejected)
    def _make_room(self, message: protocol.Rejected, now: float) -> None:
        if "FULL" in message.reason or "OUT_OF" in message.reason:
            self.full.add(message.dpid)

    @handles(SwitchConnected, Reconfigured)
    def _try_again(self, notice: SwitchConnected | Reconfigured, now: float) -> None:
        self.full -= {*self.full} if isinstance(notice, Reconfigured) else {notice.switch.dpid}

    def contribute(self, switch: Switch, now: float) -> None:
        self._installed.contribute(switch)

    def save(self) -> dict[str, Any]:
        return {"detours": self._installed.save()}

    def restore(self, snapshot: Snapshot, now: float) -> None:
        self._installed.restore(snapshot.detours.items())

    def advance(self, now: float) -> Turn:
        if self._turns != self._trees.turns:
            self._turns = self._trees.turns
            self._installed.in_doubt()  # which lets go of those that are sure to be gone
            self._look(now)
        self._awaited = {
            dpid: number
            for dpid, number in self._awaited.items()
            if dpid in self._switches
            and self._switches.is_responsive(dpid)
            and self._switches[dpid].confirmed_change_set < number
        }
        if not self.slices.run(now) and self._can_send:
            for dpid in list(islice(self._installed.unsent, SWITCHES_AT_ONCE)):
                self._installed.send(dpid)
                if dpid in self._switches and self._switches.is_responsive(dpid):
                    self._awaited[dpid] = self._switches[dpid].ask_confirmation()
        self.revision = self._installed.revision
        return ()

    def _look(self, now: float) -> None:
        tree, switches = self._tree, self._switches
        # A tree that waits for a switch that does not answer is as much at rest as it can be.
        away = switches.unresponsive
        if self._planner.is_outdated or (
            (tree.is_committing or tree.protection.pending)
            and not (away and all(each.at_rest or each.dpid in away for each in switches.values()))
        ):
            self._basis = self.slices.work = None
            return
        is_wanted = self._settings.config.detours and len(self._trees) == 1
        stamp, self._stamp = self._stamp, (self._trees.busy_turns, is_wanted, set(self.full))
        is_disarmed = self._installed.disarmed and self.slices.work is None
        if self._basis is not None and stamp == self._stamp and not is_disarmed:
            return
        found = tree.protection.wraps.items() if is_wanted else ()
        wraps = {link: each[0] for link, each in found if len(each) == 1}
        unable = {dpid for dpid, switch in switches.items() if not switch.profile.abilities.fast_failover}
        basis = wraps, tree.mesh.links - tree.mesh.dead, tree.wanted, tree.commit.at_rest, unable | self.full
        if basis != self._basis or is_disarmed:
            self._basis, self.slices.work = basis, self._renew(*basis, now)

    def _renew(
        self,
        wraps: dict[Link, Wrap],
        usable: set[Link],
        tree: set[Link],
        at_rest: set[Link],
        unable: set[Dpid],
        now: float,
    ) -> Generator[None, None, None]:
        if not usable <= self._usable:  # a link that has come may lead round more
            self._checked.clear()
        self._usable, installed = usable, self._installed
        search = DetourSearch(usable if wraps else (), tree)
        for link in sorted(installed.keys() | wraps.keys()):
            old, wrap, new = installed.get(link), wraps.get(link), None
            is_unheard = old and all(end.dpid in self._switches.stalled for end in link)
            if (link not in tree or is_unheard) and link in self._tree.commit.unicast.open:
                continue  # its detours may be carrying its frames
            if link in tree and wrap and wrap.link_set <= usable:
                inputs = wrap, wrap.link_set & tree, [search.tree_links_at(end.dpid) for end in link]
                new = old if old and old.wrap == wrap and old.links <= usable else None
                if new is None or link in installed.disarmed or self._checked.get(link) != inputs:
                    found = search.find(wrap)
                    new = new if new and new.coverage == found.coverage else self._labelled(found, old, now)
                    self._checked[link] = inputs
            if new and not (new.relies_on <= at_rest and new.switches.isdisjoint(unable)):
                new = None
            if new is not old or link in installed.disarmed:
                installed.replace(link, new)
            yield

    def _labelled(self, found: Detours, old: Detours | None, now: float) -> Detours | None:
        """A part that has not changed keeps its label, and so its entries."""
        kept: dict[object, int] = {}
        if old and old.wrap == found.wrap:
            kept = {old.alternate: old.label, **{each._replace(label=0): each.label for each in old.bypasses}}
        labels: list[int] = []
        parts = [found.alternate, *found.bypasses]
        for part, (_, links) in zip(parts, found.claims[-len(parts) :], strict=True):
            label = kept.get(part) or self._labels.find_free(links, DETOUR_LABELS, labels)
            if label is None:
                self._event_log.complain(now, events.EventLimit(change="labels", limit=len(LABELS)))
                return None
            labels.append(label)
        bypasses = (
            each._replace(label=label) for each, label in zip(found.bypasses, labels[1:], strict=True)
        )
        return replace(found, label=labels[0], bypasses=tuple(bypasses))
