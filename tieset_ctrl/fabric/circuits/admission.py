"""Whether a new circuit can be had, and if not, why."""

from __future__ import annotations

from tieset_ctrl.circuits.entries import Ingress
from tieset_ctrl.circuits.flows import LinkGraph
from tieset_ctrl.circuits.ledger import Ledger
from tieset_ctrl.circuits.model import (
    MAX_CIRCUITS,
    SUCCESSOR,
    Circuit,
    Endpoint,
    Path,
    to_kbps,
    to_mbps,
    twin_of,
)
from tieset_ctrl.errors import NotFound, Refusal
from tieset_ctrl.fabric.core.settings import Settings
from tieset_ctrl.fabric.ports.links import Links
from tieset_ctrl.fabric.ports.port import Role
from tieset_ctrl.fabric.ports.ports import Ports
from tieset_ctrl.fabric.switches.switches import Switches
from tieset_ctrl.quantities import figure


class NoRoom(Refusal):
    """Its ends are in order, but not what lies between them."""


class Admission:
    """Owns nothing. The manager asks it."""

    def __init__(
        self, settings: Settings, switches: Switches, ports: Ports, links: Links, ledger: Ledger
    ) -> None:
        self._settings = settings
        self._mention = settings.mention
        self._switches = switches
        self._ports = ports
        self._links = links
        self._ledger = ledger

    def admit(self, circuit: Circuit, number: int, network: LinkGraph) -> Path:
        """Gives its path, and changes nothing. Raises NotFound or Refusal."""
        self.check_first_end(circuit, number)
        if circuit.a.overlaps(circuit.b):
            raise Refusal(f"both ends would take the same frames of {self._mention(circuit.a.end)}")
        self._check_switch(circuit.b, 2 * number + 1)
        self._check_port(circuit.b, circuit.kbps * (2 if circuit.a.end == circuit.b.end else 1), circuit.name)
        path = self._ledger.find_home(
            circuit.pair,
            circuit.kbps,
            network,
            lambda link: self._settings.cost(link, self._links[link].mbps),
            circuit.name,
        )
        if path is None:
            between = " and ".join(map(self._mention, circuit.pair))
            widest = min(
                map(self._ledger.unpromised, self._ledger.widest_tree(network).path(*circuit.pair) or ()),
                default=0,
            )
            most = f": the most is {_rate(widest)}" if widest else ""
            raise NoRoom(f"no path between {between} has {_rate(circuit.kbps)} Mbit/s to spare{most}")
        return path

    def check_first_end(self, circuit: Circuit, number: int) -> None:
        if circuit.name in self._ledger.reservations:
            raise Refusal(f"there is already a circuit named {circuit.name}")
        if len(self._ledger.reservations) >= MAX_CIRCUITS:
            raise NoRoom(f"a network may have {MAX_CIRCUITS} circuits")
        self._check_switch(circuit.a, 2 * number)
        self._check_port(circuit.a, circuit.kbps, circuit.name)

    def refuse_borders(self, *endpoints: Endpoint) -> None:
        for end, _ in endpoints:
            if self._settings.pinned_role(end) == "border":
                raise Refusal(f"{self._mention(end)} is a border, and a circuit ends on a host port")

    def _check_switch(self, endpoint: Endpoint, slot: int) -> None:
        switch = self._switches.get(endpoint.end.dpid)
        if switch is None:
            raise NotFound(f"there is no switch {self._mention(endpoint.end.dpid)}")
        if not self._switches.is_responsive(switch.dpid):
            raise Refusal(f"{self._mention(switch.dpid)} is not taking changes at present")
        if not switch.profile.abilities.fast_failover:
            raise Refusal(
                f"{self._mention(switch.dpid)} has no fast-failover groups, which a circuit's end needs"
            )
        if not switch.profile.abilities.kilobit_meters:
            raise Refusal(
                f"{self._mention(switch.dpid)} has no meters in kbit/s, which a circuit's end needs"
            )
        if not Ingress(endpoint, slot, switch.profile.abilities.max_meter).has_meter:
            raise Refusal(f"{self._mention(switch.dpid)} has no meter left to police a circuit")

    def _check_port(self, endpoint: Endpoint, taken: int, name: str) -> None:
        end, port = endpoint.end, self._ports.get(endpoint.end)
        if port is None or port.info is None:
            raise NotFound(f"there is no port {self._mention(end)}")
        if port.link:
            raise Refusal(f"{self._mention(end)} is a trunk, and a circuit ends on a host port")
        if (pinned := self._settings.pinned_role(end)) in ("trunk", "disabled"):
            raise Refusal(f"{self._mention(end)} is pinned as {pinned}")
        if port.up and port.role is Role.LISTENING and not pinned:
            state = "is blocked" if port.blocked_by else "is not yet known to face hosts"
            raise Refusal(f"{self._mention(end)} {state}")
        for other in (reservation.circuit for reservation in self._ledger.reservations.values()):
            if other.name == twin_of(name):
                continue
            for its in (other.a, other.b):
                if its.overlaps(endpoint):
                    raise Refusal(f"{self._mention(its)} belongs to the circuit {other.name}")
                taken += other.kbps * (its.end == end and not other.name.endswith(SUCCESSOR))
        mbps, advice = port.info.mbps, ""
        if mbps and port.info.is_virtual:
            mbps = max(mbps, self._settings.config.default_mbps or 0)
            advice = ". It is a virtual port, so a higher links.default.mbps would outrank that"
        if pinned != "border" and mbps and taken > to_kbps(mbps):
            speed, needed = _rate(to_kbps(mbps)), _rate(taken)
            raise Refusal(
                f"{self._mention(end)} runs at {speed} Mbit/s, and its circuits would need {needed}{advice}"
            )


def _rate(kbps: int) -> str:
    return figure(to_mbps(kbps), separator="")  # the reader may order that rate next
