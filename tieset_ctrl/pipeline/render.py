"""Facts → entries."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import lru_cache

from tieset_ctrl.pipeline import layout
from tieset_ctrl.pipeline.entries import (
    CONTROLLER,
    ETH_TYPE_VLAN,
    IN_PORT,
    VLAN_PRESENT,
    Action,
    Bucket,
    Entry,
    Flow,
    Group,
    Mac,
    Meter,
    Tables,
    match,
    tables_of,
)
from tieset_ctrl.pipeline.facts import (
    Fact,
    Flood,
    Head,
    HostPort,
    Listen,
    Open,
    Profile,
    Setup,
    Source,
    Tail,
    Transit,
)
from tieset_ctrl.pipeline.layout import DESTINATION, LOGICAL_IN, NEXT_PORT, Priority, Table, metadata

TREE_TAG = VLAN_PRESENT | layout.TREE_VID
SET_TREE_TAG = Action("vlan_vid", TREE_TAG)
UNTAG = Action("pop_vlan")
REPORT = (Action("output", CONTROLLER),)

SKELETON = (
    *(Flow(Table.HOST, Priority.GUARD, match(eth_dst=mac), goto=Table.LEARN) for mac in layout.LINK_LOCAL),
    Flow(Table.HOST, Priority.MISS, goto=Table.FLOOD),
    *(Flow(table, Priority.MISS, goto=Table.LEARN) for table in (Table.ROUTE, Table.TRUNK, Table.DELIVER)),
)


def render(profile: Profile, setup: Setup) -> Tables:
    tables = render_wiring(profile, setup.facts)
    tables |= tables_of(
        single_flow(profile, fact) for fact in setup.facts if isinstance(fact, Transit | Source)
    )
    tables |= tables_of(route_flow(number, port) for number, port in setup.routes.items())
    tables |= tables_of(host_flow(mac, *place) for mac, place in setup.hosts.items())
    return tables


def identity_flow(profile: Profile) -> Flow:
    """Delivers the switch's own frames. Its cookie and its match say whose tables these are."""
    here = match(metadata=metadata((DESTINATION, profile.number)))
    return Flow(Table.ROUTE, Priority.GUARD, here, goto=Table.DELIVER, cookie=profile.network)


@lru_cache(maxsize=1 << 16)
def route_flow(number: int, port: int) -> Flow:
    there = match(metadata=metadata((DESTINATION, number)))
    return Flow(Table.ROUTE, Priority.NORMAL, there, goto=Table.TRUNK, metadata=metadata((NEXT_PORT, port)))


@lru_cache(maxsize=1 << 16)
def host_flow(mac: Mac, number: int, port: int) -> Flow:
    place = metadata((DESTINATION, number), (NEXT_PORT, port))
    return Flow(Table.HOST, Priority.NORMAL, match(eth_dst=mac), goto=Table.ROUTE, metadata=place)


def single_flow(profile: Profile, fact: Transit | Source) -> Flow:
    if isinstance(fact, Source):
        known = match(in_port=fact.port, eth_src=fact.mac)
        return Flow(Table.LEARN, Priority.NORMAL, known, idle_timeout=profile.idle_timeout)
    labelled = match(in_port=fact.in_port, vlan_vid=VLAN_PRESENT | fact.label)
    return Flow(Table.PORT, Priority.NORMAL, labelled, (Action("output", fact.out_port),))


def render_wiring(profile: Profile, facts: Iterable[Fact]) -> Tables:
    return tables_of(_Wiring(profile, facts).entries())


@lru_cache(maxsize=1 << 14)
def listen_entries(profile: Profile, port: int) -> tuple[Entry, ...]:
    probe_meter, learn_meter = _meters(profile, port)
    lldp = match(in_port=port, eth_type=layout.ETH_TYPE_LLDP)
    syn = match(in_port=port, eth_type=layout.ETH_TYPE_PROBE, eth_dst=layout.SYN_MAC)
    ack = match(in_port=port, eth_type=layout.ETH_TYPE_PROBE, eth_dst=layout.ACK_MAC)
    answer = (
        Action("eth_dst", layout.ACK_MAC),
        Action("eth_src", layout.stamp(profile.network, profile.number, port)),
        Action("output", IN_PORT),
    )
    return (
        *(Meter(meter, layout.PACKETS_PER_SECOND) for meter in (probe_meter, learn_meter) if meter),
        Flow(Table.PORT, Priority.GUARD, lldp, REPORT, meter=probe_meter),
        Flow(Table.PORT, Priority.GUARD, ack, REPORT, meter=probe_meter),
        Flow(Table.PORT, Priority.GUARD, syn, answer),
        Flow(Table.PORT, Priority.ANY_FRAME, match(in_port=port, vlan_vid=0), REPORT, meter=learn_meter),
        Flow(Table.TRUNK, Priority.GUARD, match(metadata=metadata((LOGICAL_IN, port), (NEXT_PORT, port)))),
    )


