"""Which of a table's headings name the two switches of a link, and their ports."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import accumulate, pairwise, product
from typing import NamedTuple

from tieset_ctrl.topology.readers.attributes import keyword
from tieset_ctrl.topology.readers.faults import quoted
from tieset_ctrl.topology.readers.rows import MOST_TITLE_ROWS, Row

_DEVICE = "device|dev|switch|sw|node|router|host|system|sys|chassis|vertex|dpid|equipment|bridge"
_PORT = "port|interface|intrfce|iface|intf|int|if"
_SITE = "site|city|pop|location|dc|datacenter|datacentre|building|campus"
_SLOT = "slot|module|card"
_THING = f"(?:{_DEVICE}|{_PORT}|{_SITE}|{_SLOT}|termination|endpoint|side|end|name|id|number|no)"
_NEIGHBOUR = "remote|neighbou?r|nbr|peer|connectedto|connectsto|connected"
#: The words for the two ends, in families.
_SIDES = [
    [re.compile(f"({_THING}{{0,2}}?)({words})({_THING}{{0,3}})") for words in pair]
    for pair in (
        (
            "source|src|from|origin|start|local|near",
            f"target|tgt|destination|dest|dst|to|end|far|{_NEIGHBOUR}",
        ),
        ("a|u", "b|z|v"),
        ("1", "2"),
    )
]
_NO_SIDE = re.compile(f"{_THING}{{1,3}}")
#: What a table may say about an end without naming a switch.
_DETAIL = re.compile(
    f"(?:{_THING}|lat|latitude|lon|lng|long|longitude|x|y|address|addr|country|state|region|rack|room|code|type|"
    "ip|ipv[46]|mac|vlan|lag|mtu|speed|capacity|bandwidth|cost|metric|weight|status|description|descr?|date|time|"
    "index|optic|sfp|transceiver|connector)+"
)
#: The kinds of column, from the best for a link's end to the worst.
DEVICE, PLAIN, SITE, PORT, SLOT = range(5)


class Heading(NamedTuple):
    column: int
    kind: int
    thing: str  # the heading without its side
    word: str = ""  # that gives the side
    family: int | None = None
    side: int | None = None


class EndColumns(NamedTuple):
    source: Heading
    target: Heading
    rivals: list[tuple[int, int]]  # other columns with as good a claim


def headings_of(words: list[str]) -> list[Heading]:
    """`words` are the keywords of a row's cells."""
    return [
        heading._replace(column=column)
        for column, word in enumerate(words)
        if len(word) < 40 and (heading := _heading(word))
    ]


@lru_cache(maxsize=1024)
def _heading(word: str) -> Heading | None:
    for family, side in product((1, 2, 0), (0, 1)):
        if not word.isdigit() and (found := _SIDES[family][side].fullmatch(word)):
            thing = found[1] + found[3]
            return Heading(0, _kind(thing), thing, found[2], family, side)
    return Heading(0, _kind(word), word) if _NO_SIDE.fullmatch(word) else None


def _kind(thing: str) -> int:
    things = re.findall(f"endpoint|{_THING}", thing)
    for kind, words in (
        (PORT, _PORT),
        (SLOT, _SLOT),
        (DEVICE, _DEVICE),
        (SITE, _SITE),
        (PORT, "termination"),
    ):
        if any(re.fullmatch(words, each) for each in things):
            return kind
    return PLAIN


def with_one_header(rows: list[Row]) -> list[Row]:
    """Joins `Source,,Target,` and `Device,Port,Device,Port`, which a spreadsheet shows with merged cells."""
    for index, (upper, lower) in enumerate(pairwise(rows[:MOST_TITLE_ROWS])):
        things = [
            each.thing for each in headings_of(list(map(keyword, lower.cells[:1000]))) if each.side is None
        ]
        if (
            len(things) > 3
            and len(set(things)) < len(things)
            and 1 < sum(map(bool, upper.cells)) < len(things)
        ):
            above = [upper.cell(column) for column in range(len(lower.cells))]
            groups: Iterator[str] = accumulate(above, lambda last, cell: cell or last)
            cells = [f"{group} {cell}".strip() for group, cell in zip(groups, lower.cells, strict=True)]
            return [*rows[:index], Row(lower.line, cells), *rows[index + 2 :]]
    return rows


