"""Finds the VLANs that a switch's tables treat alike, so that the verifier need try only one of them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterable

from tieset_ctrl.pipeline.entries import VLAN_PRESENT, Action, Entry, Flow, MatchValue
from tieset_ctrl.pipeline.interpreter import VID
from tieset_ctrl.pipeline.layout import Table
from tieset_ctrl.pipeline.membership import VLANS


def vlan_classes(
    entries: Iterable[Entry], trunks: Container[object], addresses: Container[object]
) -> dict[int, int]:
    """Each VLAN that a flow matches → its class, from 1. In a class the flows differ only in the VLAN id.

    Flows for other addresses than these are left out, and so are those for the outer tags from the trunks.
    """
    flows: dict[int, set[Flow]] = defaultdict(set)
    for flow in (entry for entry in entries if isinstance(entry, Flow)):
        fields = dict(flow.match)
        if "vlan_vid" not in fields or (flow.table == Table.PORT and fields.get("in_port") in trunks):
            continue
        macs = (fields.get(name) for name in ("eth_dst", "eth_src"))
        if any(isinstance(mac, int) and mac not in addresses for mac in macs):
            continue
        others = tuple(field for field in flow.match if field[0] != "vlan_vid")
        for vlan in _matched(fields["vlan_vid"]):
            own = Action("vlan_vid", VLAN_PRESENT | vlan)
            actions = tuple(Action("vlan_vid", -1) if each == own else each for each in flow.actions)
            flows[vlan].add(flow._replace(match=others, actions=actions))
    numbers: dict[frozenset[Flow], int] = {}
    return {vlan: numbers.setdefault(frozenset(each), len(numbers) + 1) for vlan, each in flows.items()}


def _matched(tag: MatchValue) -> list[int]:
    value, mask = map(int, tag if isinstance(tag, tuple) else (tag, VID))
    if mask & VID == VID:
        return [value & VID] if value & VID in VLANS else []
    return [vlan for vlan in VLANS if vlan & mask == value & VID] if mask & VID else []
