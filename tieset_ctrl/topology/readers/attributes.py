"""What the attributes of nodes and links mean. Every format shares these names."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import TypeAlias

Attributes: TypeAlias = Mapping[str, str]  # by `keyword`

LABELS = ("label", "name")
COSTS = ("cost", "linkcost", "weight", "metric", "igpmetric", "ospfcost")
_UNITS = {"": 1.0, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_RATES = {
    prefix + rate: mbps for prefix, mbps in _UNITS.items() if prefix for rate in ("bps", "bits", "bit", "bs")
}
#: With the Mbit/s of one unit. `linkspeedraw` is the Topology Zoo's.
CAPACITIES = {
    word + unit: mbps
    for word in ("capacity", "bandwidth", "bw", "speed", "")
    for unit, mbps in {"": 1.0, "bps": 1e-6, **_RATES}.items()
    if word or unit
} | {"linkspeedraw": 1e-6}

_LARGEST = 1e18
_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?")
_RATE = re.compile(r"([\d.]+) ?([kmgt])(?:bps|b(?:it)?/s|bit|b|be)?", re.IGNORECASE)
_BLANKS = {"", "-", "na", "n/a", "#n/a", "nan", "none", "null"}
_TOTAL = re.compile(r"(?:(?:grand |sub)?totals?|sum|count)(?::? [\w ]*)?:?", re.IGNORECASE)


@lru_cache(maxsize=1024)
def keyword(name: str) -> str:
    """`Capacity (Mbit/s)` → `capacitymbits`."""
    return "".join(filter(str.isalnum, name.casefold()))


def first_given(attributes: Attributes, names: Iterable[str]) -> str | None:
    """The first of these names that has a value."""
    return next((name for name in names if not is_blank(attributes.get(name, ""))), None)


def is_blank(text: str) -> bool:
    return text.strip().lower() in _BLANKS


def is_total(text: str) -> bool:
    return bool(_TOTAL.fullmatch(text))


def number(text: str) -> float | None:
    text = text.strip()
    return float(text) if _NUMBER.fullmatch(text) and abs(float(text)) <= _LARGEST else None


def megabits(name: str, text: str) -> float | None:
    """A capacity, in the unit that its value or else its name gives."""
    rate = _RATE.fullmatch(text.strip())
    value, unit = (number(rate[1]), _UNITS[rate[2].lower()]) if rate else (number(text), CAPACITIES[name])
    return value * unit if value is not None and value >= 0 else None


def position(attributes: Attributes, across: Iterable[str], up: Iterable[str]) -> tuple[float, float] | None:
    x, y = (number(attributes.get(first_given(attributes, names) or "", "")) for names in (across, up))
    return None if x is None or y is None else (x, y)
