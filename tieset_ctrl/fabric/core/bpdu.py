"""A bridge protocol data unit of IEEE 802.1D, as a plain value."""

from __future__ import annotations

from enum import IntFlag
from typing import Literal, NamedTuple

from tieset_ctrl.pipeline.entries import format_mac

HELLO_TIME = 2


class Flag(IntFlag):
    """A configuration BPDU has only the first and the last. The role takes two bits."""

    TOPOLOGY_CHANGE = 0x01
    PROPOSAL = 0x02
    ALTERNATE = 0x04
    ROOT = 0x08
    DESIGNATED = 0x0C
    LEARNING = 0x10
    FORWARDING = 0x20
    AGREEMENT = 0x40
    ACKNOWLEDGEMENT = 0x80


class BridgePdu(NamedTuple):
    """A topology change notification, `tcn`, has no fields. MSTP's BPDUs are read as `rst`."""

    kind: Literal["config", "tcn", "rst"]
    flags: int = 0
    root: int = 0
    cost: int = 0
    bridge: int = 0
    port: int = 0
    max_age: float = 20
    forward_delay: float = 15

    @property
    def is_designated(self) -> bool:
        return self.kind == "config" or self.flags & Flag.DESIGNATED == Flag.DESIGNATED


def format_bridge_id(bridge: int) -> str:
    return f"{bridge >> 48}/{format_mac(bridge & (1 << 48) - 1)}"
