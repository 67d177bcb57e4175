"""Tells each change of the tree in the journal, and times its steps."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Set
from dataclasses import dataclass

from tieset_ctrl.fabric.commit import Commit
from tieset_ctrl.fabric.journal import Journal, Json
from tieset_ctrl.fabric.links import Links
from tieset_ctrl.fabric.shapes import swap_json, tieset_id
from tieset_ctrl.tiesets.mesh import Receive, Swap, deliver_at_once
from tieset_ctrl.tiesets.messages import Hop
from tieset_ctrl.topology.model import Link, switch_label

AGENT_STEPS = ("ClosePort", "OpenPort", "Update")


@dataclass
class _Unfinished:
    event: Json
    began: float
    closed: Link
    opened: Link
    steps: dict[str, float]


class Story:
    def __init__(
        self,
        journal: Journal,
        links: Links,
        commit: Commit,
        stopwatch: Callable[[], float] | None,
        tree: int | None,
    ) -> None:
        """`tree` is None for a network's only tree. What concerns them all is told by the first."""
        self._tree = tree or 0
        self._prefix = "" if tree is None else f"tree {tree}: "
        self._journal = journal
        self._links = links
        self._commit = commit
        self._stopwatch = stopwatch
        self._delivered_at: dict[str, float] = {}  # each kind's last message
        self._unfinished: list[_Unfinished] = []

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
            self._tell_of(
                link, "failure", f"cotree link {link} is down ({self._cause(link)})", now, logging.WARNING
            )

    def tell_failures(self, swaps: Iterable[Swap], now: float) -> None:
        for link, swap in {swap.link: swap for swap in swaps}.items():
            text = f"{link} is down ({self._cause(link)}; {swap.failure_class} failure): "
            text += (
                f"{swap.opened} takes its place" if swap.opened else "no way round, so the network is split"
            )
            detected = self._links[link].failed_at if link in self._links else now
            self._tell(swap, "recovery", text, detected, logging.WARNING)

    def tell_repair(self, link: Link, in_tree: bool, now: float) -> None:
        hold = self._links[link].hold
        text = f"{link} is up" + (", and rejoins the network" if in_tree else ", as a cotree link")
        if hold and not in_tree:
            text += f"; it flaps, so it is a last resort for {hold:g} s"
        self._tell_of(link, "repair", text, now)

    def tell_drained_link(self, link: Link, now: float) -> None:
        state = "up" if self._links.is_alive(link) else "down"
        self._tell_of(link, "link", f"{link}, which is drained, is {state}", now)

    def tell_drains(self, swaps: Iterable[Swap], now: float) -> None:
        for swap in swaps:
            swap.failure_class = None
            if swap.opened:
                self._tell(swap, "drain", f"{swap.opened} takes the place of the drained {swap.link}", now)

    def tell_rejoin(self, swaps: Iterable[Swap], now: float) -> None:
        for swap in swaps:
            self._tell(swap, "rejoin", f"{swap.opened} takes the place of the dead {swap.link}", now)

    def tell_move(self, swap: Swap, is_revert: bool, now: float) -> None:
        if is_revert:
            self._tell(swap, "revert", f"{swap.opened} goes back into the tree, in place of {swap.link}", now)
        else:
            self._tell(swap, "move", f"{swap.opened} enters the tree, in place of {swap.link}", now)

    def tell_forgotten(self, link: Link, now: float) -> None:
        self._tell_of(link, "link", f"forgot {link}", now)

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
                if swap.event["kind"] != "move":
                    times = (f"{name} after {swap.steps[name]:.0f} ms" for name in ("protected", "committed"))
                    self._journal.say(f"  {self._prefix}{swap.opened} is in the tree: {', '.join(times)}")
            elif swap.opened in wanted and swap.closed not in wanted:
                unfinished.append(swap)
        self._unfinished = unfinished

    def _reach(self, swap: _Unfinished, step: str, now: float) -> None:
        if step not in swap.steps:
            swap.steps[step] = ((self._stopwatch() if self._stopwatch else now) - swap.began) * 1000
            swap.event = swap.event | {"steps": _steps_json(swap.steps)}
            self._journal.replace(swap.event)

    def _tell_of(self, link: Link, kind: str, text: str, now: float, level: int = logging.INFO) -> None:
        if self._tree == 0:
            self._journal.record(now, kind, text, level, link=link.id)

    def _tell(self, swap: Swap, kind: str, text: str, now: float, level: int = logging.INFO) -> None:
        steps, done = {"detected": 0.0}, now
        for name in AGENT_STEPS if swap.tieset else ():  # a step is over when it and those before it are
            done = max(done, self._delivered_at.get(name, now))
            steps[name] = (done - now) * 1000
        details = swap_json(swap, self._tree) | {"messages": dict(swap.messages), "steps": _steps_json(steps)}
        event = self._journal.record(now, kind, self._prefix + text, level, **details)
        if swap.tieset is None:
            return
        self._unfinished.append(_Unfinished(event, now, swap.link, swap.tieset.cotree_link, steps))
        if kind != "move":
            ring = " - ".join(map(switch_label, swap.tieset.switches))
            sent = ", ".join(f"{count} {name}" for name, count in swap.messages.items())
            self._journal.say(f"  tie-set {tieset_id(swap.tieset, self._tree)} ({ring}): {sent}")

    def _cause(self, link: Link) -> str:
        return self._links[link].cause if link in self._links else "moved"


def _steps_json(steps: dict[str, float]) -> list[Json]:
    return [{"name": name, "ms": round(ms, 3)} for name, ms in steps.items()]
