"""The demands in delimited text: one a row, or a square table with a name on each row and column."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from tieset_ctrl.topology.readers.attributes import CAPACITIES, first_given, keyword, number
from tieset_ctrl.topology.readers.columns import Columns, find_columns
from tieset_ctrl.topology.readers.faults import Place, at, check_size, fault, quoted
from tieset_ctrl.topology.readers.rows import BLANK_SPACE, MOST_TITLE_ROWS, Numerals, Row, split_rows

_AMOUNT = re.compile(r"(?:(?:demand|traffic|volume|load|rate|amount|value)s?(?:in)?)*(.*)")
_NUMERAL = re.compile(r"[\d.,]+(?:[eE][-+]?\d+)?")
_TOTALS = {"total", "totals", "sum", "grandtotal"}


class DemandEntry(NamedTuple):
    place: Place
    source: str
    target: str
    amount: str
    unit: str = "mbps"  # one of CAPACITIES


def table_entries(text: str, warn: Callable[[str], None]) -> Iterator[DemandEntry]:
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


def _row_entries(rows: list[Row], warn: Callable[[str], None]) -> Iterator[tuple[int, DemandEntry]]:
    doubts: list[str] = []
    columns, demands = find_columns(rows, doubts.append)
    if not demands:
        return
    if doubts and any(row.line < demands[0].line and not row.is_comment for row in rows):
        warn(at(demands[0].line, "read as the first demand: the rows above it are skipped"))
    column, unit = _amount_column(columns)
    width = len(columns.header.cells) if columns.header else column + 1
    for row in demands:
        if keyword(row.cell(columns.source)) in _TOTALS and not row.cell(columns.target):
            continue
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
        source, target = row.cell(columns.source), row.cell(columns.target)
        yield row.line, DemandEntry(row.line, source, target, row.cell(column), unit)


def _amount_column(columns: Columns) -> tuple[int, str]:
    if not (header := columns.header):
        return columns.target + 1, "mbps"
    words = list(map(keyword, header.cells))
    for end in columns[:2]:
        if header.cell(end) and words.count(words[end]) > 1:
            raise fault(header.line, f"two columns are named {quoted(header.cells[end])}")
    if {*columns[:2]} & {*columns.values.values()}:
        raise fault(header.line, "cannot tell which columns are a link's ends: name them source and target")
    others = [index for index, cell in enumerate(header.cells) if cell and index not in columns[:2]]
    named = [index for index in others if _unit(header.cells[index])]
    plain = [index for index in named if keyword(header.cells[index]).startswith("demand")]
    for found in (others, named, plain):
        if len(found) == 1:
            return found[0], _unit(header.cells[found[0]]) or "mbps"
    raise fault(header.line, "cannot tell which column is the demand: name one, and only one, demand")


def _find_square(rows: list[Row]) -> tuple[Row, list[Row]] | None:
    """The row that names the columns, after a corner cell, and those below it, each starting at its name."""
    for index, header in enumerate(rows[:MOST_TITLE_ROWS]):
        if len(below := rows[index + 1 :]) < 2:
            break
        start = min(next(column for column, cell in enumerate(row.cells) if cell) for row in below)
        cells, below = header.cells[start:], [Row(row.line, row.cells[start:]) for row in below]
        if _names_rows_too(cells, below):
            named = [Row(row.line, [name, *row.cells]) for name, row in zip(cells, below, strict=True)]
            return Row(header.line, ["", *cells]), named
        labels = {row.cell(0).casefold() for row in below} - {""}
        if cells and cells[0].casefold() in labels and len(cells) < len(below[-1].cells):
            cells = ["", *cells]  # R, and columns parted by blank space, leave the corner out
        names = {cell.casefold() for cell in cells[1:] if cell}
        # Three rows of numbered switches and their demands can look like a table of two.
        is_a_demand = len(names) == 2 and number(cells[-1]) is not None and number(cells[0]) is not None
        if 2 * len(names & labels) > max(len(names), len(below), 2) and not is_a_demand:
            return Row(header.line, cells), below
    return None


def _names_rows_too(names: list[str], rows: list[Row]) -> bool:
    """Whether the rows are bare numbers, in the columns' order: then the diagonal is empty."""
    return (
        len(names) == len(rows)
        and all(name and number(name) is None and not _unit(name) for name in names)
        and not any(row.cell(index).strip("0.,-") for index, row in enumerate(rows))
    )


def _square_entries(header: Row, rows: list[Row], delimiter: str) -> Iterator[tuple[int, DemandEntry]]:
    check_size(header.line, 0, len(header.cells) * len(rows))
    rows = [row for row in rows if keyword(row.cell(0)) not in _TOTALS]
    targets = _targets(header, rows)
    unit = _unit(header.cell(0)) or "mbps"
    for row in rows:
        if any(row.cells[len(header.cells) :]):
            raise fault(row.line, "more fields than the header: quote any that holds the delimiter")
        if delimiter == BLANK_SPACE and len(row.cells) < len(header.cells):
            raise fault(row.line, "fewer fields than the header: write 0 where there is no demand")
        for target, column in targets.items():
            if target != row.cell(0) and first_given({"cell": row.cell(column)}, ["cell"]):
                yield row.line, DemandEntry(row.line, row.cell(0), target, row.cell(column), unit)


def _targets(header: Row, rows: list[Row]) -> dict[str, int]:
    """Each row's name, and the column that has it too, if only in another case."""
    exact: dict[str, list[int]] = {}
    folded: dict[str, list[int]] = {}
    for column, name in enumerate(header.cells[1:], 1):
        exact.setdefault(name, []).append(column)
        folded.setdefault(name.casefold(), []).append(column)
    spare = set(range(1, len(header.cells)))
    targets = {}
    for row in rows:
        name = row.cell(0)
        found = exact.get(name) or folded.get(name.casefold(), [])
        if not name or len(found) != 1 or found[0] not in spare:
            raise fault(row.line, f"{quoted(name)} must name one row and one column of the table")
        targets[name] = found[0]
        spare.remove(found[0])
    for column in sorted(spare):  # totals and remarks may stay
        name = header.cells[column]
        if keyword(name) not in _TOTALS and any(_NUMERAL.fullmatch(row.cell(column)) for row in rows):
            raise fault(header.line, f"the table has a column for {quoted(name)}, but no row")
    return targets
