"""`tieset trace`."""

from __future__ import annotations

import argparse
import re
from urllib.parse import urlencode

from tieset_ctrl.cli.circuit_words import WrittenEnd, read_end
from tieset_ctrl.cli.client import ApiClient
from tieset_ctrl.cli.exits import Exit
from tieset_ctrl.cli.hosts import read_ip
from tieset_ctrl.cli.inventory import Inventory, Json
from tieset_ctrl.cli.options import TARGET, add_client_options, checked
from tieset_ctrl.cli.output import print_json, say
from tieset_ctrl.config import values
from tieset_ctrl.pipeline.entries import format_mac, is_multicast, parse_mac
from tieset_ctrl.pipeline.membership import VLANS

_HOST = "a host's MAC or IP address, or a switch's port such as Tokyo:3 or s1-eth3"
_MAC = re.compile(r"[0-9a-f]{2}(?:[:-]?[0-9a-f]{2}){5}|[0-9a-f]{4}(?:\.[0-9a-f]{4}){2}")
_VERDICTS = {"arrives": "ARRIVES", "dropped": "DROPPED", "unknown": "UNKNOWN"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", type=checked(_read_source), metavar="SOURCE", help=_HOST)
    parser.add_argument(
        "destination", type=checked(_read_destination), metavar="DESTINATION", help="the same, or `broadcast`"
    )
    parser.add_argument(
        "--vlan",
        type=checked(values.whole(0, VLANS[-1])),
        metavar="N",
        help="the frame's VLAN, or 0 for untagged (the source host's, else the port's native one)",
    )
    parser.add_argument(
        "--fail",
        action="append",
        default=[],
        metavar="WHAT",
        help=f"suppose that {TARGET} has failed, and the controller has yet to act; may be repeated",
    )
    parser.add_argument("--entries", action="store_true", help="show the entry that matches in each table")
    add_client_options(parser)


def execute(options: argparse.Namespace) -> int:
    client = ApiClient(options)
    network = Inventory(client)
    failed = list(dict.fromkeys(network.find([text]) for text in options.fail))
    query = [(side, _resolve(network, getattr(options, side))) for side in ("source", "destination")]
    query += [("vlan", options.vlan)] * (options.vlan is not None)
    trace = client.get(f"trace?{urlencode([*query, *failed])}")
    if options.json:
        print_json(trace)
    else:
        vlan = f" in VLAN {trace['vlan']}" * bool(trace["vlan"])
        supposing = f", if {' and '.join(map(network.describe, failed))} failed" * bool(failed)
        say(f"A frame from {trace['source_mac']} to {trace['destination_mac']}{vlan}{supposing}:")
        for hop in trace["hops"]:
            _print_hop(network, hop, options.entries)
        say()
        for note in trace["notes"]:
            say(f"Note: {note}")
        say(f"{_VERDICTS[trace['outcome']]}: {trace['text']}")
    return Exit.OK if trace["outcome"] == "arrives" else Exit.TROUBLE


def _print_hop(network: Inventory, hop: Json, entries: bool) -> None:
    coming, *going = hop["lines"]
    tables = [f"Tables: {', '.join(each['name'] for each in hop['tables'])}."] * bool(hop["tables"])
    if entries:
        tables = [
            f"  {each['table']:>2} {each['name']:<11} {each['entry'] or 'no match'}"
            + " (FOREIGN)" * each["foreign"]
            for each in hop["tables"]
        ]
    say()
    say(network.name(hop["dpid"]))
    for line in (coming, *tables, *going):
        say(f"  {line}")


def _read_source(text: str) -> str | WrittenEnd:
    found = _read_destination(text)
    if isinstance(found, str) and (found == "broadcast" or (":" in found and is_multicast(parse_mac(found)))):
        raise ValueError(f"names a group, which sends no frame: give {_HOST}")
    return found


def _read_destination(text: str) -> str | WrittenEnd:
    if text.lower() == "broadcast":
        return "broadcast"
    if ip := read_ip(text):
        return ip
    if _MAC.fullmatch(text.lower()):
        return format_mac(int(re.sub("[:.-]", "", text), 16))
    if re.fullmatch(r"[0-9a-f]{1,2}(?::[0-9a-f]{1,2}){2,}", text.lower()):
        raise ValueError("is not a MAC address, which has six pairs of hex digits")
    if re.search(r"[p:][0-9]+\.[0-9]+$", text):
        raise ValueError(f"is not {_HOST}; a VLAN is given with --vlan")
    if re.search(r"[p:][0-9]+$", text):
        read_end(text)  # which checks the number
    return WrittenEnd("", 0, None, None, text)


def _resolve(network: Inventory, end: str | WrittenEnd) -> str:
    if isinstance(end, str):
        return end
    return str(network.find_port(end.text))
