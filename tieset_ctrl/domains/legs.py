"""What one domain holds for one circuit."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from tieset_ctrl.domains.messages import Request
from tieset_ctrl.domains.model import BorderVlan, Key, Place, SetupFailure, successor_key


class LegStage(IntEnum):
    ASKING = 0  # the next domain has not answered
    INSTALLING = 1  # everything further on is ready, but our own switches are not
    RESERVED = 2  # we have answered
    WORKING = 3  # the source has confirmed it. Only this stage never times out


class Crossing(NamedTuple):
    peer: str
    ticket: int
    gate: BorderVlan


@dataclass(eq=False, slots=True)
class Leg:
    request: Request  # as it came, but for what crankback has since learned
    entry: Place
    inlet: Crossing | None  # None at the source
    began: float
    outlet: Crossing | None = None
    stage: LegStage = LegStage.ASKING
    links: tuple[str, ...] = ()  # the borders from here on, once they are known
    has_segment: bool = False
    asked_at: float = 0.0
    choices: list[str] = field(default_factory=list)  # egresses not yet tried
    failure: SetupFailure | None = None  # of the last try
    is_successor: bool = False  # this domain still holds the leg that it replaces

    @property
    def key(self) -> Key:
        return successor_key(self.request.key) if self.is_successor else self.request.key
