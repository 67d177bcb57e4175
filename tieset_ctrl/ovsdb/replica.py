"""One database's bridges, kept up to date by Open vSwitch's IDL."""

from __future__ import annotations

import json
import re
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any
from uuid import UUID

from ovs.db import idl
from ovs.db.data import Datum
from ovs.jsonrpc import Message

from tieset_ctrl.constants import ROLE_KEY
from tieset_ctrl.fabric.core.bridge import PINNED_ROLES, Bridge, Interface
from tieset_ctrl.ovsdb.framing import MAX_BYTES, BadDatabase
from tieset_ctrl.ovsdb.setup import bridge_setup, machine_setup
from tieset_ctrl.pipeline.layout import MAX_SWITCHES
from tieset_ctrl.topology.model import Dpid

LOCAL = 65534
MAX_PORT = 0xFEFF
ROW_BYTES = 100  # counted for each row, beside its columns
SLICE_SECONDS = 0.001


def _set(atom: object, most: int | str = "unlimited") -> dict[str, Any]:
    return {"key": atom, "min": 0, "max": most}


_VLAN = {"type": "integer", "minInteger": 0, "maxInteger": 4095}
_MAP = {**_set("string"), "value": "string"}
_REMOTE = {"target": "string", "connection_mode": _set("string", 1)}
# No column that a failure changes is read, so this thread never delays a recovery.
# Looser than the real schema, so that a newer `vlan_mode` reaches the fabric, which closes that port.
_COLUMNS: dict[str, dict[str, Any]] = {
    "Open_vSwitch": {"other_config": _MAP},
    "Manager": _REMOTE,
    "Controller": _REMOTE,
    "Bridge": {
        "name": "string",
        "datapath_id": _set("string", 1),
        "ports": _set("uuid"),
        "controller": _set("uuid"),
        "datapath_type": "string",
        "fail_mode": _set("string", 1),
        "protocols": _set("string"),
        "stp_enable": "boolean",
        "rstp_enable": "boolean",
        "other_config": _MAP,
    },
    "Port": {
        "name": "string",
        "interfaces": _set("uuid"),
        "vlan_mode": _set("string", 1),
        "tag": _set(_VLAN, 1),
        "trunks": _set(_VLAN, 4096),
        "bond_mode": _set("string", 1),
        "lacp": _set("string", 1),
        "other_config": _MAP,
    },
    "Interface": {
        "name": "string",
        "type": "string",
        "ofport": _set("integer", 1),
        "mtu": _set({"type": "integer", "minInteger": 0, "maxInteger": 1 << 32}, 1),
        "external_ids": _MAP,
        "ofport_request": _set("integer", 1),
        "bfd": _MAP,
        "other_config": _MAP,
    },
}
_SCHEMA = {
    "name": "Open_vSwitch",
    "tables": {
        table: {"columns": {column: {"type": kind} for column, kind in columns.items()}}
        for table, columns in _COLUMNS.items()
    },
}


class _Session:
    """Stands in for the library's session, which takes one caller on a port and has its own TLS."""

    def __init__(self, send: Callable[[Any], None]) -> None:
        self.inbox: deque[Any] = deque()
        self._send = send

    def send(self, message: Any) -> None:
        """Nothing but the monitor request leaves. The IDL does without the rest, as with an old server."""
        if message.method == "monitor":
            self._send(message)
        else:
            self.inbox.append(Message.create_error("unknown method", message.id))

    def recv(self) -> Any:
        return self.inbox.popleft() if self.inbox else None

    def run(self) -> None:
        pass

    def is_connected(self) -> bool:
        return True

    def get_seqno(self) -> int:
        return 1

    def get_name(self) -> str:
        return "database"


