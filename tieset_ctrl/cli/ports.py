"""`tieset ports`."""

from __future__ import annotations

import argparse

from tieset_ctrl.cli.client import ApiClient
from tieset_ctrl.cli.exits import Exit
from tieset_ctrl.cli.inventory import Inventory, Json
from tieset_ctrl.cli.options import add_client_options, add_vlan
from tieset_ctrl.cli.output import print_json, print_section, print_table
from tieset_ctrl.cli.status_sections import stp_warnings
from tieset_ctrl.pipeline.membership import VLANS

MOST_RANGES = 6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("switch", nargs="?", metavar="WHICH", help="only this port, or this switch's")
    add_vlan(parser)
    add_client_options(parser)


def execute(options: argparse.Namespace) -> int:
    client = ApiClient(options)
    network = Inventory(client)
    filters = [] if options.vlan is None else [f"vlan={options.vlan}"]
    dpid, number = (None, None) if options.switch is None else network.find_place(options.switch)
    filters += [f"switch={dpid}"] * bool(dpid)
    ports = [port for port in client.get(f"ports?{'&'.join(filters)}") if number in (None, port["port"])]
    if options.json:
        print_json(ports)
        return Exit.OK
    has_stp = any(port["stp"] for port in ports)
    rows = [
        (
            network.name(port["dpid"]),
            str(port["port"]),
            port["name"] or "-",
            "closed" if port["role"] == "host" and port["why_blocked"] else port["role"],
            "-" if port["untagged_vlan"] is None else str(port["untagged_vlan"]),
            _tagged(port["tagged_vlans"]),
            _bond(port["bond"]),
            *[_stp(port["stp"])] * has_stp,
        )
        for port in ports
    ]
    heads = "SWITCH", "PORT", "NAME", "ROLE", "UNTAGGED", "TAGGED", "BOND", *["STP"] * has_stp
    print_table(heads, rows, "there is no such port")
    reasons = [[port["why_blocked"]["text"]] for port in ports if port["why_blocked"]]
    print_section("Not forwarding", reasons, "tieset ports --json")
    print_section("Spanning tree", stp_warnings(ports), "tieset ports --json")
    return Exit.OK


def _stp(stp: Json | None) -> str:
    return "-" if stp is None else str(stp["protocol"] or "heard")


def _tagged(ranges: list[list[int]]) -> str:
    if ranges == [[VLANS[0], VLANS[-1]]]:
        return "all"
    words = [str(first) if first == last else f"{first}-{last}" for first, last in ranges[:MOST_RANGES]]
    more = sum(last - first + 1 for first, last in ranges[MOST_RANGES:])
    return (",".join(words) or "-") + f" and {more:,} more" * bool(more)


def _bond(bond: Json | None) -> str:
    return "-" if bond is None else str(bond["name"]) + " (designated)" * bool(bond["designated"])