def _meters(profile: Profile, port: int) -> tuple[int | None, int | None]:
    """Each port has its own, so that no host can crowd out another port's probes."""
    return (2 * port - 1, 2 * port) if 2 * port <= profile.abilities.max_meter else (None, None)


@lru_cache(maxsize=1 << 12)
def _host_port_entries(port: int, learn_meter: int | None) -> tuple[Entry, ...]:
    tag = (Action("push_vlan", ETH_TYPE_VLAN), SET_TREE_TAG)
    for_here = match(vlan_vid=TREE_TAG, metadata=metadata((NEXT_PORT, port)))
    return (
        Flow(Table.PORT, Priority.HOST_PORT, match(in_port=port), tag, Table.HOST),
        Flow(Table.DELIVER, Priority.NORMAL, for_here, (UNTAG, Action("output", port)), Table.LEARN),
        Flow(Table.LEARN, Priority.ANY_FRAME, match(in_port=port), REPORT, meter=learn_meter),
    )


def _output(port: int, in_port: int | None) -> Action:
    return Action("output", IN_PORT if port == in_port else port)


def _group_id(head: Head, in_port: int | None) -> int:
    """A wrap has three groups, by which bucket needs IN_PORT. They are never edited, only replaced."""
    return head.label * 4 + (1 if in_port == head.out_port else 2 if in_port == head.port else 0)


def _group(head: Head, in_port: int | None) -> Group:
    direct = Bucket(head.port, (_output(head.port, in_port),))
    label = Action("vlan_vid", VLAN_PRESENT | head.label)
    wrapped = Bucket(head.out_port, (label, _output(head.out_port, in_port)))
    return Group(_group_id(head, in_port), (direct, wrapped))


class _Wiring:
    def __init__(self, profile: Profile, facts: Iterable[Fact]) -> None:
        self.profile = profile
        ports: dict[type[Fact], list[int]] = {Listen: [], HostPort: [], Open: [], Flood: []}
        self.heads: dict[int, Head] = {}
        self.tails: list[Tail] = []
        for fact in facts:
            if isinstance(fact, Transit | Source):
                continue
            if isinstance(fact, Head):
                self.heads[fact.port] = fact
            elif isinstance(fact, Tail):
                self.tails.append(fact)
            else:
                ports[type(fact)].append(fact.port)
        self.listening, self.hosts, self.open = ports[Listen], sorted(ports[HostPort]), ports[Open]
        self.flooding = sorted(port for port in ports[Flood] if port in self.open)

    def entries(self) -> Iterator[Entry]:
        yield from SKELETON
        yield identity_flow(self.profile)
        for port in self.listening:
            yield from listen_entries(self.profile, port)
        for port in self.hosts:
            learn_meter = _meters(self.profile, port)[1] if port in self.listening else None
            yield from _host_port_entries(port, learn_meter)
        if self.hosts:
            from_a_host = match(vlan_vid=TREE_TAG, metadata=metadata((LOGICAL_IN, 0)))
            yield Flow(Table.FLOOD, Priority.NORMAL, from_a_host, self._flood(None, 0), Table.LEARN)
        for port in self.open:
            yield from self._leaving(port)
            yield from self._arriving(port, TREE_TAG, port)
        for tail in self.tails:
            if tail.port in self.open:
                yield from self._arriving(tail.in_port, VLAN_PRESENT | tail.label, tail.port)

    def _arriving(self, in_port: int, tag: int, port: int) -> Iterator[Flow]:
        logical = metadata((LOGICAL_IN, port))
        restore = () if tag == TREE_TAG else (SET_TREE_TAG,)
        yield Flow(
            Table.PORT, Priority.NORMAL, match(in_port=in_port, vlan_vid=tag), restore, Table.HOST, logical
        )
        if port in self.flooding:
            arrival = match(in_port=in_port, vlan_vid=TREE_TAG, metadata=logical)
            yield Flow(Table.FLOOD, Priority.NORMAL, arrival, self._flood(in_port, port))

    def _leaving(self, port: int) -> Iterator[Entry]:
        head = self.heads.get(port)
        next_port = metadata((NEXT_PORT, port))
        yield Flow(
            Table.TRUNK, Priority.NORMAL, match(metadata=next_port), (self._send(port, None),), Table.LEARN
        )
        for in_port in (port, head.out_port) if head else (port,):
            back = match(in_port=in_port, metadata=next_port)
            yield Flow(Table.TRUNK, Priority.SAME_PORT, back, (self._send(port, in_port),))
        if head:
            yield from (_group(head, in_port) for in_port in (None, port, head.out_port))

    def _send(self, port: int, in_port: int | None) -> Action:
        head = self.heads.get(port)
        return Action("group", _group_id(head, in_port)) if head else _output(port, in_port)

    def _flood(self, in_port: int | None, logical_in: int) -> tuple[Action, ...]:
        actions = [self._send(port, in_port) for port in self.flooding if port != logical_in]
        if self.hosts:
            actions += [UNTAG, *(Action("output", port) for port in self.hosts)]
        return tuple(actions)
