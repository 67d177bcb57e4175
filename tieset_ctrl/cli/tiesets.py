"""`tieset tiesets`."""

from __future__ import annotations

import argparse
from collections import Counter

from tieset_ctrl.cli.client import Client
from tieset_ctrl.cli.exits import Exit
from tieset_ctrl.cli.inventory import Inventory
from tieset_ctrl.cli.options import add_client_options, add_target
from tieset_ctrl.cli.output import print_json, print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_target(parser, optional=True)
    add_client_options(parser)


def execute(options: argparse.Namespace) -> int:
    client = Client(options)
    network, tiesets = Inventory(client), client.get("tiesets")
    if options.target:
        wanted = network.find(options.target).id
        tiesets = [tieset for tieset in tiesets if wanted in tieset["links"] + tieset["switches"]]
    if options.json:
        print_json(tiesets)
        return Exit.OK
    protects = Counter(link["protected_by"] for link in network.links.values())
    rows = [
        (
            each["id"],
            len(each["links"]),
            protects[each["id"]],
            " - ".join(map(network.name, each["switches"])),
        )
        for each in tiesets
    ]
    print_table(("TIE-SET", "LINKS", "PROTECTS", "RING"), rows, "no tie-sets: there is no loop to heal round")
    return Exit.OK
