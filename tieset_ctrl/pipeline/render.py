"""Facts → entries."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from tieset_ctrl.pipeline import layout
from tieset_ctrl.pipeline.entries import (
    CONTROLLER,
    IN_PORT,
    VLAN_PRESENT,
    Action,
    Bucket,
    Entry,
    Flow,
    Group,
    HostKey,
    Mac,
    Match,
    Meter,
    Tables,
    match,
    read_host_key,
    tables_of,
)
from tieset_ctrl.pipeline.facts import (
    BY_VLAN,
    WITHDRAWN,
    Admitted,
    BondSource,
    BpduPort,
    Designated,
    Fact,
    Failover,
    Flood,
    Head,
    HeadFailover,
    InternalPort,
    Listen,
    NextFlood,
    Open,
    Profile,
    Reserved,
    Screen,
    ServesHosts,
    Setup,
    SharedPort,
    Single,
    Source,
    Stamp,
    Tail,
    Transit,
    Way,
)
from tieset_ctrl.pipeline.layout import (
    DESTINATION,
    LOGICAL_IN,
    NEEDS_TAG,
    NEXT_PORT,
    RESTORED,
    ROUTE_KEY,
    SOURCE,
    TREE,
    Priority,
    Table,
    metadata,
)
from tieset_ctrl.pipeline.screens import bond_flow, render_screens, screens_in_use
from tieset_ctrl.pipeline.tagging import (
    ETH_TYPES_MPLS,
    REPARSE,
    SET_TREE_TAG,
    TAGGED,
    TREE_TAG,
    UNTAG,
    tagging_entries,
    vlan_match,
)
from tieset_ctrl.pipeline.tags import RestorationStage, Tag, tags_on

NEXT_FLOOD_TAG = VLAN_PRESENT | layout.NEXT_FLOOD_VID
STAMP = Action("vlan_vid", NEXT_FLOOD_TAG)
ENQUEUE = Action("set_queue", layout.CIRCUIT_QUEUE)
RESET_QUEUE = Action("set_queue", layout.NO_QUEUE)
REPORT = (Action("output", CONTROLLER),)
# One cached flow that looked at both addresses would make one for every pair of stations, and a failover
# takes as long as a sweep of them all. So a second cached flow starts once the frame has left. The
# metadata must go because it names the destination.
RECIRCULATE = (Action("metadata", 0), *REPARSE)


def _to_learning(table: Table) -> Flow:
    return Flow(table, Priority.MISS, match(vlan_vid=TAGGED), (UNTAG,), Table.RECIRCULATE)


SKELETON = (
    *(
        Flow(Table.HOST, Priority.GUARD, match(eth_dst=mac), goto=Table.RECIRCULATE)
        for mac in layout.LINK_LOCAL
    ),
    Flow(Table.HOST, Priority.MISS, goto=Table.VLAN_HOST),
    Flow(Table.ASSIGN, Priority.MISS, goto=Table.ROUTE),
    Flow(Table.ROUTE, Priority.GUARD, match(metadata=metadata((DESTINATION, 0))), goto=Table.FLOOD),
    *map(_to_learning, (Table.ROUTE, Table.TRUNK, Table.DELIVER)),
    Flow(Table.RECIRCULATE, Priority.MISS, goto=Table.LEARN),
    *(
        Flow(Table.RECIRCULATE, Priority.GUARD, match(eth_type=kind), goto=Table.LEARN)
        for kind in ETH_TYPES_MPLS
    ),
)
SKELETON_OF_SEVERAL_TREES = (
    Flow(Table.SOURCE, Priority.MISS, goto=Table.CHOICE),
    *(Flow(table, Priority.MISS, goto=Table.SEND) for table in (Table.CHOICE, Table.BACKUP)),
    _to_learning(Table.SEND),
)


def render(profile: Profile, setup: Setup) -> Tables:
    tables = render_wiring(profile, setup.facts) | render_screens(profile, screens_in_use(setup.facts))
    tables |= tables_of([canary_flow(setup.epoch)])
    tables |= render_singles(profile, (fact for fact in setup.facts if isinstance(fact, Single)))
    tables |= tables_of(route_flow(key, port) for key, port in setup.routes.items())
    tables |= tables_of(host_flow(mac, *place) for mac, place in setup.hosts.items())
    if profile.by_source:
        tables |= tables_of(source_flows(setup.hosts.items()))
    return tables | setup.steering | setup.circuits


def identity_flow(profile: Profile) -> Flow:
    """Delivers the switch's own frames. Its cookie and its match say whose tables these are."""
    here = match(metadata=metadata((DESTINATION, profile.number)))
    cookie = profile.network | (profile.trees - 1) << 60  # tables for another number of trees are not ours
    return Flow(Table.ROUTE, Priority.GUARD, here, goto=Table.DELIVER, cookie=cookie)


