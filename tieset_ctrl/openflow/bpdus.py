"""BPDUs ↔ frames, through the framework's packet library."""

from __future__ import annotations

import struct
from typing import Any

from tieset_ctrl.fabric.core.bpdu import HELLO_TIME, BridgePdu
from tieset_ctrl.fabric.core.protocol import BpduIn
from tieset_ctrl.openflow.framework import bpdu as codec
from tieset_ctrl.pipeline.entries import Mac, format_mac, parse_mac
from tieset_ctrl.pipeline.layout import BPDU_MAC
from tieset_ctrl.topology.model import End

_HEADER = struct.Struct("!6s6sH3s")  # of IEEE 802.3 and LLC
_START = struct.Struct("!HxB")  # protocol and type; a later version is read as the one that we know
_GROUP = BPDU_MAC.to_bytes(6, "big")
_LLC = b"\x42\x42\x03"
_TAGGED = b"\x81\x00"
_MAX_LENGTH, _MIN_FRAME = 1500, 60


def write(bpdu: BridgePdu, source: Mac) -> bytes:
    if bpdu.kind == "tcn":
        message = codec.TopologyChangeNotificationBPDUs()
    else:
        message = (codec.RstBPDUs if bpdu.kind == "rst" else codec.ConfigurationBPDUs)(
            flags=int(bpdu.flags),
            root_path_cost=bpdu.cost,
            port_priority=bpdu.port >> 8 & 0xF0,
            port_number=bpdu.port & 0xFFF,
            max_age=bpdu.max_age,
            hello_time=HELLO_TIME,
            forward_delay=bpdu.forward_delay,
            **_id_fields("root", bpdu.root),
            **_id_fields("bridge", bpdu.bridge),
        )
    body: bytes = message.serialize(b"", None)
    header = _HEADER.pack(_GROUP, source.to_bytes(6, "big"), len(_LLC) + len(body), _LLC)
    return (header + body).ljust(_MIN_FRAME, b"\0")


def report(end: End, frame: bytes) -> BpduIn | None:
    if not frame.startswith(_GROUP):
        return None
    vlan = 0
    if frame[12:14] == _TAGGED:
        vlan, frame = int.from_bytes(frame[14:16], "big") & 0xFFF, frame[:12] + frame[16:]
    return BpduIn(end, bpdu, vlan) if (bpdu := read(frame)) else None


def read(frame: bytes) -> BridgePdu | None:
    """None for anything but a valid, untagged BPDU, by clause 9.3.4."""
    if not frame.startswith(_GROUP):
        return None
    try:
        _, _, length, llc = _HEADER.unpack_from(frame)
        body = frame[_HEADER.size :][: max(0, length - len(_LLC))]
        protocol, kind = _START.unpack_from(body)
        if length > _MAX_LENGTH or llc != _LLC or protocol != codec.PROTOCOL_IDENTIFIER:
            return None
        if kind == codec.TYPE_TOPOLOGY_CHANGE_BPDU:
            return BridgePdu("tcn")
        cls = {codec.TYPE_CONFIG_BPDU: codec.ConfigurationBPDUs, codec.TYPE_RSTBPDU: codec.RstBPDUs}[kind]
        found = cls.parser(body[_START.size :])[0]
    except (struct.error, KeyError, AssertionError):  # the library checks by assertion
        return None
    if kind == codec.TYPE_CONFIG_BPDU and found.message_age >= found.max_age:
        return None
    return BridgePdu(
        "rst" if kind == codec.TYPE_RSTBPDU else "config",
        found.flags,
        _id_of(found, "root"),
        found.root_path_cost,
        _id_of(found, "bridge"),
        cls.encode_port_id(found.port_priority, found.port_number),
        found.max_age,
        found.forward_delay,
    )


def _id_fields(name: str, bridge: int) -> dict[str, object]:
    return {
        f"{name}_priority": bridge >> 48 & 0xF000,
        f"{name}_system_id_extension": bridge >> 48 & 0xFFF,
        f"{name}_mac_address": format_mac(bridge & (1 << 48) - 1),
    }


def _id_of(message: Any, name: str) -> int:
    priority, extension, address = (getattr(message, field) for field in _id_fields(name, 0))
    return int(priority + extension) << 48 | parse_mac(address)
