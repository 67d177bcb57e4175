"""Finds out when a switch obeys what it has been sent.

Open vSwitch forwards from a cache. After a change it *sweeps* the cached flows, one sweep after another, each
in no useful order, and a barrier does not wait for that. So every switch has a *canary*: the flow that stamps
an epoch on the ACKs that it reports. The switch sends a SYN, its neighbour's tables send that back, and the
ACK bears the epoch that the cache holds. A *flip* changes the epoch.

Each flip waits until the last has been seen, and so is shown only by a later sweep. The first proves little:
its sweep may have begun before the change, or its ACK may only have put the canary in the cache. The sweep
that shows a second began after the change, and has ended when a third is seen.

A switch with no neighbour to answer cannot be asked, and is given `recovery.settle`.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.fabric.core.part import Sent, TablesAdopted, Turn, handles
from tieset_ctrl.fabric.core.protocol import Flip, SendFrame
from tieset_ctrl.fabric.core.switch import Switch
from tieset_ctrl.fabric.core.timers import Timers
from tieset_ctrl.fabric.ports.context import Context, Feature
from tieset_ctrl.fabric.ports.notices import AckHeard
from tieset_ctrl.fabric.ports.port import Port
from tieset_ctrl.fabric.switches.switches import STALLED_AFTER
from tieset_ctrl.topology.model import Dpid

FLIPS = 3
# After an ACK with the old epoch, the SYN is repeated at this share of the wait so far, within these seconds.
POLL_SHARE, SHORTEST_POLL, LONGEST_POLL = 0.25, 0.001, 0.1
FIRST_RETRY = 0.025  # of a SYN with no answer. It grows, since the delay may be our own
FIRST_PATIENCE = 0.1  # with a port that does not answer; it doubles


@dataclass
class _Watch:
    """An unbroken series of flips, all seen on one port: another port's ACKs have another cached flow."""

    port: Port
    asked_at: float  # for the present epoch
    heard_at: float
    patience: float = FIRST_PATIENCE
    is_seen: bool = True  # and so the next flip is due
    flips: deque[int] = field(default_factory=deque)  # the last change set before each


class Canaries(Feature):
    """Owns the search for evidence on each switch that has a change in doubt."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._watches: dict[Dpid, _Watch] = {}
        self._due: Timers[Dpid] = Timers()
        self._unasked: deque[tuple[float, Switch, int]] = deque()  # when each change set may count as obeyed
        self._timed_change_set: dict[Dpid, int] = {}

    @property
    def deadline(self) -> float:
        return min(self._due.deadline, self._unasked[0][0]) if self._unasked else self._due.deadline

    @handles(Sent, protocol.Confirmed)
    def _wake(self, message: Sent | protocol.Confirmed, now: float) -> None:
        switch = self._switches.get(message.command.dpid if isinstance(message, Sent) else message.dpid)
        if switch and switch.needs_evidence and switch.dpid not in self._due:
            self._due.set(switch.dpid, now)

    @handles(protocol.Disconnected, TablesAdopted)
    def _stop(self, message: protocol.Disconnected | TablesAdopted, now: float) -> None:
        dpid = message.switch.dpid if isinstance(message, TablesAdopted) else message.dpid
        self._due.cancel(dpid)
        self._watches.pop(dpid, None)
        self._timed_change_set.pop(dpid, None)

    @handles(AckHeard)
    def _hear(self, notice: AckHeard, now: float) -> None:
        port, epoch = notice
        watch, switch = self._watches.get(port.end.dpid), self._switches[port.end.dpid]
        if watch is None or watch.port is not port or watch.is_seen:
            return
        watch.heard_at = now
        if epoch != switch.setup.epoch:
            self._due.set_no_later(switch.dpid, now + _poll_interval(now - watch.asked_at))
            return
        watch.is_seen = True
        self._due.set(switch.dpid, now)
        if len(watch.flips) == FLIPS:
            self._switches.settle(switch, watch.flips.popleft())

    def advance(self, now: float) -> Turn:
        """Every change but a backlog has been sent by now, so one flip vouches for many."""
        while self._unasked and self._unasked[0][0] <= now:
            _, switch, change_set = self._unasked.popleft()
            if switch.connected and not self.answering_ports(switch.dpid):
                self._switches.settle(switch, change_set)
            elif switch.connected:
                self._due.set_no_later(switch.dpid, now)
        for dpid in self._due.take_due(now):
            switch = self._switches[dpid]
            has_none_to_seek = not switch.needs_evidence or switch.has_settled(switch.next_change_set - 1)
            if has_none_to_seek or not switch.connected or dpid in self._switches.stalled:
                self._watches.pop(dpid, None)
            elif ports := self.answering_ports(dpid):
                yield from self._ask(switch, self._watch(dpid, ports, now), now)
            else:
                self._watches.pop(dpid, None)
                self._wait(switch, now)

    def answering_ports(self, dpid: Dpid) -> list[Port]:
        return [
            port
            for port in self._ports.of(dpid)
            if port.link in self._links.alive
            and port.up
            and not any(map(self._switches.refuses_probes, port.link or ()))
        ]

    def _watch(self, dpid: Dpid, ports: list[Port], now: float) -> _Watch:
        self._timed_change_set.pop(dpid, None)
        watch = self._watches.get(dpid)
        index = next((index for index, port in enumerate(ports) if watch and port is watch.port), None)
        if watch is None or index is None:
            watch = _Watch(min(ports, key=_is_second_best), now, now)
        elif len(ports) > 1 and now - watch.heard_at > watch.patience:
            watch = _Watch(ports[(index + 1) % len(ports)], now, now, 2 * watch.patience)
        self._watches[dpid] = watch
        return watch

    def _ask(self, switch: Switch, watch: _Watch, now: float) -> Iterator[Flip | SendFrame]:
        if watch.is_seen:
            watch.flips.append(switch.next_change_set - 1)
            watch.is_seen, watch.asked_at = False, now
            self._bus.publish(Sent(flip := switch.take_flip()))
            yield flip
        yield self._sender.syn(watch.port)
        self._due.set(switch.dpid, now + min(FIRST_RETRY + now - watch.heard_at, STALLED_AFTER))

    def _wait(self, switch: Switch, now: float) -> None:
        if self._timed_change_set.get(switch.dpid) != switch.confirmed_change_set:
            self._timed_change_set[switch.dpid] = switch.confirmed_change_set
            self._unasked.append((now + self._settings.config.settle, switch, switch.confirmed_change_set))


def _is_second_best(port: Port) -> tuple[bool, bool]:
    """Routine probes keep the canary cached at a link's first end, unless they go unanswered."""
    return port.rounds > 1, port.link is not None and port.end != port.link.a


def _poll_interval(waited: float) -> float:
    return min(max(POLL_SHARE * waited, SHORTEST_POLL), LONGEST_POLL)