def canary_flow(epoch: int) -> Flow:
    ack = match(eth_type=layout.ETH_TYPE_PROBE, eth_dst=layout.ACK_MAC)
    return Flow(Table.RECIRCULATE, Priority.GUARD, ack, (Action("eth_dst", layout.epoch_mac(epoch)), *REPORT))


@lru_cache(maxsize=1 << 16)
def route_flow(key: int, port: int) -> Flow:
    there = match(metadata=metadata((ROUTE_KEY, key)))
    return Flow(Table.ROUTE, Priority.NORMAL, there, goto=Table.TRUNK, metadata=metadata((NEXT_PORT, port)))


@lru_cache(maxsize=1 << 16)
def host_flow(mac: HostKey, number: int, port: int) -> Flow:
    address, vlan = read_host_key(mac)
    place = metadata((DESTINATION, number), (NEXT_PORT, port))
    if (number, port) == WITHDRAWN:
        place = metadata((layout.IS_WITHDRAWN, 1))
    if vlan is not None:
        frames = match(eth_dst=address, vlan_vid=vlan_match(vlan), metadata=metadata((NEEDS_TAG, 1)))
        return Flow(Table.VLAN_HOST, Priority.NORMAL, frames, goto=Table.TAG, metadata=place)
    goto = Table.UNTAG if (number, port) == BY_VLAN else Table.TAG
    return Flow(Table.HOST, Priority.NORMAL, match(eth_dst=address), goto=goto, metadata=place)


def source_flows(hosts: Iterable[tuple[HostKey, tuple[int, int]]]) -> Iterator[Flow]:
    return (source_flow(key, number) for key, (number, _) in hosts if read_host_key(key)[1] is None)


@lru_cache(maxsize=1 << 16)
def source_flow(mac: Mac, number: int) -> Flow:
    origin = metadata((SOURCE, number))
    return Flow(Table.SOURCE, Priority.NORMAL, match(eth_src=mac), goto=Table.CHOICE, metadata=origin)


def single_flow(profile: Profile, fact: Single) -> Flow:
    if isinstance(fact, SharedPort):
        return Flow(Table.RECIRCULATE, Priority.NORMAL, match(in_port=fact.port), RECIRCULATE, Table.LEARN)
    if isinstance(fact, BondSource | Admitted):
        return bond_flow(fact)
    if isinstance(fact, Source):
        tag = {} if fact.vlan is None else {"vlan_vid": vlan_match(fact.vlan)}
        known = match(in_port=fact.port, eth_src=fact.mac, **tag)
        return Flow(Table.LEARN, Priority.NORMAL, known, goto=Table.ARP, idle_timeout=profile.idle_timeout)
    labelled = match(in_port=fact.in_port, vlan_vid=VLAN_PRESENT | fact.label)
    if isinstance(fact, Failover):
        return Flow(Table.PORT, Priority.FAILOVER, labelled, (Action("group", _failover_group_id(fact)),))
    return Flow(Table.PORT, Priority.NORMAL, labelled, _outputs(fact))


def failover_group(fact: Failover) -> Group:
    return Group(_failover_group_id(fact), tuple(_bucket(way, fact.in_port) for way in fact.ways))


