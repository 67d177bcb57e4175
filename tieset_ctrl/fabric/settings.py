"""The configuration in force. Every part reads it from here, so that a reload reaches them all."""

from __future__ import annotations

from dataclasses import dataclass, field

from tieset_ctrl.config import Config
from tieset_ctrl.topology.model import Dpid, End, Link, switch_label

REFERENCE_MBPS = 10_000  # a link of this speed costs 1


@dataclass
class Settings:
    config: Config
    circuit_ports: set[End] = field(default_factory=set)  # as good as pinned to `host`

    def name(self, dpid: Dpid) -> str:
        switch = self.config.switches.get(dpid)
        return (switch and switch.name) or switch_label(dpid)

    def pinned_role(self, end: End) -> str | None:
        switch = self.config.switches.get(end.dpid)
        return (switch and switch.ports.get(end.port)) or ("host" if end in self.circuit_ports else None)

    def mbps(self, link: Link, reported_mbps: float) -> float:
        given = self.config.links.get(link)
        return (given and given.mbps) or self.config.default_mbps or reported_mbps or REFERENCE_MBPS

    def cost(self, link: Link, reported_mbps: float) -> float:
        given = self.config.links.get(link)
        return (given and given.cost) or REFERENCE_MBPS / self.mbps(link, reported_mbps)
