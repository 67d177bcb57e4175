"""The records of circuits across domains: the orders that start here, and every leg that is held here."""

from __future__ import annotations

from typing import Any

from tieset_ctrl.circuits.model import MAX_KBPS, NAME, SUCCESSOR, VLANS, parse_endpoint
from tieset_ctrl.domains.legs import Crossing, LegStage
from tieset_ctrl.domains.messages import Request
from tieset_ctrl.domains.model import DOMAIN_NAME, BorderVlan
from tieset_ctrl.domains.orders import Order
from tieset_ctrl.fabric.core.snapshot import LegSnapshot
from tieset_ctrl.store.checks import matching, whole

_TICKETS = range(1 << 64)
_KBPS = range(1, MAX_KBPS + 1)


def write_order(order: Order) -> dict[str, Any]:
    home = {"home": order.home} if order.home else {}
    return {"a": order.entry, "domain": order.target, "b": order.exit, "kbps": order.kbps, **home}


def read_order(name: str, value: Any) -> Order:
    entry, exit = (str(parse_endpoint(value[side])) for side in "ab")
    kbps, home = whole(value["kbps"], _KBPS), tuple(map(read_border, value.get("home", ())))
    return Order(matching(NAME, name), entry, _domain(value["domain"]), exit, kbps, home)


def write_leg(leg: LegSnapshot) -> dict[str, Any]:
    return {
        "generation": leg.request.generation,
        "domain": leg.request.target,
        "b": leg.request.exit,
        "kbps": leg.request.kbps,
        "behind": leg.request.crossed,
        "ahead": leg.links,
        "in": _write_crossing(leg.inlet),
        "out": _write_crossing(leg.outlet),
        "working": leg.stage is LegStage.WORKING,
    } | ({} if leg.request.replaces is None else {"replaces": leg.request.replaces})


def read_leg(key: str, value: Any) -> LegSnapshot:
    source, name = key.split("~")
    request = Request(
        _domain(source),
        matching(NAME, name.removesuffix(SUCCESSOR)),
        whole(value["generation"], _TICKETS),
        _domain(value["domain"]),
        str(value["b"]),
        whole(value["kbps"], _KBPS),
        tries=0,
        crankbacks=0,
        crossed=tuple(map(_domain, value["behind"])),
        replaces=whole(value["replaces"], _TICKETS) if "replaces" in value else None,
    )
    stage = LegStage.WORKING if value["working"] else LegStage.RESERVED
    crossings = _read_crossing(value["in"]), _read_crossing(value["out"])
    return LegSnapshot(request, *crossings, stage, tuple(map(read_border, value["ahead"])))


def _write_crossing(crossing: Crossing | None) -> dict[str, Any] | None:
    return crossing and {"peer": crossing.peer, "ticket": crossing.ticket, **crossing.gate._asdict()}


def _read_crossing(value: Any) -> Crossing | None:
    if value is None:
        return None
    gate = BorderVlan(read_border(value["link"]), whole(value["vlan"], VLANS))
    return Crossing(_domain(value["peer"]), whole(value["ticket"], _TICKETS), gate)


def _domain(text: Any) -> str:
    return matching(DOMAIN_NAME, text)


def read_border(text: Any) -> str:
    one, other, cable = map(_domain, text.split("~"))
    return f"{one}~{other}~{cable}"
