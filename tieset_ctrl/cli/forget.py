"""`tieset forget`."""

from __future__ import annotations

import argparse

from tieset_ctrl.cli.client import ApiClient
from tieset_ctrl.cli.exits import Exit
from tieset_ctrl.cli.inventory import Inventory
from tieset_ctrl.cli.options import add_client_options, add_target
from tieset_ctrl.cli.output import print_json, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_target(parser)
    add_client_options(parser)


def execute(options: argparse.Namespace) -> int:
    client = ApiClient(options, to_change=True)
    network = Inventory(client)
    target = network.find(options.target)
    client.ask("DELETE", target.route)
    if options.json:
        print_json({target.kind: target.id})
    else:
        say(f"The {network.describe(target)} is forgotten. If it comes back, it will be found again.")
    return Exit.OK
