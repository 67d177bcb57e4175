"""The live network as a domain's interior. A segment is an ordinary circuit, and so heals as one."""

from __future__ import annotations

from collections.abc import Mapping

from tieset_ctrl.circuits.model import Circuit, Endpoint, Pair, parse_endpoint
from tieset_ctrl.domains.legs import Leg
from tieset_ctrl.domains.model import Bandwidth, BorderVlan, Cause, Key, Place, successor_key
from tieset_ctrl.errors import UserError
from tieset_ctrl.fabric.circuits.admission import NoRoom
from tieset_ctrl.fabric.circuits.manager import CircuitManager
from tieset_ctrl.fabric.core.settings import Settings
from tieset_ctrl.fabric.switches.switches import Switches
from tieset_ctrl.topology.forest import Forest
from tieset_ctrl.topology.model import Dpid


def segment_name(key: Key, domain: str) -> str:
    """No name that a user can give has a tilde."""
    return key[1] if key[0] == domain else "~".join(key)


class LiveInterior:
    """Owns only a cache of the room between borders. The domain calls it."""

    def __init__(
        self, settings: Settings, switches: Switches, manager: CircuitManager, entries: Mapping[str, Endpoint]
    ) -> None:
        """`entries` are where this domain's own circuits to other domains begin."""
        self.name = settings.config.domain.name
        self.now = 0.0
        self._settings = settings
        self._switches = switches
        self._manager = manager
        self._entries = entries
        # An advert asks for every two borders, ten times a second. These hold until the ledger changes.
        self._widest = Forest()
        self._rooms: dict[Pair, Bandwidth | None] = {}
        self._rooms_are_of: object = None

    def reserve(self, key: Key, entry: Place, exit: Place, kbps: int) -> Cause | None:
        if isinstance(exit, str) and not self._is_on_offer(exit):
            return Cause.PORT_REFUSED
        segment = Circuit(segment_name(key, self.name), self._endpoint(entry), self._endpoint(exit), kbps)
        try:
            self._manager.book(segment, self.now)
        except UserError as error:
            is_the_ports_fault = isinstance(exit, str) and not isinstance(error, NoRoom)
            return Cause.PORT_REFUSED if is_the_ports_fault else Cause.NO_ROOM
        self._manager.gates.update(
            self._endpoint(place) for place in (entry, exit) if isinstance(place, BorderVlan)
        )
        return None

    def adopt(self, leg: Leg) -> None:
        """One that was stored, with its segment."""
        self._manager.gates.update(self._endpoint(each.gate) for each in (leg.inlet, leg.outlet) if each)

    def release(self, key: Key) -> None:
        self._manager.cancel(segment_name(key, self.name))

    def is_installed(self, key: Key) -> bool:
        name = segment_name(key, self.name)
        return (
            self._manager.installer.placements[name].in_force
            and not self._manager.ledger.reservations[name].lack
        )

    def take_ingress(self, key: Key) -> bool:
        return self._manager.take_ingress(segment_name(key, self.name))

    def promote(self, key: Key) -> None:
        self._manager.promote(segment_name(successor_key(key), self.name))

    def can_reach(self, entry: str, link: str, kbps: int) -> bool:
        room = self._room(parse_endpoint(entry).end.dpid, self._settings.borders[link].end.dpid)
        return room is None or room.spare >= kbps

    def bandwidth_between(self, one: str, other: str) -> Bandwidth | None:
        return self._room(*(self._settings.borders[link].end.dpid for link in (one, other)))

    def fault_of(self, key: Key) -> Cause | None:
        """Only once restoration has done what it can. A silent switch may be forwarding well."""
        name = segment_name(key, self.name)
        reservation = self._manager.ledger.reservations[name]
        if name in self._manager.restoring or not all(
            map(self._switches.is_responsive, reservation.circuit.pair)
        ):
            return None
        if reservation.lack:
            return Cause.BROKEN_INSIDE
        return None if self._manager.is_open(reservation.circuit.b.end) else Cause.PORT_REFUSED

    def misplacement(self, leg: Leg) -> Cause | None:
        """Whether the configuration has moved a border from under its segment, or withdrawn its port."""
        segment = self._manager.ledger.reservations[segment_name(leg.key, self.name)].circuit
        for crossing, endpoint in ((leg.inlet, segment.a), (leg.outlet, segment.b)):
            border = crossing and self._settings.borders.get(crossing.gate.link)
            if crossing and not (border and border.end == endpoint.end):
                return Cause.BORDER_DOWN
        is_offered = leg.outlet or segment.b.end in self._settings.config.domain.offers
        return None if is_offered else Cause.PORT_REFUSED

    def _is_on_offer(self, text: str) -> bool:
        try:
            endpoint = parse_endpoint(text)
        except ValueError:
            return False
        is_free = not any(map(endpoint.overlaps, self._entries.values()))
        return (
            is_free
            and endpoint.end in self._settings.config.domain.offers
            and self._manager.is_open(endpoint.end)
        )

    def _endpoint(self, place: Place) -> Endpoint:
        if isinstance(place, BorderVlan):
            return Endpoint(self._settings.borders[place.link].end, place.vlan)
        return parse_endpoint(place)

    def _room(self, one: Dpid, other: Dpid) -> Bandwidth | None:
        ledger, network = self._manager.ledger, self._manager.installer.open
        if self._rooms_are_of != (stamp := (network, ledger.revision)):
            self._rooms_are_of, self._widest, self._rooms = stamp, ledger.widest_tree(network), {}
        if (one, other) not in self._rooms:
            path = self._widest.path(one, other)
            rooms = (Bandwidth(ledger.unpromised(link), ledger.capacity[link]) for link in path or ())
            self._rooms[one, other] = Bandwidth(0, 1) if path is None else min(rooms, default=None)
        return self._rooms[one, other]
