"""Checks of stored values. Each raises ValueError or TypeError."""

from __future__ import annotations

import re
from typing import Any


def whole(number: Any, allowed: range) -> int:
    if type(number) is not int or number not in allowed:
        raise ValueError
    return number


def matching(form: re.Pattern[str], text: str) -> str:
    if not form.fullmatch(text):
        raise ValueError
    return text
