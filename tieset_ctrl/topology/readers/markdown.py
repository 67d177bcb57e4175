"""The tables in a Markdown page."""

from __future__ import annotations

import html
import re

from tieset_ctrl.errors import UserError
from tieset_ctrl.topology.readers.draft import Draft
from tieset_ctrl.topology.readers.rows import Row, Sheet, check_lines
from tieset_ctrl.topology.readers.tables import read_sheets

#: The line under a table's header.
RULE = r"^(?=[^|\n]*\|)[ \t]*(?:\|[ \t]*)?(?::?-+:?[ \t]*\|[ \t]*)+(?::?-+:?[ \t]*)?$"
_MARKUP = re.compile(r"(\*{1,3}|`+|_{1,3})([^*`]+)\1|\[([^\[\]]+)\]\([^()]*\)")


def read_markdown(text: str, draft: Draft) -> None:
    lines = _without_comments(text).split("\n")
    check_lines(lines)
    tables: list[list[Row]] = []
    is_open = False
    for line, content in enumerate(lines, 1):
        if line > 1 and re.match(RULE, content):
            tables.append([tables[-1].pop() if is_open and tables[-1] else _row(line - 1, lines[line - 2])])
            is_open = True
        elif is_open and "|" in content:
            tables[-1].append(_row(line, content))
        elif is_open:
            is_open = False
        elif (
            tables
            and content.lstrip().startswith("|")
            and not re.match(RULE, "".join(lines[line : line + 1]))
        ):
            tables[-1].append(_row(line, content))  # after a stray blank line
    if not tables:
        raise UserError("no Markdown table: one needs a line such as |---|---| under its header")
    for rows in tables:
        struck = [row for row in rows if any(cell.startswith("~~") for cell in row.cells)]
        if struck:
            raise UserError(f"line {struck[0].line}: text is struck out: delete it, or the row")
    sheets = {
        str(index): Sheet([row for row in rows if any(row.cells)]) for index, rows in enumerate(tables, 1)
    }
    read_sheets(sheets, draft)


def _without_comments(text: str) -> str:
    return re.sub(r"<!--.*?(?:-->|\Z)", lambda found: "\n" * found[0].count("\n"), text, flags=re.DOTALL)


def _row(line: int, text: str) -> Row:
    cells = re.split(r"(?<!\\)\|", text.strip().removeprefix("|"))
    return Row(line, [_plain(cell.strip()) for cell in (cells if cells[-1] else cells[:-1])])


def _plain(cell: str) -> str:
    while len(cell) < 1000 and (found := _MARKUP.fullmatch(cell)):
        cell = found[2] or found[3]
    return html.unescape(re.sub(r"\\([^\w\s]|_)", r"\1", cell)).strip()
