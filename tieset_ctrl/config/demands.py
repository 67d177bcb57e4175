"""The demand matrix that `trees.demands` names, by dpid."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Callable, Mapping
from pathlib import Path

from tieset_ctrl.config import values
from tieset_ctrl.config.model import SwitchConfig
from tieset_ctrl.errors import UserError
from tieset_ctrl.topology.model import Demand, Dpid
from tieset_ctrl.topology.readers.demands import by_pair, read_demands
from tieset_ctrl.topology.readers.faults import printable, quoted

# Narrower than a dpid elsewhere: a misspelt name such as `Bed` must not pass for hex.
_LIKE_A_DPID = re.compile(r"(0x|s)[0-9a-f]+|[0-9]+|[0-9a-f:]{16,}", re.IGNORECASE)


def load_demands(
    path: str,
    switches: Mapping[Dpid, SwitchConfig],
    warn: Callable[[str], None],
    written: list[str] | None = None,
) -> dict[tuple[Dpid, Dpid], float]:
    """Adds to `written` each switch that the file gives by its dpid."""
    named = read_demands(Path(path), warn)
    known = {unicodedata.normalize("NFC", each.name): dpid for dpid, each in switches.items() if each.name}
    try:
        dpids = {name: _dpid(name, known) for name in dict.fromkeys(name for pair in named for name in pair)}
    except ValueError as error:
        raise UserError(f"{printable(path)}: {error}") from None
    demands = by_pair(Demand(dpids[source], dpids[target], mbps) for (source, target), mbps in named.items())
    if not demands:
        raise UserError(f"{printable(path)}: the file has no demand between two switches")
    if written is not None:
        written += dpids.keys() - known.keys()
    return demands


def _dpid(name: str, known: Mapping[str, Dpid]) -> Dpid:
    """A name comes first: Mininet's s10 has the dpid 0xa."""
    if name in known:
        return known[name]
    if _LIKE_A_DPID.fullmatch(name):
        try:
            return values.dpid(name)
        except ValueError as error:
            raise ValueError(f"{quoted(name)} {error}") from None
    folded = {each.casefold(): each for each in known}
    close = difflib.get_close_matches(name[: values.MAX_NAME].casefold(), folded, 1)
    hint = f"did you mean {folded[close[0]]!r}?" if close else "name one so under switches, or write its dpid"
    raise ValueError(f"no switch is named {quoted(name)}; {hint}")
