"""Every key of the file, and the setting that it fills."""

from __future__ import annotations

import os
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from tieset_ctrl.config import values
from tieset_ctrl.config.document import Entry, read_document
from tieset_ctrl.config.domain import read_domain
from tieset_ctrl.config.etcd import parse_etcd_url, read_etcd
from tieset_ctrl.config.labels import labels_in
from tieset_ctrl.config.model import Address, Config, LinkConfig, SwitchConfig, Tls
from tieset_ctrl.config.ovsdb import read_ovsdb
from tieset_ctrl.config.ports import read_ports
from tieset_ctrl.errors import UserError
from tieset_ctrl.pipeline.layout import MAX_TREES
from tieset_ctrl.topology.model import Dpid

Settings = dict[str, Any]  # fields of Config
Reader = Callable[[Entry], Settings]

_LINK_KEYS = {"cost": values.number(1e-6, 1e9), "mbps": values.MBPS}
_POSITION_KEYS = {
    "x": values.number(-1e9, 1e9),
    "y": values.number(-1e9, 1e9),
    "latitude": values.number(-90, 90, "degrees"),
    "longitude": values.number(-180, 180, "degrees"),
}


def load_config(path: str | None, *, as_client: bool = False) -> Config:
    """A client goes without the demands, and without a token or a secret whose file it may not read."""
    if not path:
        return Config()
    settings = _file(as_client)(read_document(path))
    if (entry := settings.pop("demands", None)) and not as_client:
        settings |= _demands(entry, settings.get("switches", {}))
    domain = settings.pop("domain", None)
    labels = frozenset().union(
        *(settings.pop(f"{key} labels", ()) for key in ("switches", "links", "demands"))
    )
    config = Config(**settings)
    ports: list[str] = []
    if domain:
        config = replace(config, domain=read_domain(domain, config, as_client, ports))
    return replace(config, labels=labels | labels_in("domain", *ports))


def _demands(entry: Entry, switches: Mapping[Dpid, SwitchConfig]) -> Settings:
    from tieset_ctrl.config.demands import load_demands  # its readers would slow every command's start

    path = entry.read_path()
    warnings: list[str] = []
    written: list[str] = []
    try:
        demands = load_demands(path, switches, warnings.append, written)
    except UserError as error:
        raise entry.mistake(f"cannot be used: {error}") from None
    return {"demands": demands, "warnings": tuple(warnings), "demands labels": labels_in("demands", *written)}


def _key(entry: Entry) -> str:
    return entry.key.partition(".")[2]


def _plain(field: str, check: Callable[[str], object]) -> Reader:
    return lambda entry: {field: entry.read(check)}


def _section(**readers: Reader) -> Reader:
    def read(section: Entry) -> Settings:
        settings: Settings = {}
        for name, entry in section.section(readers, secret="admin_token" in readers).items():
            for field, value in readers[name](entry).items():
                if field in settings:
                    raise entry.mistake("is one too many: give a token or its file, not both")
                if field.endswith("_token") and value in settings.values():
                    raise entry.mistake("must differ from the other token")
                settings[field] = value
        return settings

    return read


def _record(section: Entry, checks: Mapping[str, Callable[[str], float]]) -> dict[str, float]:
    return {name: entry.read(checks[name]) for name, entry in section.section(checks).items()}


def _state(entry: Entry) -> Settings:
    return {"state": str(entry.read(parse_etcd_url)) if "://" in entry.read(str) else entry.read_path()}


def _token_file(field: str, optional: bool) -> Reader:
    def read(entry: Entry) -> Settings:
        path = entry.read_path()
        if optional and not os.access(path, os.R_OK):
            return {}
        return {field: entry.read(lambda _: values.token_in(path))}

    return read


def _tls(field: str) -> Reader:
    def read(section: Entry) -> Settings:
        paths = {
            name: entry.read_path() for name, entry in section.section(("certificate", "key", "ca")).items()
        }
        if not {"certificate", "key"} <= paths.keys():
            raise section.mistake("needs both certificate and key")
        return {field: Tls(**paths)}

    return read


