"""`tieset hosts`."""

from __future__ import annotations

import argparse
import re
from ipaddress import IPv4Address

from tieset_ctrl.cli.client import ApiClient
from tieset_ctrl.cli.exits import Exit
from tieset_ctrl.cli.inventory import Inventory
from tieset_ctrl.cli.options import add_client_options, add_vlan
from tieset_ctrl.cli.output import print_json, print_table
from tieset_ctrl.errors import UserError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "which",
        nargs="?",
        metavar="WHICH",
        help="only this MAC or IP address, or those of this switch or port",
    )
    add_vlan(parser)
    add_client_options(parser)


def execute(options: argparse.Namespace) -> int:
    client = ApiClient(options)
    network = Inventory(client)
    hosts = client.get("hosts" if options.vlan is None else f"hosts?vlan={options.vlan}")
    ip, mac = read_ip(options.which or ""), _mac_digits(options.which or "")
    if ip:
        hosts = [host for host in hosts if ip in host.get("ips", ())]
    elif mac:
        hosts = [host for host in hosts if _mac_digits(host["mac"]) == mac]
    elif options.which is not None:
        dpid, port = network.find_place(options.which)
        hosts = [host for host in hosts if host["dpid"] == dpid and port in (None, host["port"])]
    if options.json:
        print_json(hosts)
    else:
        heads = ["MAC", "SWITCH", "PORT"]
        rows = [[host["mac"], network.name(host["dpid"]), host["port"]] for host in hosts]
        vlans = ["" if host.get("vlan") is None else str(host["vlan"]) for host in hosts]
        for head, cells in (("VLAN", vlans), ("IP", [", ".join(host.get("ips", ())) for host in hosts])):
            if any(cells):  # an older controller gives neither
                heads.append(head)
                rows = [[*row, cell or "-"] for row, cell in zip(rows, cells, strict=True)]
        unknown = f"no host has given {ip} as its address in ARP" if ip else "no such host has sent a frame"
        print_table(heads, rows, f"{unknown} lately")
    return Exit.TROUBLE if (mac or ip) and not hosts else Exit.OK


def read_ip(text: str) -> str | None:
    """None unless it is written as an IPv4 address is."""
    if not re.fullmatch(r"[0-9]+(\.[0-9]+){3}", text):
        return None
    try:
        return str(IPv4Address(text))
    except ValueError as error:
        raise UserError(f"that is not an IPv4 address: {error}") from None


def _mac_digits(text: str) -> str | None:
    digits = re.sub(r"[:.-]", "", text.lower())
    return digits if re.fullmatch(r"[0-9a-f]{12}", digits) else None
