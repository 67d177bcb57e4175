"""`tieset what-if`."""

from __future__ import annotations

import argparse
from urllib.parse import urlencode

from tieset_ctrl.cli.client import Client
from tieset_ctrl.cli.exits import Exit
from tieset_ctrl.cli.inventory import Inventory, Json
from tieset_ctrl.cli.options import TARGET, add_client_options
from tieset_ctrl.cli.output import Row, print_json, print_section, say
from tieset_ctrl.planning.wording import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("targets", nargs="+", metavar="WHAT", help=f"each is {TARGET}; all fail at once")
    add_client_options(parser)


def execute(options: argparse.Namespace) -> int:
    client = Client(options)
    network = Inventory(client)
    targets = list(dict.fromkeys(network.find([text]) for text in options.targets))
    forecast = client.get(f"what-if?{urlencode(targets)}")
    if options.json:
        print_json(forecast)
    else:
        say(f"If {' and '.join(map(network.describe, targets))} failed, {_verdict(forecast)}.")
        unprotected = set(network.unprotected())
        at_risk = [
            [network.link_name(link)] for link in forecast["unprotected_links"] if link not in unprotected
        ]
        print_section("Cut off", [[network.name(dpid)] for dpid in forecast["cut_off"]], "--json")
        print_section("Recovery", [_recovery(network, each) for each in forecast["recoveries"]], "--json")
        print_section("Newly unprotected", at_risk, "--json")
    return Exit.TROUBLE if forecast["cut_off"] else Exit.OK


def _verdict(forecast: Json) -> str:
    hosts = counted(forecast["hosts_cut_off"], "host")
    if forecast["cut_off"]:
        return f"the network would SPLIT: {counted(len(forecast['cut_off']), 'switch')} and {hosts} cut off"
    if forecast["hosts_cut_off"]:
        return f"{hosts} would be cut off, and the other switches would stay connected"
    return "the network would stay connected" if forecast["recoveries"] else "the tree would not change"


def _recovery(network: Inventory, recovery: Json) -> Row:
    if not recovery["opened"]:
        return network.link_name(recovery["link"]), "no way round"
    healer = "the switches heal it at once" if recovery["wrapped"] else "needs the controller"
    return network.link_name(
        recovery["link"]
    ), f"{network.link_name(recovery['opened'])} takes over; {healer}"
