"""`tieset undrain`."""

from __future__ import annotations

import argparse

from tieset_ctrl.cli.borders import names_a_border, undrain_border
from tieset_ctrl.cli.client import ApiClient
from tieset_ctrl.cli.exits import Exit
from tieset_ctrl.cli.inventory import Inventory, ends
from tieset_ctrl.cli.options import add_client_options, add_target
from tieset_ctrl.cli.output import print_json, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_target(parser, borders=True)
    add_client_options(parser)


def execute(options: argparse.Namespace) -> int:
    client = ApiClient(options, to_change=True)
    if names_a_border(options.target):
        return undrain_border(client, options)
    network = Inventory(client)
    target = network.find(options.target)
    was_drained = client.get(target.route)["drain"]
    subject = client.ask("DELETE", f"{target.route}/drain")
    if subject["drain"] and target.kind == "link":
        drained = [network.name(dpid) for dpid in ends(subject) if network.switches[dpid]["drain"]]
        outcome = f"stays out of service until you undrain {' and '.join(drained) or 'its switches'}"
    else:
        outcome = "is back in service" if was_drained else "was not drained"
        if not subject["up" if target.kind == "link" else "connected"]:
            outcome += f", but it is {'down' if target.kind == 'link' else 'not connected'}"
    if options.json:
        print_json(subject)
    else:
        say(f"The {network.describe(target)} {outcome}.")
    return Exit.TROUBLE if subject["drain"] else Exit.OK
