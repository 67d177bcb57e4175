"""The configuration in force. Every part reads it from here, so that a reload reaches them all."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from tieset_ctrl import events
from tieset_ctrl.circuits.model import Endpoint
from tieset_ctrl.config import Config
from tieset_ctrl.config.labels import without
from tieset_ctrl.domains.model import border_id
from tieset_ctrl.topology.model import Dpid, End, Link
from tieset_ctrl.topology.names import SwitchNames

REFERENCE_MBPS = 10_000  # a link of this speed costs 1


class BorderPort(NamedTuple):
    end: End
    mbps: float | None


class Settings:
    """Owns the configuration in force, the switches' names, circuits' ports, and the databases' pins."""

    def __init__(self, config: Config, bridges: Mapping[Dpid, str] = {}) -> None:
        self.circuit_ports: set[End] = set()  # as good as pinned to `host`
        self.database_roles: dict[Dpid, dict[int, str]] = {}  # the configuration outranks them
        self.take(config, bridges)

    def take(self, config: Config, bridges: Mapping[Dpid, str]) -> None:
        """What the file says of a label that could mean two of these bridges is not put in force."""
        self.written, own_names = config, SwitchNames(bridges=bridges)
        self.doubtful = {dpid for _, dpid in config.labels if own_names.is_misleading(dpid)}
        # A border that is left out must still not be taken for a host's port.
        self._border_ports = {end for peer in config.domain.peers.values() for end in peer.borders.values()}
        self.config = config = without(config, self.doubtful) if self.doubtful else config
        given = {dpid: switch.name for dpid, switch in config.switches.items() if switch.name}
        self.name = SwitchNames(given, bridges)
        self.borders = {
            border_id(config.domain.name, name, cable): BorderPort(end, peer.mbps)
            for name, peer in config.domain.peers.items()
            for cable, end in peer.borders.items()
        }

    def mention(self, thing: Dpid | End | Link | Endpoint) -> str:
        return events.mention(thing, self.name)

    def pinned_role(self, end: End) -> str | None:
        if end in self._border_ports:
            return "border"
        switch = self.config.switches.get(end.dpid)
        pinned: str | None = switch.ports.get(end.port) if switch else None
        if pinned is None and end.dpid in self.database_roles and (switch is None or switch.database):
            pinned = self.database_roles[end.dpid].get(end.port)
        if end not in self.circuit_ports:
            return pinned
        return "disabled" if pinned == "trunk" else pinned or "host"  # its fence would drop a trunk's frames

    def is_edge(self, end: End) -> bool:
        switch = self.config.switches.get(end.dpid)
        return switch is not None and end.port in switch.edges

    def mbps(self, link: Link, reported_mbps: float) -> float:
        given = self.config.links.get(link)
        return (given and given.mbps) or self.port_mbps(reported_mbps)

    def port_mbps(self, reported_mbps: float) -> float:
        return self.config.default_mbps or reported_mbps or REFERENCE_MBPS

    def cost(self, link: Link, reported_mbps: float) -> float:
        given = self.config.links.get(link)
        return (given and given.cost) or REFERENCE_MBPS / self.mbps(link, reported_mbps)
