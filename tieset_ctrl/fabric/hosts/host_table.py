"""The table of hosts that every switch is given. All hold the same, so a change of tree never touches it."""

from __future__ import annotations

import math
from collections import defaultdict
from itertools import islice

from tieset_ctrl.fabric.switches.switches import Switches
from tieset_ctrl.fabric.trees.trees import Trees
from tieset_ctrl.pipeline.entries import HostKey, Mac, read_host_key
from tieset_ctrl.pipeline.facts import BY_VLAN, WITHDRAWN, HostTable
from tieset_ctrl.topology.model import Dpid, End

# Updates are gathered for this long, and longer with many switches, so that they never crowd out a recovery.
BATCH_SECONDS = 0.05
BATCH_SECONDS_PER_SWITCH = 0.001
URGENT_SHARE = 0.1  # of that time, when an entry leads frames astray
ASKED_AT_ONCE = 8
# This long after a batch could have come, evidence is sought unasked, so that a commit need not wait for it.
QUIET_SECONDS = 0.95
QUIET_BATCHES = 20  # between the rounds of evidence for withdrawn entries


class HostTables:
    """Owns where frames for each host go, and which switches have yet to be told. `Hosts` calls it.

    An address has one entry for all its VLANs while they agree, so that transit switches need not see VLANs.
    With several trees, an entry is first *withdrawn*, and goes only when no switch may still use the old one.
    """

    def __init__(self, switches: Switches, trees: Trees) -> None:
        self.table: HostTable = {}  # replaced, never edited
        self.behind: set[Dpid] = set()
        self._switches = switches
        self._trees = trees
        self._exits: dict[Mac, dict[HostKey, End | None]] = defaultdict(dict)  # None floods
        self._changed: set[Mac] = set()
        self._gone: set[HostKey] = set()
        self._withdrawn: dict[HostKey, int] = {}  # → the round of evidence that it waits for
        self._round = 0
        self._round_at = -math.inf  # when the next may begin
        self._awaited: dict[Dpid, int] | None = None  # → a change set, while a round is under way
        self._batch_at = self._next_batch = -math.inf
        self._quiet_at = math.inf

    @property
    def deadline(self) -> float:
        return min(
            self._quiet_at,
            self._next_batch if self._changed else math.inf,
            self._round_at if self._needs_a_round else math.inf,
        )

    @property
    def _needs_a_round(self) -> bool:
        return bool(self._withdrawn) and self._awaited is None and not self.behind

    def set(self, host: HostKey, end: End | None) -> None:
        exits = self._exits[mac := read_host_key(host)[0]]
        if exits.get(host, ()) != end:
            self._note(mac, is_urgent=bool(exits))
            exits[host] = end

    def remove(self, host: HostKey) -> None:
        if host in self._exits.get(mac := read_host_key(host)[0], ()):
            self._note(mac, is_urgent=True)
            self._gone.add(host)
            del self._exits[mac][host]

    def _note(self, mac: Mac, is_urgent: bool) -> None:
        self._changed.add(mac)
        if is_urgent:
            self._next_batch = min(self._next_batch, self._batch_at + URGENT_SHARE * self._batch_seconds)

    @property
    def _batch_seconds(self) -> float:
        return max(BATCH_SECONDS, BATCH_SECONDS_PER_SWITCH * len(self._switches))

    def advance(self, now: float) -> None:
        """Bring the switches up to date, except the frozen: those on an open ring must keep equal tables."""
        self._expire_withdrawn(now)
        if self._changed and now >= self._next_batch:
            self._publish()
            self._batch_at, self._next_batch = now, now + self._batch_seconds
            self._quiet_at = self._next_batch + QUIET_SECONDS
        elif now >= self._quiet_at:
            # A few at a time, or a recovery would wait behind them all.
            asked = (switch for switch in self._switches.values() if switch.make_sure_of_hosts())
            self._quiet_at = now + BATCH_SECONDS if list(islice(asked, ASKED_AT_ONCE)) else math.inf
        frozen = self._trees.frozen if self.behind else set()
        compared, is_equal = self.table, True
        for dpid in self.behind - frozen:
            if (switch := self._switches[dpid]).setup.hosts is not compared:  # most share one table
                compared, is_equal = switch.setup.hosts, switch.setup.hosts == self.table
            if is_equal:
                switch.setup.hosts = self.table
            else:
                switch.set_hosts(self.table)
        self.behind &= frozen

    def _expire_withdrawn(self, now: float) -> None:
        switches = self._switches
        if self._needs_a_round and now >= self._round_at:
            self._awaited = {dpid: switch.ask_evidence() for dpid, switch in switches.items()}
            self._round += 1
            self._round_at = now + QUIET_BATCHES * self._batch_seconds
        elif self._awaited is not None and all(
            dpid in switches.absent or dpid in switches.faulty or switches[dpid].has_settled(number)
            for dpid, number in self._awaited.items()
            if dpid in switches
        ):
            self._awaited = None
            self._withdrawn = {host: due for host, due in self._withdrawn.items() if due > self._round}
            self.table = {
                host: place
                for host, place in self.table.items()
                if place != WITHDRAWN or host in self._withdrawn
            }
            self.behind.update(switches)

    def _publish(self) -> None:
        table = dict(self.table)
        touched = self._gone.union(self._changed, *(self._exits[mac] for mac in self._changed))
        for host in self._gone:
            table.pop(host, None)
        for mac in self._changed:
            exits = self._exits[mac]
            for host in (mac, *exits):
                table.pop(host, None)
            if len(ends := set(exits.values())) > 1:
                table[mac] = BY_VLAN
            found = exits.items() if len(ends) > 1 else ((mac, end) for end in ends)
            table |= {host: (self._switches[end.dpid].profile.number, end.port) for host, end in found if end}
            if not exits:
                del self._exits[mac]
        for host in touched if len(self._trees) > 1 else ():
            if host in table:
                self._withdrawn.pop(host, None)
            elif host in self.table:
                table[host] = WITHDRAWN
                self._withdrawn.setdefault(host, self._round + 1)
        self._changed.clear()
        self._gone.clear()
        self.table = table
        self.behind.update(self._switches)
