"""Gives every link of a tree a wrap.

A wrap's path is installed first, and its two heads turn to it once the path is sure, or has a label that no
cache has met. The wrap that it replaces is uninstalled when no head may still use it.
"""

from __future__ import annotations

from collections.abc import Callable, Set
from dataclasses import replace

from tieset_ctrl import events
from tieset_ctrl.fabric.core.event_log import EventLog
from tieset_ctrl.fabric.core.switch import Switch
from tieset_ctrl.fabric.ports.links import Links
from tieset_ctrl.fabric.switches.labels import Labels
from tieset_ctrl.fabric.switches.switches import Switches
from tieset_ctrl.pipeline.facts import ServesHosts, Tail, Transit
from tieset_ctrl.pipeline.layout import LABELS
from tieset_ctrl.pipeline.wrap import Path, Wrap
from tieset_ctrl.topology.model import Dpid, Link

CHOICES_IN_A_STEP = 100


class Protection:
    """Owns one tree's wraps."""

    def __init__(
        self, switches: Switches, links: Links, labels: Labels, event_log: EventLog, tree: int
    ) -> None:
        self.wraps: dict[Link, list[Wrap]] = {}
        self.pending: set[Link] = set()  # their wraps may not be the right ones
        self.is_behind = False  # the last step left some paths to be chosen
        self._switches = switches
        self._links = links
        self._event_log = event_log
        self._labels = labels
        self._tree = tree
        self._paths: dict[Link, Path | None] = {}  # the choice for each pending link, made once
        self._unlabelled: dict[Link, Wrap] = {}
        self._asked: dict[Dpid, int] = {}  # the ends of links whose wraps have broken → a change set

    @property
    def has_work(self) -> bool:
        return bool(self.pending or self._unlabelled)

    def restore(self, wrap: Wrap, headed: bool) -> None:
        self._labels.take(wrap)
        self.wraps.setdefault(wrap.link, []).append(wrap)
        for dpid, fact in wrap.hops + (wrap.heads if headed else ()):
            self._switches[dpid].put(fact)

    def reconsider(self, links: Set[Link]) -> None:
        self.pending |= links
        for link in links:
            self._paths.pop(link, None)

    def note_failures(self, links: Set[Link]) -> None:
        for wrap in (wrap for link in links for wrap in self.wraps.get(link, ())):
            self._labels.set_met(wrap, True)
        broken = {wrap.link for wrap in self.wraps_over(links)}
        self.reconsider(broken)
        self._asked |= {
            end.dpid: self._switches[end.dpid].ask_confirmation() for link in broken for end in link
        }

    def all_wraps(self) -> list[Wrap]:
        return [wrap for wraps in self.wraps.values() for wrap in wraps]

    def wraps_over(self, links: Set[Link]) -> list[Wrap]:
        return [wrap for wrap in self.all_wraps() if not wrap.link_set.isdisjoint(links)]

    def resync(self, dpid: Dpid) -> None:
        self.reconsider({wrap.link for wrap in self.all_wraps() if dpid in wrap.switches})

    def forget_switches(self, dpids: Set[Dpid]) -> None:
        for wrap in [wrap for wrap in self.all_wraps() if not wrap.switches.isdisjoint(dpids)]:
            self._uninstall(wrap)

    def is_headed(self, wrap: Wrap) -> bool:
        return any(self._switches[dpid].holds(head) for dpid, head in wrap.heads)

    def are_in_place(self, links: Set[Link]) -> bool:
        """A head needs no evidence: it matters only after a failure, whose own sweep reads the new tables."""
        return all(
            any(
                wrap.path == self._paths.get(link)
                and all(self._switches[dpid].has_accepted(head) for dpid, head in wrap.heads)
                for wrap in self.wraps.get(link, ())
            )
            for link in self.pending & links
        )

    def intact_wraps(self, link: Link) -> list[Wrap]:
        return [wrap for wrap in self.wraps.get(link, ()) if wrap.link_set <= self._links.alive]

    def protects(self, link: Link) -> bool:
        """Whether both ends would send the link's frames round a whole path."""
        headed = {
            dpid
            for wrap in self.wraps.get(link, ())
            if wrap.link_set <= self._links.alive
            for dpid, head in wrap.heads
            if head in self._switches[dpid].setup.facts
        }
        return len(headed) == 2

    def step(
        self, wanted: Set[Link], opened: Set[Link], choose: Callable[[Link], Path | None], now: float
    ) -> None:
        self._asked = {
            dpid: number
            for dpid, number in self._asked.items()
            if (switch := self._switches.get(dpid))
            and switch.connected
            and switch.confirmed_change_set < number
        }
        choices, self.is_behind = 0, False
        for link in sorted(self.pending):
            if link in opened and self._may_be_in_use(link):
                continue
            if link in wanted and link not in self._paths and (choices := choices + 1) > CHOICES_IN_A_STEP:
                self.is_behind = True
                continue
            intact = self.intact_wraps(link) if link in wanted or link in opened else []
            if intact or link in wanted or link not in opened:  # else it is the detours that carry
                for wrap in [wrap for wrap in self.wraps.get(link, ()) if wrap not in intact]:
                    self._uninstall(wrap)
            for wrap in intact:
                self._install(wrap)
            if link in wanted:
                if link not in self._paths:
                    self._paths[link] = choose(link)
                done = self._renew(link, self._paths[link], intact, now)
            else:
                done = link not in opened  # on its way out of the tree, it keeps the wrap that it has
            if done:
                self.pending.discard(link)
                self._paths.pop(link, None)
        for link, wrap in list(self._unlabelled.items()):
            if link not in wanted or self._labels.find_free(wrap.claims[0][1]) is not None:
                self.reconsider({link})
                del self._unlabelled[link]

    def _may_be_in_use(self, link: Link) -> bool:
        """Until its ends have answered, the link may be dead too, and the broken wrap's detours carry it."""
        wraps = self.wraps.get(link, ())
        return (
            any(end.dpid in self._asked for end in link)
            and not self.intact_wraps(link)
            and all(wrap.link_set <= self._links.keys() for wrap in wraps)
        )

    def _renew(self, link: Link, path: Path | None, intact: list[Wrap], now: float) -> bool:
        """One step towards this path being the link's only wrap. True when it is."""
        if path is None or not all(self._switches[end.dpid].profile.abilities.fast_failover for end in link):
            for wrap in intact:
                self._uninstall(wrap)
            return True
        target = next((wrap for wrap in intact if wrap.path == path), None) or self._create(link, path, now)
        if target is None:
            return True
        others = [wrap for wrap in intact if wrap is not target]
        is_new = self._labels.is_new(target)
        if all(self._passes(self._switches[dpid], fact, is_new) for dpid, fact in target.hops):
            self._labels.set_met(target, False)
            for side, (dpid, head) in enumerate(target.heads):
                if self._switches[dpid].connected:
                    for wrap in others:
                        self._switches[dpid].drop(wrap.heads[side][1])
                    self._switches[dpid].put(head)
        for wrap in others:
            if not any(self._switches[dpid].may(head) for dpid, head in wrap.heads):
                self._uninstall(wrap)
        return len(self.wraps[link]) == 1 and all(
            self._switches[dpid].sure(head) for dpid, head in target.heads
        )

    def _passes(self, switch: Switch, fact: Transit | Tail, is_new: bool) -> bool:
        """A frame with a label that no cache has met is looked up in the tables themselves."""
        is_new = is_new and not switch.may(ServesHosts(fact.in_port))
        return switch.sure(fact) or (is_new and switch.has_accepted(fact))

    def _create(self, link: Link, path: Path, now: float) -> Wrap | None:
        wrap = Wrap(0, link, path, self._tree)
        label = self._labels.find_free(wrap.claims[0][1])
        if label is None:
            self._unlabelled[link] = wrap
            self._event_log.complain(now, events.EventLimit(change="labels", limit=len(LABELS)))
            return None
        wrap = replace(wrap, label=label)
        self.restore(wrap, headed=False)
        return wrap

    def _install(self, wrap: Wrap) -> None:
        for dpid, fact in wrap.hops:
            self._switches[dpid].put(fact)

    def _uninstall(self, wrap: Wrap) -> None:
        for dpid, fact in wrap.facts:
            self._switches[dpid].drop(fact)
        self._labels.release(wrap)
        self.wraps[wrap.link].remove(wrap)
        if not self.wraps[wrap.link]:
            del self.wraps[wrap.link]