def _failover_group_id(fact: Failover) -> int:
    return layout.FAILOVER_GROUPS[fact.in_port << 12 | fact.label]


def _bucket(way: Way, in_port: int | None) -> Bucket:
    return Bucket(way.port, (Action("vlan_vid", VLAN_PRESENT | way.label), output(way.port, in_port)))


def _outputs(fact: Transit | Tail) -> tuple[Action, ...]:
    return tuple([output(port, fact.in_port) for port in fact.out_ports])


def render_singles(profile: Profile, facts: Iterable[Single]) -> Tables:
    tables: Tables = {}
    for fact in facts:
        flow = single_flow(profile, fact)
        tables[flow.key] = flow
        if isinstance(fact, Failover):
            group = failover_group(fact)
            tables[group.key] = group
    return tables


def render_wiring(profile: Profile, facts: Iterable[Fact]) -> Tables:
    return tables_of(_Wiring(profile, facts).entries())


def _report_meter(profile: Profile, number: int) -> Meter:
    kilobits = not profile.abilities.packet_meters
    rate = layout.KILOBITS_PER_SECOND if kilobits else layout.PACKETS_PER_SECOND
    return Meter(number, rate, kilobits, rate if profile.abilities.bursts else 0)


@lru_cache(maxsize=1 << 14)
def listen_entries(profile: Profile, port: int) -> tuple[Entry, ...]:
    probe_meter, learn_meter = layout.port_meter_pair(profile.abilities.max_meter, port)
    lldp = match(in_port=port, eth_type=layout.ETH_TYPE_LLDP)
    syn = match(in_port=port, eth_type=layout.ETH_TYPE_PROBE, eth_dst=layout.SYN_MAC)
    ack = match(in_port=port, eth_type=layout.ETH_TYPE_PROBE, eth_dst=layout.ACK_MAC)
    answer = (
        Action("eth_dst", layout.ACK_MAC),
        Action("eth_src", layout.stamp(profile.network, profile.number, port)),
        Action("output", IN_PORT),
    )
    return (
        *(_report_meter(profile, meter) for meter in (probe_meter, learn_meter) if meter),
        Flow(Table.PORT, Priority.GUARD, lldp, REPORT, meter=probe_meter),
        Flow(Table.PORT, Priority.GUARD, ack, goto=Table.RECIRCULATE, meter=probe_meter),
        Flow(Table.PORT, Priority.GUARD, syn, answer),
        Flow(Table.PORT, Priority.ANY_FRAME, match(in_port=port), REPORT, meter=learn_meter),
        Flow(Table.TRUNK, Priority.GUARD, match(metadata=metadata((LOGICAL_IN, port), (NEXT_PORT, port)))),
    )


@lru_cache(maxsize=1 << 12)
def _host_port_entries(
    port: int,
    learn_meter: int | None,
    is_shared: bool,
    is_screened: bool,
    is_internal: bool,
    is_open_vswitch: bool,
) -> tuple[Entry, ...]:
    goto = Table.INGRESS if is_screened else Table.HOST
    reset = (RESET_QUEUE,) * (is_internal and is_open_vswitch)
    entries = [
        Flow(Table.PORT, Priority.HOST_PORT, match(in_port=port), reset, goto, metadata((NEEDS_TAG, 1))),
        Flow(Table.LEARN, Priority.ANY_FRAME, match(in_port=port), REPORT, meter=learn_meter),
    ]
    if is_shared:
        for_here = match(vlan_vid=TAGGED, metadata=metadata((NEXT_PORT, port)))
        deliver = UNTAG, Action("output", port)
        entries.append(Flow(Table.DELIVER, Priority.NORMAL, for_here, deliver, Table.RECIRCULATE))
    if is_open_vswitch:
        report = Action("eth_dst", layout.DOUBLE_TAG_MAC), *REPORT, Action("exit")
        tagged = match(in_port=port, vlan_vid=TAGGED)
        entries.append(Flow(Table.INNER_TAG, Priority.NORMAL, tagged, report, meter=learn_meter))
    return tuple(entries)


