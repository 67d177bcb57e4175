"""Edge lists, cable lists and neighbour tables: one link a row."""

from __future__ import annotations

import re
from collections import defaultdict

from tieset_ctrl.errors import UserError
from tieset_ctrl.topology.readers.attributes import COSTS, is_blank, is_total, keyword, number
from tieset_ctrl.topology.readers.cables import ListedLink
from tieset_ctrl.topology.readers.columns import Columns, chosen_columns, find_columns
from tieset_ctrl.topology.readers.draft import Draft
from tieset_ctrl.topology.readers.endpoints import add_links, split_ports
from tieset_ctrl.topology.readers.faults import at, counted, fault, listed, quoted
from tieset_ctrl.topology.readers.headings import (
    PORT,
    SITE,
    SLOT,
    columns_beside,
    headings_of,
    is_neighbour,
    with_one_header,
)
from tieset_ctrl.topology.readers.inventory import data_cables
from tieset_ctrl.topology.readers.rows import BLANK_SPACE, Numerals, Row, Sheet, split_sheet

_DICTIONARY_ITEM = re.compile(r"""['"](\w{1,40})['"]: *(?:(?:np|numpy)\.\w+\()?['"]?([^,'"})]*)""")
_NO_NEIGHBOUR = {"", "tbd", "unused", "spare", "free", "empty", "unknown", "notconnected"}
#: What a wrong delimiter, a wrong format or a spreadsheet's error leaves in a name.
_DEBRIS = re.compile(r"<->|-->|\s(--|->|[↔→])\s|^- |:$|^(#?N/A|n/a|#[A-Z/0]+[!?]|[-?]+)$")
_DELIMITERS = {BLANK_SPACE: "blank space", "\t": "tabs", ",": "commas", ";": "semicolons", "|": "bars"}


def read_edge_list(text: str, draft: Draft) -> None:
    read_links(split_sheet(text), draft)


def read_links(sheet: Sheet, draft: Draft) -> None:
    choice = draft.options.columns
    sheet = sheet._replace(rows=with_one_header(sheet.rows))
    if not any(not row.is_comment for row in sheet.rows):
        return
    columns, rows = (
        chosen_columns(sheet.rows, choice, draft.warn) if choice else find_columns(sheet.rows, draft.warn)
    )
    if not rows:
        return
    if sheet.may_be_cut and len(rows) > 2 and len(rows[-1].cells) < min(len(row.cells) for row in rows[:-1]):
        raise fault(rows[-1].line, "truncated: the last row stops short, and has no line end")
    if not choice:
        _refuse_guesses(columns, rows, sheet.delimiter)
        _refuse_split_names(columns, rows, sheet)
    _describe(columns, sheet.delimiter, draft)
    top = (columns.header or rows[0]).line
    if comments := sum(row.is_comment for row in sheet.rows if row.line > top):
        draft.note(f"{counted(comments, 'comment')} skipped")
    headings = headings_of([keyword(cell) for cell in columns.header.cells[:1000]] if columns.header else [])
    draft.lists_neighbours = any(each.column == columns.target and is_neighbour(each) for each in headings)
    rows = _cabled(data_cables(rows, columns, draft), columns, draft)
    for row in rows:
        _check_shape(row, columns, rows[0], sheet.delimiter, bool(choice))
    links = _links(rows, columns, columns_beside(headings, columns[:2], SLOT), sheet.delimiter)
    are_ports = any(each.column == columns.source and each.kind == PORT for each in headings)
    if None in columns.ports and (choice or "").count(",") < 3:
        links = split_ports(links, draft, "split" if choice or are_ports else "refuse")
    if are_ports and not choice and not any(any(link.ports) for link in links):
        raise _unclear(columns, rows, "it names ports but no devices, so export those too")
    add_links(_with_sites(links, rows, columns_beside(headings, columns[:2], SITE), draft), draft)


def _unclear(columns: Columns, rows: list[Row], cause: str) -> UserError:
    row = columns.header or rows[0]
    return fault(
        row.line,
        f"cannot tell the two ends of a link in {listed(row.cells)}: {cause}. "
        "Give --columns A,B or --columns A,PORT,B,PORT, by heading or number, or give --format",
    )


def _refuse_guesses(columns: Columns, rows: list[Row], delimiter: str) -> None:
    if columns.doubt:
        raise _unclear(columns, rows, columns.doubt)
    if not columns.header and (other := _other_reading(columns, rows, delimiter)):
        raise fault(rows[0].line, f"{other}, or give --columns 1,2 if each row is a link")


