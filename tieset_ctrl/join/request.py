"""What the operator asks for, checked as far as it can be without looking at the machine."""

from __future__ import annotations

import re
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address, IPv6Network, ip_address
from typing import NamedTuple

from tieset_ctrl.constants import OPENFLOW_PORT, OVSDB_PORT
from tieset_ctrl.errors import UserError

#: The in-band control network. A switch's address in it ends with its dpid.
CONTROL_PREFIX = IPv6Network("fd74:6965:7365::/64")


class ControllerAddress(NamedTuple):
    address: IPv4Address | IPv6Address
    port: int

    @classmethod
    def parse(cls, text: str) -> ControllerAddress:
        found = re.fullmatch(r"\[([^]]*)\](?::([0-9]{1,5}))?|([^:]*):([0-9]{1,5})", text)
        host, port = (found[1] or found[3], found[2] or found[4]) if found else (text, None)
        try:
            endpoint = cls(ip_address(host), int(port or OPENFLOW_PORT))
        except ValueError:
            raise UserError(f"{text!r} is no IP address: Open vSwitch does not look names up") from None
        if "%" in text or endpoint.address.is_unspecified or not 0 < endpoint.port < 65536:
            raise UserError(f"a switch cannot dial {text!r}")
        return endpoint

    def __str__(self) -> str:
        host = f"[{self.address}]" if self.address.version == 6 else self.address
        return f"{host}:{self.port}"


def check_name(name: str) -> str:
    """So strict that a name needs no quoting, in a script, a unit or a path."""
    if not re.fullmatch(r"\w[\w.-]{0,14}", name, re.ASCII):
        raise UserError(f"{name!r} cannot be used: a name has at most 15 letters, digits, dots, _ and -")
    return name


def parse_dpid(text: str) -> int:
    if not (re.fullmatch(r"(0x)?[0-9a-fA-F]{1,16}", text) and int(text, 16)):
        raise UserError(f"{text!r} is no dpid: give up to 16 hexadecimal digits, not all zero")
    return int(text, 16)


@dataclass(frozen=True)
class JoinRequest:
    bridge: str
    controllers: tuple[ControllerAddress, ...]
    trunks: tuple[str, ...] = ()
    host_ports: tuple[str, ...] = ()
    in_band: bool = False
    dpid: int | None = None
    tls: tuple[str, ...] = ()  # key, certificate, authority
    mtu: int | None = None  # the hosts'
    mbps: int | None = None
    bfd: bool = True
    datapath: str | None = None
    ovsdb_port: int = OVSDB_PORT
    take_over: bool = False

    def __post_init__(self) -> None:
        names = [self.bridge, *self.trunks, *self.host_ports]
        for name in map(check_name, names):
            if names.count(name) > 1:
                raise UserError(f"{name} is named twice")
        if not self.controllers:
            raise UserError("give the controller's address with --controller")
        for address, _ in self.controllers:
            if self.in_band and address not in CONTROL_PREFIX:
                raise UserError(
                    f"with --in-band a controller runs on a switch's machine, and {address} is none. "
                    f"The machine with dpid 1 is {CONTROL_PREFIX[1]}"
                )
            if not self.in_band and address in CONTROL_PREFIX:
                raise UserError(f"{address} is in the in-band control network: add --in-band")
        for option, value, least, most in (
            ("--mtu", self.mtu, 1280, 65000),
            ("--rate", self.mbps, 1, 400_000),
            ("--ovsdb-port", self.ovsdb_port, 1, 65535),
        ):
            if value is not None and not least <= value <= most:
                raise UserError(f"{option} must be from {least:,} to {most:,}")

    @property
    def has_queues(self) -> bool:
        return self.bfd or self.in_band or self.mbps is not None

    def target(self, endpoint: ControllerAddress) -> str:
        return f"{'ssl' if self.tls else 'tcp'}:{endpoint}"
