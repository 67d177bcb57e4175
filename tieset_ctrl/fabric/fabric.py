"""The centre: one list of parts, and the loops over it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple, TypeVar

from tieset_ctrl.config import Config
from tieset_ctrl.events import EventConfig
from tieset_ctrl.fabric.audits.audits import Audits
from tieset_ctrl.fabric.canaries.canaries import Canaries
from tieset_ctrl.fabric.circuits.manager import CircuitManager
from tieset_ctrl.fabric.congestion.congestion import Congestion
from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.fabric.core.event_log import EventLog
from tieset_ctrl.fabric.core.part import Bus, Part, Reconfigured, Restored, Sent
from tieset_ctrl.fabric.core.settings import Settings
from tieset_ctrl.fabric.core.snapshot import Snapshot, Target
from tieset_ctrl.fabric.databases.databases import Databases
from tieset_ctrl.fabric.doctor.doctor import Doctor
from tieset_ctrl.fabric.doctor.evidence import Evidence
from tieset_ctrl.fabric.edge.designation import Designation
from tieset_ctrl.fabric.edge.lags import Lags
from tieset_ctrl.fabric.edge.vlans import Vlans
from tieset_ctrl.fabric.hosts.addresses import IpAddresses
from tieset_ctrl.fabric.hosts.hosts import Hosts
from tieset_ctrl.fabric.hosts.split_horizon import SplitHorizon
from tieset_ctrl.fabric.maintenance.inheritance import Inheritance
from tieset_ctrl.fabric.maintenance.maintenance import Maintenance
from tieset_ctrl.fabric.mtu.mtu import Mtu
from tieset_ctrl.fabric.peering.peering import Peering
from tieset_ctrl.fabric.ports.context import Context
from tieset_ctrl.fabric.ports.discovery import Discovery
from tieset_ctrl.fabric.ports.islands import Islands
from tieset_ctrl.fabric.ports.links import Links
from tieset_ctrl.fabric.ports.ports import Ports
from tieset_ctrl.fabric.ports.probes import Prober
from tieset_ctrl.fabric.ports.sender import ProbeSender
from tieset_ctrl.fabric.stp.root_bridge import RootBridge
from tieset_ctrl.fabric.switches.bridge_names import BridgeNames
from tieset_ctrl.fabric.switches.labels import Labels
from tieset_ctrl.fabric.switches.switches import Switches
from tieset_ctrl.fabric.trees.backups import Backups
from tieset_ctrl.fabric.trees.detour_planner import DetourPlanner
from tieset_ctrl.fabric.trees.planner import TreePlanner
from tieset_ctrl.fabric.trees.trees import Trees

P = TypeVar("P", bound=Part)


class HaStatus(NamedTuple):
    """This controller's place among those that share its store. Only the views read it."""

    role: Literal["leader", "standby"] = "leader"
    leader: str | None = None  # the URL of its API
    store_error: str | None = None


