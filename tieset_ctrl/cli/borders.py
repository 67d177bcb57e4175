"""`tieset drain` and `tieset undrain`, for a border link."""

from __future__ import annotations

import argparse
import time
from collections.abc import Sequence

from tieset_ctrl.cli.client import ApiClient
from tieset_ctrl.cli.exits import Exit
from tieset_ctrl.cli.output import print_json, say, warn
from tieset_ctrl.domains.model import is_border_id

POLL_SECONDS = 0.05


def names_a_border(words: Sequence[str]) -> bool:
    return len(words) == 1 and is_border_id(words[0])


def drain_border(client: ApiClient, options: argparse.Namespace) -> int:
    (link,), give_up = options.target, time.monotonic() + options.timeout
    border = client.ask("PUT", f"borders/{link}/drain{'?force=true' * options.force}")
    try:
        while border["drain"] == "draining" and time.monotonic() < give_up:
            time.sleep(POLL_SECONDS)
            border = client.get(f"borders/{link}")
    finally:
        if border["drain"] == "draining":
            warn(
                f"border {link} is NOT yet safe to unplug; the drain stays in force. `tieset events` at a "
                "circuit's source says why it has not moved, and --force breaks it"
            )
    if border["drain"] is None:
        warn(f"border {link} has been put back into service meanwhile")
    if options.json:
        print_json(border)
    elif border["drain"] == "drained":
        say(f"The border {link} is drained: it is safe to unplug.")
    return {"drained": Exit.OK, "draining": Exit.NOT_YET}.get(border["drain"], Exit.TROUBLE)


def undrain_border(client: ApiClient, options: argparse.Namespace) -> int:
    (link,) = options.target
    was_drained = client.get(f"borders/{link}")["drain"]
    border = client.ask("DELETE", f"borders/{link}/drain")
    if border["drain"]:
        outcome = f"stays out of service until {border['drained_by'][0]} undrains it"
    else:
        outcome = "is back in service" if was_drained else "was not drained"
        outcome += ", but it is down" * (not border["up"])
    if options.json:
        print_json(border)
    else:
        say(f"The border {link} {outcome}.")
    return Exit.TROUBLE if border["drain"] else Exit.OK
