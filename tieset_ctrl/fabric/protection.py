"""Gives every tree link a wrap: a labelled path round its tie-set that stands in for it.

A wrap's path is laid first, and its two heads turn to it once the path is sure. The wrap that it replaces is
lifted when no head may still use it, and a label is not used again while any switch may remember it.
"""

from __future__ import annotations

from collections.abc import Callable, Set
from dataclasses import dataclass
from functools import cached_property

from tieset_ctrl.fabric.journal import Journal
from tieset_ctrl.fabric.links import Links
from tieset_ctrl.fabric.switch import Switch
from tieset_ctrl.fabric.switches import Switches
from tieset_ctrl.pipeline.facts import Head, Tail, Transit
from tieset_ctrl.pipeline.layout import LABELS
from tieset_ctrl.topology.model import Dpid, Link

Path = tuple[Link, ...]
Placed = tuple[Dpid, Head | Transit | Tail]


@dataclass(frozen=True)
class Wrap:
    """One label serves both directions. The path leads from the link's end `a` to its end `b`."""

    label: int
    link: Link
    path: Path

    def __hash__(self) -> int:
        return self.label

    @cached_property
    def link_set(self) -> frozenset[Link]:
        return frozenset(self.path)

    @cached_property
    def heads(self) -> tuple[tuple[Dpid, Head], ...]:
        ends = ((self.link.a, self.path[0]), (self.link.b, self.path[-1]))
        return tuple((end.dpid, Head(self.label, end.port, first.near(end.dpid).port)) for end, first in ends)

    @cached_property
    def track(self) -> tuple[Placed, ...]:
        facts: list[Placed] = [
            (dpid, Tail(self.label, head.out_port, head.port)) for dpid, head in self.heads
        ]
        dpid = self.link.a.dpid
        for arriving, leaving in zip(self.path, self.path[1:], strict=False):
            dpid = arriving.far(dpid).dpid
            one, other = arriving.near(dpid).port, leaving.near(dpid).port
            facts += [(dpid, Transit(self.label, one, other)), (dpid, Transit(self.label, other, one))]
        return tuple(facts)

    @cached_property
    def switches(self) -> frozenset[Dpid]:
        return frozenset(dpid for dpid, _ in self.track)


