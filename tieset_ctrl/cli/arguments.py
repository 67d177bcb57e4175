"""Parses the command line. Each command's module is loaded only when it runs, to start quickly."""

from __future__ import annotations

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

from tieset_ctrl.errors import UserError

# Each has a module of its name, with `add_arguments(parser)` and `execute(options)`.
COMMANDS = {
    "run": "run the controller",
    "verify": "check the tables that the switches hold",
    "plan": "show a topology file's tree, tie-sets and weak points",
    "experiment": "repeat one of the papers' experiments",
}


def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    try:
        options = _parser(argv).parse_args(argv)
        return int(options.execute(options))
    except UserError as error:
        print(f"tieset: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit fails again
        return 141


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object) -> None:
        print("tieset", importlib.import_module("importlib.metadata").version("tieset-ctrl"))
        parser.exit()


def _parser(argv: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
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
    return parser
