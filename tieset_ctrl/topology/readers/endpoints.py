"""Switches and ports, from the ends of links in a file that declares no nodes."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from typing import Literal

from tieset_ctrl.topology.readers.cables import ListedLink
from tieset_ctrl.topology.readers.draft import Draft
from tieset_ctrl.topology.readers.faults import MAX_NAME_LENGTH, at, fault, quoted

_INTERFACE = (
    r"(?:(?:eth?|swp|port|gig?|ten?|twe|fa|fo|hu|[gx]e|xge|mgmt|en[ops]|sfp|qsfp|[a-z]*(?:ether(?:net)?|gige))"
    r"[- ]?\d[\w/.:-]*|[a-z]*-?\d+(?:/\d+)+(?:[.:]\d+)?)"
)
_AFTER_COLON = re.compile(rf"(.+?) ?: ?({_INTERFACE})", re.IGNORECASE)
_PORT = re.compile(rf"[ep]?\d[\d.-]*|{_INTERFACE}", re.IGNORECASE)
#: Each may be a plain name too, so it counts only where every end has it.
_LOOSE_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        r"(.+?) ?: ?([^:]+)",
        rf"(.+?) ?[\[(]({_INTERFACE})[\])]",
        rf"(.+?)(?: - |[ /._-])({_INTERFACE})",
        r"(.+:.+)/(\d+)",  # ONOS
        r"(s\d+)p(\d+)",  # our own
    )
]
_ADDRESS = re.compile(
    r"(?:[\da-f]{2}:){5}(?:(?:[\da-f]{2}:){2})?[\da-f]{2}|[\da-f:]*::[\da-f:]*", re.IGNORECASE
)


def split_ports(
    links: list[ListedLink], draft: Draft, if_unclear: Literal["refuse", "warn", "split"] = "warn"
) -> list[ListedLink]:
    """`alder:eth0` is a port of alder, but `openflow:1` is a switch, and `dc1:sw1` is unclear."""
    peers: dict[str, set[str]] = defaultdict(set)  # of the ends that have no port yet
    for link in links:
        for end, port, peer in zip(
            (link.source, link.target), link.ports, (link.target, link.source), strict=True
        ):
            if not port:
                peers[end].add(peer)
    if max(map(len, peers), default=0) > 2 * MAX_NAME_LENGTH:
        return links  # to be refused
    names = [name for name in peers if not _ADDRESS.fullmatch(name)]
    parts = {name: (found[1], found[2]) for name in names if (found := _AFTER_COLON.fullmatch(name))}
    if parts:
        parts = _split(_LOOSE_FORMS[0], [name for name in names if name not in parts]) | parts
    elif all(len(others) == 1 for others in peers.values()):
        splits = (each for form in _LOOSE_FORMS if len(each := _split(form, names)) == len(peers))
        parts = next((each for each in splits if _are_ports(each)), {})
        if parts and not any(_PORT.fullmatch(port) for _, port in parts.values()):
            doubt = f"{quoted(next(iter(parts)))} may be a port or a switch"
            if if_unclear == "refuse":
                raise fault(
                    links[0].place, f"{doubt}: give --columns A,B for ports or --columns A,,B, for switches"
                )
            if if_unclear == "warn":
                draft.warn(f"{doubt}, and is read as a port")
    if not parts:
        _refuse_numbered_ports(links, _split(_LOOSE_FORMS[0], names), peers)
        if len(peers) == 2 * len(links) > 5 and all(len(others) == 1 for others in peers.values()):
            draft.warn("no switch has two neighbours: if the names include ports, write them as SWITCH:PORT")
        return links
    example = next(iter(parts))
    draft.note(f"{quoted(example)} is port {quoted(parts[example][1])} of {quoted(parts[example][0])}")
    split = []
    for link in links:
        ends = zip((link.source, link.target), link.ports, strict=True)
        (source, near), (target, far) = (
            (end, port) if port else parts.get(end, (end, "")) for end, port in ends
        )
        split.append(link._replace(source=source, target=target, ports=(near, far)))
    return split


def _split(form: re.Pattern[str], names: list[str]) -> dict[str, tuple[str, str]]:
    return {name: (found[1], found[2]) for name in names if (found := form.fullmatch(name))}


def _are_ports(parts: dict[str, tuple[str, str]]) -> bool:
    """With no colon, it takes a switch that has two of them to show it."""
    return _switches(parts) > 1 and (_switches(parts) < len(parts) or all(":" in name for name in parts))


def _switches(parts: dict[str, tuple[str, str]]) -> int:
    return len({switch for switch, _ in parts.values()})


def _refuse_numbered_ports(
    links: list[ListedLink], parts: dict[str, tuple[str, str]], peers: dict[str, set[str]]
) -> None:
    numbered = {name: part for name, part in parts.items() if part[1].isdigit()}
    if _switches(numbered) > 1 or any(switch in peers for switch, _ in numbered.values()):
        name = max(numbered, key=lambda name: len(peers[name]))
        why = "it has two neighbours" if len(peers[name]) > 1 else "other ends have no port"
        raise fault(
            next(link.place for link in links if name in (link.source, link.target)),
            f"{quoted(name)} looks like a port, but {why}: if it is a switch, give --columns A,,B,",
        )


def add_links(links: list[ListedLink], draft: Draft) -> None:
    """And their switches. One switch learns another's name from LLDP, in any case and with its domain."""
    places: dict[str, int | str] = {}
    for link in links:
        for name in (link.source, link.target):
            places.setdefault(name, link.place)
    is_discovered = draft.lists_neighbours or any(any(link.ports) for link in links)
    usual = {}
    for name, twin in _twins(list(places)).items():
        verdict = "one switch" if is_discovered else "two switches"
        draft.warn(at(places[name], f"{quoted(name)} and {quoted(twin)} are read as {verdict}"))
        usual[name] = twin if is_discovered else name
    for link in links:
        source, target = (usual.get(name, name) for name in (link.source, link.target))
        for name in (source, target):
            if not draft.has_node(name):
                draft.add_node(link.place, name, {})
        draft.add_link(link.place, source, target, link.attributes, link.directed, link.ports)


def _twins(names: list[str]) -> dict[str, str]:
    """Each name that is another in a different spelling, or with a suffix."""
    first = {_folded(name): name for name in reversed(names) if len(name) <= MAX_NAME_LENGTH}
    longer = defaultdict(list)
    for name in first:
        if (stem := _stem(name)) != name and stem in first:
            longer[stem].append(name)
    first |= {found[0]: first[stem] for stem, found in longer.items() if len(found) == 1}
    return {name: twin for name in names if (twin := first.get(_folded(name), name)) != name}


def _folded(name: str) -> str:
    return re.sub(r"^(\d+)\.0$", r"\1", unicodedata.normalize("NFKC", name).casefold().removesuffix("."))


def _stem(name: str) -> str:
    """Without a domain, or the serial number that CDP adds."""
    return re.split(r"\.[a-z]|\(\w{8,}\)$", name, maxsplit=1)[0]
