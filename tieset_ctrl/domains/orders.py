"""The circuits that start in this domain, and how each is faring."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from tieset_ctrl.domains.model import SetupFailure

FIRST_RETRY, LAST_RETRY = 0.1, 10.0


class Order(NamedTuple):
    """A circuit from a port of this domain to one of another."""

    name: str
    entry: str
    target: str
    exit: str
    kbps: int
    home: tuple[str, ...] = ()  # the borders that it returns to, once it has worked


@dataclass(slots=True)
class MoveTry:
    """A working circuit's latest try at another route."""

    began: float = -math.inf
    failures: int = 0  # in a row
    blamed: frozenset[str] = frozenset()
    ask_at: float = -math.inf  # the target, to turn
    has_target_turned: bool = False
    retire_at: float = math.inf  # the old route, once both ends have turned


@dataclass(slots=True)
class Progress:
    order: Order
    failure: SetupFailure | None = None  # why it does not work, if it has tried
    broke_at: float | None = None  # while it is being restored
    excluded: frozenset[str] = frozenset()
    retry_at: float = math.inf
    wait: float = FIRST_RETRY
    move: MoveTry = field(default_factory=MoveTry)
    has_best_route: bool = False  # until a border comes or goes


class OrderOutcome(NamedTuple):
    kind: Literal["works", "broken", "failed", "moved", "not_moved"]
    name: str
    failure: SetupFailure | None
    broke_at: float | None  # None for its first set-up
