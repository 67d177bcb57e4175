"""Words for a network of several trees, each of which recovers from a failure in its own way."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from tieset_ctrl.cli.output import Row


def numbers(trees: Iterable[int]) -> str:
    return ",".join(map(str, trees)) or "-"


def in_trees(trees: Sequence[int]) -> str:
    return f"in tree{'s' * (len(trees) > 1)} {numbers(trees)}"


def about_link(name: str, rows: Sequence[Row]) -> list[Row]:
    """A row for each tree, with the link's name on the first alone."""
    return [("" if index else name, *row) for index, row in enumerate(rows)]