def _refuse_split_names(columns: Columns, rows: list[Row], sheet: Sheet) -> None:
    """`Austin, TX,Dallas` fits a header with a third column that is often left out."""
    if sheet.delimiter != "," or not columns.header or columns.header.line in sheet.spaced_commas:
        return
    last = max(columns[:2])
    for row in rows:
        is_shifted = sheet.spaced_commas.get(row.line, last + 1) <= last and row.cell(last + 1)
        if is_shifted and number(row.cell(last + 1)) is None:
            raise fault(row.line, "a name may hold a comma: quote it, or else give --columns A,B")


def _other_reading(columns: Columns, rows: list[Row], delimiter: str) -> str | None:
    (count, size), *rest = pairs = [(row.cell(columns.source), row.cell(columns.target)) for row in rows]
    is_size = len(rest) > 1 and number(size) in (len(rest), len(rest) / 2)
    if is_size and len({name for pair in rest for name in pair}) <= (number(count) or 0):
        return "this row may count the switches and links: delete it"
    peers = {row.cell(0): set(row.cells[1:]) for row in rows}
    is_mutual = all(peer != name and name in peers.get(peer, ()) for name in peers for peer in peers[name])
    names = {name for pair in pairs for name in pair}
    is_ragged = len({len(row.cells) for row in rows}) > 1 and all(each <= names for each in peers.values())
    if (is_mutual or is_ragged) and len(peers) == len(rows) and len(rows[0].cells) > 2:
        return "each row may list a switch's neighbours: give --format adjlist"
    # `Austin,TX Dallas` has a comma in a name, and `Bonn,Bad Ems` a space.
    if delimiter in (",", ";", "|") and {one for one, _ in pairs}.isdisjoint(other for _, other in pairs):
        for rival in {" ", ","} - {delimiter}:
            splits = (delimiter.join(row.cells).split(rival) for row in rows)
            if all(len(cells) == 2 or (len(cells) == 3 and number(cells[2]) is not None) for cells in splits):
                return (
                    f"the {_DELIMITERS[delimiter]} may be in the names: add a header, or give --format text"
                )
    return None


def _describe(columns: Columns, delimiter: str, draft: Draft) -> None:
    def title(column: int | None) -> str:
        if column is None:
            return "none"
        heading = columns.header.cell(column) if columns.header else ""
        return quoted(heading) if heading else f"column {column + 1}"

    if delimiter:
        draft.note(f"parted by {_DELIMITERS.get(delimiter, quoted(delimiter))}")
    draft.note(f"ends in {title(columns.source)} and {title(columns.target)}")
    if columns.ports != (None, None):
        draft.note("ports in " + " and ".join(title(port) for port in columns.ports if port is not None))
    for name, column in columns.values.items():
        if name != "id":
            draft.note(f"{'cost' if name in COSTS else 'capacity'} in {title(column)}")


def _cabled(rows: list[Row], columns: Columns, draft: Draft) -> list[Row]:
    """Without totals, nor ports that have nothing plugged in."""
    has_ports = draft.lists_neighbours or columns.ports[0] is not None
    pairs = ((row.cell(columns.source), row.cell(columns.target)) for row in rows[:-1])
    names = {name for pair in pairs if all(pair) for name in pair}
    kept, unused = [], []
    for row in rows:
        source, target = row.cell(columns.source), row.cell(columns.target)
        if any(map(is_total, row.cells)) and (source or target) not in names and _is_sum(row, rows, columns):
            draft.note(f"line {row.line} is a total")
        elif (
            has_ports
            and source
            and (is_blank(target) or keyword(target) in _NO_NEIGHBOUR)
            and not _port(row, columns.ports[1])
        ):
            unused.append(row)
        else:
            kept.append(row)
    if unused:
        draft.warn(
            at(unused[0].line, f"skipped {counted(len(unused), 'row')} with no neighbour, from here on")
        )
    return kept


def _is_sum(row: Row, rows: list[Row], columns: Columns) -> bool:
    """Of a row with a word such as Total, which a switch may be called too."""
    source, target = row.cell(columns.source), row.cell(columns.target)
    if not (source and target):
        return is_total(source or target) or not (source or target) or is_total(row.cell(0))
    count = re.fullmatch(r"(\d[\d.,]*)( \w+)?", target)
    if row is not rows[-1] or not (count and is_total(source)):
        return False
    if count[1] == str(len(rows) - 1) and all(
        number(other.cell(columns.target)) is None for other in rows[:-1]
    ):
        return True
    raise fault(row.line, "this may be a total or a link: delete it, or move it up if it is a link")


