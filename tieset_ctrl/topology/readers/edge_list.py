"""Edge lists: CSV, TSV and plain text, one link a row."""

from __future__ import annotations

import re
from collections import Counter

from tieset_ctrl.topology.readers.attributes import keyword
from tieset_ctrl.topology.readers.columns import Columns, find_columns
from tieset_ctrl.topology.readers.draft import Draft
from tieset_ctrl.topology.readers.faults import at, fault, quoted
from tieset_ctrl.topology.readers.rows import BLANK_SPACE, Numerals, Row, split_rows

_DICTIONARY_ITEM = re.compile(r"""['"](\w{1,40})['"]: *['"]?([^,'"}]*)""")


def read_edge_list(text: str, draft: Draft) -> None:
    rows, delimiter = split_rows(text)
    columns, links = find_columns(rows, draft.warn)
    amounts = [column for name, column in columns.values.items() if name != "id"]
    numerals = Numerals({row.cell(column) for row in links for column in amounts}, delimiter)
    if (
        not text.endswith("\n")
        and len(links) > 2
        and len(links[-1].cells) < min(len(row.cells) for row in links[:-1])
    ):
        raise fault(links[-1].line, "truncated: the last row stops short, and has no line end")
    spellings: dict[str, str] = {}
    for row in links:
        _check_shape(row, columns, links[0], delimiter)
        ends = row.cell(columns.source), row.cell(columns.target)
        for end in ends:
            if not draft.has_node(end):
                draft.add_node(row.line, end, {})
                if (twin := spellings.setdefault(end.casefold(), end)) != end:
                    draft.warn(at(row.line, f"{quoted(end)} and {quoted(twin)} are read as two switches"))
        values = {name: row.cell(column) for name, column in columns.values.items()}
        values |= {name: numerals.respell(row.line, values[name]) for name in values.keys() - {"id"}}
        if row.cell(2).startswith("{"):  # networkx's `a b {'weight': 3}`
            values = {
                keyword(name): value for name, value in _DICTIONARY_ITEM.findall(" ".join(row.cells[2:]))
            }
        draft.add_link(row.line, *ends, values)
    arcs = Counter((row.cell(columns.source), row.cell(columns.target)) for row in links)
    if len(arcs) > 2 and all(arcs[other, one] == count for (one, other), count in arcs.items()):
        draft.warn("every link is listed in both directions, and is read as two parallel links")


def _check_shape(row: Row, columns: Columns, first: Row, delimiter: str) -> None:
    shown = quoted(delimiter.join(row.cells))
    if not (row.cell(columns.source) and row.cell(columns.target)):
        raise fault(row.line, f"a link needs two ends, but this row is {shown}")
    if row.cell(2).startswith("{"):
        if not row.cells[-1].endswith("}"):
            raise fault(row.line, f"truncated: the '{{' of {shown} is never closed")
        return
    header = columns.header
    if header and any(row.cells[len(header.cells) :]):
        raise fault(row.line, f"{shown} has more fields than the header: quote any that holds the delimiter")
    if delimiter == BLANK_SPACE and not header:
        uneven = len(row.cells) != len(first.cells) and max(len(row.cells), len(first.cells)) > 3
        if uneven or (len(row.cells) > 2 and not columns.values):
            raise fault(row.line, f"cannot tell the two ends in {shown}: quote the names, or add a header")
