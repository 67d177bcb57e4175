"""Reads a host's IP address from its ARP."""

from __future__ import annotations

import re
from ipaddress import IPv4Address

# Any VLAN tag, then a request or a reply for IPv4 over Ethernet whose sender is the frame's source.
_ARP = re.compile(
    rb".{6}(.{6})(?:\x81\x00..)?\x08\x06\x00\x01\x08\x00\x06\x04\x00[\x01\x02]\1(.{4})", re.DOTALL
)


def sender_ip(frame: bytes) -> IPv4Address | None:
    """None for any other frame, and for a host that is only asking whether an address is free."""
    found = _ARP.match(frame)
    return IPv4Address(found[2]) if found and any(found[2]) else None
