"""What a check gives."""

from __future__ import annotations

import shlex
from typing import Literal, NamedTuple

from tieset_ctrl.topology.model import Dpid

Severity = Literal["fault", "advice", "unchecked"]  # a fault breaks a promise
Check = Literal[
    "fail_mode", "stp", "in_band", "vlan_limit", "dpid", "port_number", "bfd", "mtu",
    "openflow13", "fast_failover", "select_groups", "meters", "queue", "connection", "database",
]  # fmt: skip


class Finding(NamedTuple):
    severity: Severity
    check: Check
    dpid: Dpid | None  # where the command is to be run; None for a switch that never gave its dpid
    problem: str
    command: str | None = None


def vsctl(*words: str) -> str:
    return shlex.join(["ovs-vsctl", *words])
