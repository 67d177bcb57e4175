"""Delimited text → rows of cells, with the delimiter and the decimal mark worked out from the text."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from tieset_ctrl.topology.generators import MAX_LINKS
from tieset_ctrl.topology.readers.faults import fault, quoted

BLANK_SPACE = " "
MOST_TITLE_ROWS = 30
_DELIMITERS = "\t;|,"
_SAMPLE_LINES = 200
LONGEST_LINE = 20_000
MOST_ROWS = MAX_LINKS + 100  # with room for titles and headers
_DECLARATION = re.compile(r'\s*"?sep=(.)"?[;,\t ]*(?=\n)', re.IGNORECASE)
_GAP = re.compile(r"\s{2,}|\t")
_QUOTED = re.compile(r'"[^"]*"')
_WORD = re.compile(r'"([^"]*)"|(\{.*|\([^()]*\)(?!\S))|(#(?!\S).*)|(\S+)')
# What networkx writes, and blank space before a decimal comma: their commas part nothing.
_PLAIN = re.compile(r"[^\s,;|]+ +[^\s,;|]+ +(\{.*\}|\d+,\d+)|\([^()]*\) \([^()]*\)( .*)?")
_RULE = re.compile(r"(?=.*[-=─━═]{3})[-=+|:\s─-╬]+|```\w*\s*")  # a line across a table, or a code fence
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


class Sheet(NamedTuple):
    rows: list[Row]  # none is blank
    delimiter: str = ""  # none, if the file keeps cells apart in another way
    may_be_cut: bool = False  # the text has no last line end
    spaced_commas: Mapping[int, int] = {}  # by line: its first comma with a space after, if others have none


def split_sheet(text: str, delimiter: str | None = None) -> Sheet:
    rows, delimiter = split_rows(text, delimiter)
    spaced = {}
    for line, content in enumerate(text.split("\n"), 1):
        if ", " in content and 0 < (bare := _QUOTED.sub("q", content)).count(", ") < bare.count(","):
            spaced[line] = bare.count(",", 0, bare.index(", "))
    return Sheet(rows, delimiter, not text.endswith("\n"), spaced)


def split_rows(text: str, delimiter: str | None = None) -> tuple[list[Row], str]:
    """The rows that are not blank, and their delimiter."""
    declared = _DECLARATION.match(text)
    if declared:
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    lines = text.split("\n")
    check_lines(lines)
    lines = ["" if _RULE.fullmatch(line) else line.replace("│", "|").replace("┃", "|") for line in lines]
    delimiter = delimiter or (declared[1] if declared else _delimiter(lines))
    rows = _plain_rows(lines) if delimiter == BLANK_SPACE else _delimited_rows(lines, delimiter)
    return with_false_comments([row for row in rows if any(row.cells)]), delimiter


def check_lines(lines: list[str]) -> None:
    """Before any parsing, so that a file past the limits is refused at once."""
    filled = 0
    for line, text in enumerate(lines, 1):
        if len(text) > LONGEST_LINE:
            raise fault(line, f"too long for a row: the limit is {LONGEST_LINE:,} characters")
        filled += bool(text.strip(_DELIMITERS + BLANK_SPACE)) and not _is_comment(text)
        if filled > MOST_ROWS:
            raise fault(line, f"too many rows: the limit is {MAX_LINKS:,}")


def _is_comment(text: str) -> bool:
    return text.lstrip().startswith(("#", "%", "//"))


def _delimiter(lines: list[str]) -> str:
    content = [line.strip(" ") for line in lines if line.strip() and not _is_comment(line)]
    content = content or [line for line in lines if re.match(r"#\d", line)]  # see `with_false_comments`
    sample = [_QUOTED.sub("q", line[:1000]) for line in content[:_SAMPLE_LINES]]
    sample = ["plain" if _PLAIN.fullmatch(line) else line for line in sample]
    best = max(_DELIMITERS, key=lambda delimiter: sum(delimiter in line for line in sample))
    if 2 * sum(best in line for line in sample) < len(sample):
        return BLANK_SPACE
    # Columns lined up by hand have any mixture of tabs and spaces between them.
    ragged = best == "\t" and len({line.count("\t") for line in sample}) > 1
    return BLANK_SPACE if ragged and len({len(line.split()) for line in sample}) == 1 else best


def _plain_rows(lines: list[str]) -> Iterator[Row]:
    is_aligned = _has_aligned_phrases(lines)
    for line, text in enumerate(lines, 1):
        if _is_comment(text):
            yield Row(line, text.lstrip("#%/ \t").split(), is_comment=True)
            continue
        if is_aligned:
            yield Row(line, _GAP.split(text.strip()))
            continue
        cells = [found[found.lastindex or 0] for found in _WORD.finditer(text) if not found[3]]
        if len(cells) > 2 and cells[1] in ("-", "--", "->", "<->"):
            del cells[1]
        yield Row(line, cells)


def _has_aligned_phrases(lines: list[str]) -> bool:
    """Whether wide gaps part the columns, and single spaces only the words of `Local Port` or `Gig 0/1`."""
    content = [text.strip() for text in lines if text.strip() and not _is_comment(text)]
    widths = {len(_GAP.split(text)) for text in content}
    if len(widths) != 1 or min(widths) < 3 or any(re.search(r'["#{]', text) for text in content):
        return False
    return len({len(text.split()) for text in content}) > 1 or not re.search(r"\d", content[0])


def with_false_comments(rows: list[Row]) -> list[Row]:
    """A spreadsheet's `#REF!` starts no comment, and nor does an id `#12` that every row has."""
    numbered = [row for row in rows if len(row.cells) > 2 and re.fullmatch(r"#\d+", row.cells[0])]
    others = (row for row in rows if not row.is_comment and sum(map(bool, row.cells)) > 2)
    are_ids = numbered and not any(row.line > numbered[0].line or row.cells[0].isdigit() for row in others)
    false = re.compile(r"#(N/A|[A-Z/0]+[!?]" + (r"|\d+)" if are_ids else ")"))
    return [
        row._replace(is_comment=False)
        if row.is_comment and row.cells[1:] and false.fullmatch(row.cells[0])
        else row
        for row in rows
    ]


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
