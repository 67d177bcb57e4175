"""How a request writes a circuit."""

from __future__ import annotations

from typing import NamedTuple

from tieset_ctrl.api.web import bodies
from tieset_ctrl.api.web.parameters import CIRCUIT, DOMAIN, DPID
from tieset_ctrl.circuits.model import MAX_KBPS, VLANS, Circuit, Endpoint, to_kbps, to_mbps
from tieset_ctrl.config.values import MAX_PORT
from tieset_ctrl.topology.model import End


class _Place(NamedTuple):
    endpoint: Endpoint
    domain: str | None


_END = bodies.record(
    lambda dpid, port, vlan=None, domain=None: _Place(Endpoint(End(dpid, port), vlan), domain),
    {"dpid": bodies.text(DPID), "port": bodies.integer(range(1, MAX_PORT + 1))},
    {"vlan": bodies.integer(VLANS), "domain": bodies.text(DOMAIN)},
)
NEW_CIRCUIT = bodies.record(
    lambda name, a, b, mbps: (Circuit(name, a.endpoint, b.endpoint, to_kbps(mbps)), (a.domain, b.domain)),
    {
        "name": bodies.text(CIRCUIT),
        "a": _END,
        "b": _END,
        "mbps": bodies.number(to_mbps(1), to_mbps(MAX_KBPS), "Mbit/s"),
    },
)
NEW_CIRCUIT.schema["examples"] = [
    {
        "name": "acme",
        "a": {"dpid": "0000000000000001", "port": 3, "vlan": 100},
        "b": {"dpid": "0000000000000006", "port": 3, "vlan": 100},
        "mbps": 50,
    }
]
