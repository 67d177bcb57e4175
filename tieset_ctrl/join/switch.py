"""The switch that a request makes of a machine, or the reason why it cannot."""

from __future__ import annotations

import secrets
from dataclasses import dataclass, replace
from ipaddress import IPv6Address
from itertools import count

from tieset_ctrl.constants import ROLE_KEY
from tieset_ctrl.errors import UserError
from tieset_ctrl.join.machine import Machine, Row
from tieset_ctrl.join.queues import OUR_QDISCS
from tieset_ctrl.join.request import CONTROL_PREFIX, JoinRequest, check_name


@dataclass(frozen=True)
class JoinedSwitch:
    request: JoinRequest
    dpid: int
    datapath: str
    mtu: int
    trunks: dict[str, int]  # with their port numbers
    host_ports: dict[str, int]

    @property
    def ports(self) -> dict[str, int]:
        return self.trunks | self.host_ports

    @property
    def control_address(self) -> IPv6Address:
        return CONTROL_PREFIX[self.dpid]


def describe_switch(request: JoinRequest, machine: Machine) -> JoinedSwitch:
    """The dpid, the MTU, TLS, and the ports and their numbers stay as they are unless they are named."""
    bridge = machine.row("Bridge", request.bridge)
    members = machine.interfaces_of(bridge)
    roles = {name: row["external_ids"].get(ROLE_KEY) for name, row in sorted(members.items())}
    roles |= dict.fromkeys(request.trunks, "trunk") | dict.fromkeys(request.host_ports, "host")
    roles = {check_name(name): role for name, role in roles.items() if role in ("trunk", "host")}
    _check_bridge(request, machine, bridge)
    for name in (*request.trunks, *request.host_ports):
        _check_port(name, request, machine, members)

    numbers = {name: number for name, row in members.items() if (number := _number(row))}
    free = (number for number in count(1) if number not in numbers.values())
    numbers |= {name: next(free) for name in roles if name not in numbers}
    trunks, hosts = (
        {name: numbers[name] for name in sorted(roles, key=numbers.__getitem__) if roles[name] == role}
        for role in ("trunk", "host")
    )
    if request.in_band and not trunks:
        raise UserError("with --in-band, name at least one trunk with --port")

    dpid = bridge.get("datapath_id") or bridge.get("other_config", {}).get("datapath-id")
    datapath = request.datapath or bridge.get("datapath_type") or "system"
    if request.in_band and datapath != "system":
        raise UserError("--in-band needs the kernel datapath, on which no host can forge control traffic")
    controllers = machine.referred(bridge, "controller", "Controller")
    if not request.tls and any(row["target"].startswith("ssl:") for row in controllers):
        request = replace(request, tls=machine.tls_files)
    own = members.get(request.bridge, {})
    mtu = request.mtu or own.get("mtu_request") or own.get("mtu") or 1500
    return JoinedSwitch(
        request, request.dpid or int(dpid or secrets.token_hex(6), 16), datapath, mtu, trunks, hosts
    )


def _number(interface: Row) -> int | None:
    numbers = (interface["ofport"], interface["ofport_request"])
    return next((number for number in numbers if isinstance(number, int) and number > 0), None)


def _check_bridge(request: JoinRequest, machine: Machine, bridge: Row) -> None:
    name = request.bridge
    if not bridge and (name in machine.interfaces or machine.row("Interface", name)):
        raise UserError(f"{name} is an interface, and no Open vSwitch bridge: choose another name")
    for port in machine.towards_controllers & machine.interfaces_of(bridge).keys():
        raise UserError(
            f"this machine reaches the controller through {port}, which would forward nothing until the "
            "controller is reached: use another network, or --in-band"
        )
    if name in machine.ifupdown_bridges:
        raise UserError(
            f"ifupdown makes {name} afresh at each boot, and it would then flood: take its "
            "`ovs_type OVSBridge` stanza out of /etc/network/interfaces"
        )
    is_controlled = bridge.get("fail_mode") == "secure"
    for port in () if is_controlled or request.take_over else machine.interfaces_of(bridge):
        if carried := machine.carried_by(port):
            raise UserError(
                f"{port} carries {carried}, which would stop working until a controller has the switch: "
                "if you can reach the machine some other way, add --take-over"
            )
    for other in machine.tables.get("Controller", ()) if request.in_band else ():
        is_ours = other in machine.referred(bridge, "controller", "Controller")
        if not is_ours and f"[{CONTROL_PREFIX.network_address}"[:-1] in other["target"]:
            raise UserError("another bridge of this machine has joined in-band, and only one can")


def _check_port(name: str, request: JoinRequest, machine: Machine, members: dict[str, Row]) -> None:
    if (interface := machine.interfaces.get(name)) is None:
        machine.lacks.append(f"this machine has no interface {name}")
        return
    if carried := machine.carried_by(name):
        raise UserError(f"{name} carries {carried}, which would stop working: move that elsewhere first")
    if name not in members and machine.row("Interface", name):
        raise UserError(f"{name} belongs to another bridge: take it out with `ovs-vsctl del-port {name}`")
    if name not in members and "master" in interface:
        raise UserError(f"{name} belongs to {interface['master']}: take it out first")
    port = machine.row("Port", name)
    if name in members and not port:
        raise UserError(f"{name} is a member of a bond: leave it out, and it is used as it is")
    if name in request.trunks and request.has_queues:
        kinds = [row["type"] for row in machine.referred(port, "qos", "QoS")]
        for kind in {*kinds, machine.root_qdiscs.get(name)} - {None, "linux-noop", *OUR_QDISCS}:
            raise UserError(
                f"{name} has queues of its own ({kind}), which would be lost: remove them, and shape it with "
                "--rate if need be. With --no-bfd alone they are left as they are"
            )