def end_columns(headings: list[Heading]) -> EndColumns | None:
    some = [each for each in headings[:100] if each.kind != SLOT]
    pairs = sorted((pair for pair in product(some, some) if _go_together(*pair)), key=_rank)
    if not pairs:
        return None
    best, *others = (pair for pair in pairs if _rank(pair) == _rank(pairs[0]))
    return EndColumns(*best, [(source.column, target.column) for source, target in others])


def _go_together(source: Heading, target: Heading) -> bool:
    if source.side is None:  # `Device, Neighbor`
        return source.kind == DEVICE and target.kind != PORT and is_neighbour(target)
    if target.side is None:  # `Local Device, Device ID`
        return source.word == "local" and source.kind == target.kind == DEVICE
    same_family = source.family == target.family and (source.side, target.side) == (0, 1)
    return same_family and (source.kind == PORT) == (target.kind == PORT)


def _rank(pair: tuple[Heading, Heading]) -> tuple[int, ...]:
    source, target = pair
    is_unsided = None in (source.side, target.side)
    return (
        source.kind + target.kind + 2 * (target.side is None) + (source.side is None),
        source.word == "start" or target.word == "end",  # often dates
        source.thing != target.thing and not is_unsided,
        source.thing.endswith("id") != target.thing.endswith("id"),
    )


def is_neighbour(heading: Heading) -> bool:
    return bool(re.fullmatch(_NEIGHBOUR, heading.word))


def doubt_of(ends: EndColumns, header: Row, links: list[Row]) -> str | None:
    """Why these may not be the columns that name switches."""
    source, target, _ = ends
    if {source.kind, target.kind} == {DEVICE, SITE} or ("chassis" in source.thing) != (
        "chassis" in target.thing
    ):
        return "its ends name different kinds of thing"
    near, far = (_things_of(end, header) for end in (source, target))
    for thing in near:
        # `From` beside `From Shelf`, or `From Device` beside `From`.
        is_unknown = source.kind in (PLAIN, SITE) and not _DETAIL.fullmatch(thing)
        if thing not in far or not (is_unknown or thing in ("", "end", "side")):
            continue
        seen: dict[str, str] = {}
        for row, (end, beside) in product(links, ((source.column, near[thing]), (target.column, far[thing]))):
            if (value := row.cell(beside).casefold()) and seen.setdefault(row.cell(end), value) != value:
                return (
                    f"{quoted(row.cell(end))} may be several switches, told apart by "
                    f"{quoted(header.cell(beside))} (if so, head them Site A, Device A, Site B, Device B)"
                )
    return None


def _things_of(end: Heading, header: Row) -> dict[str, int]:
    """The other columns that have this end's word, by the rest of their heading."""
    return {
        word[: found.start()] + word[found.end() :]: column
        for column, word in enumerate(map(keyword, header.cells[:100]))
        if end.word and column != end.column and len(word) < 40
        for found in re.finditer(end.word, word)
    }


def columns_beside(
    headings: list[Heading], ends: tuple[int, int], kind: int
) -> tuple[int | None, int | None]:
    """The columns of one kind, PORT, SLOT or SITE, that belong to each end."""
    by_column = {heading.column: heading for heading in headings}
    near, far = (by_column.get(end, Heading(end, PLAIN, "")) for end in ends)
    # NetBox's imports call a port `side_a_name`.
    names = ("sidename", "terminationname") if kind == PORT and near.kind == DEVICE else ()
    spare = [
        each for each in headings if each.column not in ends and (each.kind == kind or each.thing in names)
    ]
    spare.sort(key=lambda each: (each.family != far.family, each.thing == "terminationid"))
    found: list[int | None] = [None, None]
    for belongs in (
        lambda each, end, side: each.side == (side if end.side is None else end.side),
        lambda each, end, side: each.side is None and each.column == end.column + 1,
        lambda each, end, side: each.side is None and (end.side is None or found[1 - side] is not None),
    ):
        for side, end in enumerate((near, far)):
            if found[side] is None:
                mine = (
                    each.column for each in spare if each.column not in found and belongs(each, end, side)
                )
                found[side] = next(mine, None)
    if found[0] is None and found[1] is not None and by_column[found[1]].side is None:
        return None, None  # `source, target, port` does not say whose
    return found[0], found[1]
