"""`tieset switches`."""

from __future__ import annotations

import argparse
from collections import Counter

from tieset_ctrl.cli.client import ApiClient
from tieset_ctrl.cli.exits import Exit
from tieset_ctrl.cli.inventory import Inventory, Json, NamedTarget
from tieset_ctrl.cli.options import add_client_options
from tieset_ctrl.cli.output import Row, print_json, print_table, say, warn
from tieset_ctrl.cli.trees import in_trees
from tieset_ctrl.planning.wording import listed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("switch", nargs="?", metavar="SWITCH", help="show this one, with its ports")
    add_client_options(parser)


def execute(options: argparse.Namespace) -> int:
    client = ApiClient(options)
    network = Inventory(client)
    chosen = None if options.switch is None else network.find_switch(options.switch)
    if options.json:
        print_json(client.get(chosen.route) if chosen else list(network.switches.values()))
        return Exit.OK
    hosts = client.get("hosts")
    count = Counter(host["dpid"] for host in hosts)
    switches = [network.switches[chosen.id]] if chosen else network.switches.values()
    print_table(
        ("NAME", "DPID", "STATE", "LINKS", "TIE-SETS", "HOSTS"),
        [_row(switch, count[switch["dpid"]]) for switch in switches],
        "no switch has connected",
    )
    status = client.get("status")
    several, leads = status["trees"] > 1, status["role"] == "leader"
    if not leads:
        warn("this is a standby: STATE is of its own connections, and only the leader knows every port")
    if chosen:
        say()
        ports = _ports(network, chosen, hosts, client.get("peers") if leads else [], several)
        print_table(("PORT", "ROLE", "LEADS TO"), ports, "its ports are unknown")
        if leads and several:
            say()
            working = _working(network, client.get(chosen.route)["working_trees"])
            print_table(("TREE", "CARRIES ITS TRAFFIC TO"), working, "it reaches no other switch")
    return Exit.OK


def _row(switch: Json, hosts: int) -> Row:
    state = ["connected" if switch["connected"] else "DISCONNECTED", *filter(None, [switch["drain"]])]
    state += ["UNRESPONSIVE"] * (switch["connected"] and not switch.get("responsive", True))
    links, tiesets = len(switch["incident_links"]), len(switch["tiesets"])
    return switch["name"], switch["dpid"], ", ".join(state), links, tiesets, hosts


def _working(network: Inventory, working_trees: dict[str, int]) -> list[Row]:
    return [
        (tree, listed([network.name(dpid) for dpid, each in working_trees.items() if each == tree], 8))
        for tree in sorted(set(working_trees.values()))
    ]


def _ports(
    network: Inventory, switch: NamedTarget, hosts: list[Json], peers: list[Json], several: bool
) -> list[Row]:
    beyond: dict[int, list[str]] = {}
    for link in network.links_of(switch):
        near, far = (link["a"], link["b"]) if link["a"]["dpid"] == switch.id else (link["b"], link["a"])
        role = in_trees(link["trees"]) if several and link["role"] == "tree" else link["role"]
        beyond[near["port"]] = [
            f"{network.name(far['dpid'])} port {far['port']} ({network.spell(link['id'])}, {role})"
        ]
    for peer in peers:
        for border in peer["borders"]:
            if border["end"]["dpid"] == switch.id:
                beyond[border["end"]["port"]] = [f"the domain {peer['name']} ({border['id']})"]
    for host in hosts:
        if host["dpid"] == switch.id:
            beyond.setdefault(host["port"], []).append(host["mac"])
    return [
        (port["port"], port["role"], listed(beyond.get(port["port"], ["-"]), 2))
        for port in network.switches[switch.id]["ports"]
    ]
