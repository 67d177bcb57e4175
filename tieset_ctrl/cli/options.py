"""Options that several commands share."""

from __future__ import annotations

import argparse
import os
from collections.abc import Callable
from typing import TypeVar

from tieset_ctrl.config import values
from tieset_ctrl.pipeline.membership import VLANS

T = TypeVar("T")

TARGET = "a switch (name or dpid) or a link (id, a port such as s1-eth2, or its two switches as A,B)"


def checked(check: Callable[[str], T]) -> Callable[[str], T]:
    """An option's type, from one of the configuration's checks."""

    def convert(text: str) -> T:
        try:
            return check(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(f"{text!r} {error}") from None

    return convert


def add_config_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        metavar="FILE",
        default=_default(parser, "TIESET_CONFIG"),
        help="the controller's YAML settings ($TIESET_CONFIG)",
    )


def add_client_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument(
        "--api",
        metavar="ADDRESS",
        default=_default(parser, "TIESET_API"),
        help="HOST:PORT or an http(s) URL ($TIESET_API, else the configuration's, else 127.0.0.1:8080)",
    )
    parser.add_argument(
        "--token-file", metavar="FILE", help="holds the token (else $TIESET_TOKEN, else the configuration's)"
    )
    parser.add_argument("--token", action=_NoToken, help=argparse.SUPPRESS)
    parser.add_argument("--ca", metavar="FILE", help="the CA that signed the API's certificate")
    add_config_option(parser)


def add_target(parser: argparse.ArgumentParser, optional: bool = False, borders: bool = False) -> None:
    what = "only for " * optional + TARGET + "; or a border, as `tieset peers` names it" * borders
    parser.add_argument("target", nargs="*" if optional else "+", metavar="WHAT", help=what)


def add_vlan(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--vlan", type=checked(values.whole(0, VLANS[-1])), metavar="N", help="only those in this VLAN"
    )


def add_timeout(parser: argparse.ArgumentParser, seconds: float, until: str) -> None:
    parser.add_argument(
        "--timeout",
        type=checked(values.number(0, 86400, "seconds")),
        default=seconds,
        metavar="SECONDS",
        help=f"how long to wait until {until} (%(default)g)",
    )


def _default(parser: argparse.ArgumentParser, variable: str) -> str | None:
    """An action's parser suppresses its defaults, or they would undo the options given before the action."""
    return parser.argument_default or os.environ.get(variable)


class _NoToken(argparse.Action):
    """Without this, argparse would take `--token` for short of `--token-file`."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object) -> None:
        parser.error("other users can read a command line: use $TIESET_TOKEN or --token-file")
