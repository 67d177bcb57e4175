"""Adjacency matrices and adjacency lists."""

from __future__ import annotations

from typing import NamedTuple

from tieset_ctrl.errors import UserError
from tieset_ctrl.topology.readers.attributes import is_blank, is_total, number
from tieset_ctrl.topology.readers.draft import Draft
from tieset_ctrl.topology.readers.faults import check_size, fault, listed, quoted
from tieset_ctrl.topology.readers.rows import MOST_TITLE_ROWS, Numerals, Row, Sheet

MATRIX_FORMATS = ("matrix", "cost-matrix", "count-matrix")
_MARKS = dict.fromkeys(("x", "y", "yes", "true", "✓", "✔"), "1") | dict.fromkeys(
    ("n", "no", "false", "inf", "∞", ".", "\u2013", "\u2014"), "0"
)


class AdjacencyMatrix(NamedTuple):
    names: list[str]
    rows: list[Row]  # each with a cell for each name, in the names' order
    is_named: bool = True
    columns: list[int] | None = None  # where each name's column was, if that may be another order


def find_matrix(sheet: Sheet, is_asked: bool = False) -> AdjacencyMatrix | None:
    rows = [row for row in sheet.rows if not row.is_comment]
    if not rows or len(rows) > max(len(row.cells) for row in rows) + MOST_TITLE_ROWS:
        return None
    check_size(rows[-1].line, 0, len(rows) * max(len(row.cells) for row in rows))
    margin = min(next(column for column, cell in enumerate(row.cells) if cell) for row in rows)
    rows = [Row(row.line, row.cells[margin:]) for row in rows if not is_total(row.cell(margin))]
    while len(rows) > 1 and sum(map(bool, rows[0].cells)) == 1 and number(rows[0].cells[0]) is None:
        del rows[0]  # a title
    return (_named(rows) or _bare(rows, is_asked)) if len(rows) > 1 else None


def _named(rows: list[Row]) -> AdjacencyMatrix | None:
    header, *body = rows
    names = [cell for cell in _filled(header) if not is_total(cell)]
    body = _without_totals(header, body)
    labels = [row.cell(0) for row in body]
    if not names:
        return None
    shared = {name.casefold() for name in names} & {label.casefold() for label in labels} - {""}
    is_evident = not header.cell(0) or (
        len(shared) > 2
        and number(_value(header.cell(0))) is None
        and all(number(_value(row.cell(1))) is not None for row in body)
    )
    while is_evident and names[-1] not in labels and len(names) > len(body) + 1:
        if any(number(row.cell(len(names) - 1)) is not None for row in body):
            break
        names.pop()  # remarks
    # R, and columns parted by blank space, leave the corner out.
    columns = {name.casefold(): column for column, name in enumerate(names[-len(body) :], 1)}
    if (
        is_evident
        and 2 * len(shared) > max(len(body), 2)
        and columns.keys() != shared | {*map(str.casefold, labels)}
    ):
        odd = [name for name in (*names[1:], *labels) if name.casefold() not in shared]
        raise fault(
            header.line, f"a matrix needs one row and one column for each switch: see {listed(odd or labels)}"
        )
    if len(names) - len(body) not in (0, 1) or len(columns) != len(body) or len(body) < 2:
        return None
    if columns.keys() == {label.casefold() for label in labels}:
        places = [columns[label.casefold()] for label in labels]
        cells = [Row(row.line, [row.cell(place) for place in places]) for row in body]
        # `1,2,3`, `2,3,1` and `3,1,1` are a triangle with costs.
        is_matrix = len(body) > 2 or not header.cell(0) or (_is_hollow(cells) and _is_even(cells))
        return AdjacencyMatrix(labels, cells, columns=places) if is_matrix else None
    are_numbered = names in ([str(index + start) for index in range(len(body))] for start in (0, 1))
    are_names = (are_numbered and len(body) > 2) or all(number(name) is None for name in names)
    if len(names) == len(body) and are_names and _is_square(body) and _is_hollow(body) and _is_even(body):
        return AdjacencyMatrix(names, body)
    return None


def _without_totals(header: Row, body: list[Row]) -> list[Row]:
    shift = all(len(row.cells) > len(header.cells) for row in body)  # with no corner
    totals = {column for column, cell in enumerate(header.cells, shift) if column and is_total(cell)}
    return [
        Row(row.line, [cell for column, cell in enumerate(row.cells) if column not in totals]) for row in body
    ]


