"""`tieset links`."""

from __future__ import annotations

import argparse

from tieset_ctrl.cli.circuit_words import rate
from tieset_ctrl.cli.client import ApiClient
from tieset_ctrl.cli.exits import Exit
from tieset_ctrl.cli.inventory import Inventory, Json, is_unprotected
from tieset_ctrl.cli.options import add_client_options, add_target
from tieset_ctrl.cli.output import print_json, print_table
from tieset_ctrl.cli.trees import numbers
from tieset_ctrl.quantities import figure


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_target(parser, optional=True)
    add_client_options(parser)


def execute(options: argparse.Namespace) -> int:
    client = ApiClient(options)
    network = Inventory(client)
    links = network.links_of(network.find(options.target)) if options.target else list(network.links.values())
    if options.json:
        print_json(links)
    else:
        heads = ["LINK", "BETWEEN", "ROLE", "COST", "PROTECTED BY", "SURVIVES"]
        rows = [
            [
                network.spell(link["id"]),
                network.between(link["id"]),
                _role(link),
                figure(link["cost"]),
                *_protection(network, link),
            ]
            for link in links
        ]
        if client.get("status")["trees"] > 1:
            heads.insert(3, "TREES")
            for row, link in zip(rows, links, strict=True):
                row.insert(3, numbers(link["trees"]))
        if any(link["reserved_mbps"] for link in network.links.values()):
            heads += ["RESERVED", "SPARE"]
            for row, link in zip(rows, links, strict=True):
                is_usable = link["up"] and not link["drain"]
                spare = rate(link["spare_mbps"]) + " (guessed)" * link["mbps_guessed"]
                row += [rate(link["reserved_mbps"]), spare if is_usable else "-"]
        print_table(heads, rows, "no links")
    return Exit.OK


def _role(link: Json) -> str:
    if link["drain"]:
        return f"{link['drain']}{'' if link['up'] else ', unplugged'}"
    return f"{'DOWN' if link['role'] == 'down' else link['role']}{', flapping' * link['flapping']}"


def _protection(network: Inventory, link: Json) -> tuple[str, str]:
    survives = ", ".join(link["survives"]).replace("_", " ")
    return "UNPROTECTED" if is_unprotected(link) else network.spell(
        link["protected_by"] or "-"
    ), survives or "-"