@lru_cache(maxsize=1 << 12)
def reserved_flow(reserved: Reserved) -> Flow:
    tag = {"vlan_vid": VLAN_PRESENT | reserved.vlan} if reserved.vlan else {}
    return Flow(Table.PORT, Priority.RESERVED, match(in_port=reserved.port, **tag))


def bpdu_flow(fact: BpduPort, meter: int | None) -> Flow:
    """Not in LEARN, where the destination would enter a shared port's second cached flow."""
    bpdus = match(in_port=fact.port, eth_dst=layout.BPDU_MAC)
    cookie = fact.port_id << 1 | fact.send_rstp
    return Flow(Table.RECIRCULATE, Priority.BPDU, bpdus, REPORT, meter=meter, cookie=cookie)


def output(port: int, in_port: int | None) -> Action:
    return Action("output", IN_PORT if port == in_port else port)


class _TreePort(NamedTuple):
    """A tree port, and its ways round. It has a group for each bucket that may need IN_PORT, and one more."""

    port: int
    ways: tuple[Way, ...] = ()

    @property
    def ports(self) -> list[int]:
        return [self.port, *(way.port for way in self.ways)]

    def group_id(self, in_port: int | None) -> int:
        """A new wrap has new groups, so each flow turns to it in one step."""
        order = [self.ways[0].port, self.port, *(way.port for way in self.ways[1:])]
        return self.ways[0].label * 4 + (order.index(in_port) + 1 if in_port in order else 0)

    def group(self, in_port: int | None) -> Group:
        direct = Bucket(self.port, (output(self.port, in_port),))
        return Group(self.group_id(in_port), (direct, *(_bucket(way, in_port) for way in self.ways)))

    def send(self, in_port: int | None) -> Action:
        return Action("group", self.group_id(in_port)) if self.ways else output(self.port, in_port)


