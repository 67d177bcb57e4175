"""`tieset hosts`."""

from __future__ import annotations

import argparse
import re

from tieset_ctrl.cli.client import ApiClient
from tieset_ctrl.cli.exits import Exit
from tieset_ctrl.cli.inventory import Inventory
from tieset_ctrl.cli.options import add_client_options, add_vlan
from tieset_ctrl.cli.output import print_json, print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("which", nargs="?", metavar="WHICH", help="only this MAC address, or this switch's")
    add_vlan(parser)
    add_client_options(parser)


def execute(options: argparse.Namespace) -> int:
    client = ApiClient(options)
    network = Inventory(client)
    hosts = client.get("hosts" if options.vlan is None else f"hosts?vlan={options.vlan}")
    mac = _mac_digits(options.which or "")
    if mac:
        hosts = [host for host in hosts if _mac_digits(host["mac"]) == mac]
    elif options.which is not None:
        dpid = network.find_switch(options.which).id
        hosts = [host for host in hosts if host["dpid"] == dpid]
    if options.json:
        print_json(hosts)
    else:
        vlans = [host.get("vlan") for host in hosts]  # an older controller gives none
        width = 3 + any(vlan is not None for vlan in vlans)
        rows = [
            (host["mac"], network.name(host["dpid"]), host["port"], "-" if vlan is None else str(vlan))[
                :width
            ]
            for host, vlan in zip(hosts, vlans, strict=True)
        ]
        print_table(("MAC", "SWITCH", "PORT", "VLAN")[:width], rows, "no such host has sent a frame lately")
    return Exit.TROUBLE if mac and not hosts else Exit.OK


def _mac_digits(text: str) -> str | None:
    digits = re.sub(r"[:.-]", "", text.lower())
    return digits if re.fullmatch(r"[0-9a-f]{12}", digits) else None
