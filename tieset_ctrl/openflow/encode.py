"""Plain values → OpenFlow 1.3 messages."""

from __future__ import annotations

import struct
from functools import lru_cache

from tieset_ctrl.fabric.core.protocol import ChangeSet, InjectFrame, SendFrame
from tieset_ctrl.openflow import structures
from tieset_ctrl.openflow.framework import HEADER, ofp
from tieset_ctrl.openflow.structures import ANY
from tieset_ctrl.pipeline.diff import SharedBatch
from tieset_ctrl.pipeline.entries import Action, Change, Flow, Group, Meter

# Every change has the same xid, so that its bytes can be cached. An error quotes the message anyway.
XID_UNHEEDED = 0
XID_CHANGE = 1
FIRST_XID = 2

# cookie, table, command, idle timeout, priority, buffer, out-port, out-group, flags
_FLOW_MOD = struct.Struct("!Q8xBBH2xHIIIH2x")
_GROUP_COMMANDS = {"add": ofp.OFPGC_ADD, "replace": ofp.OFPGC_MODIFY, "delete": ofp.OFPGC_DELETE}
_METER_COMMANDS = {"add": ofp.OFPMC_ADD, "replace": ofp.OFPMC_MODIFY, "delete": ofp.OFPMC_DELETE}
_REQUEST_BODIES = {
    ofp.OFPMP_FLOW: struct.pack("!B3xII20x", ofp.OFPTT_ALL, ANY, ANY) + structures.write_match(()),
    ofp.OFPMP_METER_CONFIG: struct.pack("!I4x", ofp.OFPM_ALL),
    ofp.OFPMP_QUEUE: struct.pack("!II", ANY, ofp.OFPQ_ALL),
    ofp.OFPMP_PORT_STATS: struct.pack("!I4x", ANY),
}


def message(kind: int, body: bytes = b"", xid: int = XID_UNHEEDED) -> bytes:
    return HEADER.pack(ofp.OFP_VERSION, kind, HEADER.size + len(body), xid) + body


def wrong_version() -> bytes:
    cause = struct.pack("!HH", ofp.OFPET_HELLO_FAILED, ofp.OFPHFC_INCOMPATIBLE)
    return message(ofp.OFPT_ERROR, cause + b"OpenFlow 1.3 is needed")


def barrier(xid: int) -> bytes:
    return message(ofp.OFPT_BARRIER_REQUEST, xid=xid)


def role(is_master: bool, generation: int, xid: int = XID_UNHEEDED) -> bytes:
    wanted = ofp.OFPCR_ROLE_MASTER if is_master else ofp.OFPCR_ROLE_SLAVE
    return message(ofp.OFPT_ROLE_REQUEST, struct.pack("!I4xQ", wanted, generation), xid)


def request(subject: int, xid: int) -> bytes:
    """A multipart request for everything of that kind."""
    body = struct.pack("!H6x", subject) + _REQUEST_BODIES.get(subject, b"")
    return message(ofp.OFPT_MULTIPART_REQUEST, body, xid)


def change_set(command: ChangeSet, xid: int) -> bytes:
    batches = list(map(_batch, command.batches))
    return barrier(XID_UNHEEDED).join([_wipe(), *batches] if command.wipe_first else batches) + barrier(xid)


def _batch(changes: list[Change]) -> bytes:
    if not isinstance(changes, SharedBatch):
        return b"".join(map(change, changes))
    changes.encoded = changes.encoded or b"".join(map(change, changes))
    return changes.encoded


def frame(command: SendFrame | InjectFrame) -> bytes:
    is_sent = isinstance(command, SendFrame)
    in_port, out_port = (ofp.OFPP_CONTROLLER, command.port) if is_sent else (command.port, ofp.OFPP_TABLE)
    actions = structures.write_actions([Action("output", out_port)])
    body = struct.pack("!IIH6x", ofp.OFP_NO_BUFFER, structures.write_port(in_port), len(actions))
    return message(ofp.OFPT_PACKET_OUT, body + actions + command.data)


@lru_cache(maxsize=1 << 15)
def change(command: Change) -> bytes:
    """Cached, because most changes repeat on every switch."""
    verb, entry = command
    if isinstance(entry, Flow):
        if verb == "delete":
            return _flow(ofp.OFPFC_DELETE_STRICT, Flow(entry.table, entry.priority, entry.match))
        return _flow(ofp.OFPFC_ADD, entry)
    return _group(verb, entry, XID_CHANGE) if isinstance(entry, Group) else _meter(verb, entry, XID_CHANGE)


def _wipe() -> bytes:
    # A switch with no groups or meters may refuse to delete them, which is no fault.
    return (
        _flow(ofp.OFPFC_DELETE, Flow(ofp.OFPTT_ALL, 0))
        + _group("delete", Group(ofp.OFPG_ALL, ()), XID_UNHEEDED)
        + _meter("delete", Meter(ofp.OFPM_ALL, 0), XID_UNHEEDED)
    )


def _flow(command: int, flow: Flow) -> bytes:
    flags = ofp.OFPFF_SEND_FLOW_REM if flow.idle_timeout else 0
    body = _FLOW_MOD.pack(
        flow.cookie, flow.table, command, flow.idle_timeout, flow.priority, ofp.OFP_NO_BUFFER, ANY, ANY, flags
    )
    body += structures.write_match(flow.match) + structures.write_instructions(flow)
    return message(ofp.OFPT_FLOW_MOD, body, XID_CHANGE)


def _group(verb: str, group: Group, xid: int) -> bytes:
    body = struct.pack(
        "!HBxI", _GROUP_COMMANDS[verb], ofp.OFPGT_SELECT if group.select else ofp.OFPGT_FF, group.id
    )
    if verb != "delete":
        body += b"".join(map(structures.write_bucket, group.buckets))
    return message(ofp.OFPT_GROUP_MOD, body, xid)


def _meter(verb: str, meter: Meter, xid: int) -> bytes:
    unit = ofp.OFPMF_KBPS if meter.kilobits else ofp.OFPMF_PKTPS
    body = struct.pack("!HHI", _METER_COMMANDS[verb], unit | ofp.OFPMF_BURST * bool(meter.burst), meter.id)
    if verb != "delete":
        body += struct.pack("!HHII4x", ofp.OFPMBT_DROP, 16, meter.rate, meter.burst)
    return message(ofp.OFPT_METER_MOD, body, xid)
