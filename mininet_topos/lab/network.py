"""A running Mininet network, and the things that can happen to its cables."""

from __future__ import annotations

import socket
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import count
from typing import Any, TypeVar

import networkx as nx
from mininet.net import Mininet
from mininet.node import OVSBridge

from mininet_topos.lab.commands import run
from mininet_topos.lab.connections import left_hanging
from mininet_topos.lab.datapaths import has_kernel_module
from mininet_topos.lab.hosts import Host
from mininet_topos.lab.namespaces import network_of, require_isolation
from mininet_topos.lab.openvswitch import Daemons, ofctl, vsctl
from mininet_topos.lab.separate import SeparateSwitch
from mininet_topos.lab.waiting import wait_for
from mininet_topos.topo import (
    HostPort,
    SwitchPort,
    TiesetTopo,
    datapath,
    host_name,
    host_options,
    switch_name,
)
from tieset_ctrl.planning.graphs import graph_of
from tieset_ctrl.topology.model import Dpid, End, Link, Topology

__all__ = ["Network"]

#: Nothing listens here in the lab.
_NO_CONTROLLER = "127.0.0.1:1"

_Self = TypeVar("_Self", bound="Network")

#: A Mininet switch, and words for the ovs-vsctl that serves it.
_Change = tuple[Any, list[str]]


def interface(end: End) -> str:
    return f"{switch_name(end.dpid)}-eth{end.port}"


