"""Switches and links by the names that people give them."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable

from tieset_ctrl.errors import UserError
from tieset_ctrl.topology.model import Dpid, Link, Topology
from tieset_ctrl.topology.readers.faults import MAX_NAME_LENGTH, quoted

_BETWEEN_ENDS = re.compile(r"\s*(?:--|[,:-])\s*|\s+")


class Names:
    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self._parallel = Counter((link.a.dpid, link.b.dpid) for link in topology.links)

    def of_link(self, link: Link) -> str:
        """Parallel links are told apart by their ids."""
        ends = self.of_pair(link.a.dpid, link.b.dpid)
        return ends if self._parallel[link.a.dpid, link.b.dpid] == 1 else f"{ends} ({link.id})"

    def of_pair(self, one: Dpid, other: Dpid) -> str:
        return f"{self._topology.names[one]} - {self._topology.names[other]}"

    def find(
        self, texts: Iterable[str], tree: set[Link], warn: Callable[[str], None]
    ) -> tuple[list[Dpid], list[Link]]:
        """Two names give one link, the tree's first. The same two again give the next that is parallel."""
        switches: dict[Dpid, None] = {}
        links: dict[Link, None] = {}
        named: dict[Link, None] = {}
        for given in texts:
            text = unicodedata.normalize("NFC", given.strip())
            if len(text) > 3 * MAX_NAME_LENGTH:
                raise UserError(f"{quoted(text)} is too long to name a switch or a link")
            if dpid := self._switch(text):
                switches[dpid] = None
            else:
                found = self._links(text)
                named |= dict.fromkeys(found)
                links[min(found, key=lambda link: (link in links, link not in tree))] = None
        for link in named:
            if link not in links:
                warn(f"the parallel link {self.of_link(link)} stays up; repeat --fail to cut it too")
        return list(switches), list(links)

    def switch(self, text: str) -> Dpid:
        if dpid := self._switch(text):
            return dpid
        raise self._unknown(text, "switch")

    def _switch(self, text: str) -> Dpid | None:
        names, ids = self._topology.names, self._topology.ids
        for known, same in ((names, str), (ids, str), (names, str.casefold), (ids, str.casefold)):
            found = [dpid for dpid, name in known.items() if same(name) == same(text)]
            if len(found) == 1:
                return found[0]
        return None

    def _links(self, text: str) -> list[Link]:
        topology = self._topology
        if by_id := [link for link in topology.links if text in (link.id, topology.link_ids.get(link))]:
            if len(by_id) > 1:
                raise UserError(
                    f"{len(by_id)} links have the id {quoted(text)}: name the two switches instead"
                )
            return by_id
        splits = [(text[: mark.start()], text[mark.end() :]) for mark in _BETWEEN_ENDS.finditer(text)]
        found = {split: (self._switch(split[0]), self._switch(split[1])) for split in splits}
        pairs = {(min(one, other), max(one, other)) for one, other in found.values() if one and other}
        linked = sorted(pairs & self._parallel.keys())
        if len(linked) > 1:
            raise UserError(f"{quoted(text)} could be {' or '.join(self.of_pair(*pair) for pair in linked)}")
        if linked:
            return [link for link in topology.links if (link.a.dpid, link.b.dpid) == linked[0]]
        if pairs:
            pair = self.of_pair(*min(pairs))
            raise UserError(f"there is no link {pair}; to fail two switches, give --fail twice")
        halves = [split[bool(dpids[0])] for split, dpids in found.items() if any(dpids)]
        raise self._unknown(halves[0] if halves else text)

    def _unknown(self, text: str, kind: str = "switch or link") -> UserError:
        known = {name.casefold(): name for name in self._topology.names.values()}
        close = [name for name in known if text and name.startswith(text.casefold())][:3]
        for part in (text, *text.split(",")):
            close = close or difflib.get_close_matches(part.casefold(), known, n=3, cutoff=0.7)
        hint = f"; did you mean {' or '.join(quoted(known[name]) for name in close)}?" if close else ""
        return UserError(f"no {kind} is named {quoted(text)}{hint}")
