"""How large a network a slow study takes."""

from __future__ import annotations

from typing import NamedTuple

from tieset_ctrl.errors import UserError
from tieset_ctrl.planning.wording import counted
from tieset_ctrl.topology.model import Topology


class Size(NamedTuple):
    switches: int
    links: int

    def holds(self, topology: Topology) -> bool:
        return len(topology.names) <= self.switches and len(topology.links) <= self.links

    def check(self, topology: Topology, option: str) -> None:
        if not self.holds(topology):
            found = Size(len(topology.names), len(topology.links))
            raise UserError(f"{option} takes at most {self}, and this network has {found}")

    def __str__(self) -> str:
        return f"{counted(self.switches, 'switch')} and {counted(self.links, 'link')}"
