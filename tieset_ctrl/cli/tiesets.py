"""`tieset tiesets`."""

from __future__ import annotations

import argparse
from collections import Counter

from tieset_ctrl.cli.client import ApiClient
from tieset_ctrl.cli.exits import Exit
from tieset_ctrl.cli.inventory import Inventory
from tieset_ctrl.cli.options import add_client_options, add_target, checked
from tieset_ctrl.cli.output import print_json, print_table
from tieset_ctrl.config import values
from tieset_ctrl.errors import UserError
from tieset_ctrl.pipeline.layout import MAX_TREES
from tieset_ctrl.planning.wording import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_target(parser, optional=True)
    parser.add_argument(
        "--tree",
        type=checked(values.whole(0, MAX_TREES - 1)),
        metavar="K",
        help="only those of tree K, from 0",
    )
    add_client_options(parser)


def execute(options: argparse.Namespace) -> int:
    client = ApiClient(options)
    network, tiesets = Inventory(client), client.get("tiesets")
    trees = client.get("status")["trees"]
    if options.tree is not None:
        if options.tree >= trees:
            raise UserError(
                f"there is no tree {options.tree}: the controller has {counted(trees, 'tree')}, from 0"
            )
        tiesets = [tieset for tieset in tiesets if tieset["tree"] == options.tree]
    if options.target:
        wanted = network.find(options.target).id
        tiesets = [tieset for tieset in tiesets if wanted in tieset["links"] + tieset["switches"]]
    if options.json:
        print_json(tiesets)
        return Exit.OK
    protects = Counter(link["protected_by"] for link in network.links.values())
    rows = [
        (
            network.spell(each["id"]),
            # A link names only its first tree's tie-set, so with several the count would be short.
            *(
                (each["tree"], len(each["links"]))
                if trees > 1
                else (len(each["links"]), protects[each["id"]])
            ),
            " - ".join(map(network.name, each["switches"])),
        )
        for each in tiesets
    ]
    heads = ("TIE-SET", "TREE", "LINKS", "RING") if trees > 1 else ("TIE-SET", "LINKS", "PROTECTS", "RING")
    print_table(heads, rows, "no tie-sets: there is no loop to heal round")
    return Exit.OK
