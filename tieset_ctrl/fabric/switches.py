"""All known switches: sends their waves, and notes which have stalled."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator

from tieset_ctrl.fabric.protocol import Wave
from tieset_ctrl.fabric.settings import Settings
from tieset_ctrl.fabric.switch import Switch
from tieset_ctrl.pipeline.diff import diff_hosts
from tieset_ctrl.pipeline.entries import Change
from tieset_ctrl.pipeline.facts import HostTable, Listen, Profile
from tieset_ctrl.pipeline.layout import MAX_SWITCHES
from tieset_ctrl.topology.model import Dpid, End

STALLED_AFTER = 1.0  # seconds without an answer to a wave


class Switches(dict[Dpid, Switch]):
    def __init__(self, settings: Settings, network: int) -> None:
        super().__init__()
        self.by_number: dict[int, Switch] = {}
        self.stalled: set[Dpid] = set()
        self.faulty: set[Dpid] = set()  # refusing changes
        self.absent: set[Dpid] = set()  # with no control connection
        self.changes_sent = 0
        self.settlements = 0  # grows whenever something may have become sure
        self._settings = settings
        trees = settings.config.tree_count
        by_source = trees > 1 and settings.config.tree_backup == "connection"
        self._profile = Profile(network, 0, trees=trees, by_source=by_source)
        self._unsent: set[Dpid] = set()
        self._awaited: deque[tuple[float, Switch, int]] = deque()

    @property
    def unresponsive(self) -> set[Dpid]:
        return self.absent | self.stalled | self.faulty

    def is_responsive(self, dpid: Dpid) -> bool:
        return dpid not in self.absent and dpid not in self.stalled and dpid not in self.faulty

    def refuses_probes(self, end: End) -> bool:
        """A switch with no room for its probe flows is silent on a good link."""
        return end.dpid in self.faulty and not self[end.dpid].sure(Listen(end.port))

    def create(self, dpid: Dpid, number: int | None = None) -> Switch | None:
        """None when every number is taken."""
        number = number or next((n for n in range(1, MAX_SWITCHES + 1) if n not in self.by_number), None)
        if number is None:
            return None
        profile = self._profile._replace(number=number, idle_timeout=self._settings.config.idle_timeout)
        self[dpid] = self.by_number[number] = Switch(dpid, profile, self._unsent)
        self.absent.add(dpid)
        return self[dpid]

    def forget(self, dpid: Dpid) -> None:
        del self.by_number[self.pop(dpid).profile.number]
        self.absent.discard(dpid)
        self._unsent.discard(dpid)

    def set_connected(self, switch: Switch, connected: bool) -> None:
        switch.connected = connected
        switch.confirmed_wave = switch.next_wave - 1  # no answer crosses from one connection to the next
        self.stalled.discard(switch.dpid)
        self.faulty.discard(switch.dpid)
        if connected:
            self.absent.discard(switch.dpid)
        else:
            self.absent.add(switch.dpid)

    def confirm(self, switch: Switch, wave: int) -> None:
        switch.confirmed_wave = wave
        self.stalled.discard(switch.dpid)

    def settle(self, switch: Switch, wave: int) -> None:
        """The switch is known to obey everything up to this wave."""
        switch.settle(wave)
        self.settlements += 1

    def tick(self, now: float) -> list[Switch]:
        """Gives the switches that have just stalled."""
        stalled = []
        while self._awaited:
            deadline, switch, wave = self._awaited[0]
            if switch.confirmed_wave < wave:
                if deadline > now:
                    break
                if switch.dpid not in self.stalled:
                    self.stalled.add(switch.dpid)
                    stalled.append(switch)
            self._awaited.popleft()
        return stalled

    @property
    def deadline(self) -> float:
        return self._awaited[0][0] if self._awaited else math.inf

    def take_waves(self, clock: Callable[[], float]) -> Iterator[Wave]:
        # Switches share their host tables, so they share the diffs too.
        diffs: dict[tuple[int, int], tuple[HostTable, list[Change]]] = {}

        def shared_diff(old: HostTable, new: HostTable) -> list[Change]:
            if old is new:
                return []
            if (key := (id(old), id(new))) not in diffs:
                # Holding `old` keeps its id from being used again.
                diffs[key] = old, diff_hosts(old, new, self._profile.by_source)
            return diffs[key][1]

        # A stalled switch gets one wave when it wakes, and no queue meanwhile.
        for dpid in sorted(self._unsent - self.absent - self.stalled):
            self._unsent.discard(dpid)
            wave = self[dpid].take_wave(shared_diff)
            self.changes_sent += sum(map(len, wave.batches))
            self._awaited.append((clock() + STALLED_AFTER, self[dpid], wave.number))
            yield wave
