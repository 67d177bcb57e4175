"""Keeps users' text from being obeyed by a terminal, or taken for a line of the log."""

from __future__ import annotations

import unicodedata


def escaped(text: str) -> str:
    """Control characters, line breaks and changes of direction are written as Python would write them."""
    return text if text.isprintable() else "".join(c if _is_text(c) else ascii(c)[1:-1] for c in text)


def _is_text(char: str) -> bool:
    # Spaces of any width, and the joiners that Persian and emoji need, are text too.
    return char.isprintable() or char in "\u200c\u200d" or unicodedata.category(char) == "Zs"