def _port(row: Row, column: int | None, slot: int | None = None) -> str:
    port = "" if column is None else row.cell(column)
    if is_blank(port) or keyword(port) in _NO_NEIGHBOUR:
        return ""
    return port if slot is None or not row.cell(slot) else f"{row.cell(slot)}/{port}"


def _links(
    rows: list[Row], columns: Columns, slots: tuple[int | None, int | None], delimiter: str
) -> list[ListedLink]:
    amounts = [column for name, column in columns.values.items() if name != "id"]
    numerals = Numerals({row.cell(column) for row in rows for column in amounts}, delimiter)
    links = []
    for row in rows:
        values = {name: row.cell(column) for name, column in columns.values.items()}
        values |= {name: numerals.respell(row.line, values[name]) for name in values.keys() - {"id"}}
        if row.cell(2).startswith("{"):  # networkx's `a b {'weight': 3}`
            items = _DICTIONARY_ITEM.findall(" ".join(row.cells[2:]))
            values = {keyword(name): value for name, value in items}
        ends = row.cell(columns.source), row.cell(columns.target)
        ports = _port(row, columns.ports[0], slots[0]), _port(row, columns.ports[1], slots[1])
        if any("," in end and "," in port for end, port in zip(ends, ports, strict=True)):
            raise fault(row.line, "a cable with several devices at one end: give each link a row of its own")
        links.append(ListedLink(row.line, *ends, values, ports=ports))
    return links


def _with_sites(
    links: list[ListedLink], rows: list[Row], columns: tuple[int | None, int | None], draft: Draft
) -> list[ListedLink]:
    """A device's name need be unique only within its site."""
    near, far = columns
    if near is None or far is None:
        return links
    sites: dict[str, dict[str, str]] = defaultdict(dict)
    for link, row in zip(links, rows, strict=True):
        for name, site in ((link.source, row.cell(near)), (link.target, row.cell(far))):
            if site:
                sites[name].setdefault(site.casefold(), site)
    for name, found in sites.items():
        if len(found) > 1:
            draft.warn(f"{quoted(name)} is read as one switch in each of {listed(found.values())}")

    def full_name(name: str, row: Row, column: int) -> str:
        if len(sites[name]) < 2:
            return name
        if not row.cell(column):
            raise fault(row.line, f"several sites have a {quoted(name)}, and this row gives no site")
        return f"{sites[name][row.cell(column).casefold()]}/{name}"

    return [
        link._replace(source=full_name(link.source, row, near), target=full_name(link.target, row, far))
        for link, row in zip(links, rows, strict=True)
    ]


def _check_shape(row: Row, columns: Columns, first: Row, delimiter: str, is_chosen: bool) -> None:
    def refuse(text: str) -> UserError:
        return fault(row.line, text.replace("ROW", quoted((delimiter or ",").join(row.cells)), 1))

    header, ends = columns.header, (row.cell(columns.source), row.cell(columns.target))
    if not all(ends):
        hint = "" if header else "; if rows list neighbours, give --format adjlist"
        raise refuse(f"a link needs two ends, but this row is ROW{hint}")
    if not is_chosen and any(map(_is_debris, ends)):
        raise refuse("ROW does not look like two names: quote them, or give --format or --columns A,B")
    if row.cell(2).startswith("{"):
        if not row.cells[-1].endswith("}"):
            raise refuse("truncated: the '{' of ROW is never closed")
        return
    if header and any(row.cells[len(header.cells) :]):
        raise refuse("ROW has more fields than the header: quote any that holds the delimiter")
    if delimiter != BLANK_SPACE:
        return
    if header and not set(range(len(row.cells), len(header.cells))) <= {*columns.values.values()}:
        raise refuse("ROW has fewer words than the header: part the columns with commas or tabs")
    if not header:
        uneven = len(row.cells) != len(first.cells) and max(len(row.cells), len(first.cells)) > 3
        if uneven or (len(row.cells) > 2 and not columns.values and not is_chosen):
            raise refuse(
                "cannot tell the two ends in ROW: quote the names, add a header or give --format adjlist"
            )


def _is_debris(name: str) -> bool:
    is_cut = any(
        name.count(opening) < name.count(closing) or (name[0] == opening and closing not in name)
        for opening, closing in ("()", "[]", "{}")
    )
    return is_cut or bool(_DEBRIS.search(name))
