"""What a trace needs to know beside the tables: the frame, its two ends, and each switch's ports."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from ipaddress import IPv4Address

from tieset_ctrl.circuits.model import Circuit, Endpoint
from tieset_ctrl.errors import NotFound
from tieset_ctrl.events import listed
from tieset_ctrl.fabric.fabric import Fabric
from tieset_ctrl.fabric.maintenance.maintenance import partitions
from tieset_ctrl.pipeline.entries import Mac, format_mac, is_multicast, read_host_key
from tieset_ctrl.pipeline.interpreter import Frame
from tieset_ctrl.topology.model import Dpid, End, Link
from tieset_ctrl.tracing.model import Diagnosis, PortState, Reading, Receiver, TraceQuery
from tieset_ctrl.tracing.words import ports_of, vlan_name

IPV4 = 0x0800
# For a port on which no host is known.
SOME_SOURCE, SOME_DESTINATION = 0x027469650001, 0x027469650002

Station = Mac | IPv4Address | End
Places = dict[int | None, End]  # of one address, by VLAN; None in a network without VLANs


def query(
    fabric: Fabric,
    source: Station,
    destination: Station,
    vlan: int | None,
    links: Sequence[Link],
    dpids: Sequence[Dpid],
) -> TraceQuery:
    targets: list[Link | Dpid] = [*links, *dpids]
    for target in targets:
        fabric.maintenance.require_known(target)
    for end in (source, destination):
        if isinstance(end, End):
            _require_edge(fabric, end)
    if isinstance(source, IPv4Address):
        source, its_vlan = _host_with(fabric, source, vlan)
        vlan = its_vlan if vlan is None else vlan
    if isinstance(destination, IPv4Address):
        destination = _host_with(fabric, destination, vlan)[0]
    return _Planner(fabric, source, destination, vlan, links, dpids).query()


def reading(fabric: Fabric, dpid: Dpid) -> Reading:
    """Without its tables."""
    ports = {
        port.end.port: PortState(port.up, port.link, port.link is None or fabric.links.is_alive(port.link))
        for port in fabric.ports.of(dpid)
    }
    if dpid not in fabric.switches or not fabric.switches[dpid].connected:
        return Reading(ports, unread="is not connected to the controller")
    if dpid in fabric.switches.stalled:
        return Reading(ports, unread="does not answer the controller")
    return Reading(ports, is_changing=not fabric.switches[dpid].at_rest)


def _host_with(fabric: Fabric, ip: IPv4Address, vlan: int | None) -> tuple[Mac, int | None]:
    """Its MAC address, and its VLAN if it has the address in only one. A host in `vlan` comes first."""
    hosts = [read_host_key(host) for host, ips in fabric.ip_addresses.of.items() if ip in ips]
    hosts = [host for host in hosts if host[1] == vlan] or hosts
    if not hosts:
        raise NotFound(
            f"no host has given {ip} as its address in ARP lately: name its MAC address or its port"
        )
    if len({mac for mac, _ in hosts}) > 1:
        choices = listed([f"{format_mac(mac)} in VLAN {its_vlan}" for mac, its_vlan in sorted(hosts)])
        raise NotFound(f"several hosts have {ip} ({choices}): give the VLAN")
    return hosts[0][0], hosts[0][1] if len(hosts) == 1 else None


def _require_edge(fabric: Fabric, end: End) -> None:
    fabric.maintenance.require_known(end.dpid)
    name = fabric.settings.name(end.dpid)
    if end not in fabric.ports and fabric.switches[end.dpid].connected:
        raise NotFound(f"{name} has no port {end.port}")
    if end in fabric.ports and (link := fabric.ports[end].link):
        raise NotFound(
            f"port {end.port} of {name} faces no host: it is on link {fabric.settings.mention(link)}"
        )


class _Planner:
    """Owns the question, while it is turned into one frame."""

    def __init__(
        self,
        fabric: Fabric,
        source: Mac | End,
        destination: Mac | End,
        vlan: int | None,
        links: Iterable[Link],
        dpids: Iterable[Dpid],
    ) -> None:
        self._fabric, self._mention, self._destination = fabric, fabric.settings.mention, destination
        self._dead = frozenset(dpids)
        self._failed = frozenset(links).union(*map(fabric.ports.links_of, self._dead))
        self._notes: list[str] = []
        self._hosts: dict[Mac, Places] = {}
        for key, end in fabric.hosts.places.items():
            mac, its_vlan = read_host_key(key)
            self._hosts.setdefault(mac, {})[its_vlan] = end
        if not isinstance(source, End):
            self._source, vlan = self._place_of_source(source, vlan)
        else:
            self._source = source
        native = fabric.vlans.membership(self._source).native or 0
        self._vlan = native if vlan is None else vlan
        tags = (self._vlan,) if self._vlan not in (0, native) else ()
        self._circuit = self._circuit_at(Endpoint(self._source, tags[0] if tags else None))
        if isinstance(source, End):
            source = self._host_at(source) or SOME_SOURCE
        if isinstance(destination, End):
            destination = self._host_at(destination) or SOME_DESTINATION
        self._frame = Frame(destination, source, IPV4, tags)

    def query(self) -> TraceQuery:
        fabric = self._fabric
        drained = fabric.maintenance.plan(fabric.maintenance.drained, self._failed)[0]
        parts = partitions(set(fabric.switches), fabric.links.alive - drained - self._failed)
        joined = next(part for part in parts if self._source.dpid in part)
        ports, doubt = self._receivers()
        receivers = (
            Receiver(each, self._way_out(each), any(end.dpid in joined for end in each)) for each in ports
        )
        return TraceQuery(
            self._source,
            self._frame,
            self._vlan,
            tuple(receivers),
            self._way_in(),
            doubt,
            self._failed,
            self._dead,
            fabric.settings.name,
            tuple(self._notes),
        )

    def _place_of_source(self, mac: Mac, vlan: int | None) -> tuple[End, int | None]:
        if not (places := self._hosts.get(mac)):
            raise NotFound(
                f"{format_mac(mac)} has sent no frame lately, so its port is unknown: give the port instead"
            )
        if vlan is None and None not in places:
            known = sorted(each for each in places if each is not None)
            theirs = {} if isinstance(self._destination, End) else self._hosts.get(self._destination, {})
            vlan = next((each for each in known if each in theirs), known[0])
            if known[1:]:
                vlans = listed(list(map(str, known)))
                self._notes.append(f"{format_mac(mac)} is in VLANs {vlans}, and this is the trace of {vlan}")
        end = places.get(vlan) or min(places.values())
        # A bond's host sends by a member that works.
        return next((each for each in (end, *self._members(end)) if not self._closure(each)), end), vlan

    def _host_at(self, end: End) -> Mac | None:
        """One whose frames go there in this VLAN."""
        members = set(self._members(end))
        for mac, places in sorted(self._hosts.items()):
            if places.get(self._vlan) in members or members.issuperset(places.values()):
                return mac
        return None

    def _members(self, end: End) -> tuple[End, ...]:
        return lag.members if (lag := self._fabric.lags.of.get(end)) else (end,)

    def _circuit_at(self, here: Endpoint) -> tuple[Circuit, Endpoint] | None:
        """The circuit that takes these frames, and its other end."""
        if here.end in self._fabric.settings.circuit_ports or here.end not in self._fabric.ports.host_ports:
            for reservation in self._fabric.circuits.ledger.reservations.values():
                circuit = reservation.circuit
                for near, far in ((circuit.a, circuit.b), (circuit.b, circuit.a)):
                    if near in (here, Endpoint(here.end)):
                        return circuit, far
        return None

    def _receivers(self) -> tuple[list[tuple[End, ...]], Diagnosis | None]:
        """And why reaching them would not settle the question."""
        destination, vlan = self._destination, vlan_name(self._vlan)
        if isinstance(destination, End):
            if self._frame.eth_dst == SOME_DESTINATION and not self._circuit:
                self._notes.append(
                    f"No host is known on {self._mention(destination)}, so the frame is flooded"
                )
            return [self._members(destination)], None
        if is_multicast(destination):
            if self._circuit:
                return [(self._circuit[1].end,)], None
            ports = {self._members(end) for end in self._fabric.ports.host_ports if not self._refusal(end)}
            return sorted(ports - {self._members(self._source)}), self._unseen_ports()
        mac, places = format_mac(destination), self._hosts.get(destination, {})
        if not places:
            way = f"The frame is flooded to {ports_of(self._vlan)}, and arrives only if it is on one of them"
            if self._circuit:
                circuit, far = self._circuit
                way = f"Circuit {circuit.name} leads to {self._mention(far)}, where no host is learnt"
            return [], Diagnosis("unknown_destination", None, f"The host {mac} is unknown. {way}", "unknown")
        if end := places.get(self._vlan) or places.get(None):
            return [self._members(end)], None
        vlans = listed([vlan_name(each or 0) for each in sorted(places, key=lambda each: each or 0)])
        end = min(places.values())
        text = f"It reaches {self._mention(end)} in {vlan}, but {mac} has been heard only in {vlans}"
        return [self._members(end)], Diagnosis("vlan", end.dpid, text, "unknown")

    def _unseen_ports(self) -> Diagnosis | None:
        """A switch that has not connected since the controller started may have hosts too."""
        fabric = self._fabric
        for dpid in sorted(fabric.switches.absent & fabric.islands.shown_switches() - self._dead):
            if not any(port.info for port in fabric.ports.of(dpid)):
                text = f"{self._mention(dpid)} is not connected to the controller, so its ports are unknown"
                return Diagnosis("unread", dpid, text, "unknown")
        return None

    def _way_in(self) -> Diagnosis | None:
        end, tag = self._source, sum(self._frame.tags)
        if self._circuit:
            circuit = self._circuit[0]
            self._notes.append(f"The frame belongs to circuit {circuit.name}")
            if not self._fabric.circuits.ledger.reservations[circuit.name].carried:
                return self._closure(end) or Diagnosis("circuit", end.dpid, f"Circuit {circuit.name} is down")
        if (closure := self._closure(end)) or self._circuit:
            return closure
        if self._fabric.vlans.membership(end).vlan_of(tag) is None:
            frames = f"frames tagged {tag}" if tag else "untagged frames"
            return Diagnosis("vlan", end.dpid, f"{self._port(end)} admits no {frames}: {self._vlans_of(end)}")
        return None

    def _way_out(self, members: tuple[End, ...]) -> Diagnosis | None:
        if self._source in members and not self._circuit:
            text = (
                f"Both are on {self._mention(self._source)}, and no switch sends a frame back to its sender"
            )
            return Diagnosis("same_port", self._source.dpid, text)
        refusals = list(map(self._refusal, members))
        return refusals[0] if all(refusals) else None

    def _refusal(self, end: End) -> Diagnosis | None:
        """Why the port should not send this frame."""
        if closure := self._closure(end):
            return closure
        if self._circuit:
            circuit, far = self._circuit
            text = f"It belongs to circuit {circuit.name}, which leads only to {self._mention(far)}"
            return None if far.end == end else Diagnosis("circuit", self._source.dpid, text)
        if taken := self._circuit_at(Endpoint(end, self._vlan or None)):
            text = f"On {self._mention(end)}, {vlan_name(self._vlan)} is reserved for circuit {taken[0].name}"
            return Diagnosis("circuit", end.dpid, text)
        if end in self._fabric.settings.config.domain.offers or end not in self._fabric.ports.host_ports:
            return Diagnosis("circuit", end.dpid, f"{self._port(end)} carries only circuits")
        if not self._fabric.vlans.screen(end).sends(self._vlan):
            text = f"It is in {vlan_name(self._vlan)}, and {self._mention(end)} is not: {self._vlans_of(end)}"
            return Diagnosis("vlan", end.dpid, text)
        return None

    def _closure(self, end: End) -> Diagnosis | None:
        """Why the port forwards nothing at all."""
        fabric, port = self._fabric, self._fabric.ports.get(end)
        pinned = fabric.settings.pinned_role(end)
        if end.dpid in self._dead:
            return Diagnosis("dead_switch", end.dpid, f"{self._mention(end.dpid)} is supposed dead")
        if not port or (port.info is None and not fabric.switches[end.dpid].connected):
            text = f"{self._mention(end.dpid)} is not connected to the controller, so its ports are unknown"
            return Diagnosis("unread", end.dpid, text, "unknown")
        if why := fabric.vlans.why_closed(end):
            return Diagnosis("closed_port", end.dpid, why.describe(fabric.settings.name))
        if pinned == "disabled":
            state = "is disabled in the configuration"
        elif not port.up:
            state = "is down"
        elif end in fabric.ports.host_ports or pinned == "border":
            return None
        elif port.blocked_by:
            state = f"is blocked, since it would make a loop with {self._mention(port.blocked_by)}"
        elif pinned == "trunk":
            state = "is configured as a trunk, and serves no host"
        else:
            state = "forwards nothing until its probes show that it faces hosts"
        return Diagnosis("closed_port", end.dpid, f"{self._port(end)} {state}")

    def _port(self, end: End) -> str:
        return f"Port {end.port} of {self._mention(end.dpid)}"

    def _vlans_of(self, end: End) -> str:
        screen = self._fabric.vlans.screen(end)
        membership = screen.membership
        if membership.is_access:
            return f"it is an access port of VLAN {membership.native}"
        if membership.vlans is None:
            if screen.reserved and not screen.sends(None):
                return "beside its circuit, it carries only untagged frames"
            return f"its untagged frames are in {vlan_name(membership.native or 0)}"
        vlans = [str(each) for each in sorted(membership.vlans)]
        return f"it carries only VLAN{'s' * (len(vlans) > 1)} {listed(vlans, 8)}"
