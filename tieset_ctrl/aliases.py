"""Keeps released names working: one table of what has moved or been renamed, and the import hook for it."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from operator import attrgetter
from types import ModuleType
from typing import Any

# A row begins with a module as it is named today, and a module may have many rows. Then come any of:
#   old.module        a name that the module had
#   Old=New           a class, function or constant; `Old=other.module:New` if it lives elsewhere now
#   Class.old=new     a method, property or attribute, under its class's name of today
TABLE = """
api.messages                       Settings=ApiSettings News=EventBatch
api.rpc_server                     api.relay Relay=RpcServer
api.web.access                     api.web.guard Guard=AccessControl
api.web.event_buffer               api.web.feed Feed=EventBuffer
api.web.http_server                api.web.door Door=HttpServer
api.web.http_server                Send=api.web.http_connection:Send
api.web.openapi                    SCHEMAS=document
api.web.operation                  Call.desk=queue Call.guard=access
api.web.peer_clients               api.web.couriers Couriers=PeerClients
api.web.peer_connection            api.web.poster Errand=PeerRequest Poster=PeerConnection
api.web.peer_connection            PeerConnection.hang_up=close
api.web.request_queue              api.web.desk Desk=RequestQueue
api.web.request_queue              PATIENCE=TIMEOUT_SECONDS
api.web.routes                     LINK_ROLES=api.web.schemas:LINK_ROLES
api.web.routes                     EVENT_KINDS=api.web.schemas:EVENT_KINDS
api.web.routes                     CIRCUIT_STATES=api.web.schemas:CIRCUIT_STATES
api.web.rpc_client                 api.web.line Line=RpcClient
api.web.rpc_client                 RpcClient.feed=events RpcClient.couriers=peer_clients
api.web.schemas                    api.web.circuits NEW_CIRCUIT=NewCircuit
api.web.signalling                 Signalling=PeerRoute
api.web.validation                 api.web.parameters api.web.bodies Form=Parameter one_of=Parameter
api.web.validation                 FLAG=Parameter text=Parameter whole=api.web.schemas:Whole
api.web.validation                 integer=api.web.schemas:Whole number=api.web.schemas:Rate
api.web.validation                 Shape=api.web.schemas:RequestBody record=api.web.schemas:RequestBody
api.web.validation                 DPID=api.web.schemas:DpidTarget LINK=api.web.schemas:LinkTarget
api.web.validation                 MAC=api.web.schemas:MacFilter DOMAIN=api.web.schemas:DomainName
api.web.validation                 CIRCUIT=api.web.schemas:CircuitName MAX_NUMBER=api.web.schemas:MAX_NUMBER
api.web.validation                 ANY_CIRCUIT=api.web.schemas:CircuitTarget
api.worker                         api.aside Aside=ForkedWorker
circuits.agent                     Agent=RestorationAgent CRUMB=LEAST_SHARE
circuits.entries                   Entrance=Ingress TOTAL_WEIGHT=circuits.shares:TOTAL_WEIGHT
circuits.flows                     Map=LinkGraph Ways=ShortestPaths
circuits.ledger                    Booking=Reservation Ledger.bookings=reservations
circuits.lsp                       circuits.strands Hop=LspHop Strand=Lsp
cli.client                         Client=ApiClient
cli.endpoint                       Endpoint=ApiEndpoint
cli.inventory                      Target=NamedTarget
domains.adverts                    is_news=has_changed
domains.borders                    Border.room=bandwidth Border.give_back=release
domains.domain                     Outcome=OrderOutcome Domain.atlas=te_database
domains.legs                       Stage=LegStage LegStage.LAYING=INSTALLING
domains.model                      Policy=RoutingPolicy Failure=SetupFailure Gate=BorderVlan Room=Bandwidth
domains.model                      Interior.is_laid=is_installed Interior.room_between=bandwidth_between
domains.signalling                 Source=HeadEnd Signalling.laying=installing
domains.signalling                 Signalling.answer_what_is_laid=answer_installed
domains.signalling                 Signalling.take_down=tear_down Signalling.keep_time=run_timers
domains.te_database                domains.atlas Atlas=TeDatabase
domains.wire                       Malformed=MalformedSignal MAX_ROOM=MAX_BANDWIDTH
fabric.audits.audits               fabric.audits
fabric.circuits.entry_set          fabric.circuits.holding Holding=EntrySet
fabric.circuits.installed_lsp      fabric.circuits.track Track=InstalledLsp InstalledLsp.strand=lsp
fabric.circuits.installed_lsp      InstalledLsp.lay=install
fabric.circuits.installer          fabric.circuits.layer Layer=CircuitInstaller
fabric.circuits.installer          CircuitInstaller.new_track=new_installed_lsp CircuitInstaller.aim=move
fabric.circuits.installer          CircuitInstaller.lift=uninstall CHORES_IN_A_TURN=CLEANUPS_IN_A_TURN
fabric.circuits.installer          CHORES_WAIT=CLEANUPS_WAIT STRAYS_WAIT=ORPHANS_WAIT
fabric.circuits.manager            fabric.circuits.desk Desk=CircuitManager CircuitManager.layer=installer
fabric.circuits.manager            CircuitManager.claims=reserved_ports CircuitManager.is_converged=is_settled
fabric.circuits.manager            CircuitManager.resync=contribute CircuitManager.step=advance
fabric.circuits.placement          Shared=LspAllocator LspAllocator.new_track=new_installed_lsp Lane=SubPath
fabric.circuits.placement          SubPath.tracks=installed_lsps Placement.lanes=sub_paths
fabric.circuits.placement          Placement.doors=ingress_sets Placement.tracks=installed_lsps
fabric.circuits.placement          Placement.entrances=ingresses Placement.add_lane=add_sub_path
fabric.circuits.placement          LspAllocator.lift=uninstall Placement.lift=uninstall Placement.aim=move
fabric.circuits.reporter           fabric.circuits.reports Reports=CircuitReporter
fabric.circuits.reporter           MOST_NAMED=events:MOST_CIRCUITS_NAMED
fabric.circuits.reserved_ports     fabric.circuits.claims Claims=ReservedPorts
fabric.circuits.wait_to_restore    fabric.circuits.resting Resting=WaitToRestore
fabric.core.event_log              fabric.journal Journal=EventLog
fabric.core.protocol               fabric.protocol Confirmed.wave=change_set Wave=ChangeSet
fabric.core.settings               fabric.settings
fabric.core.shapes                 fabric.shapes
fabric.core.slices                 fabric.slices
fabric.core.snapshot               fabric.memory LinkMemory=LinkSnapshot LaneMemory=SubPathSnapshot
fabric.core.snapshot               SubPathSnapshot.strands=lsps CircuitMemory=CircuitSnapshot
fabric.core.snapshot               CircuitSnapshot.booking=reservation CircuitSnapshot.lanes=sub_paths
fabric.core.snapshot               LegMemory=LegSnapshot Memory=Snapshot
fabric.core.switch                 fabric.switch Switch.next_wave=next_change_set
fabric.core.switch                 Switch.confirmed_wave=confirmed_change_set Switch.take_wave=take_change_set
fabric.core.timers                 fabric.timers
fabric.fabric                      Office=HaStatus Fabric.office=ha_status Fabric.journal=event_log
fabric.fabric                      Fabric.survey=planner
fabric.fabric                      URGENT_SECONDS=fabric.trees.trees:URGENT_SECONDS
fabric.fabric                      fabric.recall remember=Fabric.remember recall=fabric.core.part:Part.restore
fabric.hosts.hosts                 fabric.hosts BATCH_SECONDS=fabric.hosts.host_table:BATCH_SECONDS
fabric.hosts.hosts                 BATCH_SECONDS_PER_SWITCH=fabric.hosts.host_table:BATCH_SECONDS_PER_SWITCH
fabric.maintenance.maintenance     fabric.maintenance
fabric.peering.interior            fabric.peering.inside Inside=LiveInterior LiveInterior.is_laid=is_installed
fabric.peering.interior            LiveInterior.room_between=bandwidth_between
fabric.peering.peering             Peering.is_converged=is_settled Peering.step=advance
fabric.peering.reporter            fabric.peering.news News=PeeringReporter
fabric.ports.discovery             fabric.discovery Discovery.tick=advance
fabric.ports.islands               fabric.islands
fabric.ports.links                 fabric.links
fabric.ports.port                  fabric.port Port.wave=change_set
openflow.listener                  TurnedAway=TlsRefused
openflow.refusals                  Refusals.word=record
openflow.session                   Session.park=stand_by Session.is_parked=is_standby
openflow.sessions                  TICKS_TO_DEFEND_DPID=TICKS_TO_KEEP_DPID
openflow.sessions                  TICKS_OF_PARKED_SILENCE=TICKS_OF_STANDBY_SILENCE
fabric.ports.ports                 fabric.ports Ports.resync=contribute
fabric.ports.probes                fabric.probes
fabric.switches.labels             fabric.labels
fabric.switches.switches           fabric.switches Switches.tick=advance Switches.take_waves=take_change_sets
fabric.trees.backups               fabric.backups Backups.are_current=is_settled Backups.step=advance
fabric.trees.commit                fabric.commit Gates=OpenLinks
fabric.trees.home                  fabric.home Home=HomeTree HomeTree.resting=wait_to_restore
fabric.trees.planner               fabric.survey Survey=TreePlanner MOST_NAMED=events:MOST_NAMED
fabric.trees.protection            fabric.protection
fabric.trees.recovery              fabric.recovery Recovery=TreeRecovery
fabric.trees.reporter              fabric.story Story=SwapReporter
fabric.trees.routing               fabric.routing
fabric.trees.tree                  fabric.tree Tree.story=reporter Tree.follow_story=report
fabric.views.circuits              fabric.circuits.views
fabric.views.network               fabric.views
fabric.views.peers                 fabric.peering.views
fabric.views.standby               fabric.mirror Mirror=StandbyView
fabric.views.forecast              fabric.what_if Healing=ForecastSwap Hit=CircuitLoss
metrics.circuits                   Circuits=CircuitMetrics
metrics.controller                 Controller=ControllerMetrics
metrics.families                   Row=MetricRow
metrics.history                    History=EventMetrics
metrics.network                    Network=NetworkMetrics
metrics.page                       Page=MetricsPage
metrics.peers                      Peers=PeerMetrics
metrics.source                     Source=MetricsSource
metrics.traffic                    Traffic=TrafficMetrics PATIENCE=REPLY_SECONDS
openflow.decode                    Port=PortDescription
openflow.encode                    wave=change_set BURST_SECONDS=circuits.entries:BURST_SECONDS
openflow.encode                    LEAST_BURST_KILOBITS=circuits.entries:LEAST_BURST_KILOBITS
openflow.listener                  TurnedAway=TlsRefused
openflow.refusals                  Refusals.word=record
openflow.session                   Session.park=stand_by Session.is_parked=is_standby
openflow.sessions                  TICKS_TO_DEFEND_DPID=TICKS_TO_KEEP_DPID
openflow.sessions                  TICKS_OF_PARKED_SILENCE=TICKS_OF_STANDBY_SILENCE
pipeline.facts                     HostPort=ServesHosts
pipeline.tags                      Stage=RestorationStage
pipeline.walker                    Network=NetworkTables Arrival=FrameArrival
pipeline.wrap                      fabric.wrap Wrap.track=hops
planning.several.scheme            Walk=TreeWalk
process.logs                       logs
process.reloading                  reloading
process.roles                      duties
process.roles                      Leader.tidy=end_turn Standby.tidy=end_turn
process.service                    service
process.sockets                    serving
sim.flood                          Flood=FloodSimulation
sim.multi_domain.interior          GraphInterior.is_laid=is_installed
sim.multi_domain.interior          GraphInterior.room_between=bandwidth_between
sim.multi_domain.setting           Outage=SimulatedOutage
sim.multi_domain.tally             Tally=RunStatistics
sim.multi_domain.transport         Transport.atlas=te_database
sim.rstp                           Role=RstpRole
sim.simulation                     Outcome=SimulationOutcome
store.etcd.client                  Client=EtcdClient
store.etcd.log                     Head=LogHead
store.etcd.store                   EtcdTerm.memory=snapshot
store.protocol                     Term.memory=snapshot Standing.memory=snapshot
store.records                      new_memory=new_snapshot memory_of=snapshot_of
store.sqlite                       SqliteTerm.memory=snapshot
topology.readers.demand_tables     Entry=DemandEntry
mininet_topos.bench.figures        Measure=Quantity
mininet_topos.bench.rival_figures  Event=LinkChange Comparison=RstpComparison
mininet_topos.domains              Plan=DomainLayout
mininet_topos.emulated.switch      Switch=EmulatedSwitch
mininet_topos.emulated.wire        Refusal=OpenFlowError Traffic=FrameCount
mininet_topos.lab.controller       Network=AnyNetwork
"""
# These keep their signatures, so their old names are as good as the new, and raise no warning.
STABLE = (
    *(f"tieset_ctrl.{name}" for name in ("topology", "tiesets", "multitree", "planning", "sim", "config")),
    *("tieset_ctrl.errors", "mininet_topos"),
)


def _remember(fabric: Any, key: bytes) -> Any:
    return import_module("dataclasses").replace(fabric.remember(), key=key)


def _recall(fabric: Any, memory: Any, now: float) -> None:
    for part in fabric.parts:
        part.restore(memory, now)
    fabric.handle(import_module("tieset_ctrl.fabric.core.part").Restored(memory), now)


# Functions whose successors take other arguments.
_ADAPTERS = {"Fabric.remember": _remember, "Part.restore": _recall}


def _in_full(module: str) -> str:
    return module if module.startswith("mininet_topos") else f"tieset_ctrl.{module}"


def _read_table() -> tuple[dict[str, str], dict[str, dict[str, str]]]:
    moved: dict[str, str] = {}
    renamed: dict[str, dict[str, str]] = {}
    for module, *words in map(str.split, TABLE.strip().splitlines()):
        for old, _, new in (word.partition("=") for word in words):
            if new:
                renamed.setdefault(_in_full(module), {})[old] = new
            else:
                moved[_in_full(old)] = _in_full(module)
    return moved, renamed


MOVED, RENAMED = _read_table()


def _warn(old: str, new: str) -> None:
    """Blames the caller's caller. `warnings` itself passes over the frames of the import system."""
    if not old.startswith(STABLE):
        warnings.warn(f"{old} is now {new}", DeprecationWarning, stacklevel=3)


