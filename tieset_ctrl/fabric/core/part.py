"""The one way to be a part of the fabric, and the one way for parts to tell each other of a change.

A *message* is what a switch has said (see protocol), or a *notice* that a part has published. Messages are
delivered one at a time, in the order in which they were published, and never while a part is in mid-step.
"""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeAlias, TypeVar

from tieset_ctrl.fabric.core.protocol import ChangeSet, Command, Flip
from tieset_ctrl.fabric.core.snapshot import Snapshot
from tieset_ctrl.fabric.core.switch import Switch

Handler = TypeVar("Handler", bound=Callable[[Any, Any, float], None])
# What a part's turn yields. None has the facts that it has changed so far sent at once.
Turn: TypeAlias = Iterable[Command | None]


class TablesAdopted(NamedTuple):
    """The switch's facts have been replaced by what it was found to hold."""

    switch: Switch


class Sent(NamedTuple):
    command: ChangeSet | Flip


class Restored(NamedTuple):
    """Every part has taken its share of the snapshot."""

    snapshot: Snapshot


class Reconfigured(NamedTuple):
    """The settings have changed."""


def handles(*kinds: type) -> Callable[[Handler], Handler]:
    """Marks a part's method, which takes a message and the time."""

    def mark(method: Handler) -> Handler:
        vars(method)["kinds"] = kinds + getattr(method, "kinds", ())
        return method

    return mark


class Part:
    """One feature of the fabric. It overrides what it needs."""

    revision = 0  # grows whenever `save` may give something new

    @property
    def deadline(self) -> float:
        """When it needs its next turn, if no message comes before."""
        return math.inf

    @property
    def is_settled(self) -> bool:
        return True

    def advance(self, now: float) -> Turn:
        """Take a turn: change switches' facts, and yield any other commands."""
        return ()

    def contribute(self, switch: Switch, now: float) -> None:
        """The switch has been read. Put in the facts that it lacks, and drop any that are wrong."""

    def save(self) -> dict[str, Any]:
        """Its fields of the snapshot."""
        return {}

    def restore(self, snapshot: Snapshot, now: float) -> None:
        """Called once, after the parts before it."""

    @handles(TablesAdopted)
    def _contribute_again(self, notice: TablesAdopted, now: float) -> None:
        self.contribute(notice.switch, now)


class Bus:
    """Owns the messages that have yet to be delivered. Parts publish, and only the fabric delivers."""

    def __init__(self) -> None:
        self.waiting: deque[object] = deque()
        self._handlers: dict[type, list[Callable[[Any, float], None]]] = defaultdict(list)

    def subscribe(self, part: Part) -> None:
        methods = {name: each for cls in reversed(type(part).__mro__) for name, each in vars(cls).items()}
        for name, method in methods.items():
            for kind in getattr(method, "kinds", ()):
                self._handlers[kind].append(getattr(part, name))

    def publish(self, message: object) -> None:
        self.waiting.append(message)

    def deliver(self, now: float) -> None:
        while self.waiting:
            message = self.waiting.popleft()
            for handle in self._handlers[type(message)]:
                handle(message, now)