class _Wiring:
    def __init__(self, profile: Profile, facts: Iterable[Fact]) -> None:
        self.profile = profile
        ports: dict[type[Fact], list[int]] = {
            Listen: [],
            ServesHosts: [],
            Flood: [],
            Screen: [],
            Designated: [],
            InternalPort: [],
        }
        self.open: set[Open] = set()
        self.heads: dict[Open, Head] = {}
        self.failovers: dict[Head, Way] = {}
        self.tails: list[Tail] = []
        self.reserved: list[Reserved] = []
        self.bpdu_ports: list[BpduPort] = []
        self.version: NextFlood | None = None
        self.stamped: NextFlood | None = None
        for fact in facts:
            if isinstance(fact, Single):
                continue
            if isinstance(fact, Open):
                self.open.add(fact)
            elif isinstance(fact, Head):
                self.heads[Open(fact.port, fact.tree)] = fact
            elif isinstance(fact, HeadFailover):
                self.failovers[fact.head] = fact.way
            elif isinstance(fact, Tail):
                self.tails.append(fact)
            elif isinstance(fact, NextFlood):
                self.version = fact
            elif isinstance(fact, Stamp):
                self.stamped = fact.version
            elif isinstance(fact, BpduPort):
                self.bpdu_ports.append(fact)
            elif isinstance(fact, Reserved):
                self.reserved.append(fact)
            else:
                ports[type(fact)].append(fact.port)
        self.listening, self.hosts = ports[Listen], sorted(ports[ServesHosts])
        self.screened, self.internal = set(ports[Screen]), set(ports[InternalPort])
        # A port that has a circuit's VLAN gets no frame until its screen has come.
        unshared = self.screened.union(each.port for each in self.reserved)
        self.shared = [port for port in self.hosts if port not in unshared]
        self.after_flood = None if self.screened.isdisjoint(self.hosts) else Table.PARSE_AGAIN
        self.flooding = {
            port: self._tree_port(Open(port)) for port in sorted(ports[Flood]) if Open(port) in self.open
        }

    def _tree_port(self, trunk: Open) -> _TreePort:
        if (head := self.heads.get(trunk)) is None:
            return _TreePort(trunk.port)
        wrap, alternate = Way(head.label, head.out_port), self.failovers.get(head)
        return _TreePort(trunk.port, (wrap, alternate) if alternate else (wrap,))

    def entries(self) -> Iterator[Entry]:
        yield from SKELETON
        if self.profile.trees > 1:
            yield from SKELETON_OF_SEVERAL_TREES
        is_open_vswitch = self.profile.abilities.recirculates
        yield from tagging_entries(self.profile.trees, is_open_vswitch)
        yield identity_flow(self.profile)
        for port in self.listening:
            yield from listen_entries(self.profile, port)
        for port in self.hosts:
            meters = layout.port_meter_pair(self.profile.abilities.max_meter, port)
            learn_meter = meters[1] if port in self.listening else None
            yield from _host_port_entries(
                port,
                learn_meter,
                port in self.shared,
                port in self.screened,
                port in self.internal,
                is_open_vswitch,
            )
        if self.hosts and (meter := layout.arp_meter(self.profile.abilities.max_meter)):
            yield _report_meter(self.profile, meter)
            yield Flow(Table.ARP, Priority.NORMAL, match(eth_type=layout.ETH_TYPE_ARP), REPORT, meter=meter)
        for each in self.bpdu_ports:
            probe_meter = layout.port_meter_pair(self.profile.abilities.max_meter, each.port)[0]
            yield bpdu_flow(each, probe_meter if each.port in self.listening else None)
        yield from map(reserved_flow, self.reserved)
        if self.hosts:
            from_a_host = match(vlan_vid=TREE_TAG, metadata=metadata((LOGICAL_IN, 0)))
            yield self._flood_flow(from_a_host, None, 0)._replace(goto=self.after_flood or Table.RECIRCULATE)
        if self.version:
            yield from self._next_flooding(self.version)
        for port in self.stamped.ring_ports if self.stamped and self.stamped.unicast else ():
            yield Flow(
                Table.TRUNK, Priority.STAMP, match(metadata=metadata((NEXT_PORT, port))), goto=Table.FLOOD
            )
        for trunk in self.open:
            yield from _trunk_entries(self._tree_port(trunk), trunk.tree, self.profile.trees)
            yield from self._flooding_from(trunk.port, trunk)
        tails = [tail for tail in self.tails if Open(tail.port, tail.tree) in self.open]
        yield from map(_tail_flow, tails)
        for in_port, port, tree in {(tail.in_port, tail.port, tail.tree) for tail in tails}:
            yield from self._flooding_from(in_port, Open(port, tree))

    def _flooding_from(self, in_port: int, trunk: Open) -> Iterator[Flow]:
        if trunk.tree == 0 and trunk.port in self.flooding:
            arrival = match(in_port=in_port, vlan_vid=TREE_TAG, metadata=metadata((LOGICAL_IN, trunk.port)))
            yield self._flood_flow(arrival, in_port, trunk.port)
        if self.profile.trees > 1:
            # The first switch knew the host and this one does not yet, so the flood starts here.
            # Not so if this one has forgotten it: the host may have moved behind the sender's own port.
            working = VLAN_PRESENT | Tag(RestorationStage.WORKING, trunk.tree).vid
            stranded = match(in_port=in_port, vlan_vid=working, metadata=metadata((layout.IS_WITHDRAWN, 0)))
            flow = self._flood_flow(stranded, in_port, 0)
            yield flow._replace(actions=(SET_TREE_TAG, *flow.actions))

    def _flood_flow(self, arrival: Match, in_port: int | None, logical_in: int) -> Flow:
        version = self.stamped
        if version is None or logical_in in version.ring_ports:
            return Flow(
                Table.FLOOD, Priority.NORMAL, arrival, self._flood(in_port, [logical_in]), self.after_flood
            )
        ring = [output(port, in_port) for port in version.passing if Open(port) in self.open]
        actions = self._flood(in_port, [logical_in, *version.ring_ports], STAMP, *ring)
        return Flow(Table.FLOOD, Priority.NORMAL, arrival, actions, self.after_flood, cookie=_cookie(version))

    def _next_flooding(self, version: NextFlood) -> Iterator[Flow]:
        """It is never wrapped, for a wrap's tail would give it the ordinary tag."""
        ports = [port for port in version.passing if Open(port) in self.open]
        for in_port in ports:
            ring = [Action("output", port) for port in ports if port != in_port]
            actions = (*ring, SET_TREE_TAG, *self._flood(in_port, version.ring_ports))
            arrival = match(in_port=in_port, vlan_vid=NEXT_FLOOD_TAG)
            yield Flow(
                Table.PORT, Priority.NORMAL, arrival, actions, self.after_flood, cookie=_cookie(version)
            )

    def _flood(self, in_port: int | None, but: Container[int], *then: Action) -> tuple[Action, ...]:
        trunks = [each.send(in_port) for port, each in self.flooding.items() if port not in but]
        hosts = [UNTAG, *(Action("output", port) for port in self.shared)] if self.hosts else []
        return *trunks, *then, *hosts


