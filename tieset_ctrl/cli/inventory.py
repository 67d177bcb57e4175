"""The controller's switches and links, by the names that people give them."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

from tieset_ctrl.cli.client import ApiClient
from tieset_ctrl.config import values
from tieset_ctrl.errors import NotFound, UserError
from tieset_ctrl.topology.model import format_dpid, parse_end, parse_link, switch_label

Json: TypeAlias = dict[str, Any]

_BETWEEN_ENDS = re.compile(r"\s*(?:--|[,:-])\s*|\s+")


class NamedTarget(NamedTuple):
    kind: str  # link or switch
    id: str  # as in the API

    @property
    def route(self) -> str:
        return f"{'links' if self.kind == 'link' else 'switches'}/{self.id}"


class Inventory:
    """Owns one reading of the links and the switches."""

    def __init__(self, client: ApiClient) -> None:
        self.links: dict[str, Json] = {link["id"]: link for link in client.get("links")}
        self.switches: dict[str, Json] = {switch["dpid"]: switch for switch in client.get("switches")}

    def name(self, dpid: str) -> str:
        return self.switches[dpid]["name"] if dpid in self.switches else switch_label(int(dpid, 16))

    def between(self, link_id: str) -> str:
        return " - ".join(self.name(format_dpid(end.dpid)) for end in parse_link(link_id))

    def link_name(self, link_id: str) -> str:
        return f"{self.between(link_id)} ({link_id})"

    def describe(self, target: NamedTarget) -> str:
        return f"{target.kind} {self.link_name(target.id) if target.kind == 'link' else self.name(target.id)}"

    def links_of(self, target: NamedTarget) -> list[Json]:
        return [link for link in self.links.values() if target.id in (link["id"], *ends(link))]

    def unprotected(self) -> list[str]:
        return [link["id"] for link in self.links.values() if is_unprotected(link)]

    def find(self, words: Sequence[str]) -> NamedTarget:
        """One switch or one link. A link's two switches may be one word or two."""
        text = " ".join(words).strip()
        if len(text) > 3 * values.MAX_NAME:
            raise UserError("that is too long to name a switch or a link")
        if len(words) == 2 and all(map(self._switches_called, words)):
            splits = [(words[0], words[1])]
        else:
            splits = [(text[: mark.start()], text[mark.end() :]) for mark in _BETWEEN_ENDS.finditer(text)]
            if found := self._switches_called(text):
                return self._only(text, [NamedTarget("switch", dpid) for dpid in found])
        pairs = [
            {one, other}
            for left, right in splits
            for one in self._switches_called(left)
            for other in self._switches_called(right)
        ]
        links = self._links_called(text) or [
            id for id, link in self.links.items() if set(ends(link)) in pairs
        ]
        if links:
            return self._only(text, [NamedTarget("link", link) for link in links])
        if pairs:
            raise NotFound(f"no link joins {' and '.join(map(self.name, sorted(pairs[0])))}")
        raise self._unknown(text, splits)

    def find_switch(self, text: str) -> NamedTarget:
        if (target := self.find([text])).kind != "switch":
            raise UserError(f"{text!r} is a link, and not a switch")
        return target

    def _switches_called(self, text: str) -> list[str]:
        """A name comes first: Mininet's s10 has the dpid 0xa."""
        for same in (_composed, _folded):
            if found := [dpid for dpid in self.switches if same(self.name(dpid)) == same(text)]:
                return found
            with suppress(ValueError):
                if (dpid := format_dpid(values.dpid(text))) in self.switches:
                    return [dpid]
        return []

    def _links_called(self, text: str) -> list[str]:
        """By its id, either way round, or by one of its ports."""
        with suppress(ValueError):
            ports = {parse_end(port) for port in text.lower().split("-")}
            return [link for link in self.links if ports <= set(parse_link(link))]
        return []

    def _only(self, text: str, found: list[NamedTarget]) -> NamedTarget:
        if len(found) > 1:
            choices = [
                f"{each.id} ({self.between(each.id)})" if each.kind == "link" else each.id for each in found
            ]
            raise UserError(f"{text!r} could be {' or '.join(choices)}: give one of these")
        return found[0]

    def _unknown(self, text: str, splits: list[tuple[str, str]]) -> NotFound:
        halves = [
            half
            for one, other in splits
            for half, rest in ((one, other), (other, one))
            if self._switches_called(rest)
        ]
        wrong = halves[0] if halves else text
        known = {_folded(name): name for name in (*map(self.name, self.switches), *self.links)}
        close = difflib.get_close_matches(_folded(wrong), known, n=3, cutoff=0.7)
        close = close or [name for name in known if wrong and name.startswith(_folded(wrong))][:3]
        guesses = " or ".join(repr(known[name]) for name in close)
        hint = f"did you mean {guesses}?" if close else "see `tieset switches` and `tieset links`"
        return NotFound(f"no switch or link is named {wrong!r}; {hint}")


def ends(link: Json) -> tuple[str, str]:
    return link["a"]["dpid"], link["b"]["dpid"]


def is_unprotected(link: Json) -> bool:
    return link["role"] == "tree" and link["protected_by"] is None


def _composed(name: str) -> str:
    return unicodedata.normalize("NFC", name)


def _folded(name: str) -> str:
    return _composed(name).casefold()
