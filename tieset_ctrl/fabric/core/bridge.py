"""A switch as its own database describes it. The names are those of Open vSwitch's schema."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from tieset_ctrl.pipeline.membership import EVERY_VLAN, Membership

PINNED_ROLES = ("host", "trunk")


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
    role: str | None = None  # one of PINNED_ROLES, from external_ids:tieset-role

    @property
    def membership(self) -> Membership | None:
        """As in ovs-vswitchd.conf.db(5). None for a mode that we do not have."""
        mode, tag = self.vlan_mode or ("trunk" if self.tag is None else "access"), self.tag or 0
        if mode == "access":
            return Membership.access(tag)
        if mode == "trunk":
            return Membership(0, frozenset(self.trunks)) if self.trunks else EVERY_VLAN
        if mode in ("native-tagged", "native-untagged"):
            vlans = frozenset([tag, *self.trunks]) if self.trunks else None
            return Membership(tag, vlans, bool(tag) and mode == "native-tagged")
        return None


class BridgeSetup(NamedTuple):
    """The settings that the promises assume. They are only reported, and are not stored."""

    fail_mode: str | None = None
    stp_enable: bool = False
    rstp_enable: bool = False
    protocols: tuple[str, ...] = ()  # none means the default, which has OpenFlow 1.3
    datapath_type: str = ""
    vlan_limit: str = "1"
    has_controller: bool = False
    in_band_target: str | None = None  # a controller or manager for which it has hidden flows
    fixed_dpid: int | None = None  # from other_config
    fixed_ports: frozenset[int] = frozenset()  # by ofport_request
    bfd: Mapping[int, Mapping[str, str]] = {}  # of the ports where it is on
    joined_queues: frozenset[int] = frozenset()  # the ports for which `tieset join` has made queues


class Bridge(NamedTuple):
    name: str
    interfaces: Mapping[int, Interface]  # by OpenFlow port number
    setup: BridgeSetup | None = None

    @property
    def is_configured(self) -> bool:
        """Whether it has a VLAN, a bond or a pinned role."""
        rows = self.interfaces.values()
        return any(
            each.name != each.port or each.lacp_group or each.role or each.membership != EVERY_VLAN
            for each in rows
        )
