"""`tieset circuits`."""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable

from tieset_ctrl.circuits.model import MAX_KBPS, to_mbps
from tieset_ctrl.cli.circuit_words import (
    SHORT,
    end_name,
    rate,
    read_any_name,
    read_end,
    read_name,
    route,
    state,
)
from tieset_ctrl.cli.client import ApiClient
from tieset_ctrl.cli.exits import Exit
from tieset_ctrl.cli.inventory import Inventory, Json
from tieset_ctrl.cli.options import add_client_options, add_timeout, checked
from tieset_ctrl.cli.output import Row, print_json, print_table, say, warn
from tieset_ctrl.cli.suggestions import did_you_mean
from tieset_ctrl.config import values
from tieset_ctrl.errors import NotFound
from tieset_ctrl.planning.wording import counted

POLL_SECONDS = 0.05
SETTLE_SECONDS = 2.0  # for its wraps, before we say that it has none


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_client_options(parser)
    parser.set_defaults(act=_list)
    actions = parser.add_subparsers(metavar="[ACTION]")

    def action(name: str, summary: str, act: Callable[[argparse.Namespace], int]) -> argparse.ArgumentParser:
        added = actions.add_parser(
            name, help=summary, description=summary, argument_default=argparse.SUPPRESS
        )
        added.set_defaults(act=act)
        if act is not _list:
            read = read_name if act is _add else read_any_name
            added.add_argument("name", type=checked(read), metavar="NAME", help="the circuit's name")
        add_client_options(added)
        return added

    action("list", "list the circuits (the default)", _list)
    action("show", "show a circuit, with its paths", _show)
    add = action("add", "reserve a rate between two host ports, or a VLAN on each", _add)
    add.add_argument(
        "a",
        type=checked(read_end),
        metavar="END",
        help="a port, and after a dot any VLAN: Tokyo:3.100 or s1-eth3.100",
    )
    add.add_argument(
        "b",
        type=checked(read_end),
        metavar="END",
        help="the other end; in another domain, like east/s3p4.100",
    )
    mbps = values.number(to_mbps(1), to_mbps(MAX_KBPS), "Mbit/s")
    add.add_argument("mbps", type=checked(mbps), metavar="MBPS", help="its rate each way, in Mbit/s")
    add_timeout(add, 10, "the switches carry it")
    action("delete", "delete a circuit, and free what it reserved", _delete)


def execute(options: argparse.Namespace) -> int:
    try:
        return int(options.act(options))
    except NotFound as error:
        if options.act not in (_show, _delete):
            raise
        hint = did_you_mean(options.name, (each["name"] for each in ApiClient(options).get("circuits")))
        raise NotFound(f"{error}; {hint or 'see `tieset circuits`'}") from None


def _list(options: argparse.Namespace) -> int:
    client = ApiClient(options)
    circuits = client.get("circuits")
    if options.json:
        print_json(circuits)
    else:
        network = Inventory(client)
        heads = ["NAME", "FROM", "TO", "MBIT/S", "RESERVED", "STATE", "PATH"]
        if any(circuit["domains"] for circuit in circuits):
            heads.append("DOMAINS")
        rows = [_row(network, circuit)[: len(heads)] for circuit in circuits]
        print_table(heads, rows, "no circuits; `tieset circuits add` makes one")
    return Exit.OK


def _show(options: argparse.Namespace) -> int:
    client = ApiClient(options)
    circuit = client.get(f"circuits/{options.name}")
    if options.json:
        print_json(circuit)
    else:
        _describe(Inventory(client), circuit)
    return Exit.OK


def _add(options: argparse.Namespace) -> int:
    client = ApiClient(options, to_change=True)
    network = Inventory(client)
    a, b = options.a.resolve(network), options.b.resolve(network)
    circuit = client.ask("POST", "circuits", {"name": options.name, "a": a, "b": b, "mbps": options.mbps})
    give_up = time.monotonic() + options.timeout
    try:
        while circuit["state"] == "pending" and time.monotonic() < give_up:
            time.sleep(POLL_SECONDS)
            circuit = client.get(f"circuits/{options.name}")
    finally:
        if circuit["state"] != "up":
            warn(f"the circuit {options.name} is added and stays, but is NOT yet up")
    if circuit["state"] == "up":
        circuit = _await_wraps(client, circuit, min(give_up, time.monotonic() + SETTLE_SECONDS))
    if options.json:
        print_json(circuit)
    else:
        _describe(network, circuit)
    return Exit.OK if circuit["state"] == "up" else Exit.NOT_YET


def _await_wraps(client: ApiClient, circuit: Json, give_up: float) -> Json:
    is_settled = False
    while not (circuit["protected"] or is_settled) and time.monotonic() < give_up:
        time.sleep(POLL_SECONDS)
        is_settled = client.get("status")["converged"]
        circuit = client.get(f"circuits/{circuit['name']}")
    return circuit


def _delete(options: argparse.Namespace) -> int:
    ApiClient(options, to_change=True).ask("DELETE", f"circuits/{options.name}")
    if options.json:
        print_json({"circuit": options.name})
    else:
        say(f"The circuit {options.name} is deleted.")
    return Exit.OK


def _row(network: Inventory, circuit: Json) -> Row:
    paths = circuit["paths"]
    way = route(network, circuit, paths[0]) if len(paths) == 1 else counted(len(paths), "path")
    return (
        circuit["name"],
        *(end_name(network, circuit[side]) for side in "ab"),
        rate(circuit["mbps"]),
        rate(circuit["reserved_mbps"]),
        state(circuit),
        way if paths else "-",
        " > ".join(circuit["domains"]) or "-",
    )


def _describe(network: Inventory, circuit: Json) -> None:
    ends = " and ".join(end_name(network, circuit[side]) for side in "ab")
    say(f"The circuit {circuit['name']} is {state(circuit)}: {rate(circuit['mbps'])} Mbit/s between {ends}.")
    if circuit["reason"]:
        say(f"It is {'short' if circuit['state'] in SHORT else 'waiting'} because {circuit['reason']}.")
    _describe_crossing(circuit)
    if not circuit["paths"]:
        return
    if not circuit["at_home"]:
        say("It is away from its home path.")
    if circuit["state"] != "pending" and not circuit["protected"]:
        say("It is UNPROTECTED: the switches cannot go round every link of it by themselves.")
    if ports := ", ".join(end_name(network, end) for end in circuit["unqueued_ports"]):
        say(f"The shared network can crowd it out: no queue for circuits is known on {ports}.")
    if links := ", ".join(circuit["guessed_links"]):
        say(f"The capacity of {links} is only a guess: give it under `links` in the configuration.")
    say()
    rows = [
        (
            rate(path["mbps"]),
            route(network, circuit, path),
            " ".join(map(network.spell, path["links"])) or "-",
        )
        for path in circuit["paths"]
    ]
    print_table(("MBIT/S", "PATH HERE" if circuit["domains"] else "PATH", "LINKS"), rows, "no path")


def _describe_crossing(circuit: Json) -> None:
    if circuit["source"]:
        say(f"It belongs to the domain {circuit['source']}, and enters and leaves this one there.")
    if circuit["domains"]:
        say(f"It crosses {' > '.join(circuit['domains'])}, by {', '.join(circuit['borders'])}.")
    elif "domain" in circuit["b"] and circuit["state"] == "down":
        say("The controller keeps trying to set it up.")
