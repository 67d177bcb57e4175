"""A switch as its own database describes it. The names are those of Open vSwitch's schema."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple


class Interface(NamedTuple):
    """One OpenFlow port, with the settings of the database's port that holds it."""

    name: str
    port: str  # the members of a bond share it
    type: str = ""  # empty for a system device
    mtu: int | None = None
    vlan_mode: str | None = None
    tag: int | None = None
    trunks: tuple[int, ...] = ()
    bond_mode: str | None = None
    lacp_group: str | None = None  # its LACP system id and aggregation key, if LACP runs and both are set


class Bridge(NamedTuple):
    name: str
    interfaces: Mapping[int, Interface]  # by OpenFlow port number
