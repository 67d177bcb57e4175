"""Circuits as JSON values, in the shapes that the API promises."""

from __future__ import annotations

from tieset_ctrl.circuits.flows import load_of
from tieset_ctrl.circuits.ledger import Reservation
from tieset_ctrl.circuits.model import Endpoint, to_mbps
from tieset_ctrl.errors import NotFound
from tieset_ctrl.fabric.circuits.manager import CircuitManager
from tieset_ctrl.fabric.core.event_log import Json
from tieset_ctrl.fabric.core.shapes import end_json
from tieset_ctrl.pipeline.layout import CIRCUIT_LABELS
from tieset_ctrl.quantities import figure
from tieset_ctrl.topology.model import Link, switch_label

STATES = ("pending", "up", "partial", "down")


def circuits(manager: CircuitManager) -> list[Json]:
    """For the verifier. Of twins that share an end, only the one that its frames enter."""
    reservations, placements = sorted(manager.ledger.reservations.items()), manager.installer.placements
    return [_circuit(manager, each) for name, each in reservations if not placements[name].yielded]


def circuit(manager: CircuitManager, name: str) -> Json:
    if name not in manager.ledger.reservations:
        raise NotFound(f"there is no circuit named {name}")
    return _circuit(manager, manager.ledger.reservations[name])


def capacity(manager: CircuitManager, link: Link) -> Json:
    whole, reserved = manager.capacity(link), manager.ledger.reserved[link]
    return {
        "mbps": to_mbps(whole),
        "mbps_guessed": manager.is_guessed(link),
        "reserved_mbps": to_mbps(reserved),
        "spare_mbps": to_mbps(max(0, whole - reserved)),
    }


def endpoint_json(endpoint: Endpoint) -> Json:
    return end_json(endpoint.end) | ({"vlan": endpoint.vlan} if endpoint.vlan else {})


def _circuit(manager: CircuitManager, reservation: Reservation) -> Json:
    name, a, b, kbps = reservation.circuit
    shown, reason = state(manager, name)
    paths = sorted(reservation.paths.items(), key=lambda item: (-item[1], item[0]))
    labels = (each.lsp.label for each in manager.installer.placements[name].installed_lsps)
    has_circuit_labels = all(label in CIRCUIT_LABELS for label in labels)
    return {
        "name": name,
        "a": endpoint_json(a),
        "b": endpoint_json(b),
        "mbps": to_mbps(kbps),
        "state": shown,
        "reason": reason,
        "reserved_mbps": to_mbps(reservation.carried),
        "paths": [{"links": [link.id for link in path], "mbps": to_mbps(amount)} for path, amount in paths],
        "at_home": reservation.paths == reservation.at_home,
        "protected": bool(paths) and manager.installer.placements[name].is_protected,
        "unqueued_ports": list(map(end_json, manager.queues.unqueued(reservation, has_circuit_labels))),
        "guessed_links": [link.id for link in sorted(load_of(reservation.paths)) if manager.is_guessed(link)],
    }


def state(manager: CircuitManager, name: str) -> tuple[str, str | None]:
    """And the reason, unless it is up."""
    reservation = manager.ledger.reservations[name]
    if end := manager.closed_end(reservation.circuit):
        return "down", f"{manager.spell(end)} is down or blocked"
    if name in manager.restoring:
        return "pending", "it is being restored" + (
            f" without {manager.spell(link)}" if (link := manager.restoring[name]) else ""
        )
    if not reservation.carried:
        return "down", "no path has any capacity to spare"
    if not manager.installer.placements[name].in_force:
        return "pending", "the switches have yet to confirm its paths"
    if reservation.lack:
        room = f"has room for only {figure(to_mbps(reservation.carried))} Mbit/s"
        if unable := manager.ledger.unable_to_split & set(reservation.circuit.pair):
            return "partial", f"{switch_label(min(unable))} cannot split it, and its one path {room}"
        return "partial", f"the network {room}"
    return "up", None
