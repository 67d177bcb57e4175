"""Notices when the switches that connect are those of another network, as in each new run of Mininet.

Dpids and names may be the same. But a switch that has only restarted still has some of its ports' addresses.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any

from tieset_ctrl.fabric.circuits.manager import CircuitManager
from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.fabric.core.part import Turn, handles
from tieset_ctrl.fabric.core.snapshot import Snapshot
from tieset_ctrl.fabric.maintenance.maintenance import Maintenance, label
from tieset_ctrl.fabric.ports.context import Context, Feature
from tieset_ctrl.fabric.switches.notices import SwitchConnected, SwitchesLeft
from tieset_ctrl.fabric.switches.switches import switch_event
from tieset_ctrl.pipeline.entries import Mac
from tieset_ctrl.topology.model import Dpid

KEPT_ADDRESSES = 8  # of each switch
_LOCALLY_ADMINISTERED = 0x02 << 40


class Inheritance(Feature):
    """Owns some addresses of each switch, and what is left of an earlier network. It changes nothing."""

    def __init__(self, context: Context, maintenance: Maintenance, circuits: CircuitManager) -> None:
        super().__init__(context)
        self._maintenance = maintenance
        self._circuits = circuits
        self._addresses: dict[Dpid, tuple[Mac, ...]] = {}
        self._inherited: set[tuple[str, str]] = set()  # each a kind and an id
        self._newcomers: set[Dpid] = set()  # since no switch was connected, and before any known one was
        self._has_told = False

    @property
    def counts(self) -> Counter[str]:
        """Of the inherited `switch`, `drain` and `circuit`."""
        return Counter(kind for kind, _ in self._inherited)

    @handles(SwitchConnected)
    def _compare(self, notice: SwitchConnected, now: float) -> None:
        dpid = notice.switch.dpid
        addresses = [mac for mac in (notice.mac, *sorted(port.mac for port in notice.ports)) if mac]
        known, self._addresses[dpid] = self._addresses.get(dpid), _most_lasting(addresses)
        self.revision += 1
        is_replaced = bool(known and addresses and notice.is_blank and set(known).isdisjoint(addresses))
        if not (others := self._switches.keys() - self._switches.absent - {dpid}):
            self._newcomers, self._has_told = set(), False
        if known is not None and not is_replaced:
            if ("switch", label(dpid)) in self._inherited:
                self._inherited.clear()
                self._event_log.record(now, switch_event("same_network", dpid))
        elif others <= self._newcomers and dpid not in self._newcomers:
            self._newcomers.add(dpid)
            # One new switch may simply have been the first to dial after a restart.
            are_many = len(self._newcomers) > 1 and self._switches.absent - self._newcomers
            if not self._has_told and (is_replaced or are_many):
                self._inherited, self._has_told = self._present(), True
                self._event_log.record(now, switch_event("another_network", dpid))
        self._inherited -= {("switch", label(each)) for each in (dpid, *self._newcomers)}

    @handles(protocol.PortChanged)
    def _add_port(self, message: protocol.PortChanged, now: float) -> None:
        """A bridge may get its physical ports after it has connected, and then takes the address of one."""
        dpid, mac = message.end.dpid, message.info and message.info.mac
        if mac and (known := self._addresses.get(dpid)) is not None:
            self._addresses[dpid] = _most_lasting([*known, mac])
            self.revision += self._addresses[dpid] != known

    @handles(SwitchesLeft)
    def _forget(self, notice: SwitchesLeft, now: float) -> None:
        for dpid in notice.dpids:
            self._addresses.pop(dpid, None)

    def advance(self, now: float) -> Turn:
        if self._inherited and (gone := self._inherited - self._present()):
            self._inherited -= gone
            self.revision += 1
        return ()

    def save(self) -> dict[str, Any]:
        addresses = {dpid: macs for dpid, macs in self._addresses.items() if macs}
        return {"addresses": addresses, "inherited": frozenset(self._inherited)}

    def restore(self, snapshot: Snapshot, now: float) -> None:
        self._addresses = {dpid: snapshot.addresses.get(dpid, ()) for dpid in snapshot.switches}
        self._inherited = set(snapshot.inherited)

    def _present(self) -> set[tuple[str, str]]:
        return {
            *(("switch", label(dpid)) for dpid in self._switches),
            *(("drain", label(target)) for target in self._maintenance.drained),
            *(("circuit", name) for name in self._circuits.ledger.reservations),
        }


def _most_lasting(addresses: Iterable[Mac]) -> tuple[Mac, ...]:
    """Burned-in ones come first, since a virtual port's may be drawn afresh at each boot."""
    return tuple(sorted(dict.fromkeys(addresses), key=_LOCALLY_ADMINISTERED.__and__)[:KEPT_ADDRESSES])
