"""The settings of a state that is kept in etcd."""

from __future__ import annotations

import re
from typing import NamedTuple

from tieset_ctrl.config import values
from tieset_ctrl.config.document import Entry
from tieset_ctrl.config.model import Address, EtcdConfig

FORM = "etcd://HOST:PORT[,HOST:PORT…]/CLUSTER"
MAX_ENDPOINTS = 9


class EtcdPlace(NamedTuple):
    endpoints: tuple[Address, ...]
    cluster: str

    def __str__(self) -> str:
        return f"etcd://{','.join(map(str, self.endpoints))}/{self.cluster}"


def parse_etcd_url(text: str) -> EtcdPlace:
    """Raises ValueError with the rest of a sentence. It never repeats the URL, which may hold a password."""
    scheme, _, rest = text.partition("://")
    hosts, _, cluster = rest.removesuffix("/").partition("/")
    if scheme != "etcd":
        named = (
            f"{scheme}:// is not supported" if re.fullmatch(r"[\w+.-]{1,20}", scheme) else "this is neither"
        )
        raise ValueError(f"must be the path of a file, or {FORM}: {named}")
    if "@" in rest:
        raise ValueError("takes no user or password: etcd.tls gives a client certificate")
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}", cluster):
        raise ValueError(
            f"must be {FORM}, with up to 64 letters, digits, dots, dashes or underscores in CLUSTER"
        )
    try:
        endpoints = tuple(Address.parse(host.strip()) for host in hosts.split(","))
    except ValueError as error:
        raise ValueError(f"must be {FORM}: each endpoint {error}") from None
    if len(endpoints) > MAX_ENDPOINTS:
        raise ValueError(f"may name {MAX_ENDPOINTS} endpoints at most")
    return EtcdPlace(endpoints, cluster)


def read_etcd(section: Entry) -> EtcdConfig:
    keys = section.section(("lease", "tls"))
    lease = keys["lease"].read(values.whole(2, 60)) if "lease" in keys else EtcdConfig.lease
    files = keys["tls"].section(("ca", "certificate", "key")) if "tls" in keys else {}
    if "tls" in keys and files.keys() not in ({"ca"}, {"ca", "certificate", "key"}):
        raise keys["tls"].mistake("needs ca, and then both certificate and key or neither")
    return EtcdConfig(lease, **{name: entry.read_path() for name, entry in files.items()})
