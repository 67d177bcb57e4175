"""The ovs-vsctl commands that make the database what a switch needs, each with the commands that undo it.

A setting that is right already needs none, so a second run changes nothing.
"""

from __future__ import annotations

import json
import re
import shlex
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from tieset_ctrl.constants import QUEUES_KEY, ROLE_KEY, TAG_BYTES
from tieset_ctrl.join.machine import Machine, Row
from tieset_ctrl.join.request import ControllerAddress
from tieset_ctrl.join.switch import JoinedSwitch

TRUNK_TAGS = 2  # a VLAN's, and ours
BFD_INTERVAL_MS = "100"  # with less, a switch that is short of CPU may fail good links
# A switch dials again within a second, and gets no hidden flows for the connection.
_DIALLING = {"max_backoff": 1000, "connection_mode": "out-of-band"}

Words = list[str]


class DatabaseStep(NamedTuple):
    command: str
    undo: list[str]


def database_steps(switch: JoinedSwitch, machine: Machine) -> list[DatabaseStep]:
    """The fail mode comes before any port, or a switch with no controller would flood and the mesh storm."""
    steps = [
        _bridge(switch, machine),
        *(_port(name, switch, machine) for name in switch.ports),
        _machine_wide(switch, machine),
        _controllers(switch, machine),
        *_managers(switch, machine),
    ]
    return [step for step in steps if step.command]


def _bridge(switch: JoinedSwitch, machine: Machine) -> DatabaseStep:
    name = switch.request.bridge
    row = machine.row("Bridge", name)
    settings = {
        "fail_mode": "secure",
        "protocols": "OpenFlow13",
        "stp_enable": False,
        "rstp_enable": False,
        "other_config:datapath-id": f"{switch.dpid:016x}",
        "other_config:disable-in-band": "true",
    }
    if switch.datapath != (row.get("datapath_type") or "system"):
        settings["datapath_type"] = switch.datapath
    do, undo = _set("Bridge", name, row, settings)
    # Left alone, the bridge's own port would take the trunks' MTU, and its frames would not fit.
    own, own_undo = _set("Interface", name, machine.row("Interface", name), {"mtu_request": switch.mtu})
    if row:
        return _step([*do, *own], [*undo, *own_undo])
    return _step([["add-br", name], *do, *own], [["--if-exists", "del-br", name]])


def _port(name: str, switch: JoinedSwitch, machine: Machine) -> DatabaseStep:
    row, request, is_trunk = machine.row("Interface", name), switch.request, name in switch.trunks
    mtu = machine.interfaces.get(name, {}).get("mtu", 0)
    settings: Row = {
        "ofport_request": switch.ports[name],
        f"external_ids:{ROLE_KEY}": "trunk" if is_trunk else "host",
        f"external_ids:{QUEUES_KEY}": str(is_trunk and request.has_queues).lower(),
        "mtu_request": max(mtu, switch.mtu + TRUNK_TAGS * TAG_BYTES) if is_trunk else switch.mtu,
        "bfd:enable": str(is_trunk and request.bfd).lower(),
    }
    if is_trunk and request.bfd:
        settings |= {"bfd:min_tx": BFD_INTERVAL_MS, "bfd:min_rx": BFD_INTERVAL_MS}
    do, undo = _set("Interface", name, row, settings)
    if not row:
        do, undo = [["add-port", request.bridge, name], *do], [["--if-exists", "del-port", name]]
    step_undo = [_vsctl(undo), *[f"ip link set dev {name} mtu {mtu}"] * (0 < mtu != settings["mtu_request"])]
    if "UP" not in machine.interfaces.get(name, {}).get("flags", ["UP"]):
        step_undo.append(f"ip link set dev {name} down")
    if is_trunk and request.has_queues and not machine.row("Port", name).get("qos"):
        # This makes Open vSwitch leave our queues alone.
        do += [["--id=@noop", "create", "QoS", "type=linux-noop"], ["set", "Port", name, "qos=@noop"]]
        step_undo.insert(0, _vsctl([["destroy", "QoS", name], ["clear", "Port", name, "qos"]]))
    return DatabaseStep(_vsctl(do), [line for line in step_undo if line])


