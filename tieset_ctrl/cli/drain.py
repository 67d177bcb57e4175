"""`tieset drain`."""

from __future__ import annotations

import argparse
import time

from tieset_ctrl.cli.borders import drain_border, names_a_border
from tieset_ctrl.cli.client import ApiClient
from tieset_ctrl.cli.exits import Exit
from tieset_ctrl.cli.inventory import Inventory, Json, NamedTarget
from tieset_ctrl.cli.options import add_client_options, add_target, add_timeout
from tieset_ctrl.cli.output import print_json, print_section, say, warn
from tieset_ctrl.cli.status_sections import NEEDS
from tieset_ctrl.errors import Refusal
from tieset_ctrl.quantities import counted

POLL_SECONDS = 0.05
SETTLE_SECONDS = 5.0  # for new wraps, before we say what has none


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_target(parser, borders=True)
    parser.add_argument(
        "--force", action="store_true", help="even if that splits the network, or leaves circuits short"
    )
    add_timeout(parser, 30, "its traffic has left")
    add_client_options(parser)


def execute(options: argparse.Namespace) -> int:
    client = ApiClient(options, to_change=True)
    if names_a_border(options.target):
        return drain_border(client, options)
    before = Inventory(client)
    target = before.find(options.target)
    try:
        subject = client.ask("PUT", f"{target.route}/drain{'?force=true' * options.force}")
    except Refusal as refusal:
        raise Refusal(f"{refusal}. Nothing was changed; --force drains it all the same") from None
    give_up = time.monotonic() + options.timeout
    try:
        subject = _wait_until_drained(client, target, subject, give_up)
    finally:
        if subject["drain"] == "draining":
            warn(f"{before.describe(target)} is NOT yet safe to unplug; the drain stays in force")
    if subject["drain"] is None:
        warn(f"{before.describe(target)} has been put back into service meanwhile")
    if options.json:
        print_json(subject)
    elif subject["drain"] == "drained":
        _wait_until_converged(client, min(give_up, time.monotonic() + SETTLE_SECONDS))
        _report(client, target, before)
    return {"drained": Exit.OK, "draining": Exit.NOT_YET}.get(subject["drain"], Exit.TROUBLE)


def _wait_until_drained(client: ApiClient, target: NamedTarget, subject: Json, give_up: float) -> Json:
    while subject["drain"] == "draining" and time.monotonic() < give_up:
        time.sleep(POLL_SECONDS)
        subject = client.get(target.route)
    return subject


def _wait_until_converged(client: ApiClient, give_up: float) -> None:
    while not client.get("status")["converged"] and time.monotonic() < give_up:
        time.sleep(POLL_SECONDS)


def _report(client: ApiClient, target: NamedTarget, before: Inventory) -> None:
    network = Inventory(client)
    links, name = network.links_of(target), network.describe(target)
    kept = [link["id"] for link in links if link["role"] == "tree"]
    need = client.get(target.route).get("needed_for")
    if need == "hosts" and kept:
        say(f"The {name} is drained: it carries no transit traffic.")
        hosts = sum(host["dpid"] == target.id for host in client.get("hosts"))
        others = [link["needed_for"] for link in links if link["drain"]]
        say(
            f"Its own hosts ({hosts:,} known) still use {network.link_name(kept[0])}."
            + " Its other links are safe to unplug." * (bool(others) and not any(others))
        )
    elif need:
        say(f"The {name} is drained, but NOT safe to unplug: {NEEDS[need]}.")
    else:
        say(f"The {name} is drained: it is safe to unplug.")
    if (parts := client.get("status")["partitions"]) > 1:
        say(f"The network is SPLIT into {counted(parts, 'part')}: see `tieset status`.")
    already = {*before.unprotected(), *kept}
    at_risk = [[network.link_name(link)] for link in network.unprotected() if link not in already]
    print_section("Now unprotected", at_risk, "tieset links")
    if not at_risk and any(link["protected_by"] for link in network.links.values()):
        say("No other link has lost its protection.")
