"""Options that several commands share."""

from __future__ import annotations

import argparse
import os

from tieset_ctrl.config import Address


def address(text: str) -> Address:
    try:
        return Address.parse(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"{text!r} {error}") from None


def add_controller_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--api", type=address, metavar="HOST:PORT", help="the REST API (127.0.0.1:8080)")
    parser.add_argument(
        "--config",
        metavar="FILE",
        default=os.environ.get("TIESET_CONFIG"),
        help="YAML settings ($TIESET_CONFIG)",
    )
