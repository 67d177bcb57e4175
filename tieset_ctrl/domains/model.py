"""The words that domains share, and what a domain asks of its own interior."""

from __future__ import annotations

import re
from collections.abc import Iterable
from enum import Enum
from typing import Literal, NamedTuple, Protocol, TypeAlias

from tieset_ctrl.circuits.model import SUCCESSOR

Scheme: TypeAlias = Literal["simple-node", "full-mesh", "crankback-e2e", "crankback-im"]
Metric: TypeAlias = Literal["hops", "relative-distance"]
SCHEMES: tuple[Scheme, ...] = ("simple-node", "full-mesh", "crankback-e2e", "crankback-im")
METRICS: tuple[Metric, ...] = ("hops", "relative-distance")

DOMAIN_NAME = re.compile(r"[a-z0-9][a-z0-9-]{0,31}")  # of a cable between two domains too
MAX_DOMAINS = 256
MAX_BORDERS = 32  # of one domain

Key: TypeAlias = tuple[str, str]  # a circuit's source domain, and its name there


class RoutingPolicy(NamedTuple):
    scheme: Scheme = "crankback-e2e"
    metric: Metric = "hops"
    hold_off: float = 1.0  # seconds between a domain's adverts
    next_hops: int = 5  # K
    tries: int = 3  # H1: egresses that one domain may try
    crankbacks: int = 3  # H2: times that a set-up may fall back to an earlier domain

    @property
    def is_hierarchical(self) -> bool:
        return self.scheme in ("simple-node", "full-mesh")


def successor_key(key: Key) -> Key:
    """Of the leg that is to replace this one. It takes over the key once this one has gone."""
    return key[0], key[1] + SUCCESSOR


def border_id(one: str, other: str, cable: str) -> str:
    return "~".join([*sorted((one, other)), cable])


def is_border_id(text: str) -> bool:
    parts = text.split("~", 3)
    return len(parts) == 3 and all(map(DOMAIN_NAME.fullmatch, parts)) and parts[0] < parts[1]


def domains_of(link: str) -> tuple[str, str]:
    one, other, _ = link.split("~")
    return one, other


def across(link: str, domain: str) -> str:
    one, other = domains_of(link)
    return other if domain == one else one


def domains_along(source: str, links: Iterable[str]) -> list[str]:
    domains = [source]
    for link in links:
        domains.append(across(link, domains[-1]))
    return domains


class Bandwidth(NamedTuple):
    spare: int
    capacity: int


class BorderVlan(NamedTuple):
    """Where a circuit crosses a border."""

    link: str
    vlan: int


Place: TypeAlias = BorderVlan | str  # text names a customer's port, and only its own domain reads it


class Cause(Enum):
    """A peer learns one of these, and nothing more of what went wrong inside."""

    NO_ROUTE = "{domain} knows no way on whose borders work and have room"
    NO_ROOM = "{domain} has no room for it inside"
    BORDER_FULL = "the border link {link} is full"
    BORDER_DOWN = "the border link {link} is down"
    BROKEN_INSIDE = "a failure inside {domain} could not be healed there"
    PORT_REFUSED = "the port in {domain} is not offered, is taken, or is down"
    NO_ANSWER = "{domain} got no answer over {link}"
    FORGOTTEN = "{domain} no longer holds it"
    BUSY = "{domain} still holds an earlier try"
    BORDER_DRAINED = "the border link {link} is drained"
    OLD_RELEASE = "the peer of {domain} over {link} runs a release that cannot move a working circuit"


class SetupFailure(NamedTuple):
    cause: Cause
    domain: str
    link: str | None = None  # a border link to do without next time

    def __str__(self) -> str:
        return self.cause.value.format(domain=self.domain, link=self.link)


class Interior(Protocol):
    """The links and switches of one domain. It holds a segment for each leg.

    A successor's shares its twin's capacity. Both deliver to a customer, whose frames enter only one.
    """

    def reserve(self, key: Key, entry: Place, exit: Place, kbps: int) -> Cause | None: ...

    def release(self, key: Key) -> None: ...

    def is_installed(self, key: Key) -> bool: ...

    def take_ingress(self, key: Key) -> bool:
        """Turns the customer's frames onto this segment. It is called until that is sure."""

    def promote(self, key: Key) -> None:
        """This segment has been released, and its successor takes the key."""

    def can_reach(self, entry: str, link: str, kbps: int) -> bool: ...

    def bandwidth_between(self, one: str, other: str) -> Bandwidth | None:
        """On the widest path between two border links. None if they end on the same switch."""
