"""What people call each switch. The controller and the commands share these rules.

An id holds a switch's *label*, which is its dpid in hex. So Mininet's s10 has the label `sa`, and `s10` is
the label of its s16. Such a label is never shown to people, and never taken from them.
"""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping

from tieset_ctrl.topology.model import Dpid, End, Link, format_dpid, parse_end, switch_label

_LABEL = "s[0-9a-f]{1,16}"
_ID = re.compile(rf"circuit \S+|\b{_LABEL}(p[0-9]{{1,10}}(-{_LABEL}p[0-9]{{1,10}})?)?\b")
_NUMBERED = re.compile("s[0-9]+")


def folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


class SwitchNames:
    """Owns the configured names and the bridges' own. Called with a dpid, it gives the name to show."""

    def __init__(self, given: Mapping[Dpid, str] = {}, bridges: Mapping[Dpid, str] = {}) -> None:
        self.bridges = bridges
        self._given = given
        self._bearers: dict[str, set[Dpid]] = defaultdict(set)
        for dpid, name in (*given.items(), *bridges.items()):
            self._bearers[folded(name)].add(dpid)

    def __call__(self, dpid: Dpid) -> str:
        """No two switches get the same: where every bridge is br0, each goes by its dpid."""
        if dpid in self._given:
            return self._given[dpid]
        choices = self.bridges.get(dpid), switch_label(dpid), f"{dpid:#x}"
        return next((name for name in choices if name and self.called(name) <= {dpid}), format_dpid(dpid))

    def called(self, name: str) -> set[Dpid]:
        """Those that have this name, in any case, from the configuration or as a bridge."""
        return self._bearers.get(folded(name), set())

    def is_misleading(self, dpid: Dpid) -> bool:
        """Whether its label is another switch's name, or reads like that of one that may yet connect."""
        label = switch_label(dpid)
        is_taken = bool(self.called(label) - {dpid})
        return is_taken or (self._is_numbered_otherwise(dpid) and bool(_NUMBERED.fullmatch(label)))

    def spell(self, thing: End | Link) -> str:
        """Its id; or the likes of `s9:2-s10:1`, where the id would seem to name other switches."""
        ends = _ends(thing)
        if any(self.is_misleading(end.dpid) or self._is_numbered_otherwise(end.dpid) for end in ends):
            return "-".join(f"{self(end.dpid)}:{end.port}" for end in ends)
        return str(thing)

    def respell(self, text: str) -> str:
        """For our own words that hold labels and ids, such as a tie-set's id or the verifier's faults."""

        def spell(found: re.Match[str]) -> str:
            if found[0].startswith("circuit"):  # its name is the user's own text
                return found[0]
            if found[1]:
                ends = [parse_end(end) for end in found[0].split("-")]
                return self.spell(Link(*ends) if found[2] else ends[0])
            return self(int(found[0][1:], 16))

        return _ID.sub(spell, text)

    def _is_numbered_otherwise(self, dpid: Dpid) -> bool:
        bridge = self.bridges.get(dpid, "")
        return bridge != switch_label(dpid) and bool(_NUMBERED.fullmatch(bridge))


LABELS_ONLY = SwitchNames()


def _ends(thing: End | Link) -> list[End]:
    return [*thing] if isinstance(thing, Link) else [thing]