def _links(section: Entry) -> Settings:
    entries = section.table("default, or links' ids,", values.link_or_default)
    default = _record(entries[None], {"mbps": values.MBPS}) if None in entries else {}
    links = {link: LinkConfig(**_record(entry, _LINK_KEYS)) for link, entry in entries.items() if link}
    labels = [each for link in links for each in labels_in(link.id, _key(entries[link]))]
    return {"links": links, "default_mbps": default.get("mbps"), "links labels": labels}


def _switches(section: Entry) -> Settings:
    switches: dict[Dpid, SwitchConfig] = {}
    named: dict[str, Entry] = {}
    entries = section.table("dpids", values.dpid)
    for dpid, entry in entries.items():
        keys = entry.section(("name", "position", "ports", "database"))
        name = keys["name"].read(values.name) if "name" in keys else None
        if name:
            first = named.setdefault(unicodedata.normalize("NFC", name), keys["name"])
            if first is not keys["name"]:
                raise keys["name"].mistake(f"repeats {name!r}, which is {first.key} on line {first.line}")
        position = _position(keys["position"]) if "position" in keys else None
        has_database = keys["database"].read(values.boolean) if "database" in keys else True
        switches[dpid] = SwitchConfig(name, position, database=has_database, **read_ports(keys.get("ports")))
    return {"switches": switches, "switches labels": labels_in("switches", *map(_key, entries.values()))}


def _position(section: Entry) -> dict[str, float]:
    position = _record(section, _POSITION_KEYS)
    if position.keys() not in ({"x", "y"}, {"latitude", "longitude"}):
        raise section.mistake("needs x and y, or latitude and longitude")
    return position


def _file(as_client: bool) -> Reader:
    return _section(
        recovery=_section(
            criterion=_plain("criterion", values.one_of("hops", "cost", "size")),
            revert_after=_plain("revert_after", values.delay_or_never),
            settle=_plain("settle", values.number(0, 5, "seconds")),
            detours=_plain("detours", values.boolean),
        ),
        probes=_section(interval=_plain("probe_interval", values.number(0.01, 60, "seconds"))),
        audit=_section(interval=_plain("audit_interval", values.number(0.1, 86400, "seconds"))),
        hosts=_section(
            idle_timeout=_plain("idle_timeout", values.whole(1, 65535)),
            per_port=_plain("hosts_per_port", values.whole(1, 65536)),
            mtu=_plain("hosts_mtu", values.whole(68, 65000)),
        ),
        stp=_section(
            root=_plain("stp_root", values.boolean),
            forward_delay=_plain("stp_forward_delay", values.whole(4, 30)),
        ),
        switches=_switches,
        links=_links,
        trees=_section(
            method=_plain("tree_method", values.one_of("shortest", "balanced", "bfs", "dfs")),
            count=_plain("tree_count", values.whole(1, MAX_TREES)),
            backup=_plain("tree_backup", values.one_of("destination", "connection")),
            demands=lambda entry: {"demands": entry},  # read last, once the switches have their names
        ),
        api=_section(
            listen=_plain("api", Address.parse),
            url=_plain("api_url", values.api_url),
            admin_token=_plain("admin_token", values.token),
            admin_token_file=_token_file("admin_token", optional=as_client),
            read_token=_plain("read_token", values.token),
            read_token_file=_token_file("read_token", optional=as_client),
            tls=_tls("api_tls"),
            hosts=lambda entry: {"api_hosts": entry.read_list(values.host_name)},
        ),
        openflow=_section(listen=_plain("openflow", Address.parse), tls=_tls("openflow_tls")),
        ovsdb=lambda section: {"ovsdb": read_ovsdb(section)},
        log=_section(format=_plain("log_format", values.one_of("text", "json"))),
        events=_section(keep=_plain("event_history", values.whole(1, values.MAX_EVENTS))),
        state=_state,
        etcd=lambda section: {"etcd": read_etcd(section)},
        domain=lambda entry: {"domain": entry},  # read last, since its ports must have no other use
    )
