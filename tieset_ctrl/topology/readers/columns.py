"""Finds an edge list's first link, below any title and header, and what its columns mean."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from tieset_ctrl.topology.readers.attributes import CAPACITIES, COSTS, keyword
from tieset_ctrl.topology.readers.faults import at, fault, quoted
from tieset_ctrl.topology.readers.rows import Row

_MOST_TITLE_ROWS = 30
_THING = "(?:node|switch|site|device|router|host|city|pop|vertex|endpoint|end|id|name|dpid)"
_ENDS = [
    tuple(re.compile(f"{_THING}?(?:{words}){_THING}{{0,2}}") for words in pair)
    for pair in (
        (
            "source|src|from|origin|start|local",
            "target|tgt|destination|dest|dst|to|end|remote|neighbou?r|peer",
        ),
        ("a|u", "b|z|v"),
    )
] + [(re.compile(f"{_THING}1"), re.compile(f"{_THING}2"))]
_NUMERAL = re.compile(r"[-+]?[\d.,][\d.,' \u00a0\u202f]*(?:[eE][-+]?\d+)?")


class Columns(NamedTuple):
    source: int
    target: int
    values: dict[str, int]  # by keyword
    header: Row | None = None


def find_columns(rows: list[Row], warn: Callable[[str], None]) -> tuple[Columns, list[Row]]:
    """Gives the rows that are links, too."""
    content = [row for row in rows if not row.is_comment]
    uses = Counter(cell for row in content for cell in row.cells)
    for row in content[:_MOST_TITLE_ROWS] + [row for row in rows[:_MOST_TITLE_ROWS] if row.is_comment]:
        if columns := _named_columns(row, uses):
            below = [other for other in content if other.line > row.line]
            links = [other for other in below if other.cells != row.cells]  # a header may be repeated
            if _is_header(row, columns, links, content[: len(content) - len(below)]):
                return columns, links
    return _unnamed_columns(content, uses, warn) if content else (Columns(0, 1, {}), [])


def _is_header(row: Row, columns: Columns, links: list[Row], above: list[Row]) -> bool:
    """Not a title such as `Links from Bonn to Berlin`, nor a link between switches named `src` and `dst`."""
    ends = columns.source, columns.target
    if links and max(ends) >= len(links[0].cells) and max(ends) > 1:
        return False
    if row.is_comment:
        return not above and ends == (0, 1)
    names = {link.cell(end) for link in links for end in ends}
    earlier = [{other.cell(end) for end in ends} for other in above if other is not row]
    if names.union(*earlier).issuperset(row.cells[end] for end in ends):
        return False
    if any(len(pair) == 2 and pair <= names for pair in earlier):
        raise fault(row.line, "a header below the first links: move it to the top")
    return True


def _named_columns(row: Row, uses: Counter[str]) -> Columns | None:
    cells = row.cells
    words = [keyword(cell) for cell in cells[:1000]]
    for forms in _ENDS:
        sources, targets = (
            [index for index, word in enumerate(words) if form.fullmatch(word)] for form in forms
        )
        if not sources or not targets or sources[0] == targets[0]:
            continue
        ends = sources[0], targets[0]
        values = _values(words)
        # `a,b` and `node1,node2` may well be links, in a file that has other such names.
        if forms is not _ENDS[0] and not values and (len(uses) <= len(cells) or _has_kin(cells, ends, uses)):
            continue
        for found in (sources, targets):
            if len(found) > 1 and words[found[0]] == words[found[1]]:
                raise fault(row.line, f"two columns are named {quoted(cells[found[0]])}")
        return Columns(*ends, values, row)
    return None


def _has_kin(cells: list[str], ends: tuple[int, int], uses: Counter[str]) -> bool:
    names = {cells[end] for end in ends}
    stems = {name[:-1] for name in names}
    return any(uses[name] > 1 for name in names) or any(
        name[:-1] in stems and not name.isdigit() for name in uses.keys() - names - {""}
    )


def _values(words: list[str]) -> dict[str, int]:
    return {
        word: index for index, word in enumerate(words) if word in COSTS or word in CAPACITIES or word == "id"
    }


def _unnamed_columns(
    rows: list[Row], uses: Counter[str], warn: Callable[[str], None]
) -> tuple[Columns, list[Row]]:
    first = min(next(index for index, cell in enumerate(row.cells) if cell) for row in rows)
    width = Counter(map(_width, rows)).most_common(1)[0][0]

    def stands_alone(row: Row) -> bool:
        return all(uses[cell] == 1 for cell in row.cells[first : first + 2] if cell)

    def is_title(row: Row) -> bool:
        if _width(row) == first + 1:
            return width > first + 1 and stands_alone(row)
        return (
            _width(row) > width
            and not all(map(_is_value, row.cells[width : _width(row)]))
            and stands_alone(row)
        )

    start = 0
    while start < min(_MOST_TITLE_ROWS, len(rows) - 1) and is_title(rows[start]):
        warn(at(rows[start].line, f"skipped {quoted(rows[start].cell(first))} as a title"))
        start += 1
    top, *rest = rows = rows[start:]
    if rest and stands_alone(top):
        values = _values([keyword(cell) for cell in top.cells])
        if values.keys() - {"id"} or any(
            top.cell(column)
            and not _is_value(top.cell(column))
            and all(_is_value(row.cell(column)) for row in rest)
            for column in range(first, min(width, first + 10))
        ):
            if {first, first + 1} & set(values.values()):
                raise fault(
                    top.line, "cannot tell which columns are a link's ends: name them source and target"
                )
            warn(at(top.line, "read as a header, with the ends of each link in the first two columns"))
            return Columns(first, first + 1, values, top), rest
        if not all(map(stands_alone, rest)):
            warn(at(top.line, "read as a link; if it is a header, name its columns source and target"))
    third = [cell for row in rows if (cell := row.cell(first + 2))]
    has_costs = 2 * sum(bool(_NUMERAL.fullmatch(cell)) for cell in third) > len(third)
    if has_costs and width > first + 3:
        warn(at(top.line, "with no header, the third column is read as the cost and the rest are ignored"))
    return Columns(first, first + 1, {"cost": first + 2} if has_costs else {}), rows


def _width(row: Row) -> int:
    return max(index for index, cell in enumerate(row.cells) if cell) + 1


def _is_value(cell: str) -> bool:
    return bool(_NUMERAL.fullmatch(cell)) or cell.startswith("{")
