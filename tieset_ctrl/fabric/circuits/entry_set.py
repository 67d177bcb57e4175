"""Entries that belong together, on whichever switches, and whether the switches are sure to have them."""

from __future__ import annotations

from collections.abc import Container, Mapping

from tieset_ctrl.fabric.switches.switches import Switches
from tieset_ctrl.pipeline.entries import Entry, Tables
from tieset_ctrl.topology.model import Dpid


class EntrySet:
    """Owns those entries, and the change sets that carry them."""

    def __init__(self, switches: Switches) -> None:
        self.entries: dict[Dpid, Tables] = {}
        self._switches = switches
        self._change_sets: dict[Dpid, int] = {}  # that carry its changes, until they have settled

    @property
    def is_gone(self) -> bool:
        return not self.entries and self.is_sure()

    def touches(self, dpid: Dpid) -> bool:
        return dpid in self.entries or dpid in self._change_sets

    def is_sure(self, among: Container[Dpid] | None = None) -> bool:
        for dpid, change_set in list(self._change_sets.items()):
            if self._switches[dpid].has_settled(change_set):
                del self._change_sets[dpid]
            elif among is None or dpid in among:
                return False
        return True

    def set(self, wanted: Mapping[Dpid, Tables]) -> None:
        for dpid in {*self.entries, *wanted}:
            self.set_on(dpid, wanted.get(dpid, {}))

    def set_on(self, dpid: Dpid, new: Tables) -> None:
        old, switch = self.entries.pop(dpid, {}), self._switches[dpid]
        if new:
            self.entries[dpid] = new
        if new != old:
            for key in old.keys() - new.keys():
                switch.set_circuit_entry(key, None)
            for key, entry in new.items():
                if old.get(key) != entry:
                    switch.set_circuit_entry(key, entry)
            self._change_sets[dpid] = switch.next_change_set

    def doubt(self, dpid: Dpid) -> None:
        """The switch has been read again. Whatever it has of ours must be claimed anew."""
        if self.touches(dpid):
            self.entries.pop(dpid, None)
            self._change_sets[dpid] = self._switches[dpid].next_change_set

    def claim(self, dpid: Dpid, entry: Entry) -> None:
        self.entries.setdefault(dpid, {})[entry.key] = entry

    def forget(self, dpid: Dpid) -> None:
        self.entries.pop(dpid, None)
        self._change_sets.pop(dpid, None)
