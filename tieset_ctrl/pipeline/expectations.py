"""What the verifier expects of the host ports: which carry a VLAN, in what form, and which are one bond."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Set
from typing import NamedTuple

from tieset_ctrl.pipeline.facts import Screen
from tieset_ctrl.pipeline.membership import CLOSED, EVERY_VLAN
from tieset_ctrl.pipeline.walker import NetworkTables
from tieset_ctrl.topology.model import End

Tags = tuple[int, ...]


class Members(NamedTuple):
    inlets: tuple[tuple[End, Tags], ...]  # each way in which a frame may enter the VLAN
    outlets: frozenset[End]


class Expectations:
    """Owns each host port's screen, and the one member that stands for each bond."""

    def __init__(self, network: NetworkTables, host_ports: Set[End]) -> None:
        self.screens = {
            end: network.screens.get(end) or Screen(end.port, EVERY_VLAN) for end in sorted(host_ports)
        }
        self.has_vlans = any(each.membership != EVERY_VLAN for each in self.screens.values())
        self.undesignated: set[End] = set()  # members that flood only for the bond's known hosts
        self._stands_for: dict[End, End] = {}
        for members, designated in network.bonds:
            serving = [end for end in members if end in host_ports and self.screens[end].membership != CLOSED]
            first = min(serving or members, key=lambda end: (end.dpid != designated, end))
            self._stands_for |= dict.fromkeys(members, first)
            self.undesignated.update(end for end in serving if end.dpid != first.dpid)
        self._members: dict[int, Members] = {}
        self._ports_by_vlan: dict[int | None, list[End]] = defaultdict(list)  # None for those that have all
        for end, screen in self.screens.items():
            for vlan in [None] if screen.membership.vlans is None else screen.membership.vlans:
                self._ports_by_vlan[vlan].append(end)

    def logical(self, end: End) -> End:
        return self._stands_for.get(end, end)

    def members(self, vlan: int) -> Members:
        if vlan not in self._members:
            ends = sorted(self._ports_by_vlan[None] + self._ports_by_vlan[vlan])
            inlets = [
                (end, tags)
                for end in ends
                for tags in ([(), (vlan,), (0,)] if vlan else [()])
                if self.vlan_of(end, tags) == vlan and self.screens[end].reserved.isdisjoint(tags)
            ]
            self._members[vlan] = Members(
                tuple(inlets), frozenset(end for end in ends if self.screens[end].sends(vlan))
            )
        return self._members[vlan]

    def vlan_of(self, end: End, tags: Tags) -> int | None:
        """Of a frame that comes in. None if it must be dropped."""
        return self.screens[end].membership.vlan_of(tags[0] if tags else 0)

    def tags_at(self, end: End, vlan: int) -> Tags:
        return (vlan,) if vlan and not self.screens[end].membership.untags(vlan) else ()

    def likeness(self, vlan: int) -> object:
        """Equal for VLANs that have the same ports, in the same forms."""
        inlets, outlets = self.members(vlan)
        return tuple((end, len(tags)) for end, tags in inlets), outlets
