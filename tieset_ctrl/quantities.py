"""The one way to write a count or a number in a sentence. The dashboard has the same two."""

from __future__ import annotations

from decimal import Decimal


def counted(count: int, noun: str) -> str:
    ending = "" if count == 1 else "es" if noun.endswith("ch") else "s"
    return f"{count:,} {noun}{ending}"


def figure(value: float, separator: str = ",") -> str:
    """Never with an exponent: to three decimals, or three digits if it is smaller than 1.

    Give no separator for a number that the reader may have to type.
    """
    rounded = Decimal(f"{value:.3g}" if abs(value) < 1 else repr(round(value, 3)))
    return f"{rounded:,f}".removesuffix(".0").replace(",", separator)
