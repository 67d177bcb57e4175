"""The VLAN labels. One is not used again on a link while any switch may remember it there.

A wrap or a detour holds its label only on its own links, and a circuit holds its label everywhere.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import chain
from typing import Any

from tieset_ctrl.fabric.core.part import Part, Restored, handles
from tieset_ctrl.fabric.core.switch import Switch
from tieset_ctrl.fabric.switches.switches import Switches
from tieset_ctrl.pipeline.detours import Detours
from tieset_ctrl.pipeline.facts import Labelled, labels_of
from tieset_ctrl.pipeline.layout import CIRCUIT_LABELS, LABELS
from tieset_ctrl.pipeline.wrap import Place, Placed, Wrap
from tieset_ctrl.topology.model import End, Link

MOST_LENT = 3000  # the rest are kept for wraps
# Each use starts in a range of its own, so that circuits find labels that no link has.
WRAP_LABELS, DETOUR_LABELS = range(LABELS.start, 595), range(595, CIRCUIT_LABELS.start)


class Labels(Part):
    """Owns where each label is in use, and where each freed one may still be remembered."""

    def __init__(self, switches: Switches) -> None:
        self.last = LABELS[-1]
        self.lent: set[int] = set()  # to circuits, until every switch has forgotten each
        self.met: set[int] = set()  # frames may have borne these, so a cache may hold a flow that drops them
        self._switches = switches
        self._owners: dict[int, Wrap | Detours] = {}  # by identity
        self._in_use: dict[int, list[Collection[Place]]] = defaultdict(list)
        self._uninstalled: dict[int, list[tuple[Collection[Place] | None, Sequence[Placed]]]] = defaultdict(
            list
        )
        self._met_on: set[tuple[int, Link]] = set()
        self._turns = dict.fromkeys((WRAP_LABELS, DETOUR_LABELS, CIRCUIT_LABELS), 0)

    def find_free(
        self, places: Iterable[Place] | None = None, first: range = WRAP_LABELS, but: Collection[int] = ()
    ) -> int | None:
        """A label that is free on these links, or else everywhere. They are given in rotation."""
        wanted = None if places is None else set(_ends(places))
        turn = self._turns[first]
        for label in chain(
            first[turn:], first[:turn], range(first.stop, LABELS.stop), range(LABELS.start, first.start)
        ):
            if (
                label in LABELS
                and label not in self.lent
                and label not in but
                and not self._is_held(label, wanted)
            ):
                self._turns[first] = (first.index(label) + 1) % len(first) if label in first else turn
                return label
        return None

    def _is_held(self, label: int, wanted: set[End | int] | None) -> bool:
        self._uninstalled[label] = [each for each in self._uninstalled[label] if self._may_remain(each[1])]
        held = [*self._in_use[label], *(places for places, _ in self._uninstalled[label])]
        return any(
            wanted is None or places is None or not wanted.isdisjoint(_ends(places)) for places in held
        )

    def _may_remain(self, facts: Iterable[Placed]) -> bool:
        return any(dpid in self._switches and self._switches[dpid].may(fact) for dpid, fact in facts)

    def lend(self) -> int | None:
        label = self.find_free(first=CIRCUIT_LABELS) if len(self.lent) < MOST_LENT else None
        if label is not None:
            self.last = label
            self.lent.add(label)
            self.met.add(label)
        return label

    def take(self, wrap: Wrap | Detours) -> None:
        self._owners[id(wrap)] = wrap
        for label, places in wrap.claims:
            self._in_use[label].append(places)

    def release(self, wrap: Wrap | Detours, dropped: Sequence[Placed] | None = None) -> None:
        """Facts that are not dropped have passed to a successor."""
        del self._owners[id(wrap)]
        for label, places in wrap.claims:
            self._in_use[label].remove(places)
            self._uninstalled[label].append((places, wrap.facts if dropped is None else dropped))

    def is_new(self, wrap: Wrap) -> bool:
        """Whether no cache on its path can have met its label."""
        met_on = ((wrap.label, link) for link in wrap.path)
        return wrap.label in WRAP_LABELS and wrap.label not in self.met and self._met_on.isdisjoint(met_on)

    def set_met(self, wrap: Wrap, is_met: bool) -> None:
        met_on = {(wrap.label, link) for link in wrap.path}
        (self._met_on.update if is_met else self._met_on.difference_update)(met_on)

    def save(self) -> dict[str, Any]:
        return {"last_label": self.last}

    @handles(Restored)
    def _carry_on(self, notice: Restored, now: float) -> None:
        """A switch that is away may remember labels that were freed just before, so those come last."""
        self.last = notice.snapshot.last_label or self.last
        for labels in self._turns:
            taken = [label for label in labels if self._in_use.get(label) or label == self.last]
            self._turns[labels] = (labels.index(max(taken)) + 1) % len(labels) if taken else 0

    def contribute(self, switch: Switch, now: float) -> None:
        """Take from the switch what belongs to no wrap or detour."""
        owners = [owner for owner in self._owners.values() if switch.dpid in owner.switches]
        known = {fact for owner in owners for dpid, fact in owner.facts if dpid == switch.dpid}
        for fact in switch.setup.facts - known:
            if isinstance(fact, Labelled):
                switch.drop(fact)
                for label in labels_of(fact):
                    self.met.add(label)
                    self._uninstalled[label].append((None, [(switch.dpid, fact)]))


def _ends(places: Iterable[Place]) -> Iterable[End | int]:
    """By its ports, since a cable may be moved."""
    return (end for place in places for end in (place if isinstance(place, Link) else (place,)))
