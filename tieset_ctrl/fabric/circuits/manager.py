"""Keeps the ledger of circuits true to the network: admits them, restores them, and sends them home."""

from __future__ import annotations

import math
from collections.abc import Set
from typing import Any

from tieset_ctrl.circuits.flows import LinkGraph
from tieset_ctrl.circuits.ledger import Ledger, Reservation
from tieset_ctrl.circuits.model import SUCCESSOR, Circuit, Endpoint, switches_on, to_kbps, to_mbps, twin_of
from tieset_ctrl.circuits.restoration import restore
from tieset_ctrl.errors import NotFound
from tieset_ctrl.fabric.circuits.admission import Admission
from tieset_ctrl.fabric.circuits.installer import CircuitInstaller
from tieset_ctrl.fabric.circuits.queues import CircuitQueues
from tieset_ctrl.fabric.circuits.reporter import CircuitReporter
from tieset_ctrl.fabric.circuits.reserved_ports import ReservedPorts
from tieset_ctrl.fabric.circuits.wait_to_restore import WaitToRestore
from tieset_ctrl.fabric.core.part import Turn, handles
from tieset_ctrl.fabric.core.slices import Slices
from tieset_ctrl.fabric.core.snapshot import CircuitSnapshot, Snapshot, SubPathSnapshot
from tieset_ctrl.fabric.core.switch import Switch
from tieset_ctrl.fabric.ports.context import Context, Feature
from tieset_ctrl.fabric.ports.notices import SpeedChanged
from tieset_ctrl.fabric.switches.notices import SwitchesLeaving
from tieset_ctrl.tiesets.steps import Steps
from tieset_ctrl.topology.model import Dpid, End, Link

# After a start, the room that a circuit lacks may lie behind switches that have yet to connect. Its old paths
# or their wraps may be carrying it, so it is left alone for this long.
START_SECONDS = 10.0


