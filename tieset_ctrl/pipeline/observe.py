"""Entries → facts: what a switch's real tables say that it does.

Tables may be half written or edited by hand. Any trace of an opening counts as that opening, because loops
come from ports wrongly thought closed. An entry that testifies to nothing is left for the diff to delete.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import takewhile

from tieset_ctrl.pipeline.entries import (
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
    host_key,
)
from tieset_ctrl.pipeline.facts import (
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
    Source,
    Stamp,
    Tail,
    Transit,
    Way,
)
from tieset_ctrl.pipeline.layout import (
    BACKUP_GROUPS,
    DESTINATION,
    LABEL_GROUPS,
    LABELS,
    LOGICAL_IN,
    MAX_PORT,
    NEXT_PORT,
    ROUTE_KEY,
    SPLIT_GROUPS,
    TREE,
    Priority,
    Table,
    circuit_meters,
    read_epoch,
    read_version_cookie,
    tree_of,
)
from tieset_ctrl.pipeline.membership import CLOSED
from tieset_ctrl.pipeline.render import (
    NEXT_FLOOD_TAG,
    RESET_QUEUE,
    STAMP,
    bpdu_flow,
    canary_flow,
    failover_group,
    host_flow,
    identity_flow,
    listen_entries,
    route_flow,
    single_flow,
)
from tieset_ctrl.pipeline.screens import DESIGNATED_COOKIE, bond_flow
from tieset_ctrl.pipeline.tagging import TREE_TAG, UNTAG, vlan_of
from tieset_ctrl.pipeline.tags import TAG_OF_VID

_CANARY = canary_flow(0).key


def is_ours(profile: Profile, tables: Tables) -> bool:
    identity = identity_flow(profile)
    return tables.get(identity.key) == identity


def observe(profile: Profile, tables: Tables) -> Setup:
    hosts: dict[Mac, tuple[int, int]] = {}
    setup = Setup(hosts=hosts)
    groups = {entry.id: entry for entry in tables.values() if isinstance(entry, Group)}
    for flow in tables.values():
        if profile.trees > 1 and _steers(flow):
            setup.steering[flow.key] = flow
            continue
        if _serves_circuits(profile, flow):
            setup.circuits[flow.key] = flow
            continue
        if not isinstance(flow, Flow):
            continue
        written = flow.metadata[0] if flow.metadata else 0
        if flow.table in (Table.HOST, Table.VLAN_HOST) and flow.priority == Priority.NORMAL:
            mac = host_key(_exact(flow, "eth_dst"), vlan_of(flow.match))
            place = DESTINATION.read(written), NEXT_PORT.read(written)
            if flow == host_flow(mac, *place):
                hosts[mac] = place
        elif flow.key == _CANARY and flow.actions:
            setup.epoch = read_epoch(flow.actions[0].value) or 0
        elif flow.table == Table.ROUTE:
            key, port = ROUTE_KEY.read(_matched_metadata(flow)), NEXT_PORT.read(written)
            if flow == route_flow(key, port) and tree_of(key) < profile.trees:
                setup.routes[key] = port
        else:
            facts = _testimony(profile, flow, tables, groups)
            setup.facts.update(fact for fact in facts if getattr(fact, "tree", 0) < profile.trees)
    return setup


def is_circuit_flow(flow: Flow) -> bool:
    priorities = Priority.CIRCUIT, Priority.CIRCUIT_END, Priority.TAGGED_CIRCUIT_END
    return flow.table == Table.PORT and flow.priority in priorities


def _serves_circuits(profile: Profile, entry: Entry) -> bool:
    if isinstance(entry, Flow):
        return is_circuit_flow(entry)
    if isinstance(entry, Meter):
        return entry.kilobits and entry.id in circuit_meters(profile.abilities.max_meter)
    return entry.id in LABEL_GROUPS or entry.id in SPLIT_GROUPS


def _steers(entry: Entry) -> bool:
    if isinstance(entry, Flow):
        return entry.table in (Table.ASSIGN, Table.CHOICE, Table.BACKUP) and entry.priority not in (
            Priority.MISS,
            Priority.GUARD,
        )
    return isinstance(entry, Group) and entry.id in BACKUP_GROUPS


def _testimony(profile: Profile, flow: Flow, tables: Tables, groups: dict[int, Group]) -> Iterator[Fact]:
    in_port, matched = _exact(flow, "in_port"), _matched_metadata(flow)
    if flow.table == Table.PORT and in_port:
        yield from _port_testimony(profile, flow, in_port, tables, groups)
    elif flow.table in (Table.TRUNK, Table.SEND) and (flow.actions or flow.goto == Table.SOURCE):
        if port := NEXT_PORT.read(matched):
            yield (trunk := Open(port, TREE.read(matched)))
            if flow.priority == Priority.NORMAL and flow.actions and flow.actions[0].kind == "group":
                yield from _head(trunk, groups.get(flow.actions[0].value))
    elif flow.table == Table.DELIVER and flow.cookie == DESIGNATED_COOKIE:
        yield Designated(NEXT_PORT.read(matched))
    elif flow.table in (Table.VLAN_HOST, Table.ORIGIN):
        host, bond = (
            host_key(_exact(flow, "eth_src"), vlan_of(flow.match)),
            LOGICAL_IN.read(sum((flow.metadata or ())[:1])),
        )
        facts: list[Admitted | BondSource] = [Admitted(in_port, host), BondSource(bond, host)]
        yield from (each for each in facts if flow == bond_flow(each))
    elif flow.table == Table.FLOOD:
        ordinary = takewhile(lambda action: action not in (UNTAG, STAMP), flow.actions)
        trunks = {_port_of(action, in_port, groups) for action in ordinary}
        if STAMP in flow.actions:
            yield Stamp(NextFlood(*read_version_cookie(flow.cookie)))
        for port in (trunks | {LOGICAL_IN.read(matched)}) - {0}:
            yield from (Open(port), Flood(port))
    elif flow.table in (Table.RECIRCULATE, Table.LEARN):
        source = Source(in_port, _exact(flow, "eth_src"), vlan_of(flow.match))
        if flow[1:3] == single_flow(profile, source)[1:3]:  # its timeout may be from an earlier configuration
            yield source
        elif flow == single_flow(profile, SharedPort(in_port)):
            yield SharedPort(in_port)
        elif in_port and flow.key == bpdu_flow(BpduPort(in_port), None).key:
            yield BpduPort(in_port, flow.cookie >> 1, bool(flow.cookie & 1))


def _port_testimony(
    profile: Profile, flow: Flow, in_port: int, tables: Tables, groups: dict[int, Group]
) -> Iterator[Fact]:
    tag = _exact(flow, "vlan_vid")
    label = tag & ~VLAN_PRESENT
    outputs = tuple(_port_of(action, in_port, {}) for action in flow.actions if action.kind == "output")
    if RESET_QUEUE in flow.actions:
        yield InternalPort(in_port)
    if flow.priority == Priority.ANY_FRAME:
        entries = listen_entries(profile, in_port)
        if _CANARY in tables and all(tables.get(entry.key) == entry for entry in entries):
            yield Listen(in_port)
    elif flow.priority == Priority.HOST_PORT and flow.goto == Table.HOST:
        yield ServesHosts(in_port)
    elif flow.priority == Priority.HOST_PORT and flow.goto == Table.INGRESS:
        yield from (ServesHosts(in_port), Screen(in_port, CLOSED))  # whose VLANs the fabric knows
    elif flow.priority == Priority.RESERVED:
        yield Reserved(in_port, label or None)
    elif tag == TREE_TAG and flow.goto == Table.HOST:
        yield Open(in_port)
    elif tag == NEXT_FLOOD_TAG:
        yield from (Open(in_port), NextFlood(*read_version_cookie(flow.cookie)))
    elif label in TAG_OF_VID and flow.goto == Table.HOST:
        yield Open(in_port, TAG_OF_VID[label].tree)
    elif label in LABELS and flow.metadata and (port := LOGICAL_IN.read(flow.metadata[0])):
        tree = TREE.read(flow.metadata[0])
        yield from (Open(port, tree), Tail(label, in_port, port, tree, outputs))
    elif label in LABELS and flow.priority == Priority.FAILOVER and flow.actions:
        group = groups.get(flow.actions[0].value)
        failover = Failover(label, in_port, _ways(group.buckets if group else ()))
        if in_port <= MAX_PORT and (flow, group) == (
            single_flow(profile, failover),
            failover_group(failover),
        ):
            yield failover
    elif label in LABELS and outputs:
        transit = Transit(label, in_port, outputs[0], outputs[1:])
        if flow == single_flow(profile, transit):
            yield transit


def _head(trunk: Open, group: Group | None) -> Iterator[Head | HeadFailover]:
    if ways := _ways(group.buckets[1:] if group else ()):
        yield (head := Head(ways[0].label, trunk.port, ways[0].port, trunk.tree))
        yield from (HeadFailover(head, way) for way in ways[1:2])


def _ways(buckets: Iterable[Bucket]) -> tuple[Way, ...]:
    ways = (Way(each.actions[0].value & ~VLAN_PRESENT, each.watch_port) for each in buckets if each.actions)
    return tuple(way for way in ways if way.label in LABELS)


def _port_of(action: Action, in_port: int, groups: dict[int, Group]) -> int:
    if action.kind == "output":
        return in_port if action.value == IN_PORT else action.value
    group = groups.get(action.value) if action.kind == "group" else None
    return group.buckets[0].watch_port if group and group.buckets else 0


def _exact(flow: Flow, field: str) -> int:
    return next((value for name, value in flow.match if name == field and isinstance(value, int)), 0)


def _matched_metadata(flow: Flow) -> int:
    value = dict(flow.match).get("metadata")
    return value[0] if isinstance(value, tuple) and isinstance(value[0], int) else 0
