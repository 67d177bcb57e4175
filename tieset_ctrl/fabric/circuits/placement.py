"""Takes one circuit from the paths that it has to those that it should have, make-before-break.

1. Lay each new path, under two new labels.
2. Once that is sure, turn the two entrances onto it.
3. Once that is sure, and other circuits have got as far, lift the old paths.
4. Give the new ones their wraps.

The steps change only what differs, and so can start again from the top whenever anything happens.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest
from typing import Protocol

from tieset_ctrl.circuits.entries import Entrance
from tieset_ctrl.circuits.model import Circuit, Path, Paths
from tieset_ctrl.circuits.strands import Strand
from tieset_ctrl.fabric.circuits.holding import Holding
from tieset_ctrl.fabric.circuits.track import Pause, Track
from tieset_ctrl.fabric.switches import Switches
from tieset_ctrl.pipeline.entries import Group, Tables


class Shared(Protocol):
    """What the layer keeps for all placements."""

    @property
    def may_tidy(self) -> bool: ...

    def take_labels(self) -> tuple[int, int] | None: ...

    def new_track(self, owner: str, strand: Strand) -> Track: ...

    def lift(self, track: Track) -> None: ...

    def with_sound_wraps(self, strand: Strand) -> Strand: ...


@dataclass
class Lane:
    """One path, both ways."""

    tracks: tuple[Track, Track]  # from end `a`, and from end `b`
    entered: bool = False  # an entrance has been turned onto it


class Placement:
    def __init__(self, circuit: Circuit, number: int, switches: Switches, shared: Shared) -> None:
        self.circuit = circuit
        self.number = number
        self.lanes: dict[Path, Lane] = {}
        self.in_force = False  # the entrances are sure to send as `aim` last said
        self.doors = Holding(switches), Holding(switches)
        self._switches = switches
        self._shared = shared

    @property
    def tracks(self) -> list[Track]:
        return [track for lane in self.lanes.values() for track in lane.tracks]

    @property
    def is_protected(self) -> bool:
        return self.in_force and all(track.is_protected for track in self.tracks)

    def entrances(self) -> Iterator[tuple[int, Entrance]]:
        """Each side, if its switch is known."""
        for side, endpoint in enumerate((self.circuit.a, self.circuit.b)):
            if switch := self._switches.get(endpoint.end.dpid):
                yield side, Entrance(endpoint, 2 * self.number + side, switch.profile.abilities.max_meter)

    def add_lane(self, strands: tuple[Strand, Strand], entered: bool) -> None:
        one, other = (self._shared.new_track(self.circuit.name, strand) for strand in strands)
        self.lanes[strands[0].path] = Lane((one, other), entered)

    def lift(self, path: Path) -> None:
        for track in self.lanes.pop(path).tracks:
            self._shared.lift(track)

    def aim(self, paths: Paths, is_open: bool) -> Iterator[Pause]:
        """While an end's port does not serve hosts, the entrances are closed, for they might make a loop."""
        self.in_force = False
        return self._steps(paths, is_open)

    def _steps(self, paths: Paths, is_open: bool) -> Iterator[Pause]:
        ends = [entrance.endpoint.end.dpid for _, entrance in self.entrances()]
        while not all(map(self._switches.is_responsive, ends)):
            yield Pause.WAITING
        while True:
            laid = {path: amount for path, amount in paths.items() if self._lay(path)}
            yield Pause.WORKED
            while not all(map(self._is_ready, laid)):
                yield Pause.WAITING
            yield from self._turn(laid if is_open else {})
            if len(laid) == len(paths):
                break
            self._lift_all_but(paths)  # for their labels, as there are no others
            while not all(map(self._lay, paths.keys() - self.lanes.keys())):
                yield Pause.WAITING
        self.in_force = True
        while not self._shared.may_tidy:
            yield Pause.WAITING
        self._lift_all_but(paths)
        yield from self._protect()

    def _lift_all_but(self, paths: Paths) -> None:
        for path in self.lanes.keys() - paths.keys():
            self.lift(path)

    def _lay(self, path: Path) -> bool:
        if path and path not in self.lanes:
            if (labels := self._shared.take_labels()) is None:
                return False
            a, b = self.circuit.a, self.circuit.b
            strands = Strand(labels[0], a.end.dpid, path, b), Strand(labels[1], b.end.dpid, path[::-1], a)
            self.add_lane(strands, entered=False)
        for track in self.lanes[path].tracks if path else ():
            track.lay()
        return True

    def _is_ready(self, path: Path) -> bool:
        lane = self.lanes.get(path)
        return lane is None or all(
            track.working.is_sure(self.circuit.pair if lane.entered else None) for track in lane.tracks
        )

    def _turn(self, paths: Paths) -> Iterator[Pause]:
        for path in paths.keys() & self.lanes.keys():
            self.lanes[path].entered = True
        # A frame that the switch has already hashed may still need the old select group.
        for keeps_groups in (True, False):
            for side, entrance in self.entrances():
                dpid = entrance.endpoint.end.dpid
                held = self.doors[side].entries.get(dpid, {}) if keeps_groups else {}
                groups = {key: entry for key, entry in held.items() if isinstance(entry, Group)}
                self.doors[side].set_on(dpid, groups | self._door(side, entrance, paths))
            while not all(door.is_sure() for door in self.doors):
                yield Pause.WAITING

    def _door(self, side: int, entrance: Entrance, paths: Paths) -> Tables:
        if not paths or not entrance.has_meter:
            return {}
        if () in paths:
            return entrance.straight_to(self.circuit.a if side else self.circuit.b, paths[()])
        return entrance.onto(
            {self.lanes[path].tracks[side].strand.label: each for path, each in paths.items()}
        )

    def _protect(self) -> Iterator[Pause]:
        for track in self.tracks:
            track.take(self._shared.with_sound_wraps(track.strand))
        yield Pause.WORKED
        for pauses in zip_longest(*(track.protect() for track in self.tracks)):
            yield Pause.WORKED if Pause.WORKED in pauses else Pause.WAITING
