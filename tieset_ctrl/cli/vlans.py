"""`tieset vlans`."""

from __future__ import annotations

import argparse

from tieset_ctrl.cli.client import ApiClient
from tieset_ctrl.cli.exits import Exit
from tieset_ctrl.cli.options import add_client_options
from tieset_ctrl.cli.output import print_json, print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_client_options(parser)


def execute(options: argparse.Namespace) -> int:
    vlans = ApiClient(options).get("vlans")
    if options.json:
        print_json(vlans)
    else:
        rows = [(str(each["vlan"]), each["ports"], each["hosts"]) for each in vlans]
        print_table(("VLAN", "PORTS", "HOSTS"), rows, "no host port is known to have a VLAN")
    return Exit.OK
