"""The VLAN labels of wraps and circuits. One is not used again while any switch may remember it."""

from __future__ import annotations

from typing import Any

from tieset_ctrl.fabric.core.part import Part, Restored, handles
from tieset_ctrl.fabric.core.switch import Switch
from tieset_ctrl.fabric.switches.switches import Switches
from tieset_ctrl.pipeline.facts import Head, Tail, Transit
from tieset_ctrl.pipeline.layout import LABELS
from tieset_ctrl.pipeline.wrap import Placed, Wrap

MOST_LENT = 3000  # the rest are kept for wraps


class Labels(Part):
    """Owns which labels are in use, and where each freed one may still be remembered."""

    def __init__(self, switches: Switches) -> None:
        self.last = LABELS[-1]
        self.lent: set[int] = set()  # to circuits, until every switch has forgotten each
        self.met: set[int] = set()  # frames may have borne these, so a cache may hold a flow that drops them
        self._switches = switches
        self._in_use: dict[int, Wrap] = {}
        self._uninstalled: dict[int, list[Placed]] = {}

    def find_free(self) -> int | None:
        if len(self._in_use) + len(self.lent) >= len(LABELS):
            return None
        start = LABELS.index(self.last) + 1
        for index in range(start, start + len(LABELS)):
            label = LABELS[index % len(LABELS)]
            traces = (
                dpid in self._switches and self._switches[dpid].may(fact)
                for dpid, fact in self._uninstalled.get(label, ())
            )
            if label not in self._in_use and label not in self.lent and not any(traces):
                return label
        return None

    def lend(self) -> int | None:
        label = self.find_free() if len(self.lent) < MOST_LENT else None
        if label is not None:
            self.last = label
            self._uninstalled.pop(label, None)
            self.lent.add(label)
            self.met.add(label)
        return label

    def take(self, wrap: Wrap) -> None:
        self.last = wrap.label
        self._uninstalled.pop(wrap.label, None)
        self._in_use[wrap.label] = wrap

    def release(self, wrap: Wrap) -> None:
        self._uninstalled[wrap.label] = [*wrap.hops, *wrap.heads]
        del self._in_use[wrap.label]

    def save(self) -> dict[str, Any]:
        return {"last_label": self.last}

    @handles(Restored)
    def _carry_on(self, notice: Restored, now: float) -> None:
        """Only now, since each restored wrap has counted as the last."""
        self.last = notice.snapshot.last_label or self.last

    def contribute(self, switch: Switch, now: float) -> None:
        """Take from the switch what belongs to no wrap."""
        wraps = [wrap for wrap in self._in_use.values() if switch.dpid in wrap.switches]
        known = {fact for wrap in wraps for dpid, fact in wrap.hops + wrap.heads if dpid == switch.dpid}
        for fact in switch.setup.facts - known:
            if isinstance(fact, Head | Transit | Tail):
                switch.drop(fact)
                self.met.add(fact.label)
                self._uninstalled.setdefault(fact.label, []).append((switch.dpid, fact))
