"""The demands in delimited text: one a row, or a square table with a name on each row and column."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

from tieset_ctrl.topology.readers.attributes import CAPACITIES, first_given, keyword, number
from tieset_ctrl.topology.readers.columns import Columns, find_columns
from tieset_ctrl.topology.readers.faults import Place, at, check_size, fault, quoted
from tieset_ctrl.topology.readers.rows import BLANK_SPACE, Numerals, Row, split_rows

_MOST_TITLE_ROWS = 30
_AMOUNT = re.compile(r"(?:(?:demand|traffic|volume|load|rate|amount|value)s?(?:in)?)*(.*)")
_TOTALS = {"total", "totals", "sum", "grandtotal"}


class Entry(NamedTuple):
    place: Place
    source: str
    target: str
    amount: str
    unit: str = "mbps"  # one of CAPACITIES


def table_entries(text: str, warn: Callable[[str], None]) -> Iterator[Entry]:
    rows, delimiter = split_rows(text)
    content = [row for row in rows if not row.is_comment]
    if len(content) > 2 and not text.endswith("\n") and len(content[-1].cells) < len(content[-2].cells):
        raise fault(content[-1].line, "truncated: the last row stops short, and has no line end")
    square = _find_square(content)
    entries = list(_square_entries(*square, delimiter) if square else _row_entries(rows, warn))
    numerals = Numerals({entry.amount for _, entry in entries}, delimiter)
    for line, entry in entries:
        yield entry._replace(amount=numerals.respell(line, entry.amount))


def _unit(heading: str) -> str | None:
    """Of a heading such as `Demand (Gbit/s)`. None if it names no amount."""
    word = keyword(heading)
    unit = _AMOUNT.sub(r"\1", word, count=1)
    return unit if unit in CAPACITIES else "mbps" if word and not unit else None


def _row_entries(rows: list[Row], warn: Callable[[str], None]) -> Iterator[tuple[int, Entry]]:
    doubts: list[str] = []
    columns, demands = find_columns(rows, doubts.append)
    if not demands:
        return
    if doubts and any(row.line < demands[0].line and not row.is_comment for row in rows):
        warn(at(demands[0].line, "read as the first demand: the rows above it are skipped"))
    column, unit = _amount_column(columns)
    width = len(columns.header.cells) if columns.header else column + 1
    for row in demands:
        if any(row.cells[width:]):
            raise fault(
                row.line,
                "too many fields: give source, target and demand, or a square table with names on its rows "
                "and columns, and quote any field that holds the delimiter",
            )
        if not row.cell(column):
            raise fault(
                row.line, f"expected source, target and demand, but found {quoted(' '.join(row.cells))}"
            )
        yield row.line, Entry(row.line, *map(row.cell, (columns.source, columns.target, column)), unit)


def _amount_column(columns: Columns) -> tuple[int, str]:
    if not (header := columns.header):
        return columns.target + 1, "mbps"
    others = [index for index, cell in enumerate(header.cells) if cell and index not in columns[:2]]
    named = [index for index in others if _unit(header.cells[index])]
    plain = [index for index in named if keyword(header.cells[index]).startswith("demand")]
    for found in (others, named, plain):
        if len(found) == 1:
            return found[0], _unit(header.cells[found[0]]) or "mbps"
    raise fault(header.line, "cannot tell which column is the demand: name one, and only one, demand")


def _find_square(rows: list[Row]) -> tuple[Row, list[Row]] | None:
    """The row that names the columns, with a corner cell, and those below it. All start at the names."""
    for index, header in enumerate(rows[:_MOST_TITLE_ROWS]):
        if len(below := rows[index + 1 :]) < 2:
            break
        start = next(column for column, cell in enumerate(below[0].cells) if cell)
        labels = Counter(row.cell(start) for row in below)
        cells = header.cells[start:]
        if cells and cells[0] in labels and cells[0] and len(header.cells) < len(below[-1].cells):
            cells = ["", *cells]  # R, and columns parted by blank space, leave the corner out
        names = set(cells[1:]) - {""}
        # Three rows of numbered switches and their demands can look like a table of two.
        is_a_demand = len(names) == 2 and number(cells[-1]) is not None and number(cells[0]) is not None
        if 2 * len(names & labels.keys()) > max(len(names), len(below), 2) and not is_a_demand:
            return Row(header.line, cells), [Row(row.line, row.cells[start:]) for row in below]
    return None


def _square_entries(header: Row, rows: list[Row], delimiter: str) -> Iterator[tuple[int, Entry]]:
    check_size(header.line, 0, len(header.cells) * len(rows))
    targets = {
        column: name for column, name in enumerate(header.cells) if column and keyword(name) not in _TOTALS
    }
    rows = [row for row in rows if keyword(row.cell(0)) not in _TOTALS]
    across, down = Counter(filter(None, targets.values())), Counter(row.cell(0) for row in rows)
    for row in rows:
        if across[row.cell(0)] != 1 or down[row.cell(0)] != 1:
            raise fault(row.line, f"{quoted(row.cell(0))} must name one row and one column of the table")
    if missing := list(across - down):
        raise fault(rows[-1].line if rows else header.line, f"the table has no row for {quoted(missing[0])}")
    unit = _unit(header.cell(0)) or "mbps"
    for row in rows:
        if any(row.cells[len(header.cells) :]):
            raise fault(row.line, "more fields than the header: quote any that holds the delimiter")
        if delimiter == BLANK_SPACE and len(row.cells) < len(header.cells):
            raise fault(row.line, "fewer fields than the header: write 0 where there is no demand")
        for column, target in targets.items():
            if target != row.cell(0) and first_given({"cell": row.cell(column)}, ["cell"]):
                yield row.line, Entry(row.line, row.cell(0), target, row.cell(column), unit)