class CircuitManager(Feature):
    """Owns the reservations, and decides which paths each circuit has. The API and peering call it."""

    def __init__(self, context: Context, now: float) -> None:
        super().__init__(context)
        self.ledger = Ledger()
        self.installer = CircuitInstaller(context.switches, context.labels)
        self.reserved_ports = ReservedPorts(context.settings, context.switches, context.ports)
        self.queues = CircuitQueues(context)
        self.restoring: dict[str, Link | None] = {}  # circuits that have lost a path, and the link to blame
        self.gates: set[Endpoint] = set()  # the ends on borders that a peer has agreed to
        self.ordered: dict[str, Endpoint] = {}  # where circuits to other domains begin, booked or not
        self._admission = Admission(
            context.settings, context.switches, context.ports, context.links, self.ledger
        )
        self._reporter = CircuitReporter(context.event_log, self.ledger, self.installer)
        self._slices = Slices()
        self._seen: object = None  # the network, as the ledger knows it
        self._serving: set[End] = set()
        self._unresponsive: Set[Dpid] = frozenset()
        self._wait_to_restore = WaitToRestore(context.settings)
        self._look_again = False  # capacity may have come free
        self._to_move: set[str] = set()
        self._started_at = now
        self._patient_until: float | None = now + START_SECONDS

    @property
    def deadline(self) -> float:
        if self._slices.work or self._look_again or self._to_move:
            return -math.inf
        patience = self._patient_until if self.restoring else None
        return min(self.installer.deadline, self._wait_to_restore.deadline, patience or math.inf)

    @property
    def is_settled(self) -> bool:
        is_busy = self._slices.work or self._look_again or self._to_move
        return not is_busy and self.installer.is_at_rest and not self._is_any_due_home()

    def add(self, circuit: Circuit, now: float) -> None:
        """An operator's circuit within this domain. Raises NotFound or Refusal."""
        self._admission.refuse_borders(circuit.a, circuit.b)
        self.book(circuit, now)
        self._reporter.tell_added(circuit, now)

    def check_first_end(self, circuit: Circuit) -> None:
        self._admission.refuse_borders(circuit.a)
        self._admission.check_first_end(circuit, self.installer.free_number())

    def book(self, circuit: Circuit, now: float) -> None:
        self._follow_network(now)
        number = self.installer.free_number()
        home = self._admission.admit(circuit, number, self.installer.open)
        order = max((each.order for each in self.ledger.reservations.values()), default=0) + 1
        self.enter(Reservation(circuit, home, {home: circuit.kbps}, order), number)

    def enter(self, reservation: Reservation, number: int) -> None:
        circuit = reservation.circuit
        self.ledger.enter(reservation)
        self.installer.add(circuit, number)
        self.reserved_ports.take(circuit.a, circuit.b)
        self._to_move.add(circuit.name)
        if reservation.lack:  # it was stored in the middle of a restoration, or after one that fell short
            self.restoring[circuit.name] = None
        if reservation.paths != reservation.at_home:  # when its home was repaired is not stored
            for link in reservation.home:
                self._wait_to_restore.begin(link, self._started_at)

    def remove(self, name: str, now: float) -> None:
        if name not in self.ledger.reservations:
            raise NotFound(f"there is no circuit named {name}")
        self._reporter.tell_removed(self.ledger.reservations[name].circuit, now)
        self.cancel(name)

    def cancel(self, name: str) -> None:
        circuit = self.ledger.reservations[name].circuit
        self.ledger.remove(name)
        self.installer.remove(name)
        self.reserved_ports.give_back(circuit.a, circuit.b)
        self.gates -= {circuit.a, circuit.b}
        self.restoring.pop(name, None)
        self._to_move.discard(name)
        if (twin := self.installer.placements.get(twin_of(name))) and twin.yielded:
            twin.yielded, twin.in_force = set(), False
            self._to_move.add(twin_of(name))
        self._look_again = True

    def take_ingress(self, name: str) -> bool:
        """Turns the end that it shares with its twin onto it. Call until that is sure, which gives True."""
        placements, twin = self.installer.placements, twin_of(name)
        placement = placements[name]
        if placement.yielded and placement.in_force and (placements[twin].in_force or twin in self.restoring):
            placement.take_ingress(placements[twin])
            self._to_move.add(name)
        return placement.in_force and not placement.yielded

    def promote(self, successor: str) -> None:
        """Its twin has gone, and leaves it the name."""
        reservation = self.ledger.reservations[successor]
        circuit = reservation.circuit._replace(name=twin_of(successor))
        self.ledger.remove(successor)
        self.ledger.enter(reservation._replace(circuit=circuit))
        self.installer.rename(successor, circuit)
        if successor in self.restoring:
            self.restoring[circuit.name] = self.restoring.pop(successor)
        if successor in self._to_move:
            self._to_move = self._to_move - {successor} | {circuit.name}

    def ending_on(self, dpid: Dpid) -> list[str]:
        names = {circuit.name.removesuffix(SUCCESSOR) for circuit in self._circuits() if dpid in circuit.pair}
        return sorted(names | {name for name, entry in self.ordered.items() if entry.end.dpid == dpid})

    def is_open(self, end: End) -> bool:
        """A border that fails is the signalling's concern."""
        return end in self._ports.host_ports or self._settings.pinned_role(end) == "border"

    def spell(self, thing: End | Link) -> str:
        return self._settings.name.spell(thing)

    def closed_end(self, circuit: Circuit) -> End | None:
        """A port of the circuit that is down or blocked, or that a reload has made a border."""
        ends = (each.end for each in (circuit.a, circuit.b) if each not in self.gates)
        return next((end for end in ends if end not in self._ports.host_ports), None)

    def capacity(self, link: Link) -> int:
        return to_kbps(self._settings.mbps(link, self._links[link].mbps))

    def is_guessed(self, link: Link) -> bool:
        """Whether its capacity is neither configured nor reported."""
        given = self._settings.config.links.get(link)
        return not ((given and given.mbps) or self._settings.config.default_mbps or self._links[link].mbps)

    def would_lose(self, links: Set[Link]) -> float:
        """The Mbit/s that circuits could no longer have without these links."""
        if links.isdisjoint(self.ledger.reserved):
            return 0
        left = {link: kbps for link, kbps in self.ledger.capacity.items() if link not in links}
        return to_mbps(sum(self.ledger.forecast(left, self.installer.open.links - links).values()))

    def contribute(self, switch: Switch, now: float) -> None:
        self._to_move |= self.installer.resync(switch, now)
        self.reserved_ports.resync(switch)

    @handles(SwitchesLeaving)
    def _forget(self, notice: SwitchesLeaving, now: float) -> None:
        for dpid in notice.dpids:
            self.installer.forget(dpid)

    @handles(SpeedChanged)
    def _measure_again(self, _: SpeedChanged, now: float) -> None:
        self._seen = self._seen and ()

    def save(self) -> dict[str, Any]:
        circuits = {}
        for name, reservation in self.ledger.reservations.items():
            placement = self.installer.placements[name]
            sub_paths = tuple(
                SubPathSnapshot((each.installed_lsps[0].lsp, each.installed_lsps[1].lsp), each.entered)
                for each in placement.sub_paths.values()
            )
            circuits[name] = CircuitSnapshot(
                reservation, placement.number, sub_paths, bool(placement.yielded)
            )
        return {"circuits": circuits}

    def restore(self, snapshot: Snapshot, now: float) -> None:
        for name, circuit in sorted(snapshot.circuits.items(), key=lambda item: item[1].reservation.order):
            self.enter(circuit.reservation, circuit.number)
            for sub_path in circuit.sub_paths:
                self.installer.placements[name].add_sub_path(*sub_path)
        for name, placement in self.installer.placements.items():
            if placement.yielded and snapshot.circuits[twin_of(name)].has_yielded:
                twin = self.installer.placements[twin_of(name)]
                twin.yielded, placement.yielded = placement.yielded, set()

    def advance(self, now: float) -> Turn:
        if self.ledger.reservations or self._settings.borders:
            self._follow_network(now)
            self._follow_ports()
        else:
            self._seen = None
        if self._patient_until and (now >= self._patient_until or not self._switches.absent):
            self._patient_until, self._look_again = None, True
        self._look_again |= self._wait_to_restore.end_those_due(now)
        if self._look_again and not self._slices.work:
            self._look_again = False
            self._slices.work = self._rearrange()
        self._slices.run(now)
        for name in sorted(self._to_move - self.restoring.keys()):
            reservation = self.ledger.reservations[name]
            self.installer.move(name, reservation.paths, self.closed_end(reservation.circuit) is None, now)
        self._to_move.clear()
        self.installer.step(now)
        self._reporter.follow(self.restoring.keys(), now)
        self.revision = self.installer.revision
        return ()

    def _circuits(self) -> list[Circuit]:
        return [reservation.circuit for reservation in self.ledger.reservations.values()]

    def _is_any_due_home(self) -> bool:
        return self._wait_to_restore.deadline < math.inf and any(
            any(link in self._wait_to_restore for link in each.home)
            and self.installer.open.links.issuperset(each.home)
            for each in self.ledger.reservations.values()
            if each.paths != each.at_home
        )

    def _follow_ports(self) -> None:
        serving = self._settings.circuit_ports & self._ports.host_ports
        if changed := serving ^ self._serving:
            self._to_move.update(c.name for c in self._circuits() if c.a.end in changed or c.b.end in changed)
            self._serving = serving

    def _follow_network(self, now: float) -> None:
        usable, unresponsive = self._links.alive - self._links.out_of_service, self._switches.unresponsive
        seen = usable, unresponsive, len(self._links), self._settings.config
        if seen == self._seen:
            return
        if self._seen is not None:
            for link in usable - self.installer.usable:
                self._wait_to_restore.begin(link, now + self._links[link].hold)
        self._seen = seen
        lost, open_before = self.installer.usable - usable, self.installer.open.links
        self.installer.usable = usable
        self.installer.open = LinkGraph(
            link for link in usable if link.a.dpid not in unresponsive and link.b.dpid not in unresponsive
        )
        self.ledger.unable_to_split = {
            dpid for dpid, switch in self._switches.items() if not switch.profile.abilities.splits
        }
        hit = self.ledger.set_capacity({link: self.capacity(link) for link in usable}) | self._abandon(
            unresponsive
        )
        stranded, self._unresponsive = self._stranded_at(self._unresponsive - unresponsive), unresponsive
        for name in (*hit, *stranded):
            self.installer.freeze(name)
        self._reporter.tell_hit(hit, now)
        self.restoring = {**dict.fromkeys(stranded), **hit, **self.restoring}
        self._slices.work, self._look_again = None, True
        self._renew_wraps(lost, bool(self.installer.open.links - open_before), unresponsive)

    def _stranded_at(self, dpids: Set[Dpid]) -> list[str]:
        """Those that could not be restored without these ends. Their wraps may have carried them since."""
        reservations = self.ledger.reservations.items() if dpids else ()
        return [name for name, each in reservations if not dpids.isdisjoint(each.circuit.pair) and each.lack]

    def _abandon(self, unresponsive: Set[Dpid]) -> dict[str, Link]:
        """A path that was still being installed cannot be finished through a switch that does not answer."""
        hit = {}
        for name, reservation in list(self.ledger.reservations.items()) if unresponsive else ():
            sub_paths, (source, _) = self.installer.placements[name].sub_paths, reservation.circuit.pair
            for path in reservation.paths:
                if not (path in sub_paths and sub_paths[path].entered) and unresponsive & {
                    *switches_on(path, source)[1:-1]
                }:
                    hit[name] = path[0]
                    self.ledger.give_up(name, [path])
        return hit

    def _renew_wraps(self, lost: Set[Link], has_grown: bool, unresponsive: Set[Dpid]) -> None:
        for name, placement in self.installer.placements.items():
            if placement.is_protected:
                stale = bool(lost) and any(
                    not lost.isdisjoint(each.links) for each in placement.installed_lsps
                )
            else:
                stale = bool(lost or has_grown or unresponsive)
            if stale:
                self._to_move.add(name)

    def _rearrange(self) -> Steps[None]:
        """A change of the network starts this again. A new circuit does not, and may take its room."""
        ledger, open_links = self.ledger, self.installer.open.links
        ledger.replace_lost_homes(self._links.keys())
        moved = ledger.send_home(lambda link: link in open_links and link not in self._wait_to_restore)
        self._reporter.tell_home(moved)
        self._to_move |= moved
        if (outage := ledger.outage(self.restoring, open_links)).demands:
            gained, fitted = ledger.share_out((yield from restore(outage)), self.installer.open)
            self._reporter.tell_gain(gained - self.restoring.keys())
            self._to_move |= gained
            self._look_again |= not fitted or bool(gained)
        if rounded := ledger.round_splits(self.installer.open):
            self._to_move |= rounded
            self._look_again = True  # for what they have given back
        for name in list(self.restoring):
            if not (self._patient_until and ledger.reservations[name].lack):
                del self.restoring[name]
                self._to_move.add(name)
        self.installer.revision += 1
