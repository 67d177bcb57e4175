"""A server that is attached by a bond."""

from __future__ import annotations

import socket
from collections.abc import Sequence
from contextlib import nullcontext
from itertools import groupby

from mininet.node import OVSBridge

from mininet_topos.lab.commands import run
from mininet_topos.lab.hosts import Host, roomy
from mininet_topos.lab.namespaces import network_of
from mininet_topos.lab.network import Network, interface
from mininet_topos.lab.openvswitch import vsctl
from mininet_topos.lab.waiting import wait_for
from mininet_topos.topo import HostPort, SwitchPort, datapath, host_name, host_options, switch_name
from tieset_ctrl.topology.model import Dpid, End

LACP = ("lacp=active", "other_config:lacp-time=fast")


class Server:
    """It has a leg on each of `dpids`. Without `lacp` the bond is active-backup, and prefers the first leg.

    The bond is that of an Open vSwitch bridge in front of the host or, with `linux`, the host's own. The last
    `strays` legs are members only at the switch's end, so LACP never enables them.
    """

    def __init__(
        self, network: Network, dpids: Sequence[Dpid], lacp: bool, linux: bool = False, strays: int = 0
    ) -> None:
        mininet, number = network.mininet, max(network.hosts) + 1
        if linux:
            node = mininet.addHost(host_name(number), **host_options(number))
        else:
            node = mininet.addSwitch(f"b{number}", cls=OVSBridge, datapath=datapath(), dpid=f"b{number:015x}")
            node.start([])
        self._pid: int | None = node.pid if linux else None
        #: The switch's end of each leg → the name of the server's end.
        self.legs: dict[End, str] = {}
        for dpid in dpids:
            switch = mininet[switch_name(dpid)]
            cable = mininet.addLink(node, switch, cls1=HostPort if linux else SwitchPort, cls2=SwitchPort)
            self.legs[End(dpid, switch.ports[cable.intf2])] = cable.intf1.name
            if linux:
                cable.intf1.config()
        self._bonded = list(self.legs)[: len(dpids) - strays]
        members = [self.legs[leg] for leg in self._bonded]
        self._bond = f"bond{number}"
        if linux:
            node.configDefault()
            self.host = network.hosts[number] = Host(node)
            self._bond_in_linux(members, lacp)
        else:
            mode = (*LACP, "bond_mode=balance-tcp") if lacp else (f"other_config:bond-primary={members[0]}",)
            vsctl("add-bond", node.name, self._bond, *members, *mode)
            self.host = network.add_host(node.name)
        vsctl(*(self._lacp_ports(number) if lacp else self._plain_ports()))

    def fail(self, leg: End) -> None:
        run("ip", "link", "set", interface(leg), "down")

    def repair(self, leg: End) -> None:
        run("ip", "link", "set", interface(leg), "up")

    def wait_negotiated(self) -> None:
        """Until the switches' LACP has enabled every leg that the server has bonded."""

        def enabled() -> bool:
            shown = run("ovs-appctl", "lacp/show").split("\nmember: ")
            return all(
                any(each.startswith(f"{interface(leg)}:") and "may_enable: true" in each for each in shown)
                for leg in self._bonded
            )

        wait_for("LACP", enabled)

    def raw_socket(self) -> socket.socket:
        """For the server's end of a leg, where a frame shows even if the bond goes on to discard it."""
        with network_of(self._pid) if self._pid else nullcontext():
            return roomy(socket.socket(socket.AF_PACKET, socket.SOCK_RAW))

    def _bond_in_linux(self, members: list[str], lacp: bool) -> None:
        host, bond = self.host, self._bond
        mode = "802.3ad lacp_rate fast xmit_hash_policy layer3+4" if lacp else "active-backup"
        script = [f"address flush dev {host.interface}"]
        script += [f"link add {bond} address {host.mac} type bond miimon 10 mode {mode}"]
        script += [f"link set {name} {change}" for name in members for change in ("down", f"master {bond}")]
        script += [] if lacp else [f"link set {bond} type bond primary {members[0]}"]
        script += [f"address add {host.ip}/8 dev {bond}", f"link set {bond} up"]
        with network_of(host.node.pid):
            run("ip", "-batch", "-", stdin="\n".join(script))
        host.interface = bond

    def _plain_ports(self) -> list[str]:
        words: list[str] = []
        for leg in self.legs:
            words += ["--", "add-port", switch_name(leg.dpid), interface(leg)]
            words += ["other_config:rstp-port-admin-edge=true", *numbered(leg)]
        return words

    def _lacp_ports(self, number: int) -> list[str]:
        """As in docs/operating/edge.md. Only a bond across switches needs the system id and the key."""
        words: list[str] = []
        is_split = len({leg.dpid for leg in self.legs}) > 1
        for dpid, group in groupby(sorted(self.legs), lambda leg: leg.dpid):
            legs, bridge = list(group), switch_name(dpid)
            add = ["add-bond", bridge, f"{bridge}-{self._bond}"] if len(legs) > 1 else ["add-port", bridge]
            words += ["--", *add, *map(interface, legs), *LACP, "bond_mode=balance-tcp"]
            words += ["other_config:lacp-system-id=02:00:00:00:ff:01"] if is_split else []
            for leg in legs:
                words += numbered(leg)
                if is_split:
                    words += [f"other_config:lacp-aggregation-key={number}"]
                    words += [f"other_config:lacp-port-id={1 + list(self.legs).index(leg)}"]
        return words


def numbered(leg: End) -> list[str]:
    return ["--", "set", "Interface", interface(leg), f"ofport_request={leg.port}"]
