"""Which ports have a queue for circuits, and keeping the shared network out of it."""

from __future__ import annotations

from tieset_ctrl.circuits.ledger import Reservation
from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.fabric.core.bridge import Bridge
from tieset_ctrl.fabric.core.part import handles
from tieset_ctrl.fabric.core.switch import Switch
from tieset_ctrl.fabric.ports.context import Context, Feature
from tieset_ctrl.fabric.ports.notices import HostPortOpened
from tieset_ctrl.fabric.switches.notices import SwitchesLeaving
from tieset_ctrl.pipeline.facts import InternalPort
from tieset_ctrl.topology.model import Dpid, End


class CircuitQueues(Feature):
    """Owns each bridge as its database last showed it. The views and the doctor ask it."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._bridges: dict[Dpid, Bridge] = {}

    def unqueued(self, reservation: Reservation, has_circuit_labels: bool = True) -> list[End]:
        """The ports that it shares with the shared network, and where no queue is known to put it first."""
        ends = {end for path in reservation.paths for link in path for end in link}
        for end, vlan in (reservation.circuit.a, reservation.circuit.b):
            info = self._ports[end].info if end in self._ports.host_ports else None
            if vlan and info and not info.is_virtual:
                ends.add(end)
        return sorted(end for end in ends if not self._is_queued(end, has_circuit_labels))

    def _is_queued(self, end: End, has_circuit_labels: bool) -> bool:
        bridge, port = self._bridges.get(end.dpid), self._ports.get(end)
        if bridge and bridge.setup:
            if end.port in bridge.setup.joined_queues:
                return has_circuit_labels
            if bridge.setup.datapath_type == "netdev":  # it does not tell Linux which queue a frame is for
                return False
        info = port and port.info
        return bool(info and info.has_queue and self._switches[end.dpid].profile.abilities.set_queue)

    @handles(protocol.DatabaseRead)
    def _take_bridge(self, message: protocol.DatabaseRead, now: float) -> None:
        if message.bridge and message.dpid in self._switches:
            self._bridges[message.dpid] = message.bridge
            self.contribute(self._switches[message.dpid], now)

    @handles(HostPortOpened)
    def _open(self, notice: HostPortOpened, now: float) -> None:
        if self._is_internal(notice.end):
            self._switches[notice.end.dpid].put(InternalPort(notice.end.port))

    @handles(SwitchesLeaving)
    def _forget(self, notice: SwitchesLeaving, now: float) -> None:
        for dpid in notice.dpids:
            self._bridges.pop(dpid, None)

    def contribute(self, switch: Switch, now: float) -> None:
        """Until its database has been read, its tables are believed."""
        for port in self._ports.of(switch.dpid) if switch.dpid in self._bridges else ():
            is_wanted = port.end in self._ports.host_ports and self._is_internal(port.end)
            (switch.put if is_wanted else switch.drop)(InternalPort(port.end.port))

    def _is_internal(self, end: End) -> bool:
        row = bridge.interfaces.get(end.port) if (bridge := self._bridges.get(end.dpid)) else None
        return row is not None and row.type == "internal"
