"""The `ports` of one switch."""

from __future__ import annotations

import re
from typing import Any

from tieset_ctrl.config import values
from tieset_ctrl.config.document import Entry
from tieset_ctrl.config.model import PortRole
from tieset_ctrl.pipeline.layout import LOCAL_PORT
from tieset_ctrl.pipeline.membership import VLANS, Membership

_ROLES: tuple[PortRole, ...] = ("host", "trunk", "disabled")
_ROLE = values.one_of(*_ROLES)
_VLAN = values.whole(VLANS[0], VLANS[-1])


def read_ports(section: Entry | None) -> dict[str, Any]:
    """As fields of `SwitchConfig`."""
    roles: dict[int, PortRole] = {}
    vlans: dict[int, Membership] = {}
    lags: dict[int, str] = {}
    edges: set[int] = set()
    for port, entry in section.table("port numbers", _port).items() if section else ():
        if not entry.is_section:
            roles[port] = entry.read(_ROLE)
            continue
        keys = entry.section(("role", "vlan", "tagged", "edge", "lag"))
        if "vlan" in keys or "tagged" in keys:
            vlans[port] = _membership(keys.get("vlan"), keys.get("tagged"))
        if "lag" in keys:
            lags[port] = keys["lag"].read(values.name)
        if "edge" in keys and keys["edge"].read(values.boolean):
            edges.add(port)
        if "role" in keys:
            roles[port] = keys["role"].read(_ROLE)
            if roles[port] == "trunk" and (port in vlans or port in lags or port in edges):
                raise keys["role"].mistake("cannot be trunk: vlan, tagged, edge and lag are for hosts' ports")
        elif port in lags or port in edges:
            roles[port] = "host"
    return {"ports": roles, "vlans": vlans, "lags": lags, "edges": frozenset(edges)}


def _port(text: str) -> int:
    return LOCAL_PORT if text.lower() == "local" else values.whole(1, values.MAX_PORT)(text)


def _membership(native: Entry | None, tagged: Entry | None) -> Membership:
    vlan = native.read(_VLAN) if native else None
    if tagged is None:
        return Membership.access(vlan or 0)
    ranges = tagged.read_list(_vlan_range)
    if not ranges:
        raise tagged.mistake("must list VLANs, such as [20, 100-199], or be all")
    if VLANS in ranges:
        return Membership(vlan or 0)
    vlans = frozenset([vlan] if vlan else []).union(*set(ranges))
    return Membership(vlan, vlans, tags_native=any(vlan in each for each in ranges if vlan))


def _vlan_range(text: str) -> range:
    if text == "all":
        return VLANS
    ends = re.fullmatch(r"([0-9]{1,4})(?:-([0-9]{1,4}))?", text)
    found = range(int(ends[1]), int(ends[2] or ends[1]) + 1) if ends else range(0)
    if not (found and found[0] in VLANS and found[-1] in VLANS):
        raise ValueError(f"must list VLANs from {VLANS[0]} to {VLANS[-1]}, such as [20, 100-199], or be all")
    return found
