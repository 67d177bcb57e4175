"""What every store offers: the state, and the right to lead."""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

from tieset_ctrl.fabric.core.snapshot import Snapshot


class Term(Protocol):
    """One period of leadership. Once it is over, nothing more can be written through it."""

    generation: int | None  # for the switches' role request, where there can be rivals
    is_over: bool

    @property
    def snapshot(self) -> Snapshot:
        """What the store holds."""

    def save(self, snapshot: Snapshot, durably: bool = False) -> None:
        """All or nothing. Raises Unavailable."""

    def check(self) -> None:
        """Raises Unavailable if a save would fail now."""


class Standing(NamedTuple):
    term: Term | None  # while this controller leads
    snapshot: Snapshot | None = None  # else what the leader has stored, if anything
    leader: str | None = None  # the URL of its API
    generation: int | None = None  # the leader's
    valid_until: float = math.inf  # no one else can lead before this monotonic time


class Store(Protocol):
    """`str` of it says where it is."""

    @property
    def poll_seconds(self) -> float: ...

    def read(self) -> Snapshot | None:
        """Without disturbing whoever leads. Raises Unavailable, or UserError if the state is damaged."""

    def poll(self) -> Standing:
        """Keep the lead, or take it if it is free. Raises as `read` does."""

    def close(self) -> None:
        """Gives up the lead."""
