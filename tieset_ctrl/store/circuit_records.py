"""A circuit's record. It may name links and switches that have since been forgotten."""

from __future__ import annotations

from typing import Any

from tieset_ctrl.circuits.ledger import Reservation
from tieset_ctrl.circuits.lsp import Lsp, Wraps
from tieset_ctrl.circuits.model import MAX_CIRCUITS, MAX_KBPS, NAME, SUCCESSOR, VLANS, Circuit, Endpoint, Path
from tieset_ctrl.fabric.core.snapshot import CircuitSnapshot, SubPathSnapshot
from tieset_ctrl.pipeline.layout import LABELS, MAX_PORT
from tieset_ctrl.store.checks import require, whole
from tieset_ctrl.topology.model import format_dpid, parse_end, parse_link


def write_circuit(snapshot: CircuitSnapshot) -> dict[str, Any]:
    circuit, home, paths, order = snapshot.reservation
    return {
        "a": {"port": str(circuit.a.end), "vlan": circuit.a.vlan},
        "b": {"port": str(circuit.b.end), "vlan": circuit.b.vlan},
        "kbps": circuit.kbps,
        "order": order,
        "number": snapshot.number,
        "home": _ids(home),
        "paths": [{"links": _ids(path), "kbps": kbps} for path, kbps in paths.items()],
        "lanes": [
            {
                "links": _ids(sub_path.lsps[0].path),
                "labels": [lsp.label for lsp in sub_path.lsps],
                "wraps": [{format_dpid(d): link.id for d, link in lsp.wraps} for lsp in sub_path.lsps],
                "entered": sub_path.entered,
            }
            for sub_path in snapshot.sub_paths
        ],
    } | ({"yielded": True} if snapshot.has_yielded else {})


def read_circuit(name: str, value: Any) -> CircuitSnapshot:
    """Raises ValueError, TypeError, LookupError or AttributeError if it makes no sense."""
    kbps = whole(value["kbps"], range(1, MAX_KBPS + 1))
    circuit = Circuit(name, _endpoint(value["a"]), _endpoint(value["b"]), kbps)
    paths = {
        _path(circuit, each["links"]): whole(each["kbps"], range(1, kbps + 1)) for each in value["paths"]
    }
    reservation = Reservation(
        circuit, _path(circuit, value["home"]), paths, whole(value["order"], range(1 << 62))
    )
    require(all(map(NAME.fullmatch, name.removesuffix(SUCCESSOR).split("~", 1))) and reservation.lack >= 0)
    sub_paths = tuple(_sub_path(circuit, each) for each in value["lanes"])
    number = whole(value["number"], range(MAX_CIRCUITS))
    return CircuitSnapshot(reservation, number, sub_paths, value.get("yielded") is True)


def _ids(path: Path) -> list[str]:
    return [link.id for link in path]


def _endpoint(value: Any) -> Endpoint:
    end = parse_end(value["port"])
    whole(end.port, range(1, MAX_PORT + 1))
    return Endpoint(end, None if value["vlan"] is None else whole(value["vlan"], VLANS))


def _path(circuit: Circuit, ids: Any) -> Path:
    return _sound(Lsp(0, circuit.a.end.dpid, tuple(map(parse_link, ids)), circuit.b)).path


def _sub_path(circuit: Circuit, value: Any) -> SubPathSnapshot:
    path = _path(circuit, value["links"])
    ways = (circuit.a.end.dpid, path, circuit.b), (circuit.b.end.dpid, path[::-1], circuit.a)
    one, other = (
        Lsp(whole(label, LABELS), *way, _wraps(wraps))
        for label, way, wraps in zip(value["labels"], ways, value["wraps"], strict=True)
    )
    return SubPathSnapshot((_sound(one), _sound(other)), bool(value["entered"]))


def _wraps(value: Any) -> Wraps:
    return tuple(sorted((int(dpid, 16), parse_link(link)) for dpid, link in value.items()))


def _sound(lsp: Lsp) -> Lsp:
    require(lsp.is_sound())
    return lsp
