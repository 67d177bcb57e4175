"""Tells a full link from a dead one, once a round of probes has gone unanswered.

Both ends repeat their SYN several times a round, since a full queue drops only some. If it drops them all,
the ports' counters tell: a link that delivers frames both ways is alive. The repeats give an idle direction
something to count.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from tieset_ctrl.fabric.links import Links
from tieset_ctrl.fabric.port import ROUNDS, Port
from tieset_ctrl.fabric.ports import Ports
from tieset_ctrl.fabric.protocol import ReadCounters, SendFrame
from tieset_ctrl.fabric.sender import ProbeSender
from tieset_ctrl.fabric.settings import Settings
from tieset_ctrl.fabric.switches import Switches
from tieset_ctrl.fabric.timers import Timers
from tieset_ctrl.topology.model import Dpid, End

REPEATS_IN_A_ROUND = 8
LEAST_FRAMES = 5  # more than the chatter of a media converter on a broken link


class Congestion:
    """Owns the ports whose probes are overdue, and what their links have delivered meanwhile."""

    def __init__(
        self, settings: Settings, switches: Switches, ports: Ports, links: Links, sender: ProbeSender
    ) -> None:
        self._settings = settings
        self._switches = switches
        self._ports = ports
        self._links = links
        self._sender = sender
        self._due: Timers[End] = Timers()
        self._received: dict[End, dict[End, tuple[int, int]]] = {}  # → each end's first and last count

    @property
    def deadline(self) -> float:
        return self._due.deadline

    def suspect(self, port: Port, now: float) -> None:
        """The port has begun a round with its last one unanswered."""
        if port.rounds == 2:
            self._received[port.end] = {}
            self._due.set(port.end, now + self._interval)

    def take_commands(self, now: float) -> Iterator[SendFrame | ReadCounters]:
        counted: set[Dpid] = set()
        for end in self._due.take_due(now):
            port = self._ports.get(end)
            if port is None or not self._is_overdue(port):
                del self._received[end]
                continue
            self._due.set(end, now + self._interval)
            ends = [each for each in port.link or (end,) if self._switches.is_responsive(each.dpid)]
            yield from (self._sender.syn(self._ports[each]) for each in ends)
            if len(ends) == 2:
                counted.update(each.dpid for each in ends)
        yield from map(ReadCounters, sorted(counted))

    def count(self, dpid: Dpid, received: Mapping[int, int]) -> set[Dpid]:
        """Take a switch's counters. Gives the switches at links that only these have shown to be alive."""
        vouched: set[Dpid] = set()
        for end, counts in self._received.items():
            port = self._ports.get(end)
            if port is None or port.link is None or not self._is_overdue(port):
                continue
            for each in port.link:
                if each.dpid == dpid and (count := received.get(each.port)) is not None:
                    counts[each] = counts.get(each, (count,))[0], count
            if len(counts) == 2 and all(last - first >= LEAST_FRAMES for first, last in counts.values()):
                port.rounds = 0
                vouched.update(each.dpid for each in port.link)
        return vouched

    @property
    def _interval(self) -> float:
        return self._settings.config.probe_interval / REPEATS_IN_A_ROUND

    def _is_overdue(self, port: Port) -> bool:
        return port.up and 2 <= port.rounds <= ROUNDS and (not port.link or port.link in self._links.alive)
