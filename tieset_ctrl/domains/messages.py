"""What neighbouring domains say. Any of it may be lost, repeated or overtaken.

The names are RSVP-TE's. A *ticket* names one crossing of one border. The upstream domain issues it, and its
numbers only grow.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

from tieset_ctrl.domains.model import Bandwidth, BorderVlan, Key, SetupFailure


class Request(NamedTuple):
    source: str
    name: str
    generation: int  # a later set-up of the same circuit replaces an earlier one
    target: str
    exit: str  # the customer's port in the target domain
    kbps: int
    tries: int  # H1. With 0, `route` is the only way
    crankbacks: int  # h2: how many are left
    route: tuple[str, ...] = ()  # the border links to follow from here, as far as they go
    excluded: frozenset[str] = frozenset()  # X
    crossed: tuple[str, ...] = ()  # the domains behind it
    replaces: int | None = None  # the generation that must go on working beside it: make before break

    @property
    def key(self) -> Key:
        return self.source, self.name


class Path(NamedTuple):
    ticket: int
    gate: BorderVlan
    request: Request


class Resv(NamedTuple):
    """Upstream: everything from here on is reserved and installed."""

    ticket: int
    links: tuple[str, ...]  # the borders further on


class ResvConf(NamedTuple):
    """Downstream: the circuit works, so keep it even if its controllers fall silent."""

    ticket: int


class PathErr(NamedTuple):
    """Upstream: everything from here on is released, whether it was being set up or was working."""

    ticket: int
    failure: SetupFailure
    crankbacks: int = -1  # below 0, only the source may try again
    excluded: frozenset[str] = frozenset()


class PathTear(NamedTuple):
    ticket: int


class Reroute(NamedTuple):
    """Upstream, every second: this border is being drained, so the source should move the circuit."""

    ticket: int
    link: str


class Turn(NamedTuple):
    """Downstream, until it is answered: the target should send its customer's frames this way."""

    ticket: int


class Turned(NamedTuple):
    """Upstream: the target is sure to send nothing by the old route."""

    ticket: int


class Hello(NamedTuple):
    """Sent every second, in version 2 of the wire form, and so shows that the sender can move circuits."""

    drained: tuple[str, ...]  # the borders between the two that the sender's operator has drained


class Advert(NamedTuple):
    """All that a domain tells others of itself. It is flooded."""

    domain: str
    serial: int
    borders: tuple[tuple[str, Bandwidth | None], ...]  # its working border links; crankback gives None
    mesh: tuple[tuple[str, str, Bandwidth], ...] = ()  # full-mesh: between border links on different switches


class Refresh(NamedTuple):
    """Sent every second. It makes up for whatever was lost."""

    wanted: tuple[int, ...]  # the sender's tickets, of working circuits
    held: tuple[int, ...]  # the receiver's tickets, for which the sender holds anything
    serials: tuple[tuple[str, int], ...]  # of the adverts that the sender has


Message: TypeAlias = (
    Path | Resv | ResvConf | PathErr | PathTear | Reroute | Turn | Turned | Hello | Advert | Refresh
)
Outbox: TypeAlias = list[tuple[str, Message]]  # each with the peer that it is for
