"""A domain's own border links. Both domains keep count of each, and neither lets it be overbooked."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

from tieset_ctrl.domains.model import Bandwidth, Key

VLANS = 2046  # for each of the two domains: one issues the even ids from 2, the other the odd ones


@dataclass
class Border:
    """Owns one border link's reserved rate and VLANs."""

    link: str
    peer: str
    capacity: int
    up: bool = True
    reserved: int = 0
    users: dict[int, Key] = field(default_factory=dict)  # by VLAN
    last_issued: int = 0
    drained_here: bool = False
    drained_by_peer: bool = False
    circuits: Counter[Key] = field(default_factory=Counter)  # one that is moving has two VLANs, and one rate

    @property
    def is_drained(self) -> bool:
        return self.drained_here or self.drained_by_peer

    @property
    def bandwidth(self) -> Bandwidth:
        return Bandwidth(self.capacity - self.reserved, self.capacity)

    def has_room(self, key: Key, kbps: int) -> bool:
        return key in self.circuits or self.capacity - self.reserved >= kbps

    def is_peers(self, vlan: int) -> bool:
        return vlan % 2 == self.link.startswith(f"{self.peer}~")

    def issue_vlan(self) -> int | None:
        """In turn, so that the peer has long forgotten the last circuit that had it."""
        for _ in range(VLANS):
            self.last_issued = self.last_issued % VLANS + 1
            vlan = 2 * self.last_issued + (not self.link.startswith(f"{self.peer}~"))
            if vlan not in self.users:
                return vlan
        return None

    def take(self, vlan: int, key: Key, kbps: int) -> None:
        self.users[vlan] = key
        self.reserved += kbps * (key not in self.circuits)
        self.circuits[key] += 1

    def release(self, vlan: int, kbps: int) -> None:
        key = self.users.pop(vlan)
        self.circuits[key] -= 1
        if not self.circuits[key]:
            del self.circuits[key]
            self.reserved -= kbps
