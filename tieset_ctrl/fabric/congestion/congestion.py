"""Tells a full link from a dead one, once a round of probes has gone unanswered.

Both ends repeat their SYN several times a round, since a full queue drops only some. If it drops them all,
the ports' counters tell: a link that delivers frames both ways is alive. The repeats give an idle direction
something to count.
"""

from __future__ import annotations

from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.fabric.core.part import Turn, handles
from tieset_ctrl.fabric.core.protocol import ReadCounters
from tieset_ctrl.fabric.core.timers import Timers
from tieset_ctrl.fabric.ports.context import Context, Feature
from tieset_ctrl.fabric.ports.notices import RoundMissed
from tieset_ctrl.fabric.ports.port import ROUNDS, Port
from tieset_ctrl.fabric.switches.notices import TablesSuspected
from tieset_ctrl.topology.model import Dpid, End

REPEATS_IN_A_ROUND = 8
LEAST_FRAMES = 5  # more than the chatter of a media converter on a broken link


class Congestion(Feature):
    """Owns the ports whose probes are overdue, and what their links have delivered meanwhile."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._due: Timers[End] = Timers()
        self._received: dict[End, dict[End, tuple[int, int]]] = {}  # → each end's first and last count

    @property
    def deadline(self) -> float:
        return self._due.deadline

    @handles(RoundMissed)
    def _suspect(self, notice: RoundMissed, now: float) -> None:
        self._received[notice.port.end] = {}
        self._due.set(notice.port.end, now + self._interval)

    def advance(self, now: float) -> Turn:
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

    @handles(protocol.CountersRead)
    def _count(self, message: protocol.CountersRead, now: float) -> None:
        for end, counts in self._received.items():
            port = self._ports.get(end)
            if port is None or port.link is None or not self._is_overdue(port):
                continue
            for each in port.link:
                if each.dpid == message.dpid and (count := message.received.get(each.port)) is not None:
                    counts[each] = counts.get(each, (count,))[0], count
            if len(counts) == 2 and all(last - first >= LEAST_FRAMES for first, last in counts.values()):
                port.rounds = 0
                for each in port.link:  # edited tables, too, would deliver frames but no probes
                    self._bus.publish(TablesSuspected(each.dpid))

    @property
    def _interval(self) -> float:
        return self._settings.config.probe_interval / REPEATS_IN_A_ROUND

    def _is_overdue(self, port: Port) -> bool:
        return port.up and 2 <= port.rounds <= ROUNDS and (not port.link or port.link in self._links.alive)
