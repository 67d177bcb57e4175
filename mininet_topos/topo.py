"""A `Topology` as Mininet builds it: switch `sN` has dpid N, and host `hN` on its last port."""

from __future__ import annotations

from collections.abc import Callable
from ipaddress import IPv4Address
from pathlib import Path
from typing import Any

from mininet.link import Intf, TCIntf
from mininet.topo import Topo

from mininet_topos.lab.datapaths import chosen_datapath
from tieset_ctrl.topology.model import Dpid, Topology, format_dpid

__all__ = ["TiesetTopo"]

#: Room for a host's own tag inside the tree's. Linux allows one tag beyond the MTU.
SWITCH_PORT_MTU = 1504
_SHAPING = {"bw", "delay", "jitter", "loss", "max_queue_size"}


def switch_name(dpid: Dpid) -> str:
    return f"s{dpid}"


def host_name(number: int) -> str:
    return f"h{number}"


def datapath() -> str:
    """Mininet's word for the datapath that the lab uses."""
    return chosen_datapath()


class SwitchPort(Intf):  # type: ignore[misc]
    """A switch's end of a cable, on which Linux itself says nothing."""

    def config(self, **params: Any) -> Any:
        ipv6_switch = Path("/proc/sys/net/ipv6/conf", self.name, "disable_ipv6")
        if ipv6_switch.exists():
            ipv6_switch.write_text("1")
        return super().config(**{**params, "up": None, "ifconfig": f"mtu {SWITCH_PORT_MTU} up"})


class HostPort(Intf):  # type: ignore[misc]
    """A host's end of a cable."""

    def config(self, **params: Any) -> Any:
        # The userspace datapath would forward frames whose checksums were never filled in.
        self.cmd("ethtool --offload", self.name, "tx off")
        return super().config(**{**params, "txo": False})  # or TCIntf would turn it on again


def _shapeable(port: type[Intf]) -> Callable[..., Intf]:
    """A link's own classes outrank those of `mn --link tc,bw=10`, so ours must do the shaping."""
    shaped = type(f"Shaped{port.__name__}", (port, TCIntf), {})
    return lambda **params: (shaped if _SHAPING & params.keys() else port)(**params)


def host_options(number: int) -> dict[str, Any]:
    mac = bytes([2, 0]) + number.to_bytes(4, "big")
    return {"ip": f"{IPv4Address('10.0.0.0') + number}/8", "mac": mac.hex(":")}


class TiesetTopo(Topo):  # type: ignore[misc]
    """Keeps the topology's dpids and port numbers, so that link ids match the controller's."""

    def build(self, topology: Topology) -> None:
        for dpid in topology.names:
            self.addSwitch(
                switch_name(dpid),
                dpid=format_dpid(dpid),
                protocols="OpenFlow13",
                failMode="secure",
                datapath=datapath(),
            )
        switch_port, host_port = _shapeable(SwitchPort), _shapeable(HostPort)
        last_port = dict.fromkeys(topology.names, 0)
        for a, b in topology.links:
            self.addLink(
                switch_name(a.dpid), switch_name(b.dpid), a.port, b.port, cls1=switch_port, cls2=switch_port
            )
            for end in (a, b):
                last_port[end.dpid] = max(last_port[end.dpid], end.port)
        for dpid, port in last_port.items():
            host = self.addHost(host_name(dpid), **host_options(dpid))
            self.addLink(host, switch_name(dpid), 0, port + 1, cls1=host_port, cls2=switch_port)
