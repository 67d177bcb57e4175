"""What the restoration agents say to their neighbours."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from tieset_ctrl.circuits.model import Pair
from tieset_ctrl.topology.model import Link

# These are passed on as soon as they arrive.


@dataclass(frozen=True, slots=True)
class Failed:
    """Flooded. A pair's traffic is named in one such message only."""

    demands: Mapping[Pair, int]


@dataclass(frozen=True, slots=True)
class PathRestored:
    """Flooded by the source."""

    pair: Pair


@dataclass(frozen=True, slots=True)
class Release:
    """From the source, to all who gave it a share in that iteration: whatever is not `kept` is free again."""

    pair: Pair
    iteration: int
    kept: Mapping[Link, int]


# These are synchronous: in each step, each link carries one bundle each way.


class Explore(NamedTuple):
    pair: Pair
    amount: int
    hops: int  # that it may still travel, this one included


class Return(NamedTuple):
    pair: Pair
    subnetwork: tuple[tuple[Link, int], ...]  # with the pair's share of each link


@dataclass(frozen=True, slots=True)
class Bundle:
    explores: tuple[Explore, ...] = ()
    returns: tuple[Return, ...] = ()


STEP_COMPLETED = Bundle()

Message: TypeAlias = Failed | PathRestored | Release | Bundle
Mail: TypeAlias = list[tuple[Link, Message]]
