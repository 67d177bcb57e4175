"""Every known link and its health."""

from __future__ import annotations

import math
from dataclasses import dataclass

from tieset_ctrl.fabric.core.part import Bus
from tieset_ctrl.fabric.ports.notices import DrainsChanged, LinkChanged, LinkConfirmed, SpeedChanged
from tieset_ctrl.topology.model import Link

HALF_LIFE = 30.0  # seconds, of a link's count of failures
FREE_FAILURES = 2
MAX_HOLD = 60.0


@dataclass
class LinkState:
    mbps: float = 0.0  # as its slower port reports; 0 when neither says
    confirmed: bool = True  # probes have crossed it; false while it is only remembered
    cause: str = ""  # of its last failure
    failures: float = 0.0
    failed_at: float = -math.inf

    @property
    def hold(self) -> float:
        """How long to do without it after a repair: from the third quick failure on, 1, 2, 4… seconds."""
        excess = min(round(self.failures) - FREE_FAILURES, 16)
        return min(2.0 ** (excess - 1), MAX_HOLD) if excess > 0 else 0.0


class Links(dict[Link, LinkState]):
    """Owns the known links, and which are alive or drained. It publishes every change."""

    def __init__(self, bus: Bus) -> None:
        super().__init__()
        self.alive: set[Link] = set()
        self.out_of_service: set[Link] = set()  # drained, whether alive or not
        self._bus = bus

    def is_alive(self, link: Link) -> bool:
        return link in self.alive

    def is_usable(self, link: Link) -> bool:
        return self.is_alive(link) and link not in self.out_of_service

    def prove(self, link: Link, mbps: float = 0) -> None:
        """Probes have crossed the link both ways."""
        if not self.is_alive(link):
            self.setdefault(link, LinkState(mbps))
            self.alive.add(link)
            self._bus.publish(LinkChanged(link))
        if not self[link].confirmed:
            self[link].confirmed = True
            self._bus.publish(LinkConfirmed(link))

    def set_speed(self, link: Link, mbps: float) -> None:
        self[link].mbps = mbps
        self._bus.publish(SpeedChanged(link))

    def set_out_of_service(self, links: set[Link]) -> None:
        if links != self.out_of_service:
            self._bus.publish(DrainsChanged(self.out_of_service - links))
            self.out_of_service = links

    def lose(self, link: Link, cause: str, now: float) -> None:
        state = self[link]
        if link in self.alive:
            self.alive.remove(link)
            state.failures = state.failures * 0.5 ** ((now - state.failed_at) / HALF_LIFE) + 1
            state.cause, state.failed_at = cause, now
            self._bus.publish(LinkChanged(link))

    def forget(self, link: Link) -> None:
        del self[link]
        self.alive.discard(link)
        self._bus.publish(LinkChanged(link))
