"""The entries of the host ports that are not plain: those with VLANs, with a circuit's VLAN, or in a bond."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import replace
from typing import TypeAlias

from tieset_ctrl.pipeline.entries import (
    CONTROLLER,
    ETH_TYPES_VLAN,
    VLAN_PRESENT,
    Action,
    Bucket,
    Entry,
    Flow,
    Group,
    MatchValue,
    Tables,
    match,
    read_host_key,
    tables_of,
)
from tieset_ctrl.pipeline.facts import (
    Admitted,
    BondSource,
    BpduPort,
    Designated,
    Fact,
    Profile,
    Reserved,
    Screen,
    ServesHosts,
)
from tieset_ctrl.pipeline.layout import (
    BOND_GROUPS,
    BPDU_MAC,
    FROM_BOND,
    LOGICAL_IN,
    NEEDS_TAG,
    NEXT_PORT,
    Priority,
    Table,
    metadata,
    port_meter_pair,
)
from tieset_ctrl.pipeline.membership import CLOSED, EVERY_VLAN
from tieset_ctrl.pipeline.tagging import PUSH, TAGGED, UNTAG, vlan_match

Screens: TypeAlias = frozenset[Screen | Designated | BpduPort]
_Exits: TypeAlias = Sequence[tuple[Screen, Action]]
DESIGNATED_COOKIE = 1


def screens_in_use(facts: Set[Fact]) -> Screens:
    """A bond's member is marked as one even while it is down, so that this is sure by the time it serves."""
    found: list[Screen | Designated | BpduPort] = [fact for fact in facts if isinstance(fact, Designated)]
    for screen in (fact for fact in facts if isinstance(fact, Screen)):
        if ServesHosts(screen.port) in facts and Reserved(screen.port, None) not in facts:
            found.append(screen)
        elif screen.bond:
            found.append(replace(screen, membership=CLOSED))
    carrying = {each.port for each in found if isinstance(each, Screen) and each.membership != CLOSED}
    found += (fact for fact in facts if isinstance(fact, BpduPort) and fact.port in carrying)
    return frozenset(found)


def render_screens(profile: Profile, facts: Screens) -> Tables:
    screens = sorted((fact for fact in facts if isinstance(fact, Screen)), key=lambda each: each.port)
    if not screens:
        return {}
    entries: list[Entry] = [
        Flow(Table.ORIGIN, Priority.MISS, goto=Table.SCREEN),
        Flow(Table.SCREEN, Priority.MISS, goto=Table.RECIRCULATE),
    ]
    # A further tag could pass for another VLAN's once the first is gone. It shows only as a type.
    if any(each.reserved or each.membership not in (EVERY_VLAN, CLOSED) for each in screens):
        for kind in ETH_TYPES_VLAN:
            entries.append(Flow(Table.SCREEN, Priority.GUARD, match(eth_type=kind), goto=Table.RECIRCULATE))
    port_ids = {fact.port: fact.port_id for fact in facts if isinstance(fact, BpduPort)}
    floods: dict[int, tuple[Screen, Action]] = {}
    members: dict[int, list[Screen]] = defaultdict(list)
    for screen in screens:
        if screen.bond:
            entries += _origin(profile, screen.port, screen.bond.port, screen.bond.is_split, facts)
            members[screen.bond.port] += [screen] * (screen.membership != CLOSED)
        else:
            floods[screen.port] = screen, Action("output", screen.port)
            entries += _delivery(screen.port, floods[screen.port])
        entries += _ingress(screen)
        bpdus = match(in_port=screen.port, eth_dst=BPDU_MAC, vlan_vid=0)
        if port_ids.get(screen.port):  # straight to the flood, which no bond may hold back
            entries.append(Flow(Table.INGRESS, Priority.BPDU, bpdus, goto=Table.TAG))
        elif screen.port in port_ids and screen.membership.vlan_of(0) is None:  # only to be reported
            entries.append(Flow(Table.INGRESS, Priority.BPDU, bpdus, goto=Table.RECIRCULATE))
    for port, live in members.items():
        if live and Designated(port) in facts:
            groups, (to_one, to_first) = _bond_groups(profile, port, live)
            floods[port] = live[0], to_first
            entries += *groups, *_delivery(port, (live[0], to_one), DESIGNATED_COOKIE)
    entries += _flood(metadata((NEXT_PORT, 0), (FROM_BOND, 0)), list(floods.values()), port_ids)
    for port in members:
        from_it = (FROM_BOND, 1), (LOGICAL_IN, port)
        others = [each for other, each in floods.items() if other != port]
        entries += _flood(metadata((NEXT_PORT, 0), *from_it), others, port_ids)
        back = match(metadata=metadata((NEXT_PORT, port), *from_it))
        entries.append(Flow(Table.SCREEN, Priority.SAME_PORT, back, goto=Table.RECIRCULATE))
    return tables_of(entries)


