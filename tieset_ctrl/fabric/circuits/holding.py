"""Entries that belong together, on whichever switches, and whether the switches are sure to have them."""

from __future__ import annotations

from collections.abc import Container, Mapping

from tieset_ctrl.fabric.switches import Switches
from tieset_ctrl.pipeline.entries import Entry, Tables
from tieset_ctrl.topology.model import Dpid


class Holding:
    def __init__(self, switches: Switches) -> None:
        self.entries: dict[Dpid, Tables] = {}
        self._switches = switches
        self._waves: dict[Dpid, int] = {}  # that carry its changes, until they have settled

    @property
    def is_gone(self) -> bool:
        return not self.entries and self.is_sure()

    def touches(self, dpid: Dpid) -> bool:
        return dpid in self.entries or dpid in self._waves

    def is_sure(self, among: Container[Dpid] | None = None) -> bool:
        for dpid, wave in list(self._waves.items()):
            if self._switches[dpid].has_settled(wave):
                del self._waves[dpid]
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
            self._waves[dpid] = switch.next_wave

    def doubt(self, dpid: Dpid) -> None:
        """The switch has been read again. Whatever it has of ours must be claimed anew."""
        if self.touches(dpid):
            self.entries.pop(dpid, None)
            self._waves[dpid] = self._switches[dpid].next_wave

    def claim(self, dpid: Dpid, entry: Entry) -> None:
        self.entries.setdefault(dpid, {})[entry.key] = entry

    def forget(self, dpid: Dpid) -> None:
        self.entries.pop(dpid, None)
        self._waves.pop(dpid, None)
