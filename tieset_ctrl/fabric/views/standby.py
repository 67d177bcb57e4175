"""A standby's picture of the network: a fabric made from what the leader has stored, and never run."""

from __future__ import annotations

from collections.abc import Set

from tieset_ctrl.config import Config
from tieset_ctrl.domains.orders import Progress
from tieset_ctrl.fabric.core.protocol import PortInfo
from tieset_ctrl.fabric.core.snapshot import Snapshot
from tieset_ctrl.fabric.fabric import Fabric
from tieset_ctrl.fabric.ports.port import Role
from tieset_ctrl.topology.model import Dpid


class StandbyView(Fabric):
    """What only the switches could tell it is taken to be as the leader meant it."""

    def __init__(self, config: Config, snapshot: Snapshot, connected: Set[Dpid], now: float) -> None:
        super().__init__(config, snapshot, now)
        self._was_converged = snapshot.converged
        for dpid in self.switches.keys() & connected:
            self.switches.set_connected(self.switches[dpid], True)
        for port in self.ports.values():
            port.info = PortInfo(port.end.port, 0, port.link in self.links.alive)
        for end in {*snapshot.hosts.values(), *self.settings.circuit_ports} - self.ports.keys():
            if end.dpid in self.switches:
                self.ports.change(end, PortInfo(end.port, 0, True), now)
                self.ports.set_role(self.ports[end], Role.HOST)
        for name, placement in self.circuits.installer.placements.items():
            entered = {path for path, sub_path in placement.sub_paths.items() if sub_path.entered}
            placement.in_force = entered >= self.circuits.ledger.reservations[name].paths.keys() - {()}
            for installed_lsp in placement.installed_lsps:
                installed_lsp.is_protected = installed_lsp.lsp.is_wrapped_throughout
        self.circuits.restoring.clear()
        self.peering.domain.orders = {name: Progress(order) for name, order in snapshot.orders.items()}

    @property
    def converged(self) -> bool:
        return self._was_converged