def bond_flow(fact: BondSource | Admitted) -> Flow:
    mac, vlan = read_host_key(fact.host)
    fields: dict[str, MatchValue] = {"eth_src": mac} | (
        {} if vlan is None else {"vlan_vid": vlan_match(vlan)}
    )
    if isinstance(fact, Admitted):
        flooded = match(in_port=fact.port, metadata=metadata((NEEDS_TAG, 1)), **fields)
        return Flow(Table.VLAN_HOST, Priority.ADMITTED, flooded, goto=Table.TAG)
    flooded, marks = match(metadata=metadata((NEXT_PORT, 0)), **fields), _from_bond(fact.port)
    return Flow(Table.ORIGIN, Priority.NORMAL, flooded, goto=Table.SCREEN, metadata=marks)


def _from_bond(port: int) -> tuple[int, int]:
    return metadata((FROM_BOND, 1), (LOGICAL_IN, port))


def _origin(profile: Profile, member: int, port: int, is_split: bool, facts: Screens) -> Iterator[Flow]:
    yield Flow(Table.ORIGIN, Priority.GUARD, match(in_port=member), (), Table.SCREEN, _from_bond(port))
    if is_split and Designated(port) not in facts:
        # The designated switch can tell the bond's floods only by their source, so it must know that first.
        meter = port_meter_pair(profile.abilities.max_meter, member)[1]
        report = (Action("output", CONTROLLER),)
        yield Flow(Table.VLAN_HOST, Priority.ANY_FRAME, match(in_port=member), report, meter=meter)


def _bond_groups(
    profile: Profile, port: int, live: list[Screen]
) -> tuple[list[Group], tuple[Action, Action]]:
    """The switch chooses among the members that are up: by a hash for unicast, and the first for floods."""
    outputs: Mapping[int, Action] = {each.port: Action("output", each.port) for each in live}
    if not profile.abilities.fast_failover:
        return [], (outputs[live[0].port], outputs[live[0].port])
    first = Group(BOND_GROUPS[2 * port], tuple(Bucket(member, (send,)) for member, send in outputs.items()))
    shared = Group(first.id + 1, tuple(each._replace(weight=1) for each in first.buckets), select=True)
    can_share = profile.abilities.select and profile.abilities.select_liveness
    groups = [first, shared] if can_share and live[0].bond and live[0].bond.shares else [first]
    return groups, (Action("group", groups[-1].id), Action("group", first.id))


def _ingress(screen: Screen) -> Iterator[Flow]:
    membership = screen.membership

    def admit(tag: int, *actions: Action) -> Flow:
        return Flow(
            Table.INGRESS, Priority.NORMAL, match(in_port=screen.port, vlan_vid=tag), actions, Table.HOST
        )

    if membership.vlans is None:
        yield Flow(Table.INGRESS, Priority.ANY_FRAME, match(in_port=screen.port), goto=Table.HOST)
    elif not membership.is_access:
        yield from (admit(VLAN_PRESENT | vlan) for vlan in membership.vlans - {0})
    if (native := membership.native) is not None and membership.has(native):
        write = (Action("vlan_vid", VLAN_PRESENT | native),) * bool(native)
        yield admit(0, *(PUSH,) * bool(native), *write)
        yield admit(VLAN_PRESENT, *write)


def _delivery(port: int, way_out: tuple[Screen, Action], cookie: int = 0) -> Iterator[Flow]:
    for_here = match(vlan_vid=TAGGED, metadata=metadata((NEXT_PORT, port)))
    yield Flow(Table.DELIVER, Priority.SCREENED, for_here, (UNTAG,), Table.PARSE_AGAIN, cookie=cookie)
    yield from _egress(metadata((NEXT_PORT, port)), [way_out])


def _flood(frames: tuple[int, int], exits: _Exits, port_ids: Mapping[int, int]) -> Iterator[Flow]:
    yield from _egress(frames, exits)
    if any(port_ids.get(screen.port) for screen, _ in exits):
        sends = tuple(send for screen, send in exits if port_ids.get(screen.port) or screen.sends(0))
        bpdus = match(eth_dst=BPDU_MAC, vlan_vid=0, metadata=frames)
        yield Flow(Table.SCREEN, Priority.BPDU, bpdus, sends, Table.RECIRCULATE)


def _egress(frames: tuple[int, int], exits: _Exits) -> Iterator[Flow]:
    if others := tuple(send for screen, send in exits if screen.sends(None)):
        yield Flow(Table.SCREEN, Priority.ANY_FRAME, match(metadata=frames), others, Table.RECIRCULATE)
    for vlan in set().union(*(screen.named_vlans for screen, _ in exits)):
        members = [(screen.membership.untags(vlan), send) for screen, send in exits if screen.sends(vlan)]
        actions = [send for untags, send in members if not untags]
        if untagged := [send for untags, send in members if untags]:
            # The tag goes back on, since learning comes next.
            actions += UNTAG, *untagged, PUSH, Action("vlan_vid", VLAN_PRESENT | vlan)
        in_vlan = match(vlan_vid=vlan_match(vlan), metadata=frames)
        yield Flow(Table.SCREEN, Priority.NORMAL, in_vlan, tuple(actions), Table.RECIRCULATE)