def _machine_wide(switch: JoinedSwitch, machine: Machine) -> DatabaseStep:
    # With 1, any stack of tags crosses the network whole. But a QinQ port, on any bridge, needs 2.
    has_qinq = any(port["vlan_mode"] == "dot1q-tunnel" for port in machine.tables.get("Port", ()))
    limit = {} if has_qinq else {"other_config:vlan-limit": "1"}
    do, undo = _set("Open_vSwitch", ".", machine.row("Open_vSwitch"), limit)
    files = machine.tls_files
    if switch.request.tls not in ((), files):
        do.append(["set-ssl", *switch.request.tls])
        undo.append(["set-ssl", *files] if files else ["del-ssl"])
    return _step(do, undo)


def _controllers(switch: JoinedSwitch, machine: Machine) -> DatabaseStep:
    request = switch.request
    rows = machine.referred(machine.row("Bridge", request.bridge), "controller", "Controller")
    targets = sorted(set(map(request.target, request.controllers)))
    before = sorted(row["target"] for row in rows)
    if before == targets and all(_DIALLING.items() <= row.items() for row in rows):
        return DatabaseStep("", [])
    ids = [f"@{number}" for number in range(len(targets))]
    do = [_create("Controller", *each) for each in zip(ids, targets, strict=True)]
    do.append(["set", "Bridge", request.bridge, f"controller={','.join(ids)}"])
    return _step(do, [["set-controller" if before else "del-controller", request.bridge, *before]])


def _managers(switch: JoinedSwitch, machine: Machine) -> Iterator[DatabaseStep]:
    """Beside those that are there, since they serve the whole machine."""
    request = switch.request
    wanted = {
        request.target(ControllerAddress(address, request.ovsdb_port)) for address, _ in request.controllers
    }
    rows = {row["target"]: row for row in machine.tables.get("Manager", ())}
    for target in sorted(wanted | rows.keys()):
        mark = f"external_ids:tieset-bridge={request.bridge}"
        add = [
            [*_create("Manager", "@m", target), mark],
            ["add", "Open_vSwitch", ".", "manager_options", "@m"],
        ]
        remove = [["--id=@m", "get", "Manager", target], ["remove", *add[1][1:]]]
        if target not in rows:
            yield _step(add, remove)
        elif target not in wanted and rows[target]["external_ids"].get("tieset-bridge") == request.bridge:
            yield _step(remove, add)


def _create(table: str, id: str, target: str) -> Words:
    settings = {"target": target, **_DIALLING}
    return [f"--id={id}", "create", table, *(f"{key}={_encoded(value)}" for key, value in settings.items())]


def _set(table: str, name: str, row: Row, settings: Row) -> tuple[list[Words], list[Words]]:
    changed, undo = [], []
    for setting, value in settings.items():
        column, _, key = setting.partition(":")
        before = row.get(column, {}).get(key) if key else row.get(column)
        # Off is every default, so a new row need not be told.
        if before == value or (before is None and value in (False, "false")):
            continue
        changed.append(f"{setting}={_encoded(value)}")
        if before is not None:
            undo.append(["set", table, name, f"{setting}={_encoded(before)}"])
        elif key:
            undo.append(["remove", table, name, column, key])
    return [["set", table, name, *changed]] * bool(changed), undo


def _encoded(value: object) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_encoded, value))}]"
    return value if isinstance(value, str) and re.fullmatch(r"[\w-]+", value) else json.dumps(value)


def _step(do: list[Words], undo: list[Words]) -> DatabaseStep:
    return DatabaseStep(_vsctl(do), [_vsctl(undo)])


def _vsctl(commands: Iterable[Words]) -> str:
    """One transaction. With no time limit, it would wait for ever if ovs-vswitchd is not running."""
    joined = " \\\n  -- ".join(map(shlex.join, commands))
    return joined and f"ovs-vsctl --timeout=30 -- {joined}"
