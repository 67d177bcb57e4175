"""Tables of any origin: which of a file's sheets has the network, and how that one is laid out."""

from __future__ import annotations

from contextlib import suppress

from tieset_ctrl.errors import UserError
from tieset_ctrl.topology.readers.columns import chosen_columns, named_columns
from tieset_ctrl.topology.readers.draft import Draft
from tieset_ctrl.topology.readers.edge_list import read_links
from tieset_ctrl.topology.readers.faults import Place, check_size, listed, quoted
from tieset_ctrl.topology.readers.matrix import MATRIX_FORMATS, find_matrix, read_adjacency_list, read_matrix
from tieset_ctrl.topology.readers.rows import Row, Sheet


def read_sheets(sheets: dict[str, Sheet], draft: Draft) -> None:
    """`sheets` are by name."""
    name = draft.options.sheet
    if name is None:
        filled = [name for name, sheet in sheets.items() if any(not row.is_comment for row in sheet.rows)]
        if not filled:
            return
        likely = filled if len(filled) == 1 else [name for name in filled if _has_links(sheets[name], draft)]
        if len(likely) != 1:
            raise UserError(
                f"the links may be in any of {listed(likely or filled)}: choose with --sheet NAME"
            )
        name = likely[0]
    elif name not in sheets:
        raise UserError(f"--sheet names {quoted(name)}, but the file has {listed(sheets)}")
    if len(sheets) > 1:
        draft.note(f"only {quoted(name)} of {listed(sheets)}")
    read_sheet(sheets[name], draft)


def _has_links(sheet: Sheet, draft: Draft) -> bool:
    if choice := draft.options.columns:
        with suppress(UserError):
            return bool(chosen_columns(sheet.rows, choice, lambda _: None))
        return False
    return bool(named_columns(sheet.rows) or find_matrix(sheet, is_asked=True))


def read_sheet(sheet: Sheet, draft: Draft) -> None:
    form, is_list = draft.options.format, draft.options.columns is not None
    if is_list and form in ("adjlist", *MATRIX_FORMATS):
        raise UserError(f"--columns is for a list of links, and cannot go with --format {form}")
    if form == "adjlist":
        read_adjacency_list(sheet, draft)
    elif not is_list and (matrix := find_matrix(sheet, form in MATRIX_FORMATS)):
        read_matrix(matrix, sheet.delimiter, draft)
    elif form in MATRIX_FORMATS:
        raise UserError(
            "not a matrix: it must be square, with the same names on its rows and columns or none"
        )
    else:
        read_links(sheet, draft)


def read_records(records: list[tuple[int, dict[str, str]]], place: Place, draft: Draft) -> None:
    """A list of objects, as NetBox imports them, is a table whose headings are the keys."""
    keys = list(dict.fromkeys(key for _, record in records for key in record))
    check_size(place, 0, len(keys) * len(records))
    rows = [Row(line, [record.get(key, "").strip() for key in keys]) for line, record in records]
    read_links(Sheet([row for row in (Row(0, keys), *rows) if any(row.cells)]), draft)
