"""Peers, and circuits of every kind, as JSON values in the shapes that the API promises."""

from __future__ import annotations

from typing import TYPE_CHECKING

from tieset_ctrl.circuits.model import SUCCESSOR, parse_endpoint, to_mbps
from tieset_ctrl.domains.legs import LegStage
from tieset_ctrl.domains.model import domains_along
from tieset_ctrl.domains.orders import FIRST_RETRY, Progress
from tieset_ctrl.errors import NotFound
from tieset_ctrl.fabric.core.event_log import Json
from tieset_ctrl.fabric.core.shapes import end_json
from tieset_ctrl.fabric.views import circuits as local

if TYPE_CHECKING:
    from tieset_ctrl.fabric.fabric import Fabric


def names(fabric: Fabric) -> set[str]:
    """A circuit to another domain has no reservation while it has no route, and two while it moves."""
    booked = (name for name in fabric.circuits.ledger.reservations if not name.endswith(SUCCESSOR))
    return {*booked, *fabric.peering.entries}


def circuits(fabric: Fabric) -> list[Json]:
    return [circuit(fabric, name) for name in sorted(names(fabric))]


def circuit(fabric: Fabric, name: str) -> Json:
    domain = fabric.peering.domain
    if name in domain.orders:
        return _order(fabric, domain.orders[name])
    shown: Json = local.circuit(fabric.circuits, name) | {"domains": [], "borders": [], "source": None}
    shown["state"], shown["reason"] = _local_state(fabric, name)
    source, _, own_name = name.partition("~")
    if leg := domain.signalling.legs.get((source, own_name)):
        shown |= {
            "domains": [*leg.request.crossed, *domains_along(domain.name, leg.links)],
            "borders": [each.gate.link for each in (leg.inlet, leg.outlet) if each],
            "source": source,
        }
        if leg.stage is not LegStage.WORKING:
            shown |= {"state": "pending", "reason": f"{source} has yet to confirm it"}
    return shown


def peers(fabric: Fabric) -> list[Json]:
    domain = fabric.peering.domain
    return [
        {
            "name": name,
            "url": peer.url,
            "state": "silent" if name in domain.signalling.silent else "up",
            "circuits": sum(len(each.circuits) for each in domain.borders.values() if each.peer == name),
            "borders": [
                border(fabric, link) for link, each in sorted(domain.borders.items()) if each.peer == name
            ],
        }
        for name, peer in sorted(fabric.settings.config.domain.peers.items())
    ]


def counts(fabric: Fabric) -> Json:
    domain = fabric.peering.domain
    states = [_local_state(fabric, each)[0] for each in names(fabric) - domain.orders.keys()]
    states += [_state(fabric, progress)[0] for progress in domain.orders.values()]
    return {
        "circuits": len(states),
        "circuits_short": states.count("partial") + states.count("down"),
        "domain": domain.name or None,
        "peers": len(domain.heard_at),
        "peers_silent": len(domain.signalling.silent),
        "borders_down": sum(not (each.up or each.is_drained) for each in domain.borders.values()),
    }


def border(fabric: Fabric, link: str) -> Json:
    if link not in fabric.peering.domain.borders:
        raise NotFound(f"there is no border {link}")
    border, port = fabric.peering.domain.borders[link], fabric.settings.borders[link]
    is_seen = port.end in fabric.ports
    capacity = border.capacity if is_seen or port.mbps else border.reserved
    return {
        "id": link,
        "end": end_json(port.end),
        "up": border.up and is_seen,
        "drain": ("draining" if border.users else "drained") if border.is_drained else None,
        "drained_by": [
            *[fabric.peering.domain.name] * border.drained_here,
            *[border.peer] * border.drained_by_peer,
        ],
        "mbps": to_mbps(capacity),
        "reserved_mbps": to_mbps(border.reserved),
        "spare_mbps": to_mbps(capacity - border.reserved),
    }


def _order(fabric: Fabric, progress: Progress) -> Json:
    """Its paths are those inside this domain."""
    name, entry, target, exit, kbps, home = progress.order
    leg, (state, reason) = fabric.peering.domain.leg_of(name), _state(fabric, progress)
    links = leg.links if leg else ()
    nothing: Json = {"reserved_mbps": 0, "paths": [], "at_home": False, "protected": False}
    nothing |= {"unqueued_ports": [], "guessed_links": []}
    inside = local.circuit(fabric.circuits, name) if leg and links else nothing
    return inside | {
        "at_home": inside["at_home"] and home in ((), links),
        "name": name,
        "a": local.endpoint_json(parse_endpoint(entry)),
        "b": local.endpoint_json(parse_endpoint(exit)) | {"domain": target},
        "mbps": to_mbps(kbps),
        "state": state,
        "reason": reason,
        "domains": domains_along(fabric.peering.domain.name, links) if links else [],
        "borders": list(links),
        "source": None,
    }


def _local_state(fabric: Fabric, name: str) -> tuple[str, str | None]:
    """After a restart a switch's ports are unknown until it connects, and it forwards as before."""
    reservation = fabric.circuits.ledger.reservations[name]
    end = fabric.circuits.closed_end(reservation.circuit)
    is_seen = end and end in fabric.ports and fabric.ports[end].info
    if end and not is_seen and reservation.carried and end.dpid in fabric.switches.absent:
        return "pending", f"{fabric.settings.name(end.dpid)} is not connected, so its ports are unknown"
    return local.state(fabric.circuits, name)


def _state(fabric: Fabric, progress: Progress) -> tuple[str, str | None]:
    leg = fabric.peering.domain.leg_of(progress.order.name)
    if not fabric.peering.domain.name:
        return "down", "the configuration names no domain"
    if leg and leg.stage is LegStage.WORKING:
        return _local_state(fabric, progress.order.name)
    if progress.wait > FIRST_RETRY:  # a try has failed
        return "down", str(progress.failure)
    return (
        "pending",
        f"it is being restored, since {progress.failure}" if progress.failure else "it is being set up",
    )
