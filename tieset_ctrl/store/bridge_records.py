"""The stored form of what a switch's database last said."""

from __future__ import annotations

from typing import Any

from tieset_ctrl.fabric.core.bridge import PINNED_ROLES, Bridge, Interface
from tieset_ctrl.store.checks import require, whole


def write_bridge(bridge: Bridge) -> dict[str, object]:
    return {
        "name": bridge.name,
        "interfaces": {port: each._asdict() for port, each in bridge.interfaces.items()},
    }


def read_bridge(value: Any) -> Bridge:
    require(isinstance(value["name"], str))
    return Bridge(value["name"], {int(port): _interface(each) for port, each in value["interfaces"].items()})


def _interface(value: Any) -> Interface:
    found = Interface(**value)
    require(all(isinstance(text, str) for text in (found.name, found.port, found.type)))
    require(
        all(isinstance(text, str | None) for text in (found.vlan_mode, found.bond_mode, found.lacp_group))
    )
    require(isinstance(found.mtu, int | None) and (found.tag is None or whole(found.tag, range(4096)) >= 0))
    require(found.role in (None, *PINNED_ROLES))
    return found._replace(trunks=tuple(whole(vlan, range(4096)) for vlan in found.trunks))
