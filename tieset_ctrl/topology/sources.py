"""A topology from whatever a user names: a generator's spec, or a file in any format."""

from __future__ import annotations

import argparse
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path

from tieset_ctrl.errors import UserError
from tieset_ctrl.topology.generators import SPEC_FORMS, from_spec
from tieset_ctrl.topology.model import Topology
from tieset_ctrl.topology.readers.draft import Draft
from tieset_ctrl.topology.readers.faults import counted, printable, quoted
from tieset_ctrl.topology.readers.formats import FORMAT_NAMES, read_file
from tieset_ctrl.topology.readers.options import AUTOMATIC, ReadOptions

__all__ = ["ReadOptions", "load_topology", "read_topology"]

_MOST_WARNINGS = 10


def print_warning(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)


def print_note(text: str) -> None:
    print(text, file=sys.stderr)


def add_read_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("for a topology file that is ambiguous").add_argument
    add("--format", choices=FORMAT_NAMES, metavar="NAME", help=", ".join(FORMAT_NAMES))
    add("--columns", metavar="A,B", help="a link's ends, by heading or number; with ports, A,PORT,B,PORT")
    add("--sheet", metavar="NAME", help="of a workbook; or the number of a Markdown table")
    add("--both-ways", action="store_true", help="links are listed from both ends, so A,B and B,A are one")


def read_options(parsed: argparse.Namespace) -> ReadOptions:
    return ReadOptions(parsed.format, parsed.columns, parsed.sheet, parsed.both_ways)


def take_read_options(named: dict[str, object]) -> ReadOptions:
    """Out of the `key=value` words of Mininet's `--topo`, where a comma would end a value."""
    given = {key: str(named.pop(key)) for key in ("format", "columns", "sheet", "both-ways") if key in named}
    columns = given["columns"].replace("+", ",") if "columns" in given else None
    both_ways = given.get("both-ways", "0").lower() not in ("0", "no", "false")
    return ReadOptions(given.get("format"), columns, given.get("sheet"), both_ways)


def refuse_read_options(options: ReadOptions, what: str) -> None:
    """Where no file is read."""
    for name, value in vars(options).items():
        if value:
            raise UserError(f"--{name.replace('_', '-')} is for a topology file, not for {what}")


def load_topology(
    text: str,
    warn: Callable[[str], None] = print_warning,
    options: ReadOptions = AUTOMATIC,
    note: Callable[[str], None] = print_note,
) -> Topology:
    """From a spec such as `grid,3,3`, or a path. A file wins over a spec of the same name."""
    if text.split(",")[0].strip().lower() in SPEC_FORMS and not os.path.isfile(text):
        refuse_read_options(options, quoted(text))
        return from_spec(text)
    if not os.path.exists(text) and not re.search(r"[./\\]", text):
        forms = "  ".join(SPEC_FORMS.values())
        raise UserError(f"unknown topology {quoted(text)}: no such file, and not one of: {forms}")
    return read_topology(Path(text), warn, options, note)


def read_topology(
    path: Path,
    warn: Callable[[str], None] = print_warning,
    options: ReadOptions = AUTOMATIC,
    note: Callable[[str], None] = print_note,
) -> Topology:
    """`note` gets one line on how the file was understood, and `warn` one for each doubt."""
    warnings: list[str] = []
    name = printable(str(path))
    draft = Draft(warnings.append, options)
    try:
        title = read_file(path, draft)
        topology = draft.finish()
    except UserError as error:
        raise UserError(f"{name}: {error}") from None
    size = f"{counted(len(topology.names), 'switch')} and {counted(len(topology.links), 'link')}"
    note("; ".join([f"{name}: read {size} from {title}", *draft.notes[:_MOST_WARNINGS]]))
    for warning in warnings[:_MOST_WARNINGS]:
        warn(f"{name}: {warning}")
    if len(warnings) > _MOST_WARNINGS:
        warn(f"{name}: and {counted(len(warnings) - _MOST_WARNINGS, 'more warning')}")
    return topology
