"""Tells each change of the tree in the event log, and times its steps."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Set
from dataclasses import dataclass, replace
from typing import Any

from tieset_ctrl import events
from tieset_ctrl.fabric.core.event_log import EventLog, Json
from tieset_ctrl.fabric.core.shapes import tieset_json
from tieset_ctrl.fabric.ports.links import Links
from tieset_ctrl.fabric.trees.commit import Commit
from tieset_ctrl.tiesets.mesh import Receive, Swap, deliver_at_once
from tieset_ctrl.tiesets.messages import Hop
from tieset_ctrl.topology.model import Link

AGENT_STEPS = ("ClosePort", "OpenPort", "Update")


@dataclass
class _PendingSwap:
    event: events.SwapEvent
    began: float
    closed: Link
    opened: Link
    steps: dict[str, float]


class SwapReporter:
    """Owns one tree's swaps that have yet to reach the switches."""

    def __init__(
        self,
        event_log: EventLog,
        links: Links,
        commit: Commit,
        stopwatch: Callable[[], float] | None,
        tree: int,
    ) -> None:
        """What concerns all trees is told by the first."""
        self._tree = tree
        self._event_log = event_log
        self._links = links
        self._commit = commit
        self._stopwatch = stopwatch
        self._delivered_at: dict[str, float] = {}  # each kind's last message
        self._unfinished: list[_PendingSwap] = []

    def deliver(self, hops: list[Hop], receive: Receive) -> None:
        """The agents' transport."""
        stopwatch = self._stopwatch

        def timed(hop: Hop) -> list[Hop]:
            if stopwatch:
                self._delivered_at[type(hop.message).__name__] = stopwatch()
            return receive(hop)

        deliver_at_once(hops, timed)

    def tell_idle_failures(self, failed: Set[Link], now: float) -> None:
        """Of links that no tree uses."""
        for link in sorted(failed):
            self._tell_once(events.EventFailure(change="down", link=link.id, cause=self._cause(link)), now)

    def tell_failures(self, swaps: Iterable[Swap], now: float) -> None:
        for link, swap in {swap.link: swap for swap in swaps}.items():
            detected = self._links[link].failed_at if link in self._links else now
            self._tell(events.EventRecovery, swap, detected, cause=self._cause(link))

    def tell_repair(self, link: Link, in_tree: bool, now: float) -> None:
        hold = None if in_tree else self._links[link].hold or None
        change = "rejoined" if in_tree else "held" if hold else "cotree"
        self._tell_once(events.EventRepair(change=change, link=link.id, hold=hold), now)

    def tell_drained_link(self, link: Link, now: float) -> None:
        change = "drained_up" if self._links.is_alive(link) else "drained_down"
        self._tell_once(events.EventLink(change=change, link=link.id), now)

    def tell_drains(self, swaps: Iterable[Swap], now: float) -> None:
        for swap in swaps:
            swap.failure_class = None
            if swap.opened:
                self._tell(events.EventDrain, swap, now)

    def tell_rejoin(self, swaps: Iterable[Swap], now: float) -> None:
        for swap in swaps:
            self._tell(events.EventRejoin, swap, now)

    def tell_move(self, swap: Swap, is_revert: bool, now: float) -> None:
        self._tell(events.EventRevert if is_revert else events.EventMove, swap, now)

    def tell_forgotten(self, link: Link, now: float) -> None:
        self._tell_once(events.EventLink(change="forgotten", link=link.id), now)

    @property
    def is_waiting(self) -> bool:
        return bool(self._unfinished)

    def follow(self, wanted: Set[Link], is_protected: Callable[[], bool], now: float) -> None:
        """Note which swaps have reached the switches. One that a later swap undoes never finishes."""
        protected = bool(self._unfinished) and is_protected()
        unfinished = []
        for swap in self._unfinished:
            if swap.opened not in self._links:
                continue
            if self._commit.is_committed(swap.closed, swap.opened):
                self._reach(swap, "committed", now)
            if protected:
                self._reach(swap, "protected", now)
            if "committed" in swap.steps and "protected" in swap.steps:
                if not isinstance(swap.event, events.EventMove):
                    self._event_log.say_finished(swap.event)
            elif swap.opened in wanted and swap.closed not in wanted:
                unfinished.append(swap)
        self._unfinished = unfinished

    def _reach(self, swap: _PendingSwap, step: str, now: float) -> None:
        if step not in swap.steps:
            swap.steps[step] = ((self._stopwatch() if self._stopwatch else now) - swap.began) * 1000
            swap.event = replace(swap.event, steps=_steps_json(swap.steps))
            self._event_log.replace(swap.event)

    def _tell_once(self, event: events.Event, now: float) -> None:
        if self._tree == 0:
            self._event_log.record(now, event)

    def _tell(self, kind: type[events.SwapEvent], swap: Swap, now: float, **more: Any) -> None:
        steps, done = {"detected": 0.0}, now
        for name in AGENT_STEPS if swap.tieset else ():  # a step is over when it and those before it are
            done = max(done, self._delivered_at.get(name, now))
            steps[name] = (done - now) * 1000
        event = kind(
            change="split" if kind is events.EventRecovery and not swap.opened else "swapped",
            tree=self._tree,
            link=swap.link.id,
            opened=swap.opened.id if swap.opened else None,
            ring=tieset_json(swap.tieset, self._tree) if swap.tieset else None,
            failure_class=swap.failure_class,
            messages=dict(swap.messages),
            steps=_steps_json(steps),
            **more,
        )
        event = self._event_log.record(now, event)
        if swap.tieset:
            self._unfinished.append(_PendingSwap(event, now, swap.link, swap.tieset.cotree_link, steps))
            if kind is not events.EventMove:
                self._event_log.say_tieset(event)

    def _cause(self, link: Link) -> str:
        return self._links[link].cause if link in self._links else "moved"


def _steps_json(steps: dict[str, float]) -> tuple[Json, ...]:
    return tuple({"name": name, "ms": round(ms, 3)} for name, ms in steps.items())
