"""Parses the command line. Each command's module is loaded only when it runs, to start quickly."""

from __future__ import annotations

import argparse
import errno
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import Any

from tieset_ctrl.cli.exits import Exit, NoController
from tieset_ctrl.cli.output import warn
from tieset_ctrl.cli.suggestions import did_you_mean
from tieset_ctrl.errors import Refusal, UserError

# Each has a module of its name, with `add_arguments(parser)` and `execute(options)`.
COMMANDS = {
    "run": "run the controller",
    "join": "make this Open vSwitch machine a switch of the network",
    "check-config": "check a configuration file, and what it refers to",
    "status": "say what is down and what is at risk",
    "links": "list the links, and what protects them",
    "tiesets": "list the tie-sets",
    "switches": "list the switches, or show one",
    "ports": "list each port's role, VLANs and bond, and why one is blocked",
    "vlans": "list the VLANs, with how many ports and hosts each has",
    "hosts": "list the hosts, and where they are",
    "circuits": "list, show, add or delete circuits with a reserved rate",
    "peers": "list the neighbouring domains, and the border links to them",
    "events": "show what has happened, or follow it",
    "what-if": "say what would happen if links or switches failed",
    "trace": "show the way of one frame through the switches, and why it is dropped",
    "drain": "take a link or a switch out of service, losing no traffic",
    "undrain": "put a link or a switch back into service",
    "forget": "forget a link or a switch that has gone for good",
    "doctor": "check the switches' setup, and print the commands that mend it",
    "verify": "check the tables that the switches hold",
    "state": "export the stored state, import it, or start afresh",
    "plan": "show a topology file's tree, tie-sets and weak points",
    "experiment": "repeat one of the papers' experiments",
}


def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    if argv and argv[0] == "help":
        argv = [*argv[1:], "--help"]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding
    try:
        options = _parser(argv).parse_args(argv)
        status = int(options.execute(options))
        print(end="", flush=True)
        return status
    except NoController as error:
        warn(str(error))
        return Exit.NO_CONTROLLER
    except UserError as error:
        warn(str(error))
        return Exit.TROUBLE if isinstance(error, Refusal) else Exit.MISTAKE
    except ModuleNotFoundError as error:  # as on a switch, which is installed with `--no-deps`
        if not error.name or error.name.startswith("tieset_ctrl"):
            raise
        warn(
            f"this command needs {error.name}, which {sys.executable} lacks: install tieset without --no-deps"
        )
        return Exit.MISTAKE
    except KeyboardInterrupt:
        return 130
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.ENOSPC):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit fails again
        if error.errno == errno.EPIPE:
            return 141
        warn(f"cannot write the result: {error.strerror}")
        return Exit.MISTAKE


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object) -> None:
        print("tieset", importlib.import_module("importlib.metadata").version("tieset-ctrl"))
        parser.exit()


class _Parser(argparse.ArgumentParser):
    """The commands' own parsers are of this class too."""

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices and isinstance(value, str) and value not in action.choices:
            hint = did_you_mean(value, map(str, action.choices))
            if action.metavar == "COMMAND":
                raise UserError(f"there is no command {value!r}; {hint or 'see `tieset help`'}")
            if hint:
                raise argparse.ArgumentError(action, f"invalid choice: {value!r}; {hint}")
        super()._check_value(action, value)


def _parser(argv: Sequence[str]) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="tieset", description="Makes any mesh of OpenFlow switches heal like a protected ring."
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if name in argv[:1]:
            module = importlib.import_module(f"tieset_ctrl.cli.{name.replace('-', '_')}")
            module.add_arguments(command)
            command.set_defaults(execute=module.execute)
    commands.add_parser("help", help="list the commands, or explain one: tieset help drain")
    return parser
