"""Reads this machine's interfaces, routes, queues and Open vSwitch database."""

from __future__ import annotations

import json
import os
import re
import shutil
import subprocess
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tieset_ctrl.errors import UserError
from tieset_ctrl.join.request import JoinRequest

Row = dict[str, Any]

#: A user's own PATH may lack the last two.
PATH = f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin"
_TABLES = ("Open_vSwitch", "Bridge", "Port", "Interface", "Controller", "Manager", "SSL", "QoS")
_PACKAGES = {"ip": "iproute2", "tc": "iproute2", "ovs-vsctl": "openvswitch-switch", "bird": "bird2"}


@dataclass
class Machine:
    interfaces: dict[str, Row] = field(default_factory=dict)  # as `ip -json address` gives them
    default_routes: set[str] = field(default_factory=set)  # the interfaces that they leave by
    towards_controllers: set[str] = field(default_factory=set)
    root_qdiscs: dict[str, str] = field(default_factory=dict)  # kind and handle, unless the default
    ifupdown_bridges: set[str] = field(default_factory=set)
    tables: dict[str, list[Row]] = field(default_factory=dict)
    #: What stops the script from being run here, though it can be printed.
    lacks: list[str] = field(default_factory=list)

    def row(self, table: str, name: str = ".") -> Row:
        """By name or uuid, or the first for a dot, as in ovs-vsctl. Empty if there is none."""
        rows = self.tables.get(table, ())
        return next((row for row in rows if name in (".", row.get("name"), row["_uuid"])), {})

    def referred(self, row: Row, column: str, table: str) -> list[Row]:
        return [self.row(table, uuid) for uuid in as_list(row.get(column, []))]

    @property
    def tls_files(self) -> tuple[str, ...]:
        ssl = self.row("SSL")
        return tuple(ssl[column] for column in ("private_key", "certificate", "ca_cert") if ssl)

    def carried_by(self, name: str) -> str | None:
        """What of the machine's own would stop working with this interface."""
        for address in self.interfaces.get(name, {}).get("addr_info", ()):
            if address.get("scope") != "link":
                return f"this machine's address {address['local']}"
        return "this machine's default route" if name in self.default_routes else None

    def interfaces_of(self, bridge: Row) -> dict[str, Row]:
        ports = self.referred(bridge, "ports", "Port")
        return {row["name"]: row for port in ports for row in self.referred(port, "interfaces", "Interface")}


def as_list(value: Any) -> list[Any]:
    """The database gives a set of one as that one."""
    return value if isinstance(value, list) else [value]


def read_machine(request: JoinRequest) -> Machine:
    machine = Machine(ifupdown_bridges=_ifupdown_bridges())
    try:
        for tool in ("ip", "tc"):
            _require(tool)
        _read_network(machine, request)
        _require("ovs-vsctl")
        listing = [word for table in _TABLES for word in ("--", "list", table)]
        lines = _output("ovs-vsctl", "--timeout=10", "--format=json", *listing).splitlines()
        for table, answer in zip(_TABLES, map(json.loads, lines), strict=True):
            rows = (zip(answer["headings"], map(_decoded, row), strict=True) for row in answer["data"])
            machine.tables[table] = list(map(dict, rows))
        if request.in_band:
            _require("bird")
    except UserError as error:
        machine.lacks.append(str(error))
    return machine


def _read_network(machine: Machine, request: JoinRequest) -> None:
    machine.interfaces = {row["ifname"]: row for row in json.loads(_output("ip", "-json", "address"))}
    for family in ("-4", "-6"):
        for route in json.loads(_output("ip", family, "-json", "route", "show", "table", "all") or "[]"):
            if route.get("dst") == "default":
                machine.default_routes.update(hop.get("dev") for hop in route.get("nexthops", [route]))
    for address, _ in () if request.in_band else request.controllers:
        routes = _output("ip", "-json", "route", "get", str(address), may_fail=True)
        machine.towards_controllers.update(route.get("dev") for route in json.loads(routes or "[]"))
    # Not JSON, which tc writes wrongly for some kinds.
    for _, kind, handle, _, name, parent, *_ in (
        line.split() for line in _output("tc", "qdisc", "show").splitlines() if line.startswith("qdisc ")
    ):
        if parent == "root" and handle != "0:":
            machine.root_qdiscs[name] = f"{kind} {handle}"


def _ifupdown_bridges() -> set[str]:
    found = set()
    for path in (Path("/etc/network/interfaces"), *Path("/etc/network/interfaces.d").glob("*")):
        with suppress(OSError):
            for stanza in re.split(r"(?m)^\s*iface\s+", path.read_text(errors="replace"))[1:]:
                if re.search(r"(?m)^\s*ovs[_-]type\s+OVSBridge", stanza):
                    found.add(stanza.split()[0])
    return found


def _require(tool: str) -> None:
    if not shutil.which(tool, path=PATH):
        raise UserError(f"{tool} is not installed: run `apt-get install {_PACKAGES[tool]}`")


def _output(*command: str, may_fail: bool = False) -> str:
    environment = {**os.environ, "PATH": PATH}
    result = subprocess.run(command, capture_output=True, text=True, errors="replace", env=environment)
    if result.returncode and not may_fail:
        raise UserError(f"cannot read this machine's settings: {result.stderr.strip()}")
    return result.stdout.strip()


def _decoded(value: Any) -> Any:
    match value:
        case ["map", pairs]:
            return {key: _decoded(each) for key, each in pairs}
        case ["set", members]:
            return [_decoded(each) for each in members]
        case ["uuid", uuid]:
            return uuid
    return value
