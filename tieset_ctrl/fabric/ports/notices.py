"""What the other parts are told of ports, links and probes."""

from __future__ import annotations

from typing import NamedTuple

from tieset_ctrl.fabric.ports.port import Port
from tieset_ctrl.pipeline.entries import Mac
from tieset_ctrl.topology.model import End, Link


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


class HostPortClosed(NamedTuple):
    end: End


class PortReserved(NamedTuple):
    """For circuits: the whole port, or one of its VLANs."""

    end: End
    is_whole: bool


class PortAddressFound(NamedTuple):
    """It is a switch's own, and so no host's."""

    mac: Mac


class HostHeard(NamedTuple):
    mac: Mac
    end: End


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