class Replica(idl.Idl):  # type: ignore[misc]
    """Owns the rows of one connection, which calls it. It asks for them as soon as it is made."""

    def __init__(self, send: Callable[[Any], None]) -> None:
        schema = idl.SchemaHelper(schema_json=_SCHEMA)
        schema.register_all()
        super().__init__("unix:", schema)  # never dialled
        self._session = _Session(send)
        # Reading a column of the IDL's rows is slow, so each is read once for each change.
        self._values: dict[str, dict[UUID, dict[str, Any]]] = {table: {} for table in _COLUMNS}
        self._sizes: dict[tuple[str, str], int] = {}
        self._size = 0
        self._yield_at = 0.0
        self.run()
        self.run()  # the first asks about clusters, and this one takes the refusal

    def apply(self, message: Any) -> None:
        """Takes the monitor's reply, or an update."""
        try:
            self._check(message.result if message.type == Message.T_REPLY else message.params[1])
            self._session.inbox.append(message)
            self.run()
        except BadDatabase:
            raise
        except Exception:  # the library trusts its server, and raises whatever it happens to
            raise BadDatabase("it sent rows that cannot be read") from None

    def bridges(self) -> tuple[dict[Dpid, Bridge], tuple[str, ...]]:
        """Those that have a datapath id, and the names of those that have none yet."""
        if len(self._values["Bridge"]) > MAX_SWITCHES:
            raise BadDatabase(f"it has more than {MAX_SWITCHES} bridges")
        found: dict[Dpid, Bridge] = {}
        unidentified = []
        # Each is taken once, so that rows which share others cannot multiply them.
        ports, interfaces = dict(self._values["Port"]), dict(self._values["Interface"])
        controllers = self._values["Controller"]
        machine = machine_setup(self._values["Open_vSwitch"].values(), self._values["Manager"].values())
        for row in self._values["Bridge"].values():
            if not (text := _optional(row["datapath_id"])):
                unidentified.append(row["name"])
            elif re.fullmatch("[0-9a-fA-F]{16}", text):
                numbered = {
                    number: (port, interface)
                    for port in self._take(ports, row["ports"])
                    for interface in self._take(interfaces, port["interfaces"])
                    if (number := _optional(interface["ofport"]))
                    and (0 < number <= MAX_PORT or number == LOCAL)
                }
                own = [controllers[uuid] for uuid in row["controller"] if uuid in controllers]
                setup = bridge_setup(
                    machine, row, own, {number: rows[1] for number, rows in numbered.items()}
                )
                described = {number: _interface(*rows) for number, rows in numbered.items()}
                found.setdefault(int(text, 16), Bridge(row["name"], described, setup))
        return found, tuple(unidentified)

    def notify(self, event: str, row: Any, updates: Any = None) -> None:
        self.cooperative_yield()
        table = row._table.name
        if event == idl.ROW_DELETE:
            self._values[table].pop(row.uuid, None)
            return
        values = self._values[table][row.uuid] = {column: getattr(row, column) for column in _COLUMNS[table]}
        if table == "Port":
            values["trunks"] = tuple(sorted(values["trunks"]))

    def cooperative_yield(self) -> None:
        if time.monotonic() > self._yield_at:
            time.sleep(0)  # green threads run only when we let them
            self._yield_at = time.monotonic() + SLICE_SECONDS

    def _take(self, rows: dict[UUID, dict[str, Any]], wanted: list[UUID]) -> Iterator[dict[str, Any]]:
        for uuid in wanted:
            self.cooperative_yield()
            if uuid in rows:
                yield rows.pop(uuid)

    def _check(self, tables: Any) -> None:
        """The IDL skips what it cannot read, and would leave a view that only seems up to date."""
        for table, rows in tables.items():
            columns = self.tables[table].columns
            for uuid, change in rows.items():
                self.cooperative_yield()
                parts = [change[part] for part in ("old", "new") if change.get(part) and change[part].keys()]
                if uuid != str(UUID(uuid)) or not 0 < len(parts) == len(change):
                    raise ValueError(uuid)
                self._size -= self._sizes.pop((table, uuid), 0)
                if new := change.get("new"):
                    for name, column in columns.items():
                        Datum.from_json(column.type, new[name])
                    text = json.dumps(new, separators=(",", ":"), ensure_ascii=False)
                    self._sizes[table, uuid] = ROW_BYTES + len(text.encode())  # refuses half a surrogate pair
                    self._size += self._sizes[table, uuid]
        if self._size > MAX_BYTES:
            raise BadDatabase(f"its bridges, ports and interfaces take more than {MAX_BYTES >> 20} MiB")


def _optional(values: list[Any]) -> Any:
    return values[0] if values else None


def _interface(port: dict[str, Any], interface: dict[str, Any]) -> Interface:
    system = port["other_config"].get("lacp-system-id")
    key = interface["other_config"].get("lacp-aggregation-key")
    has_group = system and key and _optional(port["lacp"]) in ("active", "passive")
    role = interface["external_ids"].get(ROLE_KEY)
    return Interface(
        name=interface["name"],
        port=port["name"],
        type="" if interface["type"] == "system" else interface["type"],
        mtu=_optional(interface["mtu"]),
        vlan_mode=_optional(port["vlan_mode"]),
        tag=_optional(port["tag"]),
        trunks=port["trunks"],
        bond_mode=_optional(port["bond_mode"]),
        lacp_group=f"{system.lower()}/{key}" if has_group else None,
        role=role if role in PINNED_ROLES else None,
    )
