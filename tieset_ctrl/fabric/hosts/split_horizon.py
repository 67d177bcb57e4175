"""Keeps a flood that enters a bond on one switch from returning to it by another.

The designated switch knows such a frame by its source. So each of the bond's switches is told of the bond's
hosts, and only then may a host flood from the other members. Its first frames are held, and sent on then.
"""

from __future__ import annotations

import math
from collections import defaultdict, deque

from tieset_ctrl.fabric.core.part import Turn, handles
from tieset_ctrl.fabric.core.protocol import InjectFrame
from tieset_ctrl.fabric.core.switch import Switch
from tieset_ctrl.fabric.edge.designation import Designation, DesignationChanged
from tieset_ctrl.fabric.edge.lags import Lags
from tieset_ctrl.fabric.edge.vlans import Vlans
from tieset_ctrl.fabric.hosts.hosts import HostChanged, Hosts
from tieset_ctrl.fabric.ports.context import Context, Feature
from tieset_ctrl.fabric.ports.notices import FloodHeld
from tieset_ctrl.fabric.ports.port import MOST_HELD
from tieset_ctrl.fabric.switches.notices import Obeyed, ResponsivenessChanged
from tieset_ctrl.pipeline.entries import HostKey, host_key
from tieset_ctrl.pipeline.facts import Admitted, BondSource
from tieset_ctrl.topology.model import Dpid, End

_Placed = tuple[Dpid, BondSource | Admitted]


class SplitHorizon(Feature):
    """Owns what the switches have been told of each such host, and the floods that wait."""

    def __init__(
        self, context: Context, hosts: Hosts, vlans: Vlans, lags: Lags, designation: Designation
    ) -> None:
        super().__init__(context)
        self._hosts = hosts
        self._vlans = vlans
        self._lags = lags
        self._designation = designation
        self._told: dict[HostKey, set[_Placed]] = defaultdict(set)  # may be in the tables
        self._pending: set[HostKey] = set()
        self._held: dict[End, deque[tuple[HostKey, bytes]]] = {}
        self._is_due = False

    @property
    def deadline(self) -> float:
        return -math.inf if self._is_due else math.inf

    @property
    def is_settled(self) -> bool:
        return not self._pending or bool(self._switches.unresponsive)

    @handles(HostChanged)
    def _note(self, notice: HostChanged, now: float) -> None:
        if notice.host in self._told or self._hosts.places.get(notice.host) in self._lags.of:
            self._pending.add(notice.host)
            self._is_due = True

    @handles(Obeyed, ResponsivenessChanged, DesignationChanged)
    def _wake(self, _: object, now: float) -> None:
        self._is_due = bool(self._pending or self._held)

    @handles(FloodHeld)
    def _hold(self, notice: FloodHeld, now: float) -> None:
        (mac, end, vlan), data = notice
        if self._vlans.membership(end).untags(vlan):  # it enters again as it was sent, but for its priority
            data = data[:12] + data[16:]
        host = host_key(mac, vlan if self._vlans.in_use else None)
        self._held.setdefault(end, deque(maxlen=MOST_HELD)).append((host, data))
        self._is_due = True

    def contribute(self, switch: Switch, now: float) -> None:
        for fact in switch.setup.facts:
            if isinstance(fact, BondSource | Admitted):
                self._told[fact.host].add((switch.dpid, fact))
        self._pending |= self._told.keys()
        self._is_due = bool(self._pending)

    def advance(self, now: float) -> Turn:
        if not self._is_due:
            return
        self._is_due = False
        self._pending = {host for host in self._pending if not self._tell(host)}
        yield None
        for end, frames in list(self._held.items()):
            del self._held[end]
            for host, data in frames if end in self._ports.host_ports else ():
                if self._switches[end.dpid].holds(Admitted(end.port, host)):
                    yield InjectFrame(*end, data)
                elif host in self._pending:
                    self._held.setdefault(end, deque(maxlen=MOST_HELD)).append((host, data))

    def _tell(self, host: HostKey) -> bool:
        """One step. True when there is nothing more to do."""
        end, switches = self._hosts.places.get(host), self._switches
        lag = self._lags.of.get(end) if end else None
        members = (
            [each for each in lag.members if each.dpid in switches] if lag and len(lag.ports) > 1 else []
        )
        sources: set[_Placed] = {
            (each.dpid, BondSource(lag.ports[each.dpid], host)) for each in members if lag
        }
        admitted: set[_Placed] = {(each.dpid, Admitted(each.port, host)) for each in members}
        told = self._told[host] = {
            each for each in self._told[host] if each[0] in switches and switches[each[0]].may(each[1])
        }
        # To wait for a switch that is away would keep the host's floods from the bond that it has left.
        is_leaving = any(
            isinstance(fact, Admitted) and switches.is_responsive(dpid) for dpid, fact in told - admitted
        )
        for dpid, fact in told - sources - admitted:
            if isinstance(fact, Admitted) or not is_leaving:
                switches[dpid].drop(fact)
        if is_leaving:
            return False
        for dpid, fact in sources:
            switches[dpid].put(fact)
        told |= sources
        sender = self._designation.port_of(lag) if lag else None
        needed = (
            each for each in sources if switches.is_responsive(each[0]) or (sender and sender.dpid == each[0])
        )
        if not all(switches[dpid].sure(fact) for dpid, fact in needed):
            return False
        for dpid, fact in admitted:
            switches[dpid].put(fact)
        told |= admitted
        if not told:
            del self._told[host]
        return told == sources | admitted
