"""Demand matrices: SNDlib files, rows of source, target and demand, and square tables."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeAlias

from tieset_ctrl.errors import UserError
from tieset_ctrl.topology.model import Demand, Dpid
from tieset_ctrl.topology.readers.attributes import megabits
from tieset_ctrl.topology.readers.demand_tables import DemandEntry, table_entries
from tieset_ctrl.topology.readers.draft import Draft
from tieset_ctrl.topology.readers.element import parse_xml
from tieset_ctrl.topology.readers.faults import Place, fault, printable, quoted
from tieset_ctrl.topology.readers.sndlib import read_sndlib_native, read_sndlib_xml
from tieset_ctrl.topology.readers.text import read_text

NamedDemands: TypeAlias = dict[tuple[str, str], float]  # (source, target) → Mbit/s

_XML = re.compile(r"\s*<(\?xml|!|(\w+:)?network\b)")
_NATIVE = re.compile(r"^[ \t]*(\?SNDlib|DEMANDS[ \t]*\()", re.IGNORECASE | re.MULTILINE)


def read_demands(path: Path, warn: Callable[[str], None]) -> NamedDemands:
    """Names are as the file spells them. Repeats add up; zeros, and a switch's own traffic, are left out."""
    name = printable(str(path))

    def warn_of_file(text: str) -> None:
        warn(f"{name}: {text}")

    demands: NamedDemands = {}
    try:
        text = unicodedata.normalize("NFC", read_text(path, warn_of_file))
        for entry in _entries(text, warn_of_file):
            source, target = entry.source.strip(), entry.target.strip()
            if not (source and target):
                raise fault(entry.place, f"a demand has no {'target' if source else 'source'}")
            if (mbps := megabits(entry.unit, entry.amount)) is None:
                raise fault(entry.place, f"the demand {quoted(entry.amount)} is not a number from 0 to 1e18")
            if mbps and source != target:
                demands[source, target] = demands.get((source, target), 0.0) + mbps
        if not demands:
            raise UserError("the file has no demand between two switches")
    except UserError as error:
        raise UserError(f"{name}: {error}") from None
    return demands


def by_pair(demands: Iterable[Demand]) -> dict[tuple[Dpid, Dpid], float]:
    """The sum of both directions, under the smaller dpid and the larger."""
    sums: dict[tuple[Dpid, Dpid], float] = {}
    for source, target, mbps in sorted(demands):
        if mbps and source != target:
            pair = min(source, target), max(source, target)
            sums[pair] = sums.get(pair, 0.0) + mbps
    return sums


def _entries(text: str, warn: Callable[[str], None]) -> Iterable[DemandEntry]:
    draft = _DemandsAlone(warn)
    if _XML.match(text):
        read_sndlib_xml(parse_xml(text), draft)
    elif _NATIVE.search(text):
        read_sndlib_native(text, draft)
    else:
        return table_entries(text, warn)
    return draft.entries


class _DemandsAlone(Draft):
    """Of an SNDlib file, whose network may be another than ours, or empty."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        super().__init__(warn)
        self.entries: list[DemandEntry] = []

    def add_demand(self, place: Place, source: str, target: str, mbps: str) -> None:
        self.entries.append(DemandEntry(place, source, target, mbps))
