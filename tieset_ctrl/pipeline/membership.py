"""The VLANs of one host port. VLAN 0 is that of frames which are untagged on a port with no native VLAN."""

from __future__ import annotations

from typing import NamedTuple

VLANS = range(1, 4095)


class Membership(NamedTuple):
    native: int | None = 0  # the VLAN of the untagged frames that come in; None drops them
    vlans: frozenset[int] | None = None  # whose frames go out, and may come in tagged; None for all
    tags_native: bool = False  # the native VLAN's frames go out tagged too
    is_access: bool = False  # no tagged frame may come in

    @classmethod
    def access(cls, vlan: int) -> Membership:
        return cls(vlan, frozenset([vlan]), is_access=True)

    def has(self, vlan: int) -> bool:
        """VLAN 0 would pass for the native VLAN, if that is another."""
        return (self.vlans is None or vlan in self.vlans) and (vlan > 0 or self.native == 0)

    def vlan_of(self, tag: int) -> int | None:
        """Of a frame that comes in with this VLAN id, or with 0 for none. None if it is dropped."""
        vlan = (None if self.is_access else tag) if tag else self.native
        return vlan if vlan is not None and self.has(vlan) else None

    def untags(self, vlan: int) -> bool:
        return 0 < vlan == self.native and not self.tags_native

    def shared_with(self, other: Membership) -> Membership:
        """What a port may keep on its way from one to the other."""
        if self == other:
            return self
        if self.vlans is None or other.vlans is None or CLOSED in (self, other):
            return CLOSED
        forms = [(each.native, each.tags_native, each.is_access) for each in (self, other)]
        if forms[0] == forms[1]:
            return self._replace(vlans=self.vlans & other.vlans)
        kept = (self.vlans & other.vlans) - {self.native, other.native, 0}
        return CLOSED if self.is_access or other.is_access else Membership(None, kept)


EVERY_VLAN = Membership()  # as on a port that nobody has configured: frames pass as they are
CLOSED = Membership(None, frozenset())