class Fabric:
    """Owns the parts. `handle` takes what switches say; `advance` decides, and gives the commands."""

    ha_status = HaStatus()

    def __init__(
        self,
        config: Config,
        memory: Snapshot,
        now: float,
        first_nonce: int = 0,
        stopwatch: Callable[[], float] | None = None,
        epoch: float = 0.0,
        reads_databases: bool = False,
    ) -> None:
        """The stopwatch, on the scale of `now`, tells how long a call has taken. At `epoch`, it read zero."""
        self.settings = settings = Settings(config, memory.names)
        self.bus = bus = Bus()
        self.parts: list[Part] = []
        self._stopwatch = stopwatch
        self._key = memory.key
        add, prober = self.add, Prober(memory.key)

        # Parts take their turns, and their messages, in this order: what restores traffic comes first.
        self.event_log = log = add(EventLog(settings, dict(memory.events), epoch))
        add(BridgeNames(settings, log, bus))
        self.switches = switches = add(Switches(settings, memory.network, log, bus))
        self.labels = add(Labels(switches))
        self.links = links = Links(bus)
        self.ports = add(Ports(switches, links, log, bus))
        sender = ProbeSender(settings, switches, links, prober, first_nonce)
        self.context = context = Context(settings, bus, log, switches, self.labels, links, self.ports, sender)
        add(Discovery(context, prober))
        self.islands = add(Islands(switches, links))
        self.trees = trees = add(Trees(context, self.islands, stopwatch))
        self.circuits = add(CircuitManager(context, now))
        add(self.circuits.queues)
        self.databases = add(Databases(context, reads_databases))
        self.lags = lags = add(Lags(context, self.databases))
        self.vlans = vlans = add(Vlans(context, self.databases, lags))
        self.designation = designation = add(Designation(context, trees, lags, vlans))
        self.hosts = add(Hosts(context, trees, vlans, lags, designation))
        self.ip_addresses = add(IpAddresses(self.hosts, vlans))
        add(SplitHorizon(context, self.hosts, vlans, lags, designation))
        self.stp = add(RootBridge(context, self.hosts, vlans, lags))
        self.peering = add(Peering(context, self.circuits, first_nonce))
        self.maintenance = add(Maintenance(context, trees, self.circuits))
        self.inheritance = add(Inheritance(context, self.maintenance, self.circuits))
        self.canaries = add(Canaries(context))
        add(Congestion(context))
        self.planner = add(TreePlanner(context, trees))
        self.backups = add(Backups(context, trees, self.planner))
        self.detours = add(DetourPlanner(context, trees, self.planner))
        add(Audits(context))
        self.mtu = add(Mtu(context, prober, self.databases, vlans))
        self.doctor = Doctor(context, add(Evidence(context, prober)), vlans, self.mtu, self.circuits)

        self.mesh = trees.mesh
        for part in self.parts:
            part.restore(memory, now)
        self.handle(Restored(memory), now)

    def add(self, part: P) -> P:
        self.parts.append(part)
        self.bus.subscribe(part)
        return part

    def handle(self, event: protocol.Event | Restored | Reconfigured, now: float) -> None:
        self.bus.publish(event)
        self.bus.deliver(now)

    def advance(self, now: float) -> Iterator[protocol.Command]:
        """Commands come most urgent first. Send each as it comes, and take them all."""
        self.bus.deliver(now)
        for part in self.parts:
            for command in part.advance(now):
                if command is None:
                    yield from self._send_changes(now)
                else:
                    yield command
            if self.switches.has_unsent or self.bus.waiting:
                yield from self._send_changes(now)
        if self.switches.can_send_backlog:
            yield from self._send_changes(now, of_backlog=True)

    def reconfigure(self, config: Config, now: float) -> None:
        if config != self.settings.written:
            self.settings.take(config, self.settings.name.bridges)
            self.event_log.record(now, EventConfig(change="reloaded"))
            self.handle(Reconfigured(), now)

    def forget(self, target: Target, now: float) -> None:
        self.maintenance.forget(target, now)
        self.bus.deliver(now)

    def remember(self) -> Snapshot:
        fields = {name: value for part in self.parts for name, value in part.save().items()}
        return Snapshot(self._key, converged=self.converged, **fields)

    @property
    def revision(self) -> int:
        """Grows whenever there may be something new to remember."""
        return sum([part.revision for part in self.parts])

    @property
    def deadline(self) -> float:
        """When to call `advance` again, if nothing is heard before."""
        return -math.inf if self.bus.waiting else min([part.deadline for part in self.parts])

    @property
    def converged(self) -> bool:
        return not self.bus.waiting and all(part.is_settled for part in self.parts)

    def _send_changes(self, now: float, of_backlog: bool = False) -> Iterator[protocol.ChangeSet]:
        self.bus.deliver(now)
        take = self.switches.take_backlog if of_backlog else self.switches.take_change_sets
        for change_set in take(self._stopwatch or (lambda: now)):
            self.bus.publish(Sent(change_set))
            yield change_set
        self.bus.deliver(now)
