"""What the hosts' frames need of a link, and what to set on one that falls short."""

from __future__ import annotations

from collections.abc import Iterable
from heapq import nlargest
from typing import NamedTuple

from tieset_ctrl.constants import TAG_BYTES
from tieset_ctrl.fabric.core.bridge import Interface

ETHERNET_MTU = 1500
LARGEST_MTU = 65000  # a probe must fit in one OpenFlow message
# What each kind of tunnel adds over IPv4, with the inner Ethernet header. GRE is taken to have a key.
TUNNEL_BYTES = {"vxlan": 50, "geneve": 50, "gre": 42, "ip6gre": 62}


class MtuShortfall(NamedTuple):
    hosts_mtu: int
    fitting_mtu: int  # the hosts' MTU that would do instead
    needed_mtu: int  # for the link, or for a tunnel's underlay
    tunnel: str | None


class Need(NamedTuple):
    hosts_mtu: int
    has_vlans: bool

    @property
    def size(self) -> int:
        """After the outer tag, which a probe bears too."""
        return self.hosts_mtu + TAG_BYTES * self.has_vlans

    def shortfall(self, carried: int, ends: Iterable[Interface | None]) -> MtuShortfall:
        """The outer tag is counted, though many devices let one tag pass above their MTU."""
        tunnel = next((end.type for end in ends if end and end.type in TUNNEL_BYTES), None)
        needed = self.size + TAG_BYTES + TUNNEL_BYTES.get(tunnel or "", 0)
        return MtuShortfall(self.hosts_mtu, self.hosts_mtu - (self.size - carried), needed, tunnel)


def hosts_mtu(host_ports: Iterable[Interface | None]) -> int | None:
    """The largest that two ports have, since a frame must both enter and leave. None with fewer ports.

    An internal port copies its MTU from the bridge's other ports, trunks too, so it is the last resort.
    """
    ports = list(host_ports)
    external = [port for port in ports if port is None or port.type != "internal"]
    largest = nlargest(2, map(_mtu_behind, external if len(external) > 1 else ports))
    return largest[1] if len(largest) > 1 else None


def _mtu_behind(port: Interface | None) -> int:
    """A port that has just room for a tag or two above the usual MTU serves the usual hosts."""
    mtu = (port and port.mtu) or ETHERNET_MTU
    return ETHERNET_MTU if 0 < mtu - ETHERNET_MTU <= 2 * TAG_BYTES else min(mtu, LARGEST_MTU)
