"""The settings, and their defaults."""

from __future__ import annotations

import hmac
import socket
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias
from urllib.parse import urlsplit

from tieset_ctrl.domains.model import RoutingPolicy
from tieset_ctrl.pipeline.membership import Membership
from tieset_ctrl.tiesets.policy import Criterion
from tieset_ctrl.topology.model import Dpid, End, Link

PortRole: TypeAlias = Literal["host", "trunk", "disabled"]


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> Address:
        host, colon, port = text.rpartition(":")
        if not (colon and port.isascii() and port.isdigit() and len(port) <= 5 and 0 < int(port) < 65536):
            raise ValueError("must be HOST:PORT, with a port from 1 to 65535")
        if not host.isprintable() or set(host) & set("/@ "):
            raise ValueError("must be HOST:PORT, with a name or an IP address for HOST")
        return cls(host.strip("[]") or "127.0.0.1", int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True)
class Tls:
    """Paths of PEM files."""

    certificate: str
    key: str
    ca: str | None = None


@dataclass(frozen=True)
class SwitchConfig:
    name: str | None = None
    position: Mapping[str, float] | None = None  # x and y, or latitude and longitude
    ports: Mapping[int, PortRole] = field(default_factory=dict)
    vlans: Mapping[int, Membership] = field(default_factory=dict)  # by port
    database: bool = True  # false for a switch whose database is not to be waited for or used
    lags: Mapping[int, str] = field(default_factory=dict)
    edges: frozenset[int] = frozenset()


@dataclass(frozen=True)
class LinkConfig:
    cost: float | None = None
    mbps: float | None = None


@dataclass(frozen=True)
class Peer:
    """A neighbouring domain."""

    url: str  # of its controller's API
    secret: str = field(repr=False)
    borders: Mapping[str, End]  # our port on each cable; both domains give a cable the same name
    mbps: float | None = None  # of each cable
    ca: str | None = None
    other_urls: tuple[str, ...] = ()  # where it has standbys; any one may be leading

    @property
    def urls(self) -> tuple[str, ...]:
        return self.url, *self.other_urls

    @property
    def secret_id(self) -> str:
        """Tells one secret from another, and reveals no more of it than any signature does."""
        return hmac.digest(self.secret.encode(), b"id", "sha256")[:16].hex()


@dataclass(frozen=True)
class DomainConfig:
    name: str = ""  # empty where there is only one
    policy: RoutingPolicy = RoutingPolicy()  # noqa: RUF009 (a tuple)
    peers: Mapping[str, Peer] = field(default_factory=dict)
    offers: frozenset[End] = frozenset()  # the ports on which other domains' circuits may end


@dataclass(frozen=True)
class OvsdbConfig:
    listen: Address | None = None
    connect: tuple[str, ...] | None = None  # None for the local socket, where it can be read

    @property
    def is_expected(self) -> bool:
        """Whether every Open vSwitch should have its database read."""
        return bool(self.listen or self.connect)


@dataclass(frozen=True)
class EtcdConfig:
    lease: int = 3  # seconds
    ca: str | None = None  # with it, etcd is spoken to over TLS
    certificate: str | None = None
    key: str | None = None


@dataclass(frozen=True)
class Config:
    criterion: Criterion = "hops"
    revert_after: float = 5.0  # infinite for `never`
    settle: float = 0.04
    probe_interval: float = 0.5
    audit_interval: float = 30.0
    idle_timeout: int = 300
    hosts_per_port: int = 1024
    default_mbps: float | None = None
    tree_method: str = "balanced"
    tree_count: int = 1
    tree_backup: Literal["destination", "connection"] = "destination"
    demands: Mapping[tuple[Dpid, Dpid], float] = field(default_factory=dict)
    switches: Mapping[Dpid, SwitchConfig] = field(default_factory=dict)
    links: Mapping[Link, LinkConfig] = field(default_factory=dict)
    api: Address = Address("127.0.0.1", 8080)  # noqa: RUF009 (a tuple)
    admin_token: str | None = field(default=None, repr=False)
    read_token: str | None = field(default=None, repr=False)
    api_tls: Tls | None = None
    api_url: str | None = None  # where standbys send clients, while this controller leads
    api_hosts: tuple[str, ...] = ()
    openflow: Address = Address("127.0.0.1", 6653)  # noqa: RUF009 (a tuple)
    openflow_tls: Tls | None = None
    log_format: Literal["text", "json"] = "text"
    event_history: int = 1000
    state: str | None = None
    etcd: EtcdConfig = EtcdConfig()
    domain: DomainConfig = DomainConfig()
    warnings: tuple[str, ...] = field(default=(), compare=False)  # about the files that it names
    detours: bool = True
    ovsdb: OvsdbConfig = OvsdbConfig()
    hosts_mtu: int | None = None  # None to take it from the switches' databases
    stp_root: bool = False
    stp_forward_delay: int = 15
    labels: frozenset[tuple[str, Dpid]] = frozenset()  # what each section or link writes like `s10`

    @property
    def advertised_url(self) -> str:
        host, port = self.api
        address = Address(socket.gethostname() if host in ("0.0.0.0", "::") else host, port)
        return self.api_url or f"{'https' if self.api_tls else 'http'}://{address}"

    @property
    def api_names(self) -> tuple[str, ...]:
        """The names by which clients may reach the API. A standby sends them to the advertised one."""
        return self.api.host.lower(), urlsplit(self.advertised_url).hostname or "", *self.api_hosts
