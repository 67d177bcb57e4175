"""Links that take time to cross: a transport for the agents, and for the protocols they are compared with."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Generic, Protocol, TypeVar

import simpy

from tieset_ctrl.topology.model import Link


class Routed(Protocol):
    @property
    def route(self) -> tuple[Link, ...]:
        """The message is about to cross `route[0]`."""


Message = TypeVar("Message", bound=Routed)


class Wires(Generic[Message]):
    """A link that is not in `delays` takes 1, so that with no delays at all time is counted in hops.

    Links keep messages in order and switches answer at once. Each exchange starts at time 0.
    """

    def __init__(self, delays: Mapping[Link, float] | None = None) -> None:
        self._delays = delays or {}
        self._arrivals: list[tuple[float, Message]] = []
        self._clock = simpy.Environment()

    @property
    def now(self) -> float:
        return self._clock.now

    def __call__(self, messages: list[Message], receive: Callable[[Message], list[Message]]) -> None:
        """Carry these messages and all that they cause."""
        self._clock = simpy.Environment()

        def send(outgoing: list[Message]) -> None:
            for message in outgoing:
                self._clock.timeout(self._delays.get(message.route[0], 1), message).callbacks.append(arrive)

        def arrive(event: simpy.Event) -> None:
            message: Message = event.value  # type: ignore[assignment]
            self._arrivals.append((self.now, message))
            send(receive(message))

        send(messages)
        self._clock.run()

    def take_arrivals(self) -> list[tuple[float, Message]]:
        """What has arrived since the last call, and when."""
        arrivals, self._arrivals = self._arrivals, []
        return arrivals
