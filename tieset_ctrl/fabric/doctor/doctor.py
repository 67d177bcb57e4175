"""Runs every check on every switch."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Set
from itertools import groupby
from typing import get_args

from tieset_ctrl.config import Address
from tieset_ctrl.constants import OVSDB_PORT
from tieset_ctrl.events import EventMtu
from tieset_ctrl.fabric.circuits.manager import CircuitManager
from tieset_ctrl.fabric.core.bridge import Bridge
from tieset_ctrl.fabric.doctor.bridge_checks import Use, check_bridge
from tieset_ctrl.fabric.doctor.evidence import Evidence
from tieset_ctrl.fabric.doctor.features import missing_features
from tieset_ctrl.fabric.doctor.findings import Finding, Severity, vsctl
from tieset_ctrl.fabric.edge.vlans import Vlans
from tieset_ctrl.fabric.mtu.mtu import Mtu
from tieset_ctrl.fabric.ports.context import Context
from tieset_ctrl.fabric.ports.port import Port
from tieset_ctrl.pipeline.layout import CIRCUIT_QUEUE
from tieset_ctrl.topology.model import Dpid, End, Link

BFD_TIMERS = ("min_tx", "min_rx")


class Doctor:
    """Owns nothing. A view calls it."""

    def __init__(
        self, context: Context, evidence: Evidence, vlans: Vlans, mtu: Mtu, circuits: CircuitManager
    ) -> None:
        self._settings, self._switches, self._ports = context.settings, context.switches, context.ports
        self._evidence, self._circuits = evidence, circuits
        self._links, self._vlans, self._mtu = context.links, vlans, mtu

    def findings(self, dpids: Set[Dpid]) -> list[Finding]:
        """The worst first."""
        found = [*self._check_versions(dpids), *(each for dpid in dpids for each in self._check_switch(dpid))]
        found += self._check_queues(dpids)
        return sorted(found, key=lambda each: (get_args(Severity).index(each.severity), each.dpid or 0))

    def _bridge(self, dpid: Dpid) -> Bridge | None:
        """Only as it is now: what a lost database last said is no proof."""
        return self._evidence.bridges.get(dpid) if self._uses_database(dpid) else None

    def _uses_database(self, dpid: Dpid) -> bool:
        given = self._settings.config.switches.get(dpid)
        return given is None or given.database

    def _check_switch(self, dpid: Dpid) -> Iterator[Finding]:
        switch, bridge, ports = self._switches[dpid], self._bridge(dpid), self._ports.of(dpid)
        if switch.connected:
            yield from self._check_features(dpid)
        else:
            problem = "It is not connected, so its OpenFlow features and its ports were not checked."
            yield Finding("unchecked", "connection", dpid, problem)
        for link in self._ports.links_of(dpid):
            if link.a.dpid == dpid:
                yield from self._check_mtu(link)
        if not (bridge and bridge.setup):
            yield self._unread(dpid)
            return
        given = self._settings.config.switches.get(dpid)
        reserved = {port.end.port for port in ports if port.end in self._settings.circuit_ports}
        trunks = {port.end.port for port in ports if port.link}
        use = Use(trunks, reserved.union(given.vlans if given else ()), self._vlans.in_use)
        yield from check_bridge(dpid, bridge, bridge.setup, use)
        for port in ports if switch.connected else ():
            if port.end.port in bridge.setup.bfd and port.info and port.info.is_held_down:
                yield from self._check_bfd(port, bridge.setup.bfd[port.end.port])

    def _check_features(self, dpid: Dpid) -> Iterator[Finding]:
        abilities = self._switches[dpid].profile.abilities
        if not abilities.fast_failover:
            problem = "It has no fast-failover groups, so only the controller can heal its links."
            yield Finding("fault", "fast_failover", dpid, f"{problem} Upgrade or replace it.")
        if not abilities.max_meter:
            problem = "It has no meters, so nothing limits what its hosts send to the controller."
            yield Finding("advice", "meters", dpid, f"{problem} Upgrade it, or its kernel.")
        for check, problem in missing_features(abilities):
            yield Finding("advice", check, dpid, problem)

    def _check_queues(self, dpids: Set[Dpid]) -> Iterator[Finding]:
        reservations = self._circuits.ledger.reservations.values()
        ends = {end for each in reservations for end in self._circuits.queues.unqueued(each)}
        for dpid, own in groupby(sorted(end for end in ends if end.dpid in dpids), lambda end: end.dpid):
            names = ", ".join(self._name(end) or f"port {end.port}" for end in own)
            problem = f"No queue for circuits is known on {names}, so the shared network can crowd them out."
            cure = f"Give each port a queue {CIRCUIT_QUEUE} that is served first"
            if self._switches[dpid].profile.abilities.recirculates:
                cure += ", which needs the kernel datapath, or have `tieset join` make the trunks' queues"
            yield Finding("advice", "queue", dpid, f"{problem} {cure}.")

    def _check_mtu(self, link: Link) -> Iterator[Finding]:
        if shortfall := self._mtu.shortfalls.get(link):
            advice, needed = EventMtu(**shortfall._asdict()).advice, shortfall.needed_mtu
            problem = f"The hosts' largest frames are lost on {self._settings.mention(link)}: {advice}."
            commands: dict[Dpid, str | None] = {}
            for end in () if shortfall.tunnel else link:
                row = bridge.interfaces.get(end.port) if (bridge := self._bridge(end.dpid)) else None
                if row and row.mtu and row.mtu < needed:
                    commands[end.dpid] = vsctl("set", "Interface", row.name, f"mtu_request={needed}")
            for dpid, command in (commands or {link.a.dpid: None}).items():
                yield Finding("fault", "mtu", dpid, problem, command)
        elif self._links.is_alive(link) and link not in self._mtu.measured:
            problem = f"The MTU of {self._settings.mention(link)} has not been measured yet."
            yield Finding("unchecked", "mtu", link.a.dpid, problem)

    def _check_versions(self, dpids: Set[Dpid]) -> Iterator[Finding]:
        """A bridge that we have never seen may be another controller's, unless something is being refused."""
        refused, is_explained = self._evidence.wrong_version, False
        for dpid, bridge in self._evidence.bridges.items():
            setup = bridge.setup
            if setup and setup.protocols and "OpenFlow13" not in setup.protocols:
                is_ours = dpid in dpids or dpid in self._settings.config.switches
                if is_ours or (refused and setup.has_controller):
                    problem, is_explained = "OpenFlow 1.3 is off, so it cannot connect.", True
                    command = vsctl("add", "Bridge", bridge.name, "protocols", "OpenFlow13")
                    yield Finding("fault", "openflow13", dpid, problem, command)
        for host in () if is_explained else sorted(refused):
            problem = f"A switch at {host} is refused, since it does not offer OpenFlow 1.3."
            yield Finding("fault", "openflow13", None, f"{problem} Add OpenFlow13 to its protocols.")

    def _unread(self, dpid: Dpid) -> Finding:
        switch, dialled = self._switches[dpid], self._evidence.dialled.get(dpid)
        listen, cure, command = self._settings.config.ovsdb.listen, "", None
        if not self._uses_database(dpid):
            cause = "The configuration turns its database off"
        elif not switch.profile.abilities.recirculates:
            cause = "It is no Open vSwitch"
        else:
            cause = "Its database is not reached"
            if dialled:
                address = Address(dialled.host, listen.port if listen else OVSDB_PORT)
                address = listen if listen and not _is_wildcard(listen.host) else address
                cure = "" if listen else f" Set ovsdb.listen to {address}, and restart the controller."
                # Unlike set-manager, this keeps the other managers and adds no hidden flows.
                row = f'target="{dialled.method}:{address}"', "connection_mode=out-of-band"
                add = "add", "Open_vSwitch", ".", "manager_options", "@m"
                command = vsctl("--", "--id=@m", "create", "Manager", *row, "--", *add)
        return Finding(
            "unchecked", "database", dpid, f"{cause}, so its settings were not checked.{cure}", command
        )

    def _check_bfd(self, port: Port, bfd: Mapping[str, str]) -> Iterator[Finding]:
        """The port has carrier, and BFD holds it down."""
        heard = self._evidence.far_ends.get(port.end)
        if far := heard or port.peer:
            if self._lacks_bfd(far, is_heard=bool(heard)):
                name, here = self._name(far), self._settings.mention(port.end)
                timers = [f"bfd:{key}={bfd[key]}" for key in BFD_TIMERS if bfd.get(key, "").isdigit()]
                problem = f"BFD is off on {name or f'port {far.port}'} but on at {here}, so the link is down."
                command = vsctl("set", "Interface", name, "bfd:enable=true", *timers) if name else None
                yield Finding("fault", "bfd", far.dpid, problem, command)
        elif name := self._name(port.end):
            problem = f"Nothing answers BFD on {name}. Check the far end, or turn BFD off if that is a host."
            command = vsctl("set", "Interface", name, "bfd:enable=false")
            yield Finding("advice", "bfd", port.end.dpid, problem, command)

    def _lacks_bfd(self, far: End, is_heard: bool) -> bool:
        """With BFD at both ends of a silent link, neither is live, and neither sends LLDP."""
        if far not in self._ports or not self._ports[far].up or not self._switches[far.dpid].connected:
            return False
        bridge = self._bridge(far.dpid)
        return far.port not in bridge.setup.bfd if bridge and bridge.setup else is_heard

    def _name(self, end: End) -> str | None:
        """None unless ovs-vsctl would know it."""
        bridge, port = self._bridge(end.dpid), self._ports.get(end)
        if bridge and end.port in bridge.interfaces:
            return bridge.interfaces[end.port].name
        is_open_vswitch = self._switches[end.dpid].profile.abilities.recirculates
        return port.info.name if port and port.info and is_open_vswitch else None


def _is_wildcard(host: str) -> bool:
    return host in ("0.0.0.0", "::")
