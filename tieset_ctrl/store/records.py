"""The stored form of a Snapshot: records of a kind, a key and a JSON value. See docs/reference/state.md."""

from __future__ import annotations

import json
import math
import secrets
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from typing import Any, TypeAlias, TypeVar

from tieset_ctrl.config import values
from tieset_ctrl.domains.model import Key
from tieset_ctrl.domains.orders import Order
from tieset_ctrl.fabric.core.bridge import Bridge
from tieset_ctrl.fabric.core.snapshot import (
    CircuitSnapshot,
    DetoursSnapshot,
    LegSnapshot,
    LinkSnapshot,
    Snapshot,
    Target,
)
from tieset_ctrl.pipeline.entries import HostKey, format_mac, host_key, parse_mac, read_host_key
from tieset_ctrl.pipeline.layout import LABELS, MAX_PORT, MAX_SWITCHES, MAX_TREES
from tieset_ctrl.pipeline.wrap import Wrap
from tieset_ctrl.store.bridge_records import read_bridge, write_bridge
from tieset_ctrl.store.checks import require, whole
from tieset_ctrl.store.circuit_records import read_circuit, write_circuit
from tieset_ctrl.store.domain_records import read_border, read_leg, read_order, write_leg, write_order
from tieset_ctrl.store.wrap_records import read_detours, read_wrap, write_detours, write_wrap
from tieset_ctrl.topology.model import Dpid, End, Link, format_dpid, parse_end

FORMAT_VERSION = 2
KEY_BYTES = 32

K = TypeVar("K")
V = TypeVar("V")
Records: TypeAlias = dict[tuple[str, str], str]
Changes: TypeAlias = dict[tuple[str, str], str | None]


class LaterFormat(Exception):
    """Its text is the rest of a sentence."""


def require_known_format(version: object) -> None:
    """Every record of format 1 is also one of format 2, so a store is migrated by writing it afresh."""
    if version not in range(1, FORMAT_VERSION + 1):
        named = f"format {version}" if isinstance(version, int) else "an unknown format"
        raise LaterFormat(f"has {named}, and this release reads formats 1 to {FORMAT_VERSION}")


def new_snapshot() -> Snapshot:
    return Snapshot(secrets.token_bytes(KEY_BYTES))


def changes(old: Snapshot | None, new: Snapshot) -> Changes:
    """The records to write, and with None those to delete."""
    before = old or Snapshot(b"")
    found: dict[tuple[str, str], Any] = {}
    if (before.key, before.last_label, before.converged) != (new.key, new.last_label, new.converged):
        found["network", ""] = {
            "probe_key": new.key.hex(),
            "last_label": new.last_label,
            "converged": new.converged,
        }
    found |= _changed("switch", before.switches, new.switches, format_dpid, lambda number: {"number": number})
    found |= _changed("name", before.names, new.names, format_dpid, lambda name: {"bridge": name})
    found |= _changed(
        "addresses", before.addresses, new.addresses, format_dpid, lambda macs: list(map(format_mac, macs))
    )
    found |= {("inherited", " ".join(each)): None for each in before.inherited - new.inherited}
    found |= {("inherited", " ".join(each)): {} for each in new.inherited - before.inherited}
    found |= _changed("link", before.links, new.links, str, LinkSnapshot._asdict)
    found |= _changed("host", before.hosts, new.hosts, _host_key, lambda end: {"port": str(end)})
    found |= _changed("bridge", before.bridges, new.bridges, format_dpid, write_bridge)
    found |= _changed(
        "designated", before.designated, new.designated, str, lambda each: {"bond": each[0], "held": each[1]}
    )
    found |= _changed("event", before.events, new.events, str, dict)
    found |= _changed("circuit", before.circuits, new.circuits, str, write_circuit)
    found |= _changed("order", before.orders, new.orders, str, write_order)
    found |= _changed("leg", before.legs, new.legs, "~".join, write_leg)
    found |= _changed_set("drain", before.drained, new.drained, _target_key)
    found |= _changed_set("drain", before.drained_borders, new.drained_borders, str)
    found |= _changed_set("upgraded", before.upgraded_peers, new.upgraded_peers, str)
    found |= {("wrap", _wrap_key(wrap)): None for wrap in before.wraps.keys() - new.wraps.keys()}
    for wrap, headed in new.wraps.items() - before.wraps.items():
        found["wrap", _wrap_key(wrap)] = write_wrap(wrap) | {"headed": headed}
    found |= _changed("detours", before.detours, new.detours, str, write_detours)
    return {key: None if value is None else json.dumps(value) for key, value in found.items()}


def _changed(
    kind: str, old: Mapping[K, V], new: Mapping[K, V], spell: Callable[[K], str], write: Callable[[V], object]
) -> dict[tuple[str, str], object]:
    gone = {(kind, spell(key)): None for key in old.keys() - new.keys()}
    return gone | {(kind, spell(key)): write(value) for key, value in new.items() if old.get(key) != value}


def _changed_set(
    kind: str, old: frozenset[K], new: frozenset[K], spell: Callable[[K], str]
) -> dict[tuple[str, str], object]:
    return {(kind, spell(key)): {} if key in new else None for key in old ^ new}


def _host_key(key: HostKey) -> str:
    mac, vlan = read_host_key(key)
    return format_mac(mac) + ("" if vlan is None else f".{vlan}")


def _wrap_key(wrap: Wrap) -> str:
    return f"{wrap.label}/{wrap.link}"


