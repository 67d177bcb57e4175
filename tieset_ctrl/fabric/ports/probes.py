"""Probe frames: LLDP to find links, and SYN, which the far switch's tables turn into an ACK.

Each names the port that sent it and that port's current nonce, under a keyed hash. A host can copy one but
cannot make one, and a copy is worthless once its port has moved on a few nonces.
"""

from __future__ import annotations

import hmac
import struct
from typing import NamedTuple

from tieset_ctrl.pipeline.entries import ETH_TYPE_VLAN, ETH_TYPES_VLAN, Mac
from tieset_ctrl.pipeline.layout import ACK_MAC, ETH_TYPE_LLDP, ETH_TYPE_PROBE, LLDP_MAC, SYN_MAC, read_epoch
from tieset_ctrl.topology.model import End, format_dpid

_CLAIM = struct.Struct("!QIQ")  # dpid, port, nonce
_DIGEST_BYTES = 16
_TOKEN_BYTES = _CLAIM.size + _DIGEST_BYTES
_HEADER_BYTES = 14
_MIN_FRAME = 60
_TLV_CHASSIS, _TLV_PORT, _TLV_TTL, _TLV_ORGANISATION = 1, 2, 3, 127
_LOCALLY_ASSIGNED = b"\x07"
_OUR_TLV = b"\x02\x74\x69\x01"  # a locally administered OUI, and a subtype
_TTL_SECONDS = 120
_ADDRESS_BYTES = 12
_PRIORITY_TAG = bytes.fromhex("8100e000")  # 802.1p priority 7, in no VLAN


class Header(NamedTuple):
    eth_dst: Mac
    eth_src: Mac
    eth_type: int
    vlan: int = 0

    @property
    def is_lldp(self) -> bool:
        return self.eth_type == ETH_TYPE_LLDP

    @property
    def is_ack(self) -> bool:
        return self.eth_type == ETH_TYPE_PROBE and (self.eth_dst == ACK_MAC or self.epoch is not None)

    @property
    def epoch(self) -> int | None:
        return read_epoch(self.eth_dst)


class Probe(NamedTuple):
    sender: End
    nonce: int


def fresh_source(probe: Probe) -> Mac:
    """A locally administered address that changes with the nonce."""
    return 0x06 << 40 | probe.nonce & (1 << 40) - 1


def read_header(data: bytes) -> Header | None:
    if len(data := _without_priority(data)) < _HEADER_BYTES:
        return None
    dst, src, kind, tag = (
        int.from_bytes(part, "big") for part in (data[:6], data[6:12], data[12:14], data[14:16])
    )
    return Header(dst, src, kind, tag & 0xFFF if kind in ETH_TYPES_VLAN else 0)


class Prober:
    """Owns the key that signs probes."""

    def __init__(self, key: bytes) -> None:
        self._key = key

    def lldp(self, probe: Probe, source: Mac) -> bytes:
        return _frame(
            Header(LLDP_MAC, source, ETH_TYPE_LLDP),
            _tlv(_TLV_CHASSIS, _LOCALLY_ASSIGNED + f"dpid:{format_dpid(probe.sender.dpid)}".encode())
            + _tlv(_TLV_PORT, _LOCALLY_ASSIGNED + str(probe.sender.port).encode())
            + _tlv(_TLV_TTL, _TTL_SECONDS.to_bytes(2, "big"))
            + _tlv(_TLV_ORGANISATION, _OUR_TLV + self._token(ETH_TYPE_LLDP, probe))
            + _tlv(0, b""),
        )

    def syn(self, probe: Probe, source: Mac, is_urgent: bool = False, size: int = 0) -> bytes:
        payload = self._token(ETH_TYPE_PROBE, probe).ljust(size, b"\0")
        data = _frame(Header(SYN_MAC, source, ETH_TYPE_PROBE), payload)
        return data[:_ADDRESS_BYTES] + _PRIORITY_TAG * is_urgent + data[_ADDRESS_BYTES:]

    def read(self, header: Header, data: bytes) -> Probe | None:
        """The probe in an LLDP frame or an ACK, if we made it."""
        payload = _without_priority(data)[_HEADER_BYTES:]
        token = (payload.partition(_OUR_TLV)[2] if header.is_lldp else payload)[:_TOKEN_BYTES]
        if len(token) < _TOKEN_BYTES:
            return None
        dpid, port, nonce = _CLAIM.unpack_from(token)
        probe = Probe(End(dpid, port), nonce)
        return probe if hmac.compare_digest(token, self._token(header.eth_type, probe)) else None

    def _token(self, eth_type: int, probe: Probe) -> bytes:
        claim = _CLAIM.pack(*probe.sender, probe.nonce)
        return claim + hmac.digest(self._key, eth_type.to_bytes(2, "big") + claim, "sha256")[:_DIGEST_BYTES]


def _without_priority(data: bytes) -> bytes:
    """Something on the link may have changed the priority, or taken the tag off."""
    tag = int.from_bytes(data[_ADDRESS_BYTES : _ADDRESS_BYTES + len(_PRIORITY_TAG)], "big")
    is_tagged = tag & 0xFFFF0FFF == ETH_TYPE_VLAN << 16
    return data[:_ADDRESS_BYTES] + data[_ADDRESS_BYTES + len(_PRIORITY_TAG) :] if is_tagged else data


def _tlv(kind: int, value: bytes) -> bytes:
    return (kind << 9 | len(value)).to_bytes(2, "big") + value


def _frame(header: Header, payload: bytes) -> bytes:
    addresses = header.eth_dst.to_bytes(6, "big") + header.eth_src.to_bytes(6, "big")
    return (addresses + header.eth_type.to_bytes(2, "big") + payload).ljust(_MIN_FRAME, b"\0")
