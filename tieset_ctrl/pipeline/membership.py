"""The VLANs of one host port. VLAN 0 is that of frames which are untagged on a port with no native VLAN."""

from __future__ import annotations

from typing import NamedTuple

VLANS = range(4096)


class Membership(NamedTuple):
    native: int | None = 0  # the VLAN of the untagged frames that come in; None drops them
    vlans: frozenset[int] | None = None  # whose frames go out, and may come in tagged; None for all
    tags_native: bool = False  # the native VLAN's frames go out tagged too
    is_access: bool = False  # no tagged frame may come in

    @classmethod
    def access(cls, vlan: int) -> Membership:
        return cls(vlan, frozenset([vlan]), is_access=True)

    def has(self, vlan: int) -> bool:
        return self.vlans is None or vlan in self.vlans

    def shared_with(self, other: Membership) -> Membership:
        """What a port may keep on its way from one to the other."""
        if self == other:
            return self
        if self.vlans is None or other.vlans is None:
            return CLOSED
        forms = [(each.native, each.tags_native, each.is_access) for each in (self, other)]
        if forms[0] == forms[1]:
            return self._replace(vlans=self.vlans & other.vlans)
        kept = (self.vlans & other.vlans) - {self.native, other.native, 0}
        return CLOSED if self.is_access or other.is_access else Membership(None, kept)


EVERY_VLAN = Membership()  # as on a port that nobody has configured: frames pass as they are
CLOSED = Membership(None, frozenset())
