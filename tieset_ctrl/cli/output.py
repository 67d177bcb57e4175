"""What the commands print. Names and a server's words may hold anything, so all of it is escaped."""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Sequence

from tieset_ctrl.escaping import escaped
from tieset_ctrl.planning.wording import columns

Row = Sequence[str | int]

MOST_LISTED = 10


def say(text: str = "") -> None:
    print(escaped(text), flush=True)


def warn(text: str) -> None:
    print(f"tieset: {escaped(text)}", file=sys.stderr)


def local_time(unix_time: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(unix_time))


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2))


def print_table(heads: Row, rows: Sequence[Row], if_empty: str) -> None:
    if not rows:
        warn(if_empty)
        return
    for line in _lines([heads, *rows]):
        print(line.removeprefix("  "))


def print_section(title: str, rows: Sequence[Row], rest_in: str) -> None:
    """Nothing, if there are no rows. `rest_in` is the command that lists them all."""
    if rows:
        shown = rows if len(rows) <= MOST_LISTED + 1 else rows[:MOST_LISTED]
        say()
        say(title)
        print(*_lines(shown), sep="\n")
        if len(shown) < len(rows):
            say(f"  and {len(rows) - len(shown):,} more: see `{rest_in}`")


def _lines(rows: Sequence[Row]) -> list[str]:
    return columns([[cell if isinstance(cell, int) else escaped(cell) for cell in row] for row in rows])
