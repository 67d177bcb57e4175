"""Checks of stored values. Each raises ValueError or TypeError."""

from __future__ import annotations

import re
from typing import Any


def require(condition: object) -> None:
    if not condition:
        raise ValueError


def whole(number: Any, allowed: range) -> int:
    if type(number) is not int or number not in allowed:
        raise ValueError
    return number


def matching(form: re.Pattern[str], text: str) -> str:
    require(form.fullmatch(text))
    return text
