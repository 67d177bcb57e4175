"""Finds an edge list's first link, below any title and header, and what its columns mean."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from tieset_ctrl.errors import UserError
from tieset_ctrl.topology.readers.attributes import CAPACITIES, COSTS, keyword
from tieset_ctrl.topology.readers.faults import at, fault, listed, quoted
from tieset_ctrl.topology.readers.headings import (
    PORT,
    SITE,
    EndColumns,
    columns_beside,
    doubt_of,
    end_columns,
    headings_of,
)
from tieset_ctrl.topology.readers.rows import MOST_TITLE_ROWS, Row

_NUMERAL = re.compile(r"[-+]?[\d.,][\d.,' \u00a0\u202f]*(?:[eE][-+]?\d+)?")


class Columns(NamedTuple):
    source: int
    target: int
    values: dict[str, int]  # by keyword
    header: Row | None = None
    ports: tuple[int | None, int | None] = (None, None)
    doubt: str | None = None  # why the ends are only a guess


def find_columns(rows: list[Row], warn: Callable[[str], None]) -> tuple[Columns, list[Row]]:
    """Gives the rows that are links, too."""
    content = [row for row in rows if not row.is_comment]
    return named_columns(rows) or (_unnamed_columns(content, warn) if content else (Columns(0, 1, {}), []))


def named_columns(rows: list[Row]) -> tuple[Columns, list[Row]] | None:
    """Those of a header whose words we know."""
    content = [row for row in rows if not row.is_comment]
    uses = _uses(content)
    for row in _possible_headers(rows):
        if not (ends := end_columns(headings_of(_words(row)))):
            continue
        columns, links = _under(row, ends.source.column, ends.target.column), _below(row, content)
        # `a,b` and `node1,node2` may well be links, in a file that has other such names.
        is_plain = ends.source.family != 0 and not columns.values
        if is_plain and _has_kin(row.cells, columns[:2], uses):
            continue
        if _is_header(row, columns, links, [other for other in content if other.line <= row.line]):
            return columns._replace(doubt=doubt_of(ends, row, links) or _rivalry(row, ends, links)), links
    return None


def chosen_columns(rows: list[Row], choice: str, warn: Callable[[str], None]) -> tuple[Columns, list[Row]]:
    """Those of `--columns`."""
    names = [name.strip() for name in next(csv.reader([" ".join(choice.splitlines())]), [])]
    half = len(names) // 2
    if len(names) not in (2, 4) or not (names[0] and names[half]):
        raise UserError(f"--columns takes A,B or A,PORT,B,PORT, not {quoted(choice)}")
    content = [row for row in rows if not row.is_comment]
    if all(re.fullmatch(r"([1-9][0-9]{0,3})?", name) for name in names):
        places = [int(name) - 1 if name else None for name in names]
        guess, links = named_columns(rows) or _unnamed_columns(content, warn)
        header = guess.header
    else:
        header, places = _find_headings(rows, names)
        guess, links = Columns(0, 1, {}), _below(header, content)
    given = [place for place in places if place is not None]
    if len(set(given)) < len(given):
        raise UserError("--columns names one column twice")
    source, target = places[0] or 0, places[half] or 0
    if header:
        columns = _under(header, source, target)
    else:
        columns = Columns(source, target, guess.values if given == sorted(guess[:2]) else {})
    return (columns._replace(ports=(places[1], places[3])) if half == 2 else columns), links


def _find_headings(rows: list[Row], names: list[str]) -> tuple[Row, list[int | None]]:
    candidates = _possible_headers(rows)
    for row in candidates:
        words = _words(row)
        found = [
            [index for index, cell in enumerate(row.cells) if cell == name]
            or [index for index, word in enumerate(words) if word == keyword(name)]
            for name in names
            if name
        ]
        if all(found):
            if twice := next((each for each in found if len(each) > 1), None):
                raise fault(row.line, f"two columns are named {quoted(row.cells[twice[0]])}: give numbers")
            return row, [found.pop(0)[0] if name else None for name in names]
    widest = max(candidates, key=lambda row: (not row.is_comment, _width(row)))
    raise fault(widest.line, f"--columns names {listed(names)}, but the columns are {listed(widest.cells)}")


def _possible_headers(rows: list[Row]) -> list[Row]:
    content = [row for row in rows if not row.is_comment]
    return content[:MOST_TITLE_ROWS] + [row for row in rows[:MOST_TITLE_ROWS] if row.is_comment]


def _words(row: Row) -> list[str]:
    return [keyword(cell) for cell in row.cells[:1000]]


def _uses(rows: list[Row]) -> Counter[str]:
    """In how many different rows each text occurs: a header may be repeated."""
    return Counter(cell for cells in {tuple(row.cells) for row in rows} for cell in set(cells))


def _below(header: Row, rows: list[Row]) -> list[Row]:
    return [row for row in rows if row.line > header.line and row.cells != header.cells]


def _under(header: Row, source: int, target: int) -> Columns:
    words = _words(header)
    headings = headings_of(words)
    values = {name: column for name, column in _values(words).items() if column not in (source, target)}
    are_sites = any(each.kind == SITE and each.column == source for each in headings)
    ports = (None, None) if are_sites else columns_beside(headings, (source, target), PORT)
    return Columns(source, target, values, header, ports)


def _rivalry(header: Row, ends: EndColumns, links: list[Row]) -> str | None:
    """Other columns may name the ends too, if they give the same network."""
    chosen = ends.source.column, ends.target.column
    for rival in ends.rivals:
        names = {
            (row.cell(one), row.cell(other))
            for row in links
            for one, other in zip(chosen, rival, strict=True)
        }
        for one, other in zip(chosen, rival, strict=True):
            if one != other and keyword(header.cells[one]) == keyword(header.cells[other]):
                return f"two columns are named {quoted(header.cells[one])}"
        if not len(names) == len({one for one, _ in names}) == len({other for _, other in names}):
            return "several pairs of columns could be the ends"
    return None


def _is_header(row: Row, columns: Columns, links: list[Row], above: list[Row]) -> bool:
    """Not a title such as `Links from Bonn to Berlin`, nor a link between switches named `src` and `dst`."""
    ends = columns.source, columns.target
    if links and max(ends) >= max(len(link.cells) for link in links[:MOST_TITLE_ROWS]) and max(ends) > 1:
        return False
    if row.is_comment:
        return not above and (ends == (0, 1) or all(len(link.cells) == len(row.cells) for link in links))
    names = {link.cell(end) for link in links for end in ends}
    earlier = [{other.cell(end) for end in ends} for other in above if other is not row]
    if names.union(*earlier).issuperset(row.cells[end] for end in ends):
        return False
    if any(len(pair) == 2 and pair <= names for pair in earlier):
        raise fault(row.line, "a header below the first links: move it to the top")
    return True


def _has_kin(cells: list[str], ends: tuple[int, int], uses: Counter[str]) -> bool:
    names = {cells[end] for end in ends}
    stems = {name[:-1] for name in names}
    return (
        len(uses) <= len(cells)
        or any(uses[name] > 1 for name in names)
        or any(
            name[:-1] in stems and not name.isdigit()
            for name in uses.keys() - names - {""}
            if len(cells) < 4 or len(name) > 1
        )
    )


def _values(words: list[str]) -> dict[str, int]:
    return {
        word: index for index, word in enumerate(words) if word in COSTS or word in CAPACITIES or word == "id"
    }


def _unnamed_columns(rows: list[Row], warn: Callable[[str], None]) -> tuple[Columns, list[Row]]:
    uses = _uses(rows)
    first = min(next(index for index, cell in enumerate(row.cells) if cell) for row in rows)
    width = Counter(map(_width, rows)).most_common(1)[0][0]
    length = Counter(len(row.cells) for row in rows).most_common(1)[0][0]  # with blank cells at the end

    def stands_alone(row: Row) -> bool:
        return all(uses[cell] == 1 for cell in row.cells[first : first + 2] if cell)

    def is_title(row: Row) -> bool:
        if _width(row) == first + 1:
            return width > first + 1 and stands_alone(row)
        return (
            _width(row) > length
            and not all(map(_is_value, row.cells[width : _width(row)]))
            and stands_alone(row)
        )

    start = 0
    while start < min(MOST_TITLE_ROWS, len(rows) - 1) and is_title(rows[start]):
        warn(at(rows[start].line, f"skipped {quoted(rows[start].cell(first))} as a title"))
        start += 1
    top, *rest = rows = rows[start:]
    third = [cell for row in rows if (cell := row.cell(first + 2))]
    has_costs = 2 * sum(bool(_NUMERAL.fullmatch(cell)) for cell in third) > len(third)
    has_text = not has_costs and not all(cell.startswith("{") for cell in third)
    doubt = None
    if rest and stands_alone(top):
        values = _values(_words(top))
        if (
            values.keys() - {"id"}
            or (has_text and all(uses[cell] == 1 and _is_word(cell) for cell in top.cells if cell))
            or any(
                top.cell(column)
                and not _is_value(top.cell(column))
                and {_is_value(row.cell(column)) for row in rest if row.cell(column)} == {True}
                for column in range(first, min(width, first + 10))
            )
        ):
            warn(at(top.line, "read as a header"))
            columns = Columns(first, first + 1, values, top, doubt="these headings are unknown")
            return columns, _below(top, rest)
        shapes = {_shape(cell) for row in rest for cell in row.cells[first : first + 2]}
        is_alike = all(not _is_word(cell) and _shape(cell) in shapes for cell in top.cells[first : first + 2])
        if all(map(_is_word, top.cells[first : first + 2])) or not (is_alike or all(map(stands_alone, rest))):
            warn(at(top.line, "read as a link, not as a header"))
            doubt = None if _is_value(top.cell(first + 2)) else "this row may be a header or a link"
    if has_text:
        doubt = doubt or "there is no header, and the third column is not a cost"
    elif has_costs and width > first + 3:
        warn(at(top.line, "with no header, the third column is read as the cost and the rest are ignored"))
        if all(_is_value(row.cell(first + 1)) for row in rows):
            doubt = doubt or "there is no header, and the numbers may be ports"
    return Columns(first, first + 1, {"cost": first + 2} if has_costs else {}, doubt=doubt), rows


def _shape(name: str) -> str:
    return re.sub(r"\d+", "0", name)


def _is_word(cell: str) -> bool:
    """As a heading is, where a switch's or a port's name has a digit joined to it."""
    return len(cell) > 1 and not re.search(r"\S\d|^\d", cell)


def _width(row: Row) -> int:
    return max(index for index, cell in enumerate(row.cells) if cell) + 1


def _is_value(cell: str) -> bool:
    return bool(_NUMERAL.fullmatch(cell)) or cell.startswith("{")
