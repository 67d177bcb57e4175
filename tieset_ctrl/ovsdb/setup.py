"""From a database's rows to the settings that the doctor checks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from tieset_ctrl.constants import QUEUES_KEY
from tieset_ctrl.fabric.core.bridge import BridgeSetup

Row: TypeAlias = dict[str, Any]


def machine_setup(roots: Iterable[Row], managers: Iterable[Row]) -> BridgeSetup:
    """What all the bridges of one database share."""
    limit = next((root["other_config"].get("vlan-limit", "1") for root in roots), "1")
    # Open vSwitch adds no flows for a manager at this address, though it does for a controller.
    remote = (row for row in managers if row["target"].split(":")[1:2] != ["127.0.0.1"])
    return BridgeSetup(vlan_limit=limit, in_band_target=_in_band_target(remote))


def bridge_setup(
    machine: BridgeSetup, bridge: Row, controllers: list[Row], interfaces: Mapping[int, Row]
) -> BridgeSetup:
    other = bridge["other_config"]
    may_hide_flows = not _is_true(other.get("disable-in-band"))
    return machine._replace(
        fail_mode=next(iter(bridge["fail_mode"]), None),
        stp_enable=bridge["stp_enable"],
        rstp_enable=bridge["rstp_enable"],
        protocols=tuple(sorted(bridge["protocols"])),
        datapath_type=bridge["datapath_type"],
        has_controller=bool(controllers),
        in_band_target=(_in_band_target(controllers) or machine.in_band_target) if may_hide_flows else None,
        fixed_dpid=_hex(other.get("datapath-id", "")) or _hex(other.get("hwaddr", "").replace(":", "")),
        fixed_ports=frozenset(port for port, row in interfaces.items() if row["ofport_request"] == [port]),
        bfd={port: row["bfd"] for port, row in interfaces.items() if _is_true(row["bfd"].get("enable"))},
        joined_queues=frozenset(
            port for port, row in interfaces.items() if _is_true(row["external_ids"].get(QUEUES_KEY))
        ),
    )


def _in_band_target(remotes: Iterable[Row]) -> str | None:
    """In-band control serves only what the switch dials over IPv4."""
    targets = (row["target"] for row in remotes if row["connection_mode"] != ["out-of-band"])
    return min((each for each in targets if each[:4] in ("tcp:", "ssl:") and each[4:5] != "["), default=None)


def _is_true(text: str | None) -> bool:
    return (text or "").lower() == "true"


def _hex(text: str) -> int | None:
    try:
        return int(text, 16)
    except ValueError:
        return None
