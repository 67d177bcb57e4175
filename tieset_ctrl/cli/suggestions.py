"""What someone may have meant by a word that is not known."""

from __future__ import annotations

import difflib
from collections.abc import Iterable

from tieset_ctrl.topology.names import folded

MOST = 3


def did_you_mean(wrong: str, names: Iterable[str], cutoff: float = 0.7) -> str:
    """Empty if none is close to it, or begins with it."""
    known, wrong = {folded(name): name for name in names}, folded(wrong)
    close = difflib.get_close_matches(wrong, known, MOST, cutoff)
    close = close or [name for name in known if wrong and name.startswith(wrong)][:MOST]
    return f"did you mean {' or '.join(repr(known[name]) for name in close)}?" if close else ""
