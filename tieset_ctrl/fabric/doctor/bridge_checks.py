"""The checks of one bridge's settings."""

from __future__ import annotations

from collections.abc import Iterator, Set
from typing import NamedTuple

from tieset_ctrl.fabric.core.bridge import Bridge, BridgeSetup
from tieset_ctrl.fabric.doctor.findings import Finding, Severity, vsctl
from tieset_ctrl.pipeline.layout import LOCAL_PORT
from tieset_ctrl.topology.model import Dpid, format_dpid


class Use(NamedTuple):
    """What the network relies on a switch for."""

    trunks: Set[int]
    reserved: Set[int]  # ports that the configuration's VLANs or a circuit name by number
    has_vlans: bool  # anywhere in the network


def check_bridge(dpid: Dpid, bridge: Bridge, setup: BridgeSetup, use: Use) -> Iterator[Finding]:
    def mend(*settings: str) -> str:
        return vsctl("set", "Bridge", bridge.name, *settings)

    if setup.fail_mode != "secure":
        problem = "Its fail mode is not secure, so with no controller it floods, and the network storms."
        yield Finding("fault", "fail_mode", dpid, problem, mend("fail_mode=secure"))
    for name, is_on in (("STP", setup.stp_enable), ("RSTP", setup.rstp_enable)):
        if is_on:
            problem = f"{name} is on, and may block links that the tree or a wrap needs."
            yield Finding("fault", "stp", dpid, problem, mend(f"{name.lower()}_enable=false"))
    if target := setup.in_band_target:
        problem = f"In-band control for {target} adds hidden flows, which outrank ours and can loop frames."
        yield Finding("fault", "in_band", dpid, problem, mend("other_config:disable-in-band=true"))
    if setup.vlan_limit != "1":
        leaks = use.has_vlans and setup.datapath_type == "netdev"
        problem = "Its vlan-limit is not 1, so hosts' double-tagged frames are dropped"
        problem += ", or may reach another VLAN." if leaks else "."
        command = vsctl("set", "Open_vSwitch", ".", "other_config:vlan-limit=1")
        yield Finding("fault" if leaks else "advice", "vlan_limit", dpid, problem, command)
    if setup.fixed_dpid != dpid:
        severity, loss = _loss(bool(use.reserved), "its name and links would be forgotten")
        problem = f"Its dpid is not fixed. If it boots with other ports, {loss}."
        command = mend(f"other_config:datapath-id={format_dpid(dpid)}")
        yield Finding(severity, "dpid", dpid, problem, command)
    for port in sorted((use.trunks | use.reserved) & bridge.interfaces.keys() - setup.fixed_ports):
        if port != LOCAL_PORT:
            name = bridge.interfaces[port].name
            severity, loss = _loss(port in use.reserved, "its link would get another id")
            problem = (
                f"The port number of {name} is not fixed. If it is late at boot, or added again, {loss}."
            )
            command = vsctl("set", "Interface", name, f"ofport_request={port}")
            yield Finding(severity, "port_number", dpid, problem, command)


def _loss(is_reserved: bool, otherwise: str) -> tuple[Severity, str]:
    return (
        ("fault", "configured VLANs or circuits would be misplaced") if is_reserved else ("advice", otherwise)
    )
