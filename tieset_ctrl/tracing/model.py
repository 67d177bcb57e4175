"""What the controller tells of a frame and of each switch that it visits, and what can be found."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Literal, NamedTuple, TypeAlias

from tieset_ctrl import events
from tieset_ctrl.pipeline.entries import Entry, Flow, Mac, Tables
from tieset_ctrl.pipeline.interpreter import Frame
from tieset_ctrl.topology.model import Dpid, End, Link

BROADCAST = 0xFFFFFFFFFFFF

Outcome: TypeAlias = Literal["arrives", "dropped", "unknown"]
Cause: TypeAlias = Literal[
    "vlan",
    "closed_port",
    "same_port",
    "circuit",
    "dead_switch",
    "no_way_round",
    "unknown_destination",
    "foreign_entry",
    "missing_entry",
    "not_forwarded",
    "loop",
    "unread",
]


class Diagnosis(NamedTuple):
    cause: Cause
    dpid: Dpid | None
    text: str  # a sentence, without its full stop
    outcome: Outcome = "dropped"


class Receiver(NamedTuple):
    """A port, or the members of a bond."""

    ports: tuple[End, ...]
    obstacle: Diagnosis | None = None  # why it cannot get the frame, whatever the tables say
    is_joined: bool = True  # live links lead to it from the source, in spite of the supposed failures


class TraceQuery(NamedTuple):
    """The frame, and what the controller knows of its two ends."""

    source: End
    frame: Frame
    vlan: int
    receivers: tuple[Receiver, ...]  # none for an unknown address; for a flood, all that should get it
    obstacle: Diagnosis | None  # why it cannot enter the network
    doubt: Diagnosis | None  # why the host may not get a frame that leaves the network
    failed_links: frozenset[Link]
    failed_switches: frozenset[Dpid]
    names: events.Namer
    notes: tuple[str, ...] = ()

    def mention(self, thing: Dpid | End | Link) -> str:
        return events.mention(thing, self.names)


class PortState(NamedTuple):
    is_up: bool
    link: Link | None
    carries: bool  # a port can be up on a link whose probes are lost


class Reading(NamedTuple):
    """One switch, as it is now."""

    ports: Mapping[int, PortState] = {}
    entries: tuple[Entry, ...] = ()
    foreign: frozenset[Hashable] = frozenset()  # the keys of those that the controller did not write so
    missing: tuple[Entry, ...] = ()  # the controller wrote these, and they are gone or altered
    is_changing: bool = False
    unread: str | None = None  # why there are no entries, in words that can follow the switch's name

    def with_tables(self, real: Tables, sent: Tables, frame: Frame) -> Reading:
        foreign = frozenset(key for key, entry in real.items() if sent.get(key) != entry)
        addresses = frame.eth_dst, frame.eth_src
        # Most entries are other hosts', which only a foreign entry could lead the frame to.
        entries = (entry for entry in real.values() if foreign or not _is_for_others(entry, addresses))
        missing = (entry for key, entry in sent.items() if real.get(key) != entry)
        return self._replace(entries=tuple(entries), foreign=foreign, missing=tuple(missing))


def _is_for_others(entry: Entry, addresses: tuple[Mac, Mac]) -> bool:
    if isinstance(entry, Flow):
        for name, value in entry.match:
            if name in ("eth_dst", "eth_src") and isinstance(value, int) and value not in addresses:
                return True
    return False
