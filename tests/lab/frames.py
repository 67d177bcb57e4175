"""Ethernet frames, byte for byte."""

import socket
import struct
from contextlib import suppress

BROADCAST = "ff:ff:ff:ff:ff:ff"
LLDP = 0x88CC
PROBE = 0x88B5
#: An ethertype for local experiments that the controller does not use.
PLAIN = 0x88B6

_ETH_P_ALL = 3
_SOL_PACKET = 263
_PACKET_AUXDATA = 8
_AUXDATA = struct.Struct("IIIHHHH")
_VLAN_VALID = 0x10


def frame(destination, source, payload, tags=(), ethertype=PLAIN):
    addresses = bytes.fromhex((destination + source).replace(":", ""))
    header = addresses + b"".join(struct.pack("!HH", 0x8100, tag) for tag in tags)
    return (header + struct.pack("!H", ethertype) + payload).ljust(60, b"\0")


def ethertype_of(data):
    offset = 12
    while data[offset : offset + 2] == b"\x81\x00":
        offset += 4
    return int.from_bytes(data[offset : offset + 2], "big")


class Tap:
    """Sends on an interface, and keeps what arrives on it."""

    def __init__(self, raw_socket, interface):
        self._socket = raw_socket
        self._socket.setsockopt(_SOL_PACKET, _PACKET_AUXDATA, 1)
        self._socket.bind((interface, _ETH_P_ALL))
        self._arrived = []

    @classmethod
    def on_host(cls, host):
        return cls(host.socket(socket.AF_PACKET, socket.SOCK_RAW), host.interface)

    @classmethod
    def on_switch_port(cls, interface):
        return cls(socket.socket(socket.AF_PACKET, socket.SOCK_RAW), interface)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._socket.close()

    def send(self, data):
        self._socket.send(data)

    def arrived(self, *ethertypes):
        with suppress(BlockingIOError):
            while True:
                data, extras, _, address = self._socket.recvmsg(2048, 64, socket.MSG_DONTWAIT)
                status, *_, tag, tag_type = _AUXDATA.unpack(extras[0][2])
                if status & _VLAN_VALID:  # Linux has moved the outer tag out of the frame.
                    data = data[:12] + struct.pack("!HH", tag_type, tag) + data[12:]
                if address[2] != socket.PACKET_OUTGOING:
                    self._arrived.append(data)
        return [data for data in self._arrived if ethertype_of(data) in ethertypes]

    def take(self, *ethertypes):
        """As `arrived`, but only what is new since the last call."""
        found, self._arrived = self.arrived(*ethertypes), []
        return found
