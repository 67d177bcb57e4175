"""Circuits as JSON values, in the shapes that the API promises."""

from __future__ import annotations

from tieset_ctrl.circuits.ledger import Booking
from tieset_ctrl.circuits.model import Endpoint, to_mbps
from tieset_ctrl.errors import NotFound
from tieset_ctrl.fabric.circuits.desk import Desk
from tieset_ctrl.fabric.journal import Json
from tieset_ctrl.fabric.shapes import end_json
from tieset_ctrl.topology.model import Link

STATES = ("pending", "up", "partial", "down")


def circuits(desk: Desk) -> list[Json]:
    return [_circuit(desk, booking) for _, booking in sorted(desk.ledger.bookings.items())]


def circuit(desk: Desk, name: str) -> Json:
    if name not in desk.ledger.bookings:
        raise NotFound(f"there is no circuit named {name}")
    return _circuit(desk, desk.ledger.bookings[name])


def capacity(desk: Desk, link: Link) -> Json:
    whole, reserved = desk.capacity(link), desk.ledger.reserved[link]
    return {
        "mbps": to_mbps(whole),
        "reserved_mbps": to_mbps(reserved),
        "spare_mbps": to_mbps(max(0, whole - reserved)),
    }


def endpoint_json(endpoint: Endpoint) -> Json:
    return end_json(endpoint.end) | ({"vlan": endpoint.vlan} if endpoint.vlan else {})


def _circuit(desk: Desk, booking: Booking) -> Json:
    name, a, b, kbps = booking.circuit
    shown, reason = state(desk, name)
    paths = sorted(booking.paths.items(), key=lambda item: (-item[1], item[0]))
    return {
        "name": name,
        "a": endpoint_json(a),
        "b": endpoint_json(b),
        "mbps": to_mbps(kbps),
        "state": shown,
        "reason": reason,
        "reserved_mbps": to_mbps(booking.carried),
        "paths": [{"links": [link.id for link in path], "mbps": to_mbps(amount)} for path, amount in paths],
        "at_home": booking.paths == booking.at_home,
        "protected": bool(paths) and desk.layer.placements[name].is_protected,
    }


def state(desk: Desk, name: str) -> tuple[str, str | None]:
    """And the reason, unless it is up."""
    booking = desk.ledger.bookings[name]
    if end := desk.closed_end(booking.circuit):
        return "down", f"{end} is down or blocked"
    if name in desk.restoring:
        return "pending", "it is being restored" + (
            f" without {link}" if (link := desk.restoring[name]) else ""
        )
    if not booking.carried:
        return "down", "no path has any capacity to spare"
    if not desk.layer.placements[name].in_force:
        return "pending", "the switches have yet to confirm its paths"
    if booking.lack:
        return "partial", f"the network has room for only {to_mbps(booking.carried)} Mbit/s"
    return "up", None
