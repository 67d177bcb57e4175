"""`tieset events`."""

from __future__ import annotations

import argparse
import json
import time
from typing import NoReturn
from urllib.parse import urlencode

from tieset_ctrl.cli.client import ApiClient
from tieset_ctrl.cli.exits import Exit, NoController
from tieset_ctrl.cli.inventory import Inventory, Json
from tieset_ctrl.cli.options import add_client_options, checked
from tieset_ctrl.cli.output import local_time, print_json, say, warn
from tieset_ctrl.config import values
from tieset_ctrl.topology.names import LABELS_ONLY

RETRY_SECONDS = 0.5
REMEMBERED = 2000  # events, to find our place again after a restart


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-f", "--follow", action="store_true", help="go on, until Ctrl-C")
    parser.add_argument(
        "-n",
        "--limit",
        type=checked(values.whole(0, values.MAX_EVENTS)),
        default=20,
        metavar="N",
        help="show the last N (%(default)s)",
    )
    parser.add_argument("--kind", action="append", default=[], help="only these, such as recovery; repeat it")
    add_client_options(parser)


def execute(options: argparse.Namespace) -> int:
    client = ApiClient(options)
    query = {"kind": options.kind, "order": "newest", "limit": options.limit or 1}  # one marks our place
    history = client.get(f"events?{urlencode(query, doseq=True)}")[::-1]
    latest = history[: options.limit]
    if options.json and not options.follow:
        print_json(latest)
        return Exit.OK
    printer = _Printer(options.kind, options.json)
    for event in latest:
        printer.show(event)
    if options.follow:
        _follow(client, printer, history)
    if not history:
        warn("no events")
    return Exit.OK


def _follow(client: ApiClient, printer: _Printer, history: list[Json]) -> NoReturn:
    for event in history[-REMEMBERED:]:
        printer.remember(event)
    while True:
        # A controller that has lost events gives their ids out again, so the last id seen will not do.
        after = max((event["id"] for event in history if printer.knows(event)), default=0)
        try:
            printer.has_several_trees = client.get("status")["trees"] > 1
            printer.names = Inventory(client).names
            for event in client.stream(f"events/stream?after={after}"):
                if event["kind"] in ("switch", "config"):  # names may have changed
                    printer.names = Inventory(client).names
                printer.show(event)
            warn("lost the controller; waiting for it")
        except NoController as error:
            warn(f"{error}; waiting for it")
        history = _await_history(client)
        warn("the controller is back")


def _await_history(client: ApiClient) -> list[Json]:
    while True:
        time.sleep(RETRY_SECONDS)
        try:
            return list(client.get("events"))
        except NoController:
            continue


class _Printer:
    """Owns the events that have been shown, since one comes again whenever it gains a step."""

    def __init__(self, kinds: list[str], as_json: bool) -> None:
        self.has_several_trees = False
        self.names = LABELS_ONLY
        self._kinds = kinds
        self._as_json = as_json
        self._seen: dict[tuple[int, float], Json] = {}

    def knows(self, event: Json) -> bool:
        return _identity(event) in self._seen

    def remember(self, event: Json) -> None:
        self._seen[_identity(event)] = event
        if len(self._seen) > REMEMBERED:
            del self._seen[next(iter(self._seen))]

    def show(self, event: Json) -> None:
        before = self._seen.get(_identity(event))
        self.remember(event)
        if event == before or (self._kinds and event["kind"] not in self._kinds):
            return
        times = _times(event)
        if self._as_json:
            say(json.dumps(event))
        elif before is None:
            say(_line(event, f"{event['text']}{times and f'; {times}'}"))
        elif times and not _times(before):
            tree = f"tree {event['tree']}: " if self.has_several_trees else ""
            say(_line(event, f"  {tree}{self.names.respell(event['link'])}: {times}"))


def _identity(event: Json) -> tuple[int, float]:
    return event["id"], event["time"]


def _line(event: Json, text: str) -> str:
    return (
        f"{local_time(event['time'])}  {'!' if event['level'] != 'info' else ' '} {event['kind']:<8}  {text}"
    )


def _times(event: Json) -> str:
    """Empty until the swap has ended."""
    steps = {step["name"]: step["ms"] for step in event.get("steps", ())}
    if not {"committed", "protected"} <= steps.keys():
        return ""
    return f"committed after {steps['committed']:.0f} ms, protected after {steps['protected']:.0f} ms"
