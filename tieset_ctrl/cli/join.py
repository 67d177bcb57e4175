"""`tieset join`. It runs on a switch, so it imports only the standard library."""

from __future__ import annotations

import argparse
import os
import subprocess

from tieset_ctrl.cli.exits import Exit
from tieset_ctrl.cli.output import print_json, say, warn
from tieset_ctrl.constants import OVSDB_PORT
from tieset_ctrl.errors import Refusal, UserError
from tieset_ctrl.join.machine import PATH, read_machine
from tieset_ctrl.join.request import ControllerAddress, JoinRequest, check_name, parse_dpid
from tieset_ctrl.join.scripts import BridgeFiles, has_systemd, join_script, undo_script
from tieset_ctrl.join.switch import JoinedSwitch, describe_switch


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bridge", metavar="BRIDGE", help="an Open vSwitch bridge, which is made if need be")
    for option, metavar, text in (
        ("--controller", "ADDRESS", "the IP address of each controller, with :PORT unless it is 6653"),
        ("--port", "NAME", "a trunk: an interface that is cabled to another switch"),
        ("--host-port", "NAME", "an interface that faces hosts"),
    ):
        add(option, action="extend", nargs="+", default=[], metavar=metavar, help=text)
    add("--in-band", action="store_true", help="reach the controllers over the trunks")
    add("--dpid", help="in hexadecimal (default: the bridge's present one, or a random one)")
    add("--tls", nargs=3, default=(), metavar=("KEY", "CERTIFICATE", "CA"), help="files in PEM")
    add("--mtu", type=int, help="the hosts' MTU (default: the bridge's, or 1500); trunks get 8 more")
    add("--rate", type=int, metavar="MBPS", help="shape the trunks, where the line is slower than the port")
    add("--no-bfd", action="store_true", help="leave BFD off; it must be the same at both ends of a link")
    add("--datapath", choices=("system", "netdev"), help="netdev where there is no kernel module")
    add(
        "--ovsdb-port",
        type=int,
        default=OVSDB_PORT,
        metavar="PORT",
        help="that of the controllers' ovsdb.listen",
    )
    add("--take-over", action="store_true", help="even if the machine's own traffic crosses the bridge")
    add("--undo", action="store_true", help="put back what every earlier join of this bridge changed")
    add("--print", action="store_true", help="show the commands, and run none")
    add("--json", action="store_true", help="print JSON")


def execute(options: argparse.Namespace) -> int:
    bridge = check_name(options.bridge)
    if not options.print and os.geteuid() != 0:
        raise UserError("this changes the machine's network: run it as root, or add --print")
    switch, script = (None, undo_script(bridge)) if options.undo else _plan(options)
    if not options.print:
        # What ovs-vsctl prints is only the ids of new rows.
        environment = {**os.environ, "PATH": PATH}
        if subprocess.run(["sh", "-c", script], stdout=subprocess.DEVNULL, env=environment).returncode:
            raise Refusal(
                f"a command failed. Mend that and run this again, or `tieset join {bridge} --undo`"
                if switch
                else f"not all was undone. The commands are kept in {BridgeFiles(bridge).undo}"
            )
    if options.json:
        print_json({"bridge": bridge, **(_facts(switch) if switch else {}), "script": script})
    elif options.print:
        print(script, end="")
    elif switch:
        _report(switch)
    else:
        say(f"{bridge} has left the network, and its settings are put back.")
    return Exit.OK


def _plan(options: argparse.Namespace) -> tuple[JoinedSwitch, str]:
    request = JoinRequest(
        options.bridge,
        tuple(map(ControllerAddress.parse, options.controller)),
        tuple(options.port),
        tuple(options.host_port),
        options.in_band,
        None if options.dpid is None else parse_dpid(options.dpid),
        tuple(map(os.path.abspath, options.tls)),
        options.mtu,
        options.rate,
        not options.no_bfd,
        options.datapath,
        options.ovsdb_port,
        options.take_over,
    )
    if not all(path.isprintable() for path in request.tls):
        raise UserError("the path of a file for --tls may not hold a control character")
    machine = read_machine(request)
    switch = describe_switch(request, machine)
    for lack in [
        *machine.lacks,
        *(f"cannot find {path}" for path in request.tls if not os.path.isfile(path)),
    ]:
        if not options.print:
            raise UserError(lack)
        warn(lack)
    is_local = all(each.address.is_loopback for each in request.controllers)
    if not (switch.request.tls or request.in_band or is_local):
        warn("without --tls, whoever can pose as the controller can change this machine's Open vSwitch")
    return switch, join_script(switch, machine)


def _facts(switch: JoinedSwitch) -> dict[str, object]:
    return {
        "dpid": f"{switch.dpid:016x}",
        "trunks": switch.trunks,
        "host_ports": switch.host_ports,
        "control_address": str(switch.control_address) if switch.request.in_band else None,
    }


def _report(switch: JoinedSwitch) -> None:
    request = switch.request
    controllers = ", ".join(map(str, request.controllers))
    say(f"{request.bridge} is switch {switch.dpid:016x}, and dials {controllers}.")
    for title, ports in (("Trunks", switch.trunks), ("Host ports", switch.host_ports)):
        if ports:
            say(f"{title}: {', '.join(f'{name} (port {number})' for name, number in ports.items())}.")
    if request.in_band:
        say(f"Its address in the control network is {switch.control_address}.")
    if not has_systemd():
        warn(
            f"there is no systemd here, so run `{BridgeFiles(request.bridge).command('start')}` at each boot"
        )
