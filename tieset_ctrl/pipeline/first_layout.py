"""Reads the tables that the first release wrote, which had other numbers."""

from __future__ import annotations

from tieset_ctrl.pipeline.entries import Flow, Tables, tables_of
from tieset_ctrl.pipeline.layout import Table

_NAMES = "PORT HOST ASSIGN ROUTE TRUNK SOURCE CHOICE BACKUP SEND DELIVER FLOOD SCREEN LEARN"
_TODAY: dict[int | None, int] = {number: Table[name] for number, name in enumerate(_NAMES.split())}


def renumbered(tables: Tables) -> Tables:
    """The steering of several trees is left out, and made anew."""
    flows = (
        entry._replace(table=_TODAY[entry.table], goto=_TODAY.get(entry.goto))
        for entry in tables.values()
        if isinstance(entry, Flow) and entry.table in _TODAY
    )
    kept = (flow for flow in flows if flow.table not in (Table.ASSIGN, Table.CHOICE, Table.BACKUP))
    return tables_of([*kept, *(entry for entry in tables.values() if not isinstance(entry, Flow))])
