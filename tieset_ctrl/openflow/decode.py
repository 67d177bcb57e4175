"""Parsed OpenFlow 1.3 structures → plain values."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from tieset_ctrl.openflow.framework import ofp, parser
from tieset_ctrl.pipeline.entries import (
    Abilities,
    Action,
    Bucket,
    Entry,
    Flow,
    Group,
    Match,
    MatchValue,
    Meter,
    parse_mac,
)

UNKNOWN = Action("unknown")


def entry(stats: Any) -> Entry:
    if isinstance(stats, parser.OFPFlowStats):
        return _flow(stats)
    return _group(stats) if isinstance(stats, parser.OFPGroupDescStats) else _meter(stats)


def abilities(features: Iterable[Any]) -> Abilities:
    """From the replies to the group and meter features requests. A refused request adds none."""
    found = Abilities(fast_failover=False, max_meter=0)
    for feature in features:
        if isinstance(feature, parser.OFPGroupFeaturesStats):
            found = found._replace(fast_failover=bool(feature.types & 1 << ofp.OFPGT_FF))
        elif isinstance(feature, parser.OFPMeterFeaturesStats) and feature.capabilities & ofp.OFPMF_PKTPS:
            found = found._replace(max_meter=feature.max_meter)
    return found


def error(message: Any) -> str:
    """What was refused and why, in the specification's words."""
    if message.type == ofp.OFPET_EXPERIMENTER:
        return f"experimenter error {message.exp_type}"
    reason = str(ofp.ofp_error_code_to_str(message.type, message.code)).partition("(")[0]
    quoted = bytes(message.data)
    if len(quoted) > 24 and quoted[1] == ofp.OFPT_FLOW_MOD:
        return f"{reason} in table {quoted[24]}"
    return reason


def match(fields: Any) -> Match:
    return tuple(sorted((name, _field(name, value)) for name, value in fields.items()))


def _field(name: str, value: Any) -> MatchValue:
    if name not in ("eth_src", "eth_dst"):
        return value  # type: ignore[no-any-return]
    return (parse_mac(value[0]), parse_mac(value[1])) if isinstance(value, tuple) else parse_mac(value)


def _flow(stats: Any) -> Flow:
    actions = [UNKNOWN] if stats.hard_timeout else []
    goto = metadata = meter = None
    for instruction in stats.instructions:
        match instruction.type:
            case ofp.OFPIT_APPLY_ACTIONS:
                actions += map(_action, instruction.actions)
            case ofp.OFPIT_GOTO_TABLE:
                goto = instruction.table_id
            case ofp.OFPIT_WRITE_METADATA:
                metadata = instruction.metadata, instruction.metadata_mask
            case ofp.OFPIT_METER:
                meter = instruction.meter_id
            case _:
                actions.append(UNKNOWN)
    key = stats.table_id, stats.priority, match(stats.match)
    return Flow(*key, tuple(actions), goto, metadata, meter, stats.idle_timeout, stats.cookie)


def _group(stats: Any) -> Group:
    if stats.type != ofp.OFPGT_FF:
        return Group(stats.group_id, (Bucket(0, (UNKNOWN,)),))
    buckets = (Bucket(bucket.watch_port, tuple(map(_action, bucket.actions))) for bucket in stats.buckets)
    return Group(stats.group_id, tuple(buckets))


def _meter(stats: Any) -> Meter:
    in_packets = stats.flags & ofp.OFPMF_PKTPS and len(stats.bands) == 1
    return Meter(stats.meter_id, stats.bands[0].rate if in_packets else 0)


def _action(action: Any) -> Action:
    match action.type:
        case ofp.OFPAT_OUTPUT if action.port <= ofp.OFPP_MAX or action.port in (
            ofp.OFPP_IN_PORT,
            ofp.OFPP_CONTROLLER,
        ):
            return Action("output", action.port)
        case ofp.OFPAT_GROUP:
            return Action("group", action.group_id)
        case ofp.OFPAT_PUSH_VLAN:
            return Action("push_vlan", action.ethertype)
        case ofp.OFPAT_POP_VLAN:
            return Action("pop_vlan")
        case ofp.OFPAT_SET_FIELD if action.key == "vlan_vid":
            return Action("vlan_vid", action.value)
        case ofp.OFPAT_SET_FIELD if action.key in ("eth_src", "eth_dst"):
            return Action(action.key, parse_mac(action.value))
    return UNKNOWN