def _cookie(version: NextFlood) -> int:
    return layout.version_cookie(version.ring_ports, version.old_ports, version.unicast)


def _arrival(port: int, tree: int, restored: bool = False) -> tuple[int, int]:
    return metadata((LOGICAL_IN, port), (TREE, tree), (RESTORED, restored))


@lru_cache(maxsize=1 << 14)
def _tail_flow(tail: Tail) -> Flow:
    """A wrap of the first tree may carry a flooded frame, which must never take a backup."""
    tag = VLAN_PRESENT | Tag(RestorationStage.WORKING, tail.tree).vid if tail.tree else TREE_TAG
    labelled = match(in_port=tail.in_port, vlan_vid=VLAN_PRESENT | tail.label)
    actions = *_outputs(tail), Action("vlan_vid", tag)
    return Flow(Table.PORT, Priority.NORMAL, labelled, actions, Table.HOST, _arrival(tail.port, tail.tree))


@lru_cache(maxsize=1 << 14)
def _trunk_entries(trunk: _TreePort, tree: int, trees: int) -> tuple[Entry, ...]:
    port = trunk.port
    tags = {tag.vid: tag.stage is not RestorationStage.WORKING for tag in tags_on(tree, trees)}
    if tree == 0:
        tags[layout.TREE_VID] = False
    entries: list[Entry] = []
    for vid, restored in tags.items():
        tagged = match(in_port=port, vlan_vid=VLAN_PRESENT | vid)
        entries.append(
            Flow(Table.PORT, Priority.NORMAL, tagged, (), Table.HOST, _arrival(port, tree, restored))
        )
    table = Table.SEND if trees > 1 else Table.TRUNK
    leaving = metadata((NEXT_PORT, port), (TREE, tree), (RESTORED, 0))
    tagged = match(vlan_vid=TAGGED, metadata=leaving)
    entries.append(Flow(table, Priority.NORMAL, tagged, (trunk.send(None), UNTAG), Table.RECIRCULATE))
    for in_port in trunk.ports:
        back = match(in_port=in_port, metadata=leaving)
        entries.append(Flow(table, Priority.SAME_PORT, back, (trunk.send(in_port),)))
    if trunk.ways:
        entries += map(trunk.group, (None, *trunk.ports))
    if trees > 1:
        let_through = match(metadata=metadata((NEXT_PORT, port), (TREE, tree)))
        unwrappable = match(metadata=metadata((NEXT_PORT, port), (TREE, tree), (RESTORED, 1)))
        entries.append(Flow(Table.TRUNK, Priority.NORMAL, let_through, goto=Table.SOURCE))
        entries.append(Flow(Table.SEND, Priority.NORMAL, unwrappable, (output(port, None),)))
    return tuple(entries)
