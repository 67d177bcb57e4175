"""What the other parts are told of ports, links and probes."""

from __future__ import annotations

from ipaddress import IPv4Address
from typing import NamedTuple

from tieset_ctrl.fabric.ports.port import Port
from tieset_ctrl.pipeline.entries import Mac
from tieset_ctrl.topology.model import Dpid, End, Link


class LinkChanged(NamedTuple):
    """It has been found, lost, repaired or forgotten."""

    link: Link


class LinkConfirmed(NamedTuple):
    """Probes have crossed a link that was only remembered."""

    link: Link


class SpeedChanged(NamedTuple):
    link: Link


class DrainsChanged(NamedTuple):
    back_in_service: set[Link]


class HostPortOpened(NamedTuple):
    end: End


class HostPortClosed(NamedTuple):
    end: End


class PortRemoved(NamedTuple):
    end: End


class RolesPinned(NamedTuple):
    """A switch's database has changed which of its ports are pinned."""

    dpid: Dpid


class PortReserved(NamedTuple):
    """For circuits: the whole port, or one of its VLANs."""

    end: End
    is_whole: bool


class PortReleased(NamedTuple):
    """A circuit has given back the port, or one of its VLANs."""

    end: End


class DoubleTagDropped(NamedTuple):
    end: End


class PortAddressFound(NamedTuple):
    """It is a switch's own, and so no host's but on that port itself, if it is internal."""

    mac: Mac


class HostHeard(NamedTuple):
    mac: Mac
    end: End
    vlan: int = 0


class AddressClaimed(NamedTuple):
    """In ARP. For a host that is not yet known, it follows `HostHeard`."""

    heard: HostHeard
    ip: IPv4Address


class HostReturned(NamedTuple):
    """A port that is still listening has heard a host that it had before."""

    end: End


class FloodHeld(NamedTuple):
    """A bond's member has reported it, and not flooded it."""

    heard: HostHeard
    data: bytes


class LoopSuspected(NamedTuple):
    """A loop looks like a host that moves."""

    old: End
    new: End


class AckHeard(NamedTuple):
    """At the port that sent its SYN."""

    port: Port
    epoch: int


class RoundMissed(NamedTuple):
    """A live link or a border has begun a round of probes with its last one unanswered."""

    port: Port
