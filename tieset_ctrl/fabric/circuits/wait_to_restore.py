"""Repaired links, until circuits may go back to them."""

from __future__ import annotations

from tieset_ctrl.fabric.core.settings import Settings
from tieset_ctrl.fabric.core.timers import Timers
from tieset_ctrl.topology.model import Link


class WaitToRestore:
    """Owns when each link was repaired."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._since: Timers[Link] = Timers()  # not until when, since a reload may change how long

    def __contains__(self, link: Link) -> bool:
        return link in self._since

    @property
    def deadline(self) -> float:
        return self._since.deadline + self._settings.config.revert_after

    def begin(self, link: Link, since: float) -> None:
        self._since.set(link, since)

    def end_those_due(self, now: float) -> bool:
        """True if there were any."""
        ended: list[Link] = []
        while self.deadline <= now:
            ended += self._since.take_due(self._since.deadline)
        return bool(ended)
