"""Which of the links that a file lists are one cable, seen from its two ends."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from tieset_ctrl.topology.readers.attributes import Attributes, first_given
from tieset_ctrl.topology.readers.faults import Place, at, counted, fault, quoted

_PORT_ATTRIBUTES = [
    [side + word for side in sides for word in ("port", "interface", "intf")]
    for sides in (("source", "src", "from", "local"), ("target", "dst", "dest", "to", "remote"))
]
_MEDIA = (
    *("ethernet", "fastethernet", "gigabitethernet", "gige", "tengigabitethernet", "tengige", "twentyfivege"),
    *("twentyfivegige", "fortygigabitethernet", "fortygige", "hundredgigabitethernet", "hundredgige"),
    *("fourhundredgige", "management", "serial"),
)


class ListedLink(NamedTuple):
    place: Place
    source: str
    target: str
    attributes: Attributes
    directed: bool = False
    ports: tuple[str, str] = ("", "")


def merge_by_port(links: list[ListedLink], warn: Callable[[str], None]) -> tuple[list[ListedLink], set[int]]:
    """A port takes one cable. Gives each cable's first listing, and the indices of those listed again."""
    cables: list[ListedLink] = []
    repeated: set[int] = set()
    plugged: dict[tuple[str, str], int] = {}
    for link in links:
        ends = _ends(link)
        twins = {plugged[end]: end for end in ends if end in plugged}
        for index, (switch, _) in twins.items():
            twin = cables[index]
            differ = len(ends | _ends(twin)) > 2
            # LLDP may give the far port as an address, so opposite rows need agree on one port only.
            opposite = (link.source, link.target) == (twin.target, twin.source)
            same = (link.source, link.target) == (twin.source, twin.target) and not differ
            port = f"port {quoted(link.ports[switch != link.source])} of {quoted(switch)}"
            if len(twins) > 1 or not (opposite or same):
                raise fault(
                    link.place,
                    f"{port} already has a cable ({at(twin.place, _shown(twin))}): correct one of the two, "
                    "or leave out a table's ports with --columns A,,B,",
                )
            if differ:
                warn(at(link.place, f"read as {_shown(twin)}, since both have {port}"))
        repeated |= twins.keys()
        plugged |= dict.fromkeys(ends, min(twins, default=len(cables)))
        if not twins:
            cables.append(link)
    return cables, repeated


def merge_opposites(
    links: list[ListedLink], settled: set[int], both_ways: bool
) -> tuple[list[int], set[int]]:
    """Of links that ports could not match: the indices to keep, and those of them that had an opposite."""
    kept, answered = [], set()
    waiting: dict[tuple[str, ...], list[int]] = {}
    for index, link in enumerate(links):
        ports = None if index in settled else _ports_to_match(link, both_ways)
        if ports is not None and (opposites := waiting.get((link.target, link.source, *ports[::-1]))):
            answered.add(opposites.pop())
            continue
        if ports is not None:
            waiting.setdefault((link.source, link.target, *ports), []).append(index)
        kept.append(index)
    return kept, answered


def doubt_of_doubling(links: list[ListedLink], are_neighbours: bool) -> str | None:
    """Of links that were listed once, if they look like fewer that were listed from both ends."""
    arcs = Counter((link.source, link.target) for link in links)
    paired = sum(min(count, arcs[other, one]) for (one, other), count in arcs.items())
    if not (paired if are_neighbours else len(arcs) > 2 and 2 * paired > len(links)):
        return None
    return (
        f"{paired} of {counted(len(links), 'link')} are listed in both directions, and are read as parallel "
        "links; if each such pair is one cable, give --both-ways"
    )


def _ports_to_match(link: ListedLink, both_ways: bool) -> tuple[str, ...] | None:
    """What an opposite link must have, reversed, to be the same cable. None if none can be."""
    if both_ways:
        return ()
    if all(link.ports):
        return None
    if link.directed or link.ports[0]:  # each switch has listed its own ports
        return ()
    # Libraries swap an undirected edge's ends but not its attributes, so these prove less than `ports`.
    names = [first_given(link.attributes, names) for names in _PORT_ATTRIBUTES] if link.attributes else [None]
    return tuple(_port_key(link.attributes[name]) for name in names if name) if all(names) else None


def _ends(link: ListedLink) -> set[tuple[str, str]]:
    ends = zip((link.source, link.target), link.ports, strict=True)
    return {(switch, _port_key(port)) for switch, port in ends if port}


def _port_key(port: str) -> str:
    """`Gi0/1` is `GigabitEthernet 0/1`. But `eth0` is a management port beside SONiC's `Ethernet0`."""
    key = "".join(port.casefold().split())
    found = re.fullmatch(r"([a-z]{2,})(\d.*)", key)
    medium = found and key != "eth0" and next((name for name in _MEDIA if name.startswith(found[1])), None)
    return medium[:3] + " " + found[2] if found and medium else key


def _shown(link: ListedLink) -> str:
    ends = zip((link.source, link.target), link.ports, strict=True)
    return " to ".join(quoted(f"{switch}:{port}" if port else switch) for switch, port in ends)
