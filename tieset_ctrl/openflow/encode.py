"""Plain values → OpenFlow 1.3 bytes."""

from __future__ import annotations

import struct
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from tieset_ctrl.fabric.protocol import SendFrame, Wave
from tieset_ctrl.openflow.framework import PROTOCOL, ofp, parser
from tieset_ctrl.pipeline.entries import Action, Change, Flow, Group, MatchValue, Meter, format_mac

# Every change has the same xid, so that its bytes can be cached. An error quotes the message anyway.
XID_UNHEEDED = 0
XID_CHANGE = 1
FIRST_XID = 2
REPORTED_BYTES = 128  # of a frame sent to the controller: enough for any probe


def serialize(message: Any, xid: int) -> bytes:
    message.set_xid(xid)
    message.serialize()
    return bytes(message.buf)


def barrier(xid: int) -> bytes:
    return struct.pack(
        ofp.OFP_HEADER_PACK_STR, ofp.OFP_VERSION, ofp.OFPT_BARRIER_REQUEST, ofp.OFP_HEADER_SIZE, xid
    )


def wave(command: Wave, xid: int) -> bytes:
    batches = [b"".join(map(change, batch)) for batch in command.batches]
    return barrier(XID_UNHEEDED).join([_wipe(), *batches] if command.wipe_first else batches) + barrier(xid)


def frame(command: SendFrame) -> bytes:
    actions = [parser.OFPActionOutput(command.port)]
    message = parser.OFPPacketOut(PROTOCOL, ofp.OFP_NO_BUFFER, ofp.OFPP_CONTROLLER, actions, command.data)
    return serialize(message, XID_UNHEEDED)


@lru_cache(maxsize=1 << 17)
def change(command: Change) -> bytes:
    """Cached, because the frameworks encode only some thousands a second and most repeat on every switch."""
    verb, entry = command
    if isinstance(entry, Flow):
        return serialize(_flow_deletion(entry) if verb == "delete" else _flow(entry), XID_CHANGE)
    return serialize(_group(verb, entry) if isinstance(entry, Group) else _meter(verb, entry), XID_CHANGE)


def _wipe() -> bytes:
    anywhere = {"out_port": ofp.OFPP_ANY, "out_group": ofp.OFPG_ANY}
    flows = parser.OFPFlowMod(PROTOCOL, table_id=ofp.OFPTT_ALL, command=ofp.OFPFC_DELETE, **anywhere)
    groups = parser.OFPGroupMod(PROTOCOL, ofp.OFPGC_DELETE, group_id=ofp.OFPG_ALL)
    meters = parser.OFPMeterMod(PROTOCOL, ofp.OFPMC_DELETE, meter_id=ofp.OFPM_ALL)
    # A switch with no groups or meters may refuse to delete them, which is no fault.
    return serialize(flows, XID_CHANGE) + serialize(groups, XID_UNHEEDED) + serialize(meters, XID_UNHEEDED)


def _flow(flow: Flow) -> Any:
    instructions = []
    if flow.meter:
        instructions.append(parser.OFPInstructionMeter(flow.meter))
    if flow.actions:
        instructions.append(parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, _actions(flow.actions)))
    if flow.metadata:
        instructions.append(parser.OFPInstructionWriteMetadata(*flow.metadata))
    if flow.goto is not None:
        instructions.append(parser.OFPInstructionGotoTable(flow.goto))
    return parser.OFPFlowMod(
        PROTOCOL,
        cookie=flow.cookie,
        table_id=flow.table,
        priority=flow.priority,
        idle_timeout=flow.idle_timeout,
        flags=ofp.OFPFF_SEND_FLOW_REM if flow.idle_timeout else 0,
        match=_match(flow),
        instructions=instructions,
    )


def _flow_deletion(flow: Flow) -> Any:
    return parser.OFPFlowMod(
        PROTOCOL,
        table_id=flow.table,
        command=ofp.OFPFC_DELETE_STRICT,
        priority=flow.priority,
        out_port=ofp.OFPP_ANY,
        out_group=ofp.OFPG_ANY,
        match=_match(flow),
    )


def _group(verb: str, group: Group) -> Any:
    command = {"add": ofp.OFPGC_ADD, "replace": ofp.OFPGC_MODIFY, "delete": ofp.OFPGC_DELETE}[verb]
    buckets = [
        parser.OFPBucket(watch_port=bucket.watch_port, actions=_actions(bucket.actions))
        for bucket in (() if verb == "delete" else group.buckets)
    ]
    return parser.OFPGroupMod(PROTOCOL, command, ofp.OFPGT_FF, group.id, buckets)


def _meter(verb: str, meter: Meter) -> Any:
    command = {"add": ofp.OFPMC_ADD, "replace": ofp.OFPMC_MODIFY, "delete": ofp.OFPMC_DELETE}[verb]
    rate = meter.packets_per_second
    bands = [] if verb == "delete" else [parser.OFPMeterBandDrop(rate=rate, burst_size=rate)]
    return parser.OFPMeterMod(PROTOCOL, command, ofp.OFPMF_PKTPS | ofp.OFPMF_BURST, meter.id, bands)


def _match(flow: Flow) -> Any:
    return parser.OFPMatch(**{name: _field(name, value) for name, value in flow.match})


def _field(name: str, value: MatchValue) -> object:
    if isinstance(value, tuple):
        return tuple(_field(name, part) for part in value)
    return format_mac(value) if name in ("eth_src", "eth_dst") and isinstance(value, int) else value


def _actions(actions: Iterable[Action]) -> list[Any]:
    return [_action(action) for action in actions]


def _action(action: Action) -> Any:
    match action.kind:
        case "output":
            return parser.OFPActionOutput(action.value, REPORTED_BYTES)
        case "group":
            return parser.OFPActionGroup(action.value)
        case "push_vlan":
            return parser.OFPActionPushVlan(action.value)
        case "pop_vlan":
            return parser.OFPActionPopVlan()
    return parser.OFPActionSetField(**{action.kind: _field(action.kind, action.value)})
