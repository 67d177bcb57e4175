"""`tieset what-if`."""

from __future__ import annotations

import argparse
from urllib.parse import urlencode

from tieset_ctrl.cli.circuit_words import rate
from tieset_ctrl.cli.client import ApiClient
from tieset_ctrl.cli.exits import Exit
from tieset_ctrl.cli.inventory import Inventory, Json
from tieset_ctrl.cli.options import TARGET, add_client_options
from tieset_ctrl.cli.output import Row, print_json, print_section, say
from tieset_ctrl.cli.status_sections import is_current
from tieset_ctrl.cli.trees import about_link
from tieset_ctrl.quantities import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("targets", nargs="+", metavar="WHAT", help=f"each is {TARGET}; all fail at once")
    add_client_options(parser)


def execute(options: argparse.Namespace) -> int:
    client = ApiClient(options)
    network = Inventory(client)
    targets = list(dict.fromkeys(network.find([text]) for text in options.targets))
    forecast = client.get(f"what-if?{urlencode(targets)}")
    if options.json:
        print_json(forecast)
    else:
        status = client.get("status")
        failed, several = " and ".join(map(network.describe, targets)), status["trees"] > 1
        say(f"If {failed} failed, {_verdict(forecast, status['partitions'] > 1)}.")
        if healer := _healer(forecast, several):
            say(healer)
        if not is_current(status, network):
            say("That goes by the links as last known, and the controller may be unable to act.")
        if forecast["lost_mbps"]:
            say(f"Circuits would LOSE {rate(forecast['lost_mbps'])} Mbit/s.")
        unprotected = set(network.unprotected())
        at_risk = [
            [network.link_name(link)] for link in forecast["unprotected_links"] if link not in unprotected
        ]
        print_section("Cut off", [[network.name(dpid)] for dpid in forecast["cut_off"]], "--json")
        waiting = [[network.name(dpid)] for dpid in forecast["waiting"]]
        print_section("Waiting for the controller", waiting, "--json")
        print_section("Recovery", _recoveries(network, forecast["recoveries"], several), "--json")
        worst_first = sorted(forecast["circuits"], key=lambda each: -each["lost_mbps"])
        print_section("Circuits hit", [(each["name"], _fate(each)) for each in worst_first], "--json")
        print_section("Newly unprotected", at_risk, "--json")
    return (
        Exit.TROUBLE
        if forecast["cut_off"] or forecast["partitions"] != 1 or forecast["lost_mbps"]
        else Exit.OK
    )


def _verdict(forecast: Json, is_split: bool) -> str:
    hosts = counted(forecast["hosts_cut_off"], "host")
    if forecast["cut_off"]:
        lost = f"{counted(len(forecast['cut_off']), 'switch')} and {hosts}"
        return f"the network would SPLIT{' further' * is_split}: {lost} cut off"
    if not forecast["partitions"]:
        return "no switch would be left in service"
    if forecast["partitions"] > 1:
        rest = f"the network would stay SPLIT, in {counted(forecast['partitions'], 'part')}"
    elif forecast["hosts_cut_off"] or is_split:
        rest = "the other switches would stay connected"
    else:
        rest = "the network would stay connected" if forecast["recoveries"] else "the tree would not change"
    return f"{hosts} would be cut off, and {rest}" if forecast["hosts_cut_off"] else rest


def _healer(forecast: Json, several: bool) -> str | None:
    if waiting := forecast["waiting"]:
        who = f"{counted(len(waiting), 'switch')} and {counted(forecast['hosts_waiting'], 'host')}"
        return f"It {'may need' if several else 'needs'} the controller: {who} would wait for it."
    if any(each["wrapped"] for each in forecast["recoveries"]):
        return f"The switches alone would heal {'the rest' if forecast['cut_off'] else 'it'}."
    return None


def _fate(circuit: Json) -> str:
    whole = f"{rate(circuit['mbps'])} Mbit/s"
    return f"loses {rate(circuit['lost_mbps'])} of {whole}" if circuit["lost_mbps"] else f"keeps its {whole}"


def _recoveries(network: Inventory, recoveries: list[Json], several: bool) -> list[Row]:
    if not several:
        return [(network.link_name(each["link"]), _outcome(network, each, "needs")) for each in recoveries]
    rows: dict[str, list[Row]] = {}
    for each in recoveries:
        # A backup tree may get through where no wrap does, and the forecast knows only of wraps.
        rows.setdefault(each["link"], []).append(
            [f"tree {each['tree']}: {_outcome(network, each, 'may need')}"]
        )
    return [row for link, each in rows.items() for row in about_link(network.link_name(link), each)]


def _outcome(network: Inventory, recovery: Json, needs: str) -> str:
    if not recovery["opened"]:
        return "nothing takes over; the switches go round it" if recovery["wrapped"] else "no way round"
    healer = "the switches heal it at once" if recovery["wrapped"] else f"{needs} the controller"
    return f"{network.link_name(recovery['opened'])} takes over; {healer}"