class _OldMember:
    """A descriptor under the old name. A `__getattr__` on the class would slow every look-up."""

    def __init__(self, owner: str, old: str, new: str) -> None:
        self._new, self._names = new, (f"{owner}.{old}", f"{owner}.{new}")

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        _warn(*self._names)
        return getattr(owner if instance is None else instance, self._new)

    def __set__(self, instance: object, value: object) -> None:
        _warn(*self._names)
        setattr(instance, self._new, value)


def _add_old_names(module: ModuleType) -> None:
    here = module.__name__
    renamed = RENAMED.get(here, {})

    def look_up(name: str) -> Any:
        home, new = here, renamed.get(name)
        # A module that has become a package. `from package import submodule` also asks here first.
        if here in MOVED and not (new or name[0] == "_" or PathFinder.find_spec(name, module.__path__)):
            home = MOVED[here]
            new = RENAMED.get(home, {}).get(name) or (name if hasattr(import_module(home), name) else None)
        if new is None:
            raise AttributeError(f"module {here!r} has no attribute {name!r}")
        elsewhere, _, new = new.rpartition(":")
        home = _in_full(elsewhere) if elsewhere else home
        _warn(f"{here}.{name}", f"{home}.{new}")
        return _ADAPTERS.get(new) or attrgetter(new)(import_module(home))

    for old, new in renamed.items():
        owner, _, member = old.rpartition(".")
        if owner:
            setattr(getattr(module, owner), member, _OldMember(f"{here}.{owner}", member, new))
    vars(module)["__getattr__"] = look_up


class _Patcher:
    """Lets a module's own loader run it, and then adds its old names."""

    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        _add_old_names(module)


class _Hook:
    """Finds the modules of the table, and loads those that have moved."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        if name not in MOVED and name not in RENAMED:
            return None
        spec: Any = PathFinder.find_spec(name, path)
        if spec and spec.loader:  # A folder that holds only stale bytecode has no loader.
            spec.loader = _Patcher(spec.loader)
        elif name in MOVED:
            spec = ModuleSpec(name, self)  # type: ignore[arg-type]
        return spec  # type: ignore[no-any-return]

    def create_module(self, spec: ModuleSpec) -> None:
        """The default will do, as it is replaced at once."""

    def exec_module(self, module: ModuleType) -> None:
        """Both names give one object, so that patching either patches both."""
        _warn(module.__name__, MOVED[module.__name__])
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])

    def get_code(self, name: str) -> Any:
        """For `python -m`."""
        _warn(name, MOVED[name])
        spec = import_module("importlib.util").find_spec(MOVED[name])
        return spec.loader.get_code(spec.name)


def install() -> None:
    sys.meta_path.insert(0, _Hook())
