"""An inventory such as NetBox lists more than the links that are there today."""

from __future__ import annotations

import re
from collections import Counter

from tieset_ctrl.topology.readers.attributes import keyword, number
from tieset_ctrl.topology.readers.columns import Columns
from tieset_ctrl.topology.readers.draft import Draft
from tieset_ctrl.topology.readers.faults import counted, fault, quoted
from tieset_ctrl.topology.readers.rows import Row

_NO_DATA = re.compile(r"(dcim)?(power|console)(server)?(port|outlet|feed)?")
_NO_DATA_PORT = re.compile(r"(psu|ps|pem|power(supply|port)?|outlet|console(port)?|con)\d*")
_PANEL = re.compile(r"(dcim)?(front|rear)(port)?\d*")
_QUANTITIES = ("count", "qty", "quantity", "links", "cables")
_ABSENT = re.compile(
    r"planned|decommission\w+|deprecated|retired|removed|disconnected|disabled|down|inactive"
)


def data_cables(rows: list[Row], columns: Columns, draft: Draft) -> list[Row]:
    """Without power and console cables."""
    words = [keyword(cell) for cell in columns.header.cells[:1000]] if columns.header else []
    types = [column for column, word in enumerate(words) if word.endswith("type")]
    states = [column for column, word in enumerate(words) if word.endswith(("status", "state"))]
    ports = [column for column in columns.ports if column is not None]
    kept = []
    absent: Counter[str] = Counter()
    for row in rows:
        kinds, names = ([keyword(row.cell(column)) for column in each] for each in (types, ports))
        if any(map(_NO_DATA.fullmatch, kinds)) or any(map(_NO_DATA_PORT.fullmatch, names)):
            continue
        if any(map(_PANEL.fullmatch, kinds + names)):
            raise fault(
                row.line,
                "this cable ends on a patch panel, which is no switch: list the interfaces that it joins, "
                "as NetBox's interface connections do",
            )
        absent.update(row.cell(each) for each in states if _ABSENT.fullmatch(keyword(row.cell(each))))
        kept.append(row)
    if len(kept) < len(rows):
        draft.warn(f"left out {counted(len(rows) - len(kept), 'power or console cable')}")
    for column, word in enumerate(words):
        if word in _QUANTITIES and any((number(row.cell(column)) or 0) > 1 for row in kept):
            draft.warn(
                f"ignored the column {quoted(word)}: each row is one link, so repeat it for parallel links"
            )
    for state, count in absent.items():
        draft.warn(f"counted {counted(count, 'row')} marked {quoted(state)}: delete any that is not a link")
    return kept
