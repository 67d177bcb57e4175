"""`tieset peers`."""

from __future__ import annotations

import argparse

from tieset_ctrl.cli.circuit_words import end_name, rate
from tieset_ctrl.cli.client import ApiClient
from tieset_ctrl.cli.exits import Exit
from tieset_ctrl.cli.inventory import Inventory, Json
from tieset_ctrl.cli.options import add_client_options
from tieset_ctrl.cli.output import Row, print_json, print_table, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_client_options(parser)


def execute(options: argparse.Namespace) -> int:
    client = ApiClient(options)
    peers = client.get("peers")
    if options.json:
        print_json(peers)
        return Exit.OK
    print_table(
        ("PEER", "STATE", "CIRCUITS", "URL"),
        [(each["name"], _state(each), each["circuits"], _urls(each)) for each in peers],
        "no peers; the configuration's domain.peers names them",
    )
    if peers:
        network = Inventory(client)
        rows = [_border_row(network, peer, border) for peer in peers for border in peer["borders"]]
        say()
        print_table(("BORDER", "TO", "PORT", "STATE", "MBIT/S", "RESERVED", "SPARE"), rows, "no borders")
    for peer in peers:
        if peer["error"]:
            say()
            say(f"Cannot signal to {peer['name']}: {peer['error']}.")
    return Exit.OK


def _state(peer: Json) -> str:
    return "up" if peer["state"] == "up" else "SILENT"


def _urls(peer: Json) -> str:
    others = ", ".join(url for url in peer["urls"] if url != peer["url"])
    return f"{peer['url']}{others and f' (else {others})'}"


def _border_row(network: Inventory, peer: Json, border: Json) -> Row:
    rates = (rate(border[key]) for key in ("mbps", "reserved_mbps", "spare_mbps"))
    return (
        border["id"],
        peer["name"],
        end_name(network, border["end"]),
        border.get("drain") or ("up" if border["up"] else "DOWN"),
        *rates,
    )
