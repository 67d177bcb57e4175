"""One LSP on the switches."""

from __future__ import annotations

from collections.abc import Iterator
from enum import Enum, auto

from tieset_ctrl.circuits.entries import hop_entries
from tieset_ctrl.circuits.lsp import Lsp, LspHop
from tieset_ctrl.fabric.circuits.entry_set import EntrySet
from tieset_ctrl.fabric.switches.switches import Switches
from tieset_ctrl.pipeline.entries import Entry, Flow, Tables
from tieset_ctrl.topology.model import Dpid


class Pause(Enum):
    WAITING = auto()  # for switches
    WORKED = auto()


class InstalledLsp:
    """Owns the entries of its working path and of its wraps."""

    def __init__(self, switches: Switches, owner: str, lsp: Lsp) -> None:
        self.owner = owner  # the circuit's name
        self.working = EntrySet(switches)
        self.wraps = EntrySet(switches)
        self.is_protected = False
        self._switches = switches
        self._arrivals = {(hop.dpid, hop.in_port) for hop in lsp.working_hops()}
        self.take(lsp)

    def take(self, lsp: Lsp) -> None:
        """The same path, perhaps with other wraps."""
        self.lsp = lsp
        self.links = {*lsp.path, *lsp.wrap_links}
        self._reach = {*lsp.switches, *(dpid for dpid, _ in lsp.wraps)}

    def touches(self, dpid: Dpid) -> bool:
        return dpid in self._reach or self.working.touches(dpid) or self.wraps.touches(dpid)

    def claim(self, dpid: Dpid, entry: Entry) -> None:
        works = not isinstance(entry, Flow) or (dpid, dict(entry.match).get("in_port")) in self._arrivals
        (self.working if works else self.wraps).claim(dpid, entry)

    def install(self, wrapped: bool | None = None) -> None:
        """With None, each hop keeps its wrap if it has the right one."""
        wanted: dict[Dpid, Tables] = {}
        for hop in self.lsp.working_hops():
            held = self.working.entries.get(hop.dpid)
            keeps = wrapped is None and held and held == self._entries(hop, True)
            wanted[hop.dpid] = self._entries(hop, bool(wrapped or keeps))
        self.working.set(wanted)

    def protect(self) -> Iterator[Pause]:
        """Old and new wraps together could loop, so none changes while in use."""
        wanted: dict[Dpid, Tables] = {}
        for hop in self.lsp.wrap_hops():
            wanted.setdefault(hop.dpid, {}).update(self._entries(hop, False))
        self.is_protected = False
        while not all(map(self._switches.is_responsive, (*self.lsp.switches, *wanted))):
            yield Pause.WAITING
        if self.wraps.entries != wanted:
            self.install(wrapped=False)
            while not self.working.is_sure():
                yield Pause.WAITING
            self.wraps.set(wanted)
            yield Pause.WORKED
        while not self.wraps.is_sure(wanted):
            yield Pause.WAITING
        self.install(wrapped=True)
        yield Pause.WORKED
        while not self.working.is_sure():
            yield Pause.WAITING
        self.is_protected = self.lsp.is_wrapped_throughout

    def _entries(self, hop: LspHop, wrapped: bool) -> Tables:
        switch = self._switches.get(hop.dpid)
        return hop_entries(self.lsp, hop, wrapped, bool(switch and switch.profile.abilities.set_queue))
