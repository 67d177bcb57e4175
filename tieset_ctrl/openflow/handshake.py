"""The framework shakes hands. This checks what reaches its parser, and says why a handshake fails."""

from __future__ import annotations

import struct

from tieset_ctrl.openflow import decode, encode
from tieset_ctrl.openflow.connection import Connection
from tieset_ctrl.openflow.framework import HEADER, handler, ofp

VERSION_NAMES = {1: "1.0", 2: "1.1", 3: "1.2", 4: "1.3", 5: "1.4", 6: "1.5"}

_TLS_HANDSHAKE = b"\x16\x03"
_PORT_LIST = struct.pack("!H", ofp.OFPMP_PORT_DESC)


class Unusable(Exception):
    """Its text goes on from "a switch at ADDRESS"."""


class WrongVersion(Unusable):
    pass


def check_opening(connection: Connection) -> None:
    """Judged by the header alone: the length that some other protocol seems to give may never come."""
    opening = connection.unread
    is_first = connection.state == handler.HANDSHAKE_DISPATCHER and len(opening) >= HEADER.size
    if is_first and opening.startswith(_TLS_HANDSHAKE):
        raise Unusable("is refused: it speaks TLS, and openflow.tls is not set")
    if is_first and opening[1] != ofp.OFPT_HELLO:
        raise Unusable("does not speak OpenFlow: its first message is no hello")


def step(connection: Connection, version: int, kind: int, xid: int, body: bytes) -> None:
    if connection.state == handler.HANDSHAKE_DISPATCHER:
        offered = decode.offered_versions(version, body)
        if ofp.OFP_VERSION not in offered:
            connection.send(encode.wrong_version())
            raise WrongVersion(f"speaks OpenFlow {', '.join(map(_name, sorted(offered)))}, and 1.3 is needed")
        connection.tell_framework(ofp.OFP_VERSION, kind, xid, b"")
    elif kind == ofp.OFPT_ERROR:
        raise Unusable(f"refused the OpenFlow 1.3 handshake: {decode.error(body)}")
    else:
        check_version(version)
        is_port_list = kind == ofp.OFPT_MULTIPART_REPLY and body.startswith(_PORT_LIST)
        if kind == ofp.OFPT_FEATURES_REPLY or (is_port_list and connection.id is not None):
            connection.tell_framework(version, kind, xid, body)


def check_version(version: int) -> None:
    if version != ofp.OFP_VERSION:
        raise Unusable(f"sent a message in OpenFlow {_name(version)}, after 1.3 was agreed")


def _name(version: int) -> str:
    return VERSION_NAMES.get(version, f"version {version}")