class Network:
    """A topology's switches, each with one host. They forward nothing until `connect`.

    They share one ovs-vswitchd, except those in `separate`.
    """

    _separate_class = SeparateSwitch
    _tc_silence, _tc_repair = "qdisc replace dev {0} root pfifo limit 0", "qdisc delete dev {0} root"

    def __init__(self, topology: Topology, separate: Iterable[Dpid] = ()) -> None:
        require_isolation()
        Mininet.inited = True  # Its `init` would change sysctls of the whole machine.
        topo, separate = TiesetTopo(topology), list(separate)
        for dpid in separate:
            topo.nodeInfo(switch_name(dpid))["cls"] = self._separate_class
        self.mininet = Mininet(topo, controller=None)
        #: The switches that have daemons of their own.
        self.separate: dict[Dpid, SeparateSwitch] = {dpid: self._switch(dpid) for dpid in separate}
        self.mininet.start()
        self.switches = list(topology.names)
        self.links = list(topology.links)
        #: Links that are cut or silenced, or end at a switch with no power.
        self.failed: set[Link] = set()
        #: The switches with no power, and the control connections that each left hanging.
        self.powered_off: dict[Dpid, list[socket.socket]] = {}
        #: By number. A switch's first host has its dpid.
        self.hosts = {dpid: Host(self.mininet[host_name(dpid)]) for dpid in self.switches}
        self._cut: set[Link] = set()
        self._silenced: set[End] = set()
        self._controllers: dict[Dpid, str | Sequence[str]] = {}
        self._unmanaged_numbers = count(1)

    def __enter__(self: _Self) -> _Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        # Ctrl-C can leave Mininet's shells in mid-command, and the namespaces are about to go anyway.
        if kind is not KeyboardInterrupt:
            self.stop()

    def stop(self) -> None:
        self.end_connections(*self.powered_off)
        self.mininet.stop()

    # The control network

    def connect(self, addresses: str | Sequence[str], switches: Iterable[Dpid] | None = None) -> None:
        """Point the switches, by default all, at the controller on HOST:PORT, or at several."""
        chosen = dict.fromkeys(self.switches if switches is None else switches, addresses)
        self._controllers.update(chosen)
        self._set_controllers(addresses, chosen.keys() - self.powered_off.keys())

    def _set_controllers(self, addresses: str | Sequence[str], switches: Iterable[Dpid]) -> None:
        targets = [addresses] if isinstance(addresses, str) else addresses
        changes: list[_Change] = []
        for name in map(switch_name, sorted(switches)):
            words: list[str] = []
            ids = [f"@{name}-{number}" for number in range(len(targets))]
            for id, target in zip(ids, targets, strict=True):
                words += ["--", f"--id={id}", "create", "Controller"]
                words += [f'target="tcp:{target}"', "max_backoff=1000"]
            words += ["--", "set", "Bridge", name, f"controller={','.join(ids)}"]
            changes.append((self._switch(name), words))
        _configure(changes)

    def disconnect(self, *switches: Dpid) -> None:
        """They lose their controller and keep their tables, which `del-controller` would empty."""
        self.connect(_NO_CONTROLLER, switches)

    def datapath_of(self, dpid: Dpid) -> str:
        """`kernel` if the kernel's own datapath holds the bridge, or else `user`."""
        if not has_kernel_module():
            return "user"
        with self.namespace_of(dpid):
            return "kernel" if f": {switch_name(dpid)} (internal" in run("ovs-dpctl", "show") else "user"

    def namespace_of(self, dpid: Dpid) -> AbstractContextManager[None]:
        """Commands and sockets made in this block see the switch's ports."""
        return network_of(self.separate[dpid].pid) if dpid in self.separate else nullcontext()

    def flows(self, dpid: Dpid, match: str = "") -> list[str]:
        """What the switch really holds, sorted and without counters."""
        return _entries(ofctl("--no-stats", "--no-names", "dump-flows", switch_name(dpid), match))

    def groups(self, dpid: Dpid) -> list[str]:
        return _entries(ofctl("--no-names", "dump-groups", switch_name(dpid)))

    # Failures

    def cut(self, *links: Link) -> None:
        """Both ends lose their carrier. Several links fail together."""
        self._on_ports("ip", "link set {} down", (link.a for link in links))
        self._cut.update(links)
        self.failed.update(links)

    def silence(self, link: Link, only_from: End | None = None) -> None:
        """Drop every frame, or those sent from one end, while the carrier stays up."""
        ends = [only_from] if only_from else list(link)
        self._on_ports("tc", self._tc_silence, ends)
        self._silenced.update(ends)
        self.failed.add(link)

    def repair(self, *links: Link) -> None:
        """Undo `cut` and `silence`."""
        silenced = {end for link in links for end in link} & self._silenced
        self._on_ports("tc", self._tc_repair, silenced)
        self._on_ports(
            "ip", "link set {} up", (link.a for link in links if link.a.dpid not in self.powered_off)
        )
        self._silenced -= silenced
        self._cut.difference_update(links)
        self._note_failed()

    def power_off(self, dpid: Dpid) -> None:
        """All its ports lose carrier at once. The controller gets no port-status, nor even a FIN."""
        if dpid in self.powered_off:
            return
        # One system call takes down a whole group, so that no switch gets to act between two ports.
        self._on_ports("ip", f"link set {{}} group {dpid}", self._ports(dpid))
        self.powered_off[dpid] = []
        if dpid in self._controllers:
            daemons = self.separate[dpid].daemons if dpid in self.separate else Daemons()
            self.powered_off[dpid] = left_hanging(
                daemons.switch_pid, lambda: self._set_controllers(_NO_CONTROLLER, [dpid])
            )
        with self.namespace_of(dpid):
            run("ip", "link", "set", "group", dpid, "down")
        self._note_failed()

    def end_connections(self, *dpids: Dpid) -> None:
        """Close what `power_off` left hanging, which the controller would do only after half a minute."""
        for dpid in dpids:
            for connection in self.powered_off[dpid]:
                connection.close()

    def power_on(self, dpid: Dpid, keep_tables: bool = False) -> None:
        """Undo `power_off`. Links that are cut stay cut."""
        if dpid not in self.powered_off:
            return
        self.end_connections(dpid)
        del self.powered_off[dpid]
        if dpid in self._controllers and not keep_tables:
            for command in ("del-flows", "del-groups", "del-meters"):
                ofctl(command, switch_name(dpid))
        cut = {link.a for link in self._cut}
        self._on_ports("ip", "link set {} up", (end for end in self._ports(dpid) if end not in cut))
        self._note_failed()
        if dpid in self._controllers:
            self._set_controllers(self._controllers[dpid], [dpid])

    def enable_bfd(self, interval_ms: int, *links: Link) -> None:
        """Run BFD on the links, by default all, and wait for it. Three missed packets fail a link."""
        links = links or tuple(self.links)
        self._set_on(links, "bfd:enable=true", f"bfd:min_tx={interval_ms}", f"bfd:min_rx={interval_ms}")
        expected = {interface(end) for link in links if link not in self.failed for end in link}
        query = ("--bare", "--columns=name", "find", "Interface", "bfd_status:forwarding=true")
        databases = {_vsctl_of(self._switch(dpid)) for dpid in self.switches}

        def forwarding() -> set[str]:
            return {name for ask in databases for name in ask(*query).split()}

        wait_for("BFD sessions to come up", lambda: expected <= forwarding(), interval=0.2)

    def disable_bfd(self) -> None:
        self._set_on(self.links, "bfd:enable=false")

    def partitions(self, without: Iterable[Link] = ()) -> list[set[Dpid]]:
        """The switches that working links hold together, or would if `without` failed too."""
        dead = self.failed.union(without)
        graph = graph_of(self.switches, (link for link in self.links if link not in dead))
        return list(nx.connected_components(graph))

    # Cabling

    def add_link(self, one: Dpid, other: Dpid) -> Link:
        ends = (End(dpid, self._switch(dpid).newPort()) for dpid in (one, other))
        link = Link.between(*ends)
        self.add_cable(one, other)
        self.links.append(link)
        return link

    def add_cable(self, one: Dpid | str, other: Dpid | str) -> None:
        """Join the next free ports of any switches, even of the same one, and expect no link of it."""
        first, second = self._switch(one), self._switch(other)
        self._plug(first, second, port1=first.newPort(), port2=second.newPort() + (first is second))

    def remove_link(self, link: Link) -> None:
        """Take the cable and both its ports away."""
        self._unplug(self._switch(link.a.dpid).intfs[link.a.port].link)
        self.links.remove(link)
        self.failed.discard(link)
        self._cut.discard(link)
        self._silenced.difference_update(link)

    def add_unmanaged_switch(self, *dpids: Dpid, passes_lldp: bool = False) -> str:
        """A learning switch with no spanning tree, cabled to each of `dpids`. Returns its name."""
        name = f"u{(number := next(self._unmanaged_numbers))}"
        # Mininet would give u1 the dpid of s1, and the database could then pass one for the other.
        bridge = self.mininet.addSwitch(name, cls=OVSBridge, datapath=datapath(), dpid=f"ff{number:014x}")
        bridge.start([])
        vsctl("set", "Bridge", name, f"other_config:forward-bpdu={str(passes_lldp).lower()}")
        for dpid in dpids:
            self.add_cable(name, dpid)
        return name

    def add_host(self, switch: Dpid | str, mute: bool = False) -> Host:
        """A new host, on a dpid or an unmanaged switch. A mute one sends nothing of its own accord."""
        number = max(self.hosts) + 1
        node = self.mininet.addHost(host_name(number), **host_options(number))
        if mute:
            node.cmd("echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6")
        self._plug_host(node, switch)
        self.hosts[number] = Host(node)
        return self.hosts[number]

    def port_of(self, host: Host) -> End:
        (port,) = _switch_ports(host.node.defaultIntf().link)
        return End(int(port.node.dpid, 16), port.node.ports[port])

    def move_host(self, host: Host, switch: Dpid | str) -> None:
        """Unplug the host, and plug it in elsewhere with the same addresses."""
        self._unplug(host.node.defaultIntf().link)
        self._plug_host(host.node, switch)

    def remove_host(self, host: Host) -> None:
        self._unplug(host.node.defaultIntf().link)
        self.mininet.delHost(host.node)
        self.hosts = {number: other for number, other in self.hosts.items() if other is not host}

    def _switch(self, switch: Dpid | str) -> Any:
        return self.mininet[switch if isinstance(switch, str) else switch_name(switch)]

    def _ports(self, dpid: Dpid) -> list[End]:
        ports = self._switch(dpid).ports
        return [End(dpid, number) for port, number in ports.items() if isinstance(port, SwitchPort)]

    def _note_failed(self) -> None:
        self.failed.clear()  # In place, since a federation's domains share the set.
        self.failed.update(
            link
            for link in self.links
            if link in self._cut or any(end in self._silenced or end.dpid in self.powered_off for end in link)
        )

    def _plug_host(self, node: Any, switch: Dpid | str) -> None:
        self._plug(node, self._switch(switch), port1=0, cls1=HostPort, addr1=node.params["mac"])
        node.configDefault()

    def _plug(self, one: Any, other: Any, **options: Any) -> None:
        cable = self.mininet.addLink(one, other, **{"cls1": SwitchPort, "cls2": SwitchPort, **options})
        changes: list[_Change] = []
        for port in _switch_ports(cable):
            words = ["--", "add-port", port.node.name, port.name]
            words += ["--", "set", "Interface", port.name, f"ofport_request={port.node.ports[port]}"]
            changes.append((port.node, words))
        _configure(changes)

    def _unplug(self, cable: Any) -> None:
        _configure((port.node, ["--", "del-port", port.name]) for port in _switch_ports(cable))
        self.mininet.delLink(cable)

    def _set_on(self, links: Iterable[Link], *settings: str) -> None:
        _configure(
            (self._switch(end.dpid), ["--", "set", "Interface", interface(end), *settings])
            for link in links
            for end in link
        )

    def _on_ports(self, tool: str, command: str, ends: Iterable[End]) -> None:
        """One process for all the ports of a namespace, so that they change together."""
        scripts: dict[Dpid | None, str] = defaultdict(str)
        for end in ends:
            scripts[end.dpid if end.dpid in self.separate else None] += command.format(interface(end)) + "\n"
        for dpid, script in scripts.items():
            with nullcontext() if dpid is None else self.namespace_of(dpid):
                run(tool, "-batch", "-", stdin=script)


def _vsctl_of(switch: Any) -> Callable[..., str]:
    return switch.daemons.vsctl if isinstance(switch, SeparateSwitch) else vsctl


def _configure(changes: Iterable[_Change]) -> None:
    """One transaction for each database."""
    transactions: dict[Callable[..., str], list[str]] = defaultdict(list)
    for switch, words in changes:
        transactions[_vsctl_of(switch)] += words
    for commit, words in transactions.items():
        commit(*words)


def _switch_ports(cable: Any) -> list[Any]:
    return [port for port in (cable.intf1, cable.intf2) if isinstance(port, SwitchPort)]


def _entries(dump: str) -> list[str]:
    return sorted(line.strip() for line in dump.splitlines() if not line.startswith("OFPST"))
