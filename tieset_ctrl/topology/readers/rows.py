"""Delimited text → rows of cells, with the delimiter and the decimal mark worked out from the text."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from tieset_ctrl.topology.generators import MAX_LINKS
from tieset_ctrl.topology.readers.faults import fault, quoted

BLANK_SPACE = " "
_DELIMITERS = "\t;|,"
_SAMPLE_LINES = 200
_LONGEST_LINE = 20_000
_MOST_ROWS = MAX_LINKS + 100  # with room for titles and headers
_DECLARATION = re.compile(r'\s*"?sep=(.)"?[;,\t ]*(?=\n)', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_WORD = re.compile(r'"([^"]*)"|(\{.*|\([^()]*\)(?!\S))|(#(?!\S).*)|(\S+)')
# What networkx writes, and blank space before a decimal comma: their commas part nothing.
_PLAIN = re.compile(r"[^\s,;|]+ +[^\s,;|]+ +(\{.*\}|\d+,\d+)|\([^()]*\) \([^()]*\)( .*)?")
_GROUPED = {
    ".": re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_UNGROUPED = {mark: re.compile(rf"\d*[{mark}]?\d+([eE][-+]?\d+)?") for mark in ".,"}


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool = False

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def split_rows(text: str) -> tuple[list[Row], str]:
    """The rows that are not blank, and their delimiter."""
    declared = _DECLARATION.match(text)
    if declared:
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    lines = text.split("\n")
    _check_lines(lines)
    delimiter = declared[1] if declared else _delimiter(lines)
    rows = _plain_rows(lines) if delimiter == BLANK_SPACE else _delimited_rows(lines, delimiter)
    return [row for row in rows if any(row.cells)], delimiter


def _check_lines(lines: list[str]) -> None:
    """Before any parsing, so that a file past the limits is refused at once."""
    filled = 0
    for line, text in enumerate(lines, 1):
        if len(text) > _LONGEST_LINE:
            raise fault(line, f"too long for a row: the limit is {_LONGEST_LINE:,} characters")
        filled += bool(text.strip(_DELIMITERS + BLANK_SPACE)) and not _is_comment(text)
        if filled > _MOST_ROWS:
            raise fault(line, f"too many rows: the limit is {MAX_LINKS:,}")


def _is_comment(text: str) -> bool:
    return text.lstrip().startswith(("#", "%", "//"))


def _delimiter(lines: list[str]) -> str:
    content = [line.strip(" ") for line in lines if line.strip() and not _is_comment(line)]
    sample = [_QUOTED.sub("q", line[:1000]) for line in content[:_SAMPLE_LINES]]
    sample = ["plain" if _PLAIN.fullmatch(line) else line for line in sample]
    best = max(_DELIMITERS, key=lambda delimiter: sum(delimiter in line for line in sample))
    if 2 * sum(best in line for line in sample) < len(sample):
        return BLANK_SPACE
    # Columns lined up by hand have any mixture of tabs and spaces between them.
    ragged = best == "\t" and len({line.count("\t") for line in sample}) > 1
    return BLANK_SPACE if ragged and len({len(line.split()) for line in sample}) == 1 else best


def _plain_rows(lines: list[str]) -> Iterator[Row]:
    for line, text in enumerate(lines, 1):
        if _is_comment(text):
            yield Row(line, text.lstrip("#%/ \t").split(), is_comment=True)
            continue
        cells = [found[found.lastindex or 0] for found in _WORD.finditer(text) if not found[3]]
        if len(cells) > 2 and cells[1] in ("-", "--", "->", "<->"):
            del cells[1]
        yield Row(line, cells)


def _delimited_rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    # A quotation mark in a comment must not swallow the lines after it.
    source = (text.replace('"', "") if _is_comment(text) else text for text in lines)
    padded = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
    reader = csv.reader(
        (padded.sub('"', text) + "\n" for text in source),
        delimiter=delimiter,
        skipinitialspace=True,
        strict=True,
    )
    line = 1
    try:
        for cells in reader:
            yield Row(line, [cell.strip() for cell in cells], _is_comment(lines[line - 1]))
            line = reader.line_num + 1
    except csv.Error as error:
        raise fault(line, f"a quoted field is broken, too long or truncated ({error})") from None


class Numerals:
    """Respells numbers such as `1.234,5`. Those that can be read only one way decide for the rest."""

    def __init__(self, cells: Iterable[str], delimiter: str) -> None:
        self._marks = {mark for cell in cells if len(readings := _readings(cell)) == 1 for mark in readings}
        self._point_is_usual = delimiter != ";"

    def respell(self, line: int, cell: str) -> str:
        readings = _readings(cell)
        if len(set(readings.values())) < 2:
            return next(iter(readings.values()), cell)
        if len(self._marks) == 1:
            return readings[min(self._marks)]
        if "." in cell and self._point_is_usual and not self._marks:
            return readings["."]
        choices = " or ".join(sorted(text + "0" * ("." in text) for text in readings.values()))
        raise fault(line, f"{quoted(cell)} is ambiguous: write {choices}")


def _readings(cell: str) -> dict[str, str]:
    """By decimal mark."""
    digits = re.sub(r"(?<=\d)[ '\u00a0\u202f\u2019](?=\d{3})", "", cell) if len(cell) < 40 else ""
    return {
        mark: digits.replace(other, "").replace(mark, ".")
        for mark, other in ((".", ","), (",", "."))
        if _GROUPED[mark].fullmatch(digits) or _UNGROUPED[mark].fullmatch(digits)
    }