class Protection:
    def __init__(self, switches: Switches, links: Links, journal: Journal) -> None:
        self.wraps: dict[Link, list[Wrap]] = {}
        self.pending: set[Link] = set()  # their wraps may not be the right ones
        self.last_label = LABELS[-1]
        self._switches = switches
        self._links = links
        self._journal = journal
        self._in_use: dict[int, Wrap] = {}
        self._lifted: dict[int, list[Placed]] = {}
        self._paths: dict[Link, Path | None] = {}  # the choice for each pending link, made once
        self._unlabelled: set[Link] = set()

    @property
    def has_work(self) -> bool:
        return bool(self.pending or self._unlabelled)

    def restore(self, wrap: Wrap, headed: bool) -> None:
        self._in_use[wrap.label] = wrap
        self.wraps.setdefault(wrap.link, []).append(wrap)
        for dpid, fact in wrap.track + (wrap.heads if headed else ()):
            self._switches[dpid].put(fact)

    def reconsider(self, links: Set[Link]) -> None:
        self.pending |= links
        for link in links:
            self._paths.pop(link, None)

    def wraps_over(self, links: Set[Link]) -> list[Wrap]:
        return [wrap for wrap in self._in_use.values() if not wrap.link_set.isdisjoint(links)]

    def resync(self, switch: Switch) -> None:
        wraps = [wrap for wrap in self._in_use.values() if switch.dpid in wrap.switches]
        self.reconsider({wrap.link for wrap in wraps})
        known = {fact for wrap in wraps for dpid, fact in wrap.track + wrap.heads if dpid == switch.dpid}
        for fact in switch.setup.facts - known:
            if isinstance(fact, Head | Transit | Tail):
                switch.drop(fact)
                self._lifted.setdefault(fact.label, []).append((switch.dpid, fact))

    def forget_switches(self, dpids: Set[Dpid]) -> None:
        for wrap in [wrap for wrap in self._in_use.values() if not wrap.switches.isdisjoint(dpids)]:
            self._lift(wrap)

    def is_headed(self, wrap: Wrap) -> bool:
        return any(self._switches[dpid].holds(head) for dpid, head in wrap.heads)

    def intact_wraps(self, link: Link) -> list[Wrap]:
        return [wrap for wrap in self.wraps.get(link, ()) if wrap.link_set <= self._links.alive]

    def protects(self, link: Link) -> bool:
        """Whether both ends would send the link's frames round a whole path."""
        heads = [head for wrap in self.intact_wraps(link) for head in wrap.heads]
        return len({dpid for dpid, head in heads if self._switches[dpid].holds(head)}) == 2

    def step(
        self, wanted: Set[Link], opened: Set[Link], choose: Callable[[Link], Path | None], now: float
    ) -> None:
        for link in sorted(self.pending):
            intact = self.intact_wraps(link) if link in wanted or link in opened else []
            for wrap in [wrap for wrap in self.wraps.get(link, ()) if wrap not in intact]:
                self._lift(wrap)
            for wrap in intact:
                self._lay(wrap)
            if link in wanted:
                if link not in self._paths:
                    self._paths[link] = choose(link)
                done = self._renew(link, self._paths[link], intact, now)
            else:
                done = link not in opened  # on its way out of the tree, it keeps the wrap that it has
            if done:
                self.pending.discard(link)
                self._paths.pop(link, None)
        if self._unlabelled and self._free_label() is not None:
            self.reconsider(self._unlabelled)
            self._unlabelled.clear()

    def _renew(self, link: Link, path: Path | None, intact: list[Wrap], now: float) -> bool:
        """One step towards this path being the link's only wrap. True when it is."""
        if path is None or not all(self._switches[end.dpid].profile.abilities.fast_failover for end in link):
            for wrap in intact:
                self._lift(wrap)
            return True
        target = next((wrap for wrap in intact if wrap.path == path), None) or self._create(link, path, now)
        if target is None:
            return True
        others = [wrap for wrap in intact if wrap is not target]
        if all(self._switches[dpid].sure(fact) for dpid, fact in target.track):
            for side, (dpid, head) in enumerate(target.heads):
                if self._switches[dpid].connected:
                    for wrap in others:
                        self._switches[dpid].drop(wrap.heads[side][1])
                    self._switches[dpid].put(head)
        for wrap in others:
            if not any(self._switches[dpid].may(head) for dpid, head in wrap.heads):
                self._lift(wrap)
        return len(self.wraps[link]) == 1 and all(
            self._switches[dpid].sure(head) for dpid, head in target.heads
        )

    def _create(self, link: Link, path: Path, now: float) -> Wrap | None:
        label = self._free_label()
        if label is None:
            self._unlabelled.add(link)
            text = f"all {len(LABELS)} VLAN labels are in use: further links get no wrap"
            self._journal.complain(now, "limit", text)
            return None
        self.last_label = label
        self._lifted.pop(label, None)
        wrap = Wrap(label, link, path)
        self.restore(wrap, headed=False)
        return wrap

    def _free_label(self) -> int | None:
        if len(self._in_use) == len(LABELS):
            return None
        start = LABELS.index(self.last_label) + 1
        for index in range(start, start + len(LABELS)):
            label = LABELS[index % len(LABELS)]
            traces = (
                dpid in self._switches and self._switches[dpid].may(fact)
                for dpid, fact in self._lifted.get(label, ())
            )
            if label not in self._in_use and not any(traces):
                return label
        return None

    def _lay(self, wrap: Wrap) -> None:
        for dpid, fact in wrap.track:
            self._switches[dpid].put(fact)

    def _lift(self, wrap: Wrap) -> None:
        self._lifted[wrap.label] = [*wrap.track, *wrap.heads]
        for dpid, fact in self._lifted[wrap.label]:
            self._switches[dpid].drop(fact)
        del self._in_use[wrap.label]
        self.wraps[wrap.link].remove(wrap)
        if not self.wraps[wrap.link]:
            del self.wraps[wrap.link]
