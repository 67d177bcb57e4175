"""The controller's switches and links, by the names that people give them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

from tieset_ctrl.cli.client import ApiClient
from tieset_ctrl.cli.exits import NoController
from tieset_ctrl.cli.suggestions import did_you_mean
from tieset_ctrl.config import values
from tieset_ctrl.errors import NotFound, UserError
from tieset_ctrl.topology.model import End, format_dpid, parse_link, switch_label
from tieset_ctrl.topology.names import SwitchNames, folded

Json: TypeAlias = dict[str, Any]

MOST_CHOICES = 5
_BETWEEN_ENDS = re.compile(r"\s*(?:<->|--|[,:-])\s*|\s+")
_PORT = re.compile(r"(?:(?P<label>s[0-9a-f]{1,16})p|(?P<switch>.+):)(?P<port>[0-9]{1,10})", re.IGNORECASE)


class NamedTarget(NamedTuple):
    kind: str  # link or switch
    id: str  # as in the API

    @property
    def route(self) -> str:
        return f"links/{self.id}" if self.kind == "link" else f"switches/{self.id}"


class Inventory:
    """Owns one reading of the links and the switches."""

    def __init__(self, client: ApiClient) -> None:
        self.links: dict[str, Json] = {link["id"]: link for link in client.get("links")}
        self.switches: dict[str, Json] = {switch["dpid"]: switch for switch in client.get("switches")}
        by_dpid = {int(dpid, 16): switch for dpid, switch in self.switches.items()}
        self.names = SwitchNames(
            {dpid: switch["name"] for dpid, switch in by_dpid.items()},
            {dpid: switch["bridge"] for dpid, switch in by_dpid.items() if switch.get("bridge")},
        )
        self._client = client

    @cached_property
    def interfaces(self) -> dict[End, str]:
        """Only the leader knows them, and only from this release on."""
        try:
            ports = self._client.get("ports")
        except (UserError, NoController):
            return {}
        return {End(int(port["dpid"], 16), port["port"]): port["name"] for port in ports if port["name"]}

    def name(self, dpid: str) -> str:
        return self.names(int(dpid, 16))

    def port_name(self, end: End) -> str:
        return f"{self.names(end.dpid)}:{end.port}"

    def spell(self, id: str) -> str:
        """A link's or a tie-set's id, as people should read it and type it."""
        return self.names.respell(id)

    def between(self, link_id: str) -> str:
        return " - ".join(self.name(format_dpid(end.dpid)) for end in parse_link(link_id))

    def link_name(self, link_id: str) -> str:
        return f"{self.between(link_id)} ({self.spell(link_id)})"

    def describe(self, target: NamedTarget) -> str:
        return f"{target.kind} {self.link_name(target.id) if target.kind == 'link' else self.name(target.id)}"

    def links_of(self, target: NamedTarget) -> list[Json]:
        return [link for link in self.links.values() if target.id in (link["id"], *ends(link))]

    def unprotected(self) -> list[str]:
        return [link["id"] for link in self.links.values() if is_unprotected(link)]

    def find(self, words: Sequence[str]) -> NamedTarget:
        """One switch or one link. A link is one port, both ports, or its switches, in one word or two."""
        text = " ".join(words).strip()
        if len(text) > 3 * values.MAX_NAME:
            raise UserError("that is too long to name a switch or a link")
        if len(words) == 2 and all(map(self._switches_called, words)):
            splits = [(words[0], words[1])]
        else:
            splits = [(text[: mark.start()], text[mark.end() :]) for mark in _BETWEEN_ENDS.finditer(text)]
            if found := self._switches_called(text):
                return self._only(text, [NamedTarget("switch", dpid) for dpid in found])
            # `s1:2` is a port, and not s1 and the switch with the dpid 2.
            if _PORT.fullmatch(text) and not text[0].isdigit() and self.has_port(text):
                splits = []
        pairs = [
            {one, other}
            for left, right in splits
            for one in self._switches_called(left)
            for other in self._switches_called(right)
        ]
        links = self._links_at(text, splits) | {
            id: True for id, link in self.links.items() if set(ends(link)) in pairs
        }
        if links:
            return self._only(text, [NamedTarget("link", link) for link in links], all(links.values()))
        if pairs:
            raise NotFound(f"no link joins {' and '.join(map(self.name, sorted(pairs[0])))}")
        if ports := [end for end, is_sure in self._ports_called(text).items() if is_sure]:
            raise NotFound(f"no link is on {' or '.join(map(self.port_name, ports))}")
        raise self._unknown(text, splits)

    def find_switch(self, text: str) -> NamedTarget:
        if (target := self.find([text])).kind != "switch":
            raise UserError(f"{text!r} is a link, and not a switch")
        return target

    def find_port(self, text: str) -> End:
        """Whether a port of that number is there is left to the controller."""
        found = self._ports_called(text)
        if len(found) > 1 or not all(found.values()):
            raise _ambiguous(text, list(map(self.port_name, found)))
        if found:
            return next(iter(found))
        if written := _PORT.fullmatch(text):
            self.find_switch(written["switch"] or written["label"])
        switch, _, interface = text.rpartition(":")
        dpids = [self.find_switch(switch).id] if switch else self.switches
        known = [name for end, name in self.interfaces.items() if format_dpid(end.dpid) in dpids]
        hint = did_you_mean(interface, known) or "write SWITCH:PORT, or see `tieset ports`"
        raise NotFound(f"no port is named {text!r}; {hint}")

    def find_place(self, text: str) -> tuple[str, int | None]:
        """A switch's dpid, and a number if it is one of its ports that is named."""
        if self._switches_called(text) or not self.has_port(text):
            return self.find_switch(text).id, None
        dpid, port = self.find_port(text)
        return format_dpid(dpid), port

    def has_port(self, text: str) -> bool:
        return bool(self._ports_called(text))

    def _switches_called(self, text: str) -> list[str]:
        """The name that is shown comes first: Mininet's s10 has the dpid 0xa."""
        named = self.names.called(text)
        if exact := [format_dpid(dpid) for dpid in named if _composed(self.names(dpid)) == _composed(text)]:
            return exact
        with suppress(ValueError):
            if format_dpid(dpid := values.dpid(text)) in self.switches:
                if text.lower() != switch_label(dpid) or not self.names.is_misleading(dpid):
                    named = named | {dpid}
                elif named and not any(folded(self.names(each)) == folded(text) for each in named):
                    raise _ambiguous(text, [self.names(each) for each in sorted({*named, dpid})])
        return list(map(format_dpid, sorted(named)))

    def _ports_called(self, text: str) -> dict[End, bool]:
        """Each reading, and whether people would mean it. They would not mean s16's port by `s10p1`."""
        if not (written := _PORT.fullmatch(text)):
            switch, _, name = text.rpartition(":")
            dpids = self._switches_called(switch) if switch else []
            return {
                end: True
                for end, each in self.interfaces.items()
                if each == text or (each == name and format_dpid(end.dpid) in dpids)
            }
        port, label = int(written["port"]), (written["label"] or "").lower()
        found = {End(int(dpid, 16), port): True for dpid in self._switches_called(written["switch"] or label)}
        if label and format_dpid(dpid := int(label[1:], 16)) in self.switches:
            found.setdefault(End(dpid, port), False)
        return found

    def _links_at(self, text: str, splits: list[tuple[str, str]]) -> dict[str, bool]:
        """By one of its ports or by both, either way round. Each comes with whether people would mean it."""
        readings = [({end}, is_sure) for end, is_sure in self._ports_called(text).items()]
        for left, right in splits:
            for one, is_sure in self._ports_called(left).items():
                readings += [
                    ({one, other}, is_sure and too) for other, too in self._ports_called(right).items()
                ]
        return {
            id: is_sure for ports, is_sure in readings for id in self.links if ports <= set(parse_link(id))
        }

    def _only(self, text: str, found: list[NamedTarget], is_sure: bool = True) -> NamedTarget:
        if len(found) > 1 or not is_sure:
            choices = [
                f"{self.spell(id)} ({self.between(id)})" if kind == "link" else f"{id} ({self.name(id)})"
                for kind, id in found
            ]
            raise _ambiguous(text, choices)
        return found[0]

    def _unknown(self, text: str, splits: list[tuple[str, str]]) -> NotFound:
        halves = [
            half
            for one, other in splits
            for half, rest in ((one, other), (other, one))
            if self._switches_called(rest)
        ]
        known = [*map(self.name, self.switches), *map(self.spell, self.links)]
        interface = did_you_mean(text, self.interfaces.values(), cutoff=0.8)
        wrong = halves[0] if halves and not interface else text
        hint = interface or did_you_mean(wrong, known) or "see `tieset switches` and `tieset links`"
        return NotFound(f"no switch or link is named {wrong!r}; {hint}")


def _ambiguous(text: str, choices: list[str]) -> UserError:
    if len(choices) == 1:
        return UserError(
            f"{text!r} is ambiguous: as an id, with dpids in hex, it is {choices[0]}; write that, if so"
        )
    more = f" or {len(choices) - MOST_CHOICES} more" * (len(choices) > MOST_CHOICES)
    return UserError(f"{text!r} could be {' or '.join(choices[:MOST_CHOICES])}{more}: give one of these")


def ends(link: Json) -> tuple[str, str]:
    return link["a"]["dpid"], link["b"]["dpid"]


def is_unprotected(link: Json) -> bool:
    return link["role"] == "tree" and link["protected_by"] is None


def _composed(name: str) -> str:
    return unicodedata.normalize("NFC", name)
