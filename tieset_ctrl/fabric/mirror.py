"""A standby's picture of the network: a fabric made from what the leader has stored, and never run."""

from __future__ import annotations

from collections.abc import Set

from tieset_ctrl.config import Config
from tieset_ctrl.domains.domain import Progress
from tieset_ctrl.fabric.fabric import Fabric
from tieset_ctrl.fabric.memory import Memory
from tieset_ctrl.fabric.port import Role
from tieset_ctrl.fabric.protocol import PortInfo
from tieset_ctrl.topology.model import Dpid


class Mirror(Fabric):
    """What only the switches could tell it is taken to be as the leader meant it."""

    def __init__(self, config: Config, memory: Memory, connected: Set[Dpid], now: float) -> None:
        super().__init__(config, memory, now)
        self._was_converged = memory.converged
        for dpid in self.switches.keys() & connected:
            self.switches.set_connected(self.switches[dpid], True)
        for port in self.ports.values():
            port.info = PortInfo(port.end.port, 0, port.link in self.links.alive)
        for end in {*memory.hosts.values(), *self.settings.circuit_ports} - self.ports.keys():
            if end.dpid in self.switches:
                self.ports.change(end, PortInfo(end.port, 0, True), now)
                self.ports.set_role(self.ports[end], Role.HOST)
        for name, placement in self.circuits.layer.placements.items():
            entered = {path for path, lane in placement.lanes.items() if lane.entered}
            placement.in_force = entered >= self.circuits.ledger.bookings[name].paths.keys() - {()}
            for track in placement.tracks:
                track.is_protected = track.strand.is_wrapped_throughout
        self.circuits.restoring.clear()
        self.peering.domain.orders = {name: Progress(order) for name, order in memory.orders.items()}

    @property
    def converged(self) -> bool:
        return self._was_converged
