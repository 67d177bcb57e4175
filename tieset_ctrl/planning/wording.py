"""Counts, lists and columns, as people read them."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from itertools import zip_longest

from tieset_ctrl.quantities import counted as counted

_MOST_ROWS = 8


def listed(names: Sequence[str], most: int | None) -> str:
    if most is None or len(names) <= most + 1:
        return ", ".join(names)
    return f"{', '.join(names[:most])} and {len(names) - most:,} more"


def table(
    title: str,
    heads: Sequence[str],
    rows: Sequence[Sequence[str | int]],
    everything: bool,
    right_from: int | None = None,
) -> list[str]:
    shown = rows if everything or len(rows) <= _MOST_ROWS + 1 else rows[:_MOST_ROWS]
    rest = [f"  and {len(rows) - len(shown):,} more (--all lists them)"] if len(shown) < len(rows) else []
    return [title, *columns([heads, *shown], right_from), *rest] if rows else []


def columns(rows: Sequence[Sequence[str | int]], right_from: int | None = None) -> list[str]:
    """Indented lines. A column that holds numbers is set to the right, as are all from `right_from` on."""
    numeric = [any(isinstance(cell, int) for cell in column) for column in zip_longest(*rows)]
    if right_from is not None:
        numeric[right_from:] = [True] * len(numeric[right_from:])
    texts = [[f"{cell:,}" if isinstance(cell, int) else cell for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip_longest(*texts, fillvalue="")]

    def padded(index: int, text: str) -> str:
        padding = " " * (widths[index] - _width(text))
        return padding + text if numeric[index] else text + padding

    return ["  " + "  ".join(padded(*cell) for cell in enumerate(row)).rstrip() for row in texts]


def _width(text: str) -> int:
    """In a terminal's cells."""
    if text.isascii():
        return len(text)
    return sum(
        1 + (unicodedata.east_asian_width(char) in "WF") for char in text if not unicodedata.combining(char)
    )
