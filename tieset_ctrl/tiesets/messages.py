"""What agents say to their neighbours.

FindTieSet spreads along the tree. Every other message follows a route round one tie-set, and each agent
that it passes reads it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from tieset_ctrl.tiesets.tieset import TieSet
from tieset_ctrl.topology.model import Dpid, Link


@dataclass(frozen=True, slots=True)
class FindTieSet:
    """DATIC: leaves over a cotree link. The one copy that comes home has walked that link's tie-set."""

    cotree_link: Link
    trail: tuple[Link, ...] = ()
    dead: frozenset[Link] = frozenset()


@dataclass(frozen=True, slots=True)
class Failure:
    link: Link


@dataclass(frozen=True, slots=True)
class Repair:
    link: Link


@dataclass(frozen=True, slots=True)
class ClosePort:
    """The link leaves the tree."""

    link: Link


@dataclass(frozen=True, slots=True)
class OpenPort:
    """The link enters the tree."""

    link: Link


@dataclass(frozen=True, slots=True)
class Update:
    """Tie-sets that are new or changed, with their dead links; and one that is gone, by its cotree link."""

    tiesets: tuple[TieSet, ...] = ()
    dead: frozenset[Link] = frozenset()
    withdrawn: Link | None = None


Message: TypeAlias = FindTieSet | Failure | Repair | ClosePort | OpenPort | Update


class Hop(NamedTuple):
    """A message on its way to a neighbour over `route[0]`. The rest of the route is still to come."""

    to: Dpid
    route: tuple[Link, ...]
    message: Message
