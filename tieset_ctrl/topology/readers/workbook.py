"""The sheets of an Excel workbook."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing

from tieset_ctrl.errors import UserError
from tieset_ctrl.topology.generators import MAX_LINKS
from tieset_ctrl.topology.readers.draft import Draft
from tieset_ctrl.topology.readers.element import parse_xml
from tieset_ctrl.topology.readers.faults import MAX_BYTES, check_size, fault, library_faults, quoted
from tieset_ctrl.topology.readers.rows import LONGEST_LINE, MOST_ROWS, Row, Sheet, with_false_comments
from tieset_ctrl.topology.readers.tables import read_sheets

_MOST_SHEETS = 100
_OTHER_ARCHIVES = {
    "content.xml": "an OpenDocument file is not read: save the sheet as .xlsx or CSV",
    "visio/document.xml": "a Visio drawing is not read: list its links in a table",
    "word/document.xml": "a Word document is not read: copy its table to a spreadsheet",
    "xl/workbook.bin": "a binary workbook is not read: save it as .xlsx or CSV",
}


def read_workbook(data: bytes, draft: Draft) -> None:
    with library_faults("XLSX"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions that openpyxl would not save again
        checked = _repacked(data)
        import openpyxl

        with closing(
            openpyxl.load_workbook(checked, read_only=True, data_only=True, keep_links=False)
        ) as book:
            size = _Size()
            sheets = {}
            for sheet in book.worksheets:
                if sheet.sheet_state == "visible" or sheet.title == draft.options.sheet:
                    sheet.reset_dimensions()  # some programs write wrong ones
                    sheets[sheet.title] = Sheet(
                        with_false_comments(list(_rows(sheet.iter_rows(values_only=True), size)))
                    )
    read_sheets(sheets, draft)


def _repacked(data: bytes) -> io.BytesIO:
    """Only its XML, and only once that has passed our limits, since openpyxl has none."""
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(packed, "w") as copy:
        names = archive.namelist()
        if "xl/workbook.xml" not in names:
            causes = (cause for name, cause in _OTHER_ARCHIVES.items() if name in names)
            raise UserError(next(causes, "this is a zip archive, not an .xlsx workbook: unpack it"))
        parts = [part for part in archive.infolist() if part.filename.endswith((".xml", ".rels"))]
        if sum(part.file_size for part in parts) > MAX_BYTES:
            raise UserError(f"too large: the limit is {MAX_BYTES >> 20} MiB, unpacked")
        items = 0
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise fault(quoted(part.filename), "packed in a way that Excel never uses")
            with archive.open(part) as file:
                text = file.read(part.file_size).decode("utf-8-sig")  # with a size, in case that one is false
            check_size("the workbook", 0, items := items + 100 + text.count("<") - text.count("</"))
            _check_part(part.filename, text)
            copy.writestr(part.filename, re.sub(r"\A\s*<\?xml[^>]*>", "", text))
    return packed


def _check_part(name: str, text: str) -> None:
    try:
        root = parse_xml(text)
    except UserError as error:
        raise fault(quoted(name), str(error)) from None
    if len(root.all("sheets", "sheet")) > _MOST_SHEETS:
        raise UserError(f"too many sheets: the limit is {_MOST_SHEETS}")
    for cell in root.all("sheetdata", "row", "c"):
        if cell.all("f") and not cell.text_at("v") and cell.attributes.get("t") != "str":
            cell_name = quoted(cell.attributes.get("r", ""))
            raise UserError(
                f"the formula in {cell_name} has no value yet: open the workbook and save it again"
            )


class _Size:
    """Of the sheets so far. A few bytes can stand for many blank cells, or repeat a long text."""

    def __init__(self) -> None:
        self._cells = self._characters = 0

    def add(self, line: int, cells: list[str]) -> None:
        length = sum(map(len, cells))
        self._cells += len(cells) or 1
        self._characters += length
        check_size(line, 0, self._cells)
        if length > LONGEST_LINE:
            raise fault(line, f"too long for a row: the limit is {LONGEST_LINE:,} characters")
        if self._characters > MAX_BYTES:
            raise fault(line, f"too large: the limit is {MAX_BYTES >> 20} MiB, unpacked")


def _rows(values: Iterable[tuple[object, ...]], size: _Size) -> Iterator[Row]:
    filled = 0
    for line, row in enumerate(values, 1):
        size.add(line, cells := [_text(value) for value in row])
        if any(cell.strip() for cell in cells):
            if (filled := filled + 1) > MOST_ROWS:
                raise fault(line, f"too many rows: the limit is {MAX_LINKS:,}")
            yield Row(line, [cell.strip() for cell in cells], cells[0].startswith("#"))


def _text(value: object) -> str:
    if isinstance(value, float):  # 1.2340 cannot be taken for 1,234
        return str(int(value)) if value.is_integer() else re.sub(r"\.\d{3}$", r"\g<0>0", repr(value))
    return "" if value is None else str(value)
