"""`tieset doctor`: what is set up wrongly, and the command that mends it."""

from __future__ import annotations

import argparse

from tieset_ctrl.cli.client import ApiClient
from tieset_ctrl.cli.exits import Exit
from tieset_ctrl.cli.inventory import Json
from tieset_ctrl.cli.options import add_client_options
from tieset_ctrl.cli.output import print_json, print_section, say
from tieset_ctrl.planning.wording import counted

TITLES = {"fault": "Faults in the setup", "advice": "Advice on the setup", "unchecked": "Not checked"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_client_options(parser)


def execute(options: argparse.Namespace) -> int:
    report = ApiClient(options).get("doctor")
    if options.json:
        print_json(report)
    else:
        say(_headline(report))
        for severity, title in TITLES.items():
            if found := with_severity(report, severity):
                say()
                say(title)
            for finding in found:
                say(f"  {_subject(finding)}: {finding['problem']}")
                if finding["command"]:
                    say(f"    On {finding['name']}, run:")
                    say(f"      {finding['command']}")
    return Exit.TROUBLE if with_severity(report, "fault") else Exit.OK


def with_severity(report: Json, severity: str) -> list[Json]:
    return [finding for finding in report["findings"] if finding["severity"] == severity]


def print_briefly(report: Json) -> None:
    """For `tieset status`, which does not repeat for ever what can never be checked."""
    for severity in ("fault", "advice"):
        rows = [(_subject(each), each["problem"]) for each in with_severity(report, severity)]
        print_section(f"{TITLES[severity]} (`tieset doctor` has the commands)", rows, "tieset doctor")
    if unread := sum(bool(finding["command"]) for finding in with_severity(report, "unchecked")):
        say()
        say(f"The settings of {counted(unread, 'switch')} could not be checked: see `tieset doctor`.")


def _subject(finding: Json) -> str:
    return finding["name"] or "unknown switch"


def _headline(report: Json) -> str:
    faults = len(with_severity(report, "fault"))
    checked = f"{report['switches_checked']:,} of {counted(report['switches'], 'switch')} fully checked"
    if faults:
        return f"FAULTY: {counted(faults, 'fault')}; {checked}"
    if not report["switches"]:
        return "EMPTY: no switch has connected, so nothing was checked"
    return f"{'INCOMPLETE' if with_severity(report, 'unchecked') else 'OK'}: no fault found; {checked}"