def _bare(rows: list[Row], is_asked: bool) -> AdjacencyMatrix | None:
    is_binary = len(rows) == 3 and {cell for row in rows for cell in row.cells} <= {"0", "1"}
    if not _is_square(rows) or not (is_asked or is_binary or _is_hollow(rows)):
        return None
    if len(rows) < 4 and not is_asked:
        if not (_is_even(rows) or is_binary):
            return None
        raise fault(
            rows[0].line, "this may be a matrix or a list of links: give --format matrix or --columns 1,2"
        )
    return AdjacencyMatrix([str(index) for index in range(1, len(rows) + 1)], rows, is_named=False)


def _filled(row: Row) -> list[str]:
    return row.cells[: max(column for column, cell in enumerate(row.cells) if cell) + 1]


def _is_square(rows: list[Row]) -> bool:
    return all(
        any(row.cells)
        and len(_filled(row)) == len(rows)
        and all(number(_value(cell).replace(",", "")) is not None for cell in row.cells)
        for row in rows
    )


def _is_hollow(rows: list[Row]) -> bool:
    return all(_is_zero(row.cell(index)) for index, row in enumerate(rows))


def _is_even(rows: list[Row]) -> bool:
    """Symmetric, and not empty."""
    pairs = [(row.cell(j), rows[j].cell(i)) for i, row in enumerate(rows) for j in range(i)]
    return all(one == other for one, other in pairs) and not all(_is_zero(one) for one, _ in pairs)


def _is_zero(cell: str) -> bool:
    return number(_value(cell).replace(",", ".")) == 0


def _value(cell: str) -> str:
    return "0" if is_blank(cell) else _MARKS.get(cell.casefold(), cell)


def read_matrix(matrix: AdjacencyMatrix, delimiter: str, draft: Draft) -> None:
    names, rows, is_named, columns = matrix
    form = draft.options.format
    draft.note(
        {"cost-matrix": "a matrix of costs", "count-matrix": "a matrix that counts links"}.get(
            form or "", "an adjacency matrix"
        )
    )
    if not is_named:
        draft.note("switches numbered from 1")
    for name, row in zip(names, rows, strict=True):
        draft.add_node(row.line, name, {})
    amounts = _amounts(matrix, delimiter, form)
    orders = range(len(names)), columns or range(len(names))
    is_triangular = any(len({order[one] < order[other] for one, other in amounts}) < 2 for order in orders)
    for (one, other), amount in amounts.items():
        opposite = amounts.get((other, one))
        if opposite != amount and not (is_triangular or draft.options.both_ways):
            raise fault(
                rows[one].line,
                f"{quoted(names[one])} to {quoted(names[other])} differs from the way back: "
                "correct that, or give --both-ways to take the larger",
            )
        if one < other or opposite is None:
            amount = max(amount, opposite or 0)
            costs = {"cost": repr(amount)} if form == "cost-matrix" else {}
            for _ in range(1 if costs else int(amount)):
                draft.add_link(rows[one].line, names[one], names[other], costs)


def _amounts(matrix: AdjacencyMatrix, delimiter: str, form: str | None) -> dict[tuple[int, int], float]:
    """Those that are not zero, off the diagonal."""
    spellings = {cell for row in matrix.rows for cell in row.cells}
    numerals = Numerals(spellings, delimiter)
    zeros = set(filter(_is_zero, spellings))
    amounts = {}
    for one, row in enumerate(matrix.rows):
        for other, cell in enumerate(row.cells):
            if one == other or cell in zeros:
                continue
            amount = number(numerals.respell(row.line, _value(cell)))
            if amount is None or amount < 0 or (form == "count-matrix" and amount % 1):
                kind = "count" if form == "count-matrix" else "number from 0 to 1e18"
                raise fault(row.line, f"{quoted(cell)} in the matrix is not a {kind}")
            if amount != 1 and form not in MATRIX_FORMATS[1:]:
                raise fault(
                    row.line,
                    f"{quoted(cell)} may be a link's cost or a number of links: "
                    "give --format cost-matrix or --format count-matrix",
                )
            amounts[one, other] = amount
    return amounts


def read_adjacency_list(sheet: Sheet, draft: Draft) -> None:
    """A switch and then its neighbours. A link may be listed from one end, as networkx does, or from both."""
    draft.note("each row is a switch and its neighbours")
    draft.both_ways = True
    for row in sheet.rows:
        if row.is_comment:
            continue
        head, *others = filter(None, row.cells)
        name, _, first = f"{head} ".partition(": ")
        name, others = name.strip(), [each for each in (first.strip(), *others) if each not in ("", ":")]
        if any(each.startswith("{") for each in others):
            raise UserError("networkx's multiline adjacency list is not read: write it with write_edgelist")
        for each in (name, *others):
            if " " in each and sheet.delimiter in (",", ";", "|"):
                raise fault(row.line, f"{quoted(each)} may be one name or two: part the names with tabs")
            if not draft.has_node(each):
                draft.add_node(row.line, each, {})
        for other in others:
            draft.add_link(row.line, name, other, {})
