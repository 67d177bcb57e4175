"""A host of the lab."""

from __future__ import annotations

import socket
from typing import Any

from mininet_topos.lab.commands import run
from mininet_topos.lab.errors import LabError
from mininet_topos.lab.namespaces import network_of

_SO_RCVBUFFORCE = 33
_RECEIVE_BUFFER = 8 << 20


def roomy(opened: socket.socket) -> socket.socket:
    """Give it a large buffer, so that a slow reader is not mistaken for a lossy network."""
    opened.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _RECEIVE_BUFFER)
    return opened


class Host:
    """Runs commands and opens sockets in a Mininet host's network."""

    def __init__(self, node: Any) -> None:
        self.node = node
        self.name: str = node.name
        self.ip: str = node.IP()
        self.mac: str = node.MAC()
        self.interface: str = node.defaultIntf().name

    def run(self, *words: object) -> str:
        with network_of(self.node.pid):
            return run(*words)

    def socket(
        self, family: int = socket.AF_INET, kind: int = socket.SOCK_DGRAM, protocol: int = 0
    ) -> socket.socket:
        with network_of(self.node.pid):
            return roomy(socket.socket(family, kind, protocol))

    def pings(self, other: Host, seconds: int = 10) -> bool:
        """Whether an echo came back in time. A failed ARP ends the attempt early."""
        try:
            self.run("ping", "-n", "-c", 1, "-i", 0.05, "-w", seconds, other.ip)
        except LabError:
            return False
        return True

    def pin_neighbour(self, other: Host) -> None:
        """Send to `other` without asking by ARP."""
        self.run("ip", "neighbour", "replace", other.ip, "lladdr", other.mac, "dev", self.interface)

    def __repr__(self) -> str:
        return self.name
