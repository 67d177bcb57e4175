"""Parses the command line. Each command's module is loaded only when it runs, to start quickly."""

from __future__ import annotations

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

from tieset_ctrl.config import Address
from tieset_ctrl.errors import UserError


def main(argv: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(argv)
    try:
        return int(importlib.import_module(f"tieset_ctrl.cli.{options.command}").execute(options))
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


def _address(text: str) -> Address:
    try:
        return Address.parse(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"{text!r} {error}") from None


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tieset", description="Makes any mesh of OpenFlow switches heal like a protected ring."
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    controller = argparse.ArgumentParser(add_help=False)
    controller.add_argument("--api", type=_address, metavar="HOST:PORT", help="the REST API (127.0.0.1:8080)")
    controller.add_argument(
        "--config",
        metavar="FILE",
        default=os.environ.get("TIESET_CONFIG"),
        help="YAML settings ($TIESET_CONFIG)",
    )

    run = commands.add_parser("run", parents=[controller], help="run the controller")
    run.add_argument(
        "--listen",
        type=_address,
        metavar="HOST:PORT",
        default="127.0.0.1:6653",
        help="for switches (%(default)s)",
    )
    run.add_argument("--state", metavar="PATH", help="the state file ($XDG_STATE_HOME/tieset/state.sqlite)")

    verify = commands.add_parser(
        "verify", parents=[controller], help="check the tables that the switches hold"
    )
    verify.add_argument("--json", action="store_true", help="print the result as JSON")
    return parser