def _target_key(target: Target) -> str:
    return target.id if isinstance(target, Link) else format_dpid(target)


def snapshot_of(records: Records) -> Snapshot:
    """Raises ValueError, naming the first record that makes no sense."""
    reader = _RecordReader()
    for (kind, key), text in sorted(records.items(), key=lambda record: record[0][0] != "switch"):
        try:
            reader.read(kind, key, json.loads(text))
        except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
            raise ValueError(f"its {kind} record {key!r} makes no sense") from None
    if len(reader.key) != KEY_BYTES:
        raise ValueError("it has no probe key")
    return Snapshot(**{field.name: getattr(reader, field.name) for field in fields(Snapshot)})


class _RecordReader:
    """Owns the fields of a snapshot, as far as they have been read."""

    def __init__(self) -> None:
        self.key = b""
        self.last_label: int | None = None
        self.converged = False
        self.switches: dict[Dpid, int] = {}
        self.names: dict[Dpid, str] = {}
        self.addresses: dict[Dpid, tuple[int, ...]] = {}
        self.inherited: frozenset[tuple[str, str]] = frozenset()
        self.links: dict[Link, LinkSnapshot] = {}
        self.wraps: dict[Wrap, bool] = {}
        self.detours: dict[Link, DetoursSnapshot] = {}
        self.designated: dict[End, tuple[str, bool]] = {}
        self.bridges: dict[Dpid, Bridge] = {}
        self.hosts: dict[HostKey, End] = {}
        self.drained: frozenset[Target] = frozenset()
        self.drained_borders: frozenset[str] = frozenset()
        self.upgraded_peers: frozenset[str] = frozenset()
        self.events: dict[int, Any] = {}
        self.circuits: dict[str, CircuitSnapshot] = {}
        self.orders: dict[str, Order] = {}
        self.legs: dict[Key, LegSnapshot] = {}
        self._taken: set[tuple[str, object]] = set()

    def read(self, kind: str, key: str, value: Any) -> None:
        if kind == "network":
            self.key, self.last_label = bytes.fromhex(value["probe_key"]), value["last_label"]
            self.converged = value.get("converged") is True
            require(self.last_label is None or (type(self.last_label) is int and self.last_label in LABELS))
        elif kind == "switch":
            number = self.switches[int(key, 16)] = whole(value["number"], range(1, MAX_SWITCHES + 1))
            self._take("switch number", [number])
        elif kind == "name":
            self.names[int(key, 16)] = values.name(value["bridge"])
        elif kind == "addresses":
            self.addresses[int(key, 16)] = tuple(map(parse_mac, value))
        elif kind == "inherited":
            sort, name = key.split(" ", 1)
            self.inherited |= {(sort, name)}
        elif kind == "link":
            link, state = self._link(key), LinkSnapshot(**value)
            state = state._replace(trees=_trees(state.trees), open=_trees(state.open))
            require(0 <= state.mbps < math.inf)
            self.links[link] = state
            self._take("trunk", link)
        elif kind == "wrap":
            self.wraps[read_wrap(int(key.partition("/")[0]), value, self._link)] = bool(value["headed"])
        elif kind == "detours":
            self.detours[self._link(key)] = read_detours(self._link(key), value, self._link)
        elif kind == "bridge":
            require(int(key, 16) in self.switches)
            self.bridges[int(key, 16)] = read_bridge(value)
        elif kind == "designated":
            require(isinstance(value["bond"], str))
            self.designated[self._end(key)] = value["bond"], value["held"] is True
        elif kind == "upgraded":
            self.upgraded_peers |= {bytes.fromhex(key).hex()}
        elif kind == "drain" and "~" in key:
            self.drained_borders |= {read_border(key)}
        elif kind == "drain":
            self.drained |= {self._link(key) if "-" in key else int(key, 16)}
        elif kind == "circuit":
            circuit = self.circuits[key] = read_circuit(key, value)
            self._take("circuit number", [circuit.number])
            self._take("label", (lsp.label for sub_path in circuit.sub_paths for lsp in sub_path.lsps))
        elif kind == "order":
            self.orders[key] = read_order(key, value)
        elif kind == "leg":
            leg = read_leg(key, value)
            self.legs[leg.request.source, key.partition("~")[2]] = leg
            self._take("gate", (each.gate for each in (leg.inlet, leg.outlet) if each))
        elif kind == "event":
            require(value["id"] == int(key) and type(value["time"]) in (int, float))
            require(math.isfinite(value["time"]))
            require(all(isinstance(value[field], str) for field in ("kind", "level", "text")))
            self.events[int(key)] = value
        else:
            mac, _, vlan = key.partition(".")
            host = host_key(parse_mac(mac) % (1 << 48), whole(int(vlan), range(4096)) if vlan else None)
            require(kind == "host" and _host_key(host) == key)
            self.hosts[host] = self._end(value["port"])

    def _take(self, sort: str, things: Iterable[object]) -> None:
        """Each may have only one owner."""
        for thing in things:
            require((sort, thing) not in self._taken)
            self._taken.add((sort, thing))

    def _end(self, text: str) -> End:
        end = parse_end(text)
        require(end.dpid in self.switches and 0 < end.port <= MAX_PORT)
        return end

    def _link(self, text: str) -> Link:
        one, other = map(self._end, str(text).split("-"))
        require(one.dpid < other.dpid)
        return Link(one, other)


def _trees(numbers: Any) -> tuple[int, ...]:
    return tuple(whole(number, range(MAX_TREES)) for number in numbers)
