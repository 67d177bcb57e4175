"""Keeps the ledger of circuits true to the network: admits them, restores them, and sends them home."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Set
from contextlib import contextmanager

from tieset_ctrl.circuits.flows import Map
from tieset_ctrl.circuits.ledger import Booking, Ledger
from tieset_ctrl.circuits.model import Circuit, Endpoint, switches_on, to_kbps, to_mbps
from tieset_ctrl.circuits.restoration import restore
from tieset_ctrl.errors import NotFound, UserError
from tieset_ctrl.fabric.circuits.admission import Admission
from tieset_ctrl.fabric.circuits.claims import Claims
from tieset_ctrl.fabric.circuits.layer import Layer
from tieset_ctrl.fabric.circuits.reports import Reports
from tieset_ctrl.fabric.circuits.resting import Resting
from tieset_ctrl.fabric.journal import Journal
from tieset_ctrl.fabric.labels import Labels
from tieset_ctrl.fabric.links import Links
from tieset_ctrl.fabric.ports import Ports
from tieset_ctrl.fabric.settings import Settings
from tieset_ctrl.fabric.slices import Slices
from tieset_ctrl.fabric.switch import Switch
from tieset_ctrl.fabric.switches import Switches
from tieset_ctrl.tiesets.steps import Steps
from tieset_ctrl.topology.model import Dpid, End, Link

# After a start, the room that a circuit lacks may lie behind switches that have yet to connect. Its old paths
# or their wraps may be carrying it, so it is left alone for this long.
START_SECONDS = 10.0


class Desk:
    def __init__(
        self,
        settings: Settings,
        switches: Switches,
        ports: Ports,
        links: Links,
        labels: Labels,
        journal: Journal,
        now: float,
    ) -> None:
        self.ledger = Ledger()
        self.layer = Layer(switches, labels)
        self.claims = Claims(settings, switches, ports)
        self.restoring: dict[str, Link | None] = {}  # circuits that have lost a path, and the link to blame
        self.gates: set[Endpoint] = set()  # the ends on borders that a peer has agreed to
        self._settings = settings
        self._switches = switches
        self._ports = ports
        self._links = links
        self._journal = journal
        self._admission = Admission(settings, switches, ports, links, self.ledger)
        self._reports = Reports(journal, self.ledger, self.layer)
        self._slices = Slices()
        self._seen: object = None  # the network, as the ledger knows it
        self._serving: set[End] = set()
        self._mute: Set[Dpid] = frozenset()
        self._resting = Resting(settings)
        self._look_again = False  # capacity may have come free
        self._unaimed: set[str] = set()
        self._started_at = now
        self._patient_until: float | None = now + START_SECONDS

    @property
    def deadline(self) -> float:
        if self._slices.work or self._look_again or self._unaimed:
            return -math.inf
        patience = self._patient_until if self.restoring else None
        return min(self.layer.deadline, self._resting.deadline, patience or math.inf)

    @property
    def is_converged(self) -> bool:
        is_busy = self._slices.work or self._look_again or self._unaimed
        return not is_busy and self.layer.is_at_rest and not self._is_any_due_home()

    def add(self, circuit: Circuit, now: float) -> None:
        """An operator's circuit within this domain. Raises NotFound or Refusal."""
        with self._naming_switches():
            self._admission.refuse_borders(circuit.a, circuit.b)
            self.book(circuit, now)
        self._reports.tell_added(circuit, now)

    def check_first_end(self, circuit: Circuit) -> None:
        with self._naming_switches():
            self._admission.refuse_borders(circuit.a)
            self._admission.check_first_end(circuit, self.layer.free_number())

    def book(self, circuit: Circuit, now: float) -> None:
        self._follow_network(now)
        number = self.layer.free_number()
        home = self._admission.admit(circuit, number, self.layer.open)
        order = max((each.order for each in self.ledger.bookings.values()), default=0) + 1
        self.enter(Booking(circuit, home, {home: circuit.kbps}, order), number)

    def enter(self, booking: Booking, number: int) -> None:
        circuit = booking.circuit
        self.ledger.enter(booking)
        self.layer.add(circuit, number)
        self.claims.take(circuit.a, circuit.b)
        self._unaimed.add(circuit.name)
        if booking.lack:  # it was stored in the middle of a restoration, or after one that fell short
            self.restoring[circuit.name] = None
        if booking.paths != booking.at_home:  # when its home was repaired is not stored
            for link in booking.home:
                self._resting.begin(link, self._started_at)

    def remove(self, name: str, now: float) -> None:
        if name not in self.ledger.bookings:
            raise NotFound(f"there is no circuit named {name}")
        self._reports.tell_removed(self.ledger.bookings[name].circuit, now)
        self.cancel(name)

    def cancel(self, name: str) -> None:
        circuit = self.ledger.bookings[name].circuit
        self.ledger.remove(name)
        self.layer.remove(name)
        self.claims.give_back(circuit.a, circuit.b)
        self.gates -= {circuit.a, circuit.b}
        self.restoring.pop(name, None)
        self._unaimed.discard(name)
        self._look_again = True

    def ending_on(self, dpid: Dpid) -> list[str]:
        return [circuit.name for circuit in self._circuits() if dpid in circuit.pair]

    def is_open(self, end: End) -> bool:
        """A border that fails is the signalling's concern."""
        return end in self._ports.host_ports or self._settings.pinned_role(end) == "border"

    def closed_end(self, circuit: Circuit) -> End | None:
        """A port of the circuit that is down or blocked, or that a reload has made a border."""
        ends = (each.end for each in (circuit.a, circuit.b) if each not in self.gates)
        return next((end for end in ends if end not in self._ports.host_ports), None)

    def capacity(self, link: Link) -> int:
        return to_kbps(self._settings.mbps(link, self._links[link].mbps))

    def would_lose(self, links: Set[Link]) -> float:
        """The Mbit/s that circuits could no longer have without these links."""
        if links.isdisjoint(self.ledger.reserved):
            return 0
        left = {link: kbps for link, kbps in self.ledger.capacity.items() if link not in links}
        return to_mbps(sum(self.ledger.forecast(left, self.layer.open.links - links).values()))

    def resync(self, switch: Switch, now: float) -> None:
        self._unaimed |= self.layer.resync(switch, now)
        self.claims.resync(switch)

    def forget(self, dpids: Iterable[Dpid]) -> None:
        for dpid in dpids:
            self.layer.forget(dpid)

    def step(self, now: float) -> None:
        if self.ledger.bookings or self._settings.borders:
            self._follow_network(now)
            self._follow_ports()
        else:
            self._seen = None
        if self._patient_until and (now >= self._patient_until or not self._switches.absent):
            self._patient_until, self._look_again = None, True
        self._look_again |= self._resting.end_those_due(now)
        if self._look_again and not self._slices.work:
            self._look_again = False
            self._slices.work = self._rearrange()
        self._slices.run(now)
        for name in sorted(self._unaimed - self.restoring.keys()):
            booking = self.ledger.bookings[name]
            self.layer.aim(name, booking.paths, self.closed_end(booking.circuit) is None, now)
        self._unaimed.clear()
        self.layer.step(now)
        self._reports.follow(self.restoring.keys(), now)

    def _circuits(self) -> list[Circuit]:
        return [booking.circuit for booking in self.ledger.bookings.values()]

    def _is_any_due_home(self) -> bool:
        return self._resting.deadline < math.inf and any(
            any(link in self._resting for link in each.home) and self.layer.open.links.issuperset(each.home)
            for each in self.ledger.bookings.values()
            if each.paths != each.at_home
        )

    @contextmanager
    def _naming_switches(self) -> Iterator[None]:
        try:
            yield
        except UserError as error:
            raise type(error)(self._journal.with_names(str(error))) from None

    def _follow_ports(self) -> None:
        serving = self._settings.circuit_ports & self._ports.host_ports
        if changed := serving ^ self._serving:
            self._unaimed.update(c.name for c in self._circuits() if c.a.end in changed or c.b.end in changed)
            self._serving = serving

    def _follow_network(self, now: float) -> None:
        usable, mute = self._links.alive - self._links.out_of_service, self._switches.unresponsive
        seen = usable, mute, len(self._links), self._links.speed_changes, self._settings.config
        if seen == self._seen:
            return
        if self._seen is not None:
            for link in usable - self.layer.usable:
                self._resting.begin(link, now + self._links[link].hold)
        self._seen = seen
        lost, open_before = self.layer.usable - usable, self.layer.open.links
        self.layer.usable = usable
        self.layer.open = Map(link for link in usable if link.a.dpid not in mute and link.b.dpid not in mute)
        hit = self.ledger.set_capacity({link: self.capacity(link) for link in usable}) | self._abandon(mute)
        stranded, self._mute = self._stranded_at(self._mute - mute), mute
        for name in (*hit, *stranded):
            self.layer.freeze(name)
        self._reports.tell_hit(hit, now)
        self.restoring = {**dict.fromkeys(stranded), **hit, **self.restoring}
        self._slices.work, self._look_again = None, True
        self._renew_wraps(lost, bool(self.layer.open.links - open_before), mute)

    def _stranded_at(self, dpids: Set[Dpid]) -> list[str]:
        """Those that could not be restored without these ends. Their wraps may have carried them since."""
        bookings = self.ledger.bookings.items() if dpids else ()
        return [name for name, each in bookings if not dpids.isdisjoint(each.circuit.pair) and each.lack]

    def _abandon(self, mute: Set[Dpid]) -> dict[str, Link]:
        """A path that was still being laid cannot be finished through a switch that does not answer."""
        hit = {}
        for name, booking in list(self.ledger.bookings.items()) if mute else ():
            lanes, (source, _) = self.layer.placements[name].lanes, booking.circuit.pair
            for path in booking.paths:
                if not (path in lanes and lanes[path].entered) and mute & {*switches_on(path, source)[1:-1]}:
                    hit[name] = path[0]
                    self.ledger.give_up(name, [path])
        return hit

    def _renew_wraps(self, lost: Set[Link], has_grown: bool, mute: Set[Dpid]) -> None:
        for name, placement in self.layer.placements.items():
            if placement.is_protected:
                stale = bool(lost) and any(not lost.isdisjoint(each.links) for each in placement.tracks)
            else:
                stale = bool(lost or has_grown or mute)
            if stale:
                self._unaimed.add(name)

    def _rearrange(self) -> Steps[None]:
        """A change of the network starts this again. A new circuit does not, and may take its room."""
        ledger, open_links = self.ledger, self.layer.open.links
        ledger.replace_lost_homes(self._links.keys())
        moved = ledger.send_home(lambda link: link in open_links and link not in self._resting)
        self._reports.tell_home(moved)
        self._unaimed |= moved
        if (outage := ledger.outage(self.restoring, open_links)).demands:
            gained, fitted = ledger.share_out((yield from restore(outage)))
            self._reports.tell_gain(gained - self.restoring.keys())
            self._unaimed |= gained
            self._look_again |= not fitted or bool(gained)
        for name in list(self.restoring):
            if not (self._patient_until and ledger.bookings[name].lack):
                del self.restoring[name]
                self._unaimed.add(name)
        self.layer.revision += 1
