"""Every circuit's entries on the switches, and the labels that they use."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Set

from tieset_ctrl.circuits.entries import label_of
from tieset_ctrl.circuits.flows import Map
from tieset_ctrl.circuits.model import Circuit, Paths
from tieset_ctrl.circuits.strands import Strand
from tieset_ctrl.fabric.circuits.holding import Holding
from tieset_ctrl.fabric.circuits.placement import Placement
from tieset_ctrl.fabric.circuits.track import Pause, Track
from tieset_ctrl.fabric.labels import Labels
from tieset_ctrl.fabric.switch import Switch
from tieset_ctrl.fabric.switches import Switches
from tieset_ctrl.topology.model import Dpid, Link

# Work is paced, so that it holds up neither a recovery here nor, on a software switch, the frames.
TURN_SECONDS = 0.01
MOVES_IN_A_TURN = 20
CHORES_IN_A_TURN = 5  # once a circuit is in force
CHORES_WAIT = 1.0  # seconds at most, for all circuits to be on their paths
STRAYS_WAIT = 20.0


class Layer:
    def __init__(self, switches: Switches, labels: Labels) -> None:
        self.placements: dict[str, Placement] = {}
        self.usable: Set[Link] = frozenset()
        self.open = Map(())  # the usable links whose switches answer, over which something new can be laid
        self.may_tidy = False
        self.deadline = math.inf
        self.revision = 0
        self._switches = switches
        self._labels = labels
        self._steps: dict[str, Iterator[Pause]] = {}
        self._tracks: dict[int, Track] = {}
        self._lifted: dict[int, Track] = {}
        # Labels that a crash made us forget. Frames may be on them until the entrances have turned.
        self._strays: dict[int, Holding] = {}
        self._chores_wait_until = self._strays_wait_until = self._next_turn = -math.inf
        self._awaited: object = None  # all that a waiting step may be waiting for, as last seen
        self._is_due = False

    @property
    def is_at_rest(self) -> bool:
        """As far as it can be: a switch that does not answer may hold circuits up for ever."""
        held_up = bool(self._switches.absent) and self.deadline == math.inf
        return held_up or not (self._steps or self._lifted or self._strays)

    def add(self, circuit: Circuit, number: int) -> None:
        self.placements[circuit.name] = Placement(circuit, number, self._switches, self)

    def free_number(self) -> int:
        taken = {placement.number for placement in self.placements.values()}
        return next(number for number in itertools.count() if number not in taken)

    def remove(self, name: str) -> None:
        placement = self.placements.pop(name)
        self._steps.pop(name, None)
        self.revision += 1
        for door in placement.doors:
            door.set({})
        for path in list(placement.lanes):
            placement.lift(path)

    def aim(self, name: str, paths: Paths, is_open: bool, now: float) -> None:
        self._steps[name] = self.placements[name].aim(paths, is_open)
        self._chores_wait_until = now + CHORES_WAIT
        self._is_due = True

    def freeze(self, name: str) -> None:
        """Its wraps are carrying it, so nothing may be touched until it has somewhere to go."""
        self._steps.pop(name, None)
        self.placements[name].in_force = False

    def may_use(self, link: Link) -> bool:
        return any(link in track.links for track in (*self._tracks.values(), *self._lifted.values()))

    def step(self, now: float) -> None:
        if self._steps or self._lifted or self._strays:
            waits = self._chores_wait_until, self._strays_wait_until
            awaited = self._switches.settlements, self._switches.unresponsive, [now < time for time in waits]
            self._is_due |= awaited != self._awaited
            self._awaited = awaited
            if self._is_due and now >= self._next_turn:
                self._next_turn = now + TURN_SECONDS
                self._is_due = self._take_turn(now)
            next_wait_ends = min((time for time in waits if time > now), default=math.inf)
            self.deadline = self._next_turn if self._is_due else next_wait_ends
        else:
            self.deadline, self._is_due = math.inf, False

    def _take_turn(self, now: float) -> bool:
        """True if anything has moved on."""
        all_in_force = all(placement.in_force for placement in self.placements.values())
        self.may_tidy = all_in_force or now >= self._chores_wait_until
        before, allowance = self.revision, {False: MOVES_IN_A_TURN, True: CHORES_IN_A_TURN}
        for name, steps in list(self._steps.items()):
            in_force = self.placements[name].in_force
            if allowance[in_force]:
                if (pause := next(steps, None)) is None:
                    del self._steps[name]
                allowance[in_force] -= pause is Pause.WORKED
                self.revision += pause is not Pause.WAITING or in_force != self.placements[name].in_force
        self._sweep(all_in_force or now >= self._strays_wait_until)
        return self.revision != before

    def resync(self, switch: Switch, now: float) -> set[str]:
        """Start from what the switch was found to hold. Gives the circuits that must be aimed again."""
        dpid = switch.dpid
        ending = [placement for placement in self.placements.values() if dpid in placement.circuit.pair]
        passing = {label for label, track in self._tracks.items() if track.touches(dpid)}
        for holding in self._holdings(ending, map(self._tracks.__getitem__, passing)):
            holding.doubt(dpid)
        doors = [
            (entrance, placement.doors[side])
            for placement in ending
            for side, entrance in placement.entrances()
            if entrance.endpoint.end.dpid == dpid
        ]
        door_of = {key: door for entrance, door in doors for key in entrance.keys}
        for key, entry in list(switch.setup.circuits.items()):
            if (label := label_of(entry)) is None:
                if door := door_of.get(key):
                    door.claim(dpid, entry)
                else:
                    switch.set_circuit_entry(key, None)
            elif track := self._tracks.get(label):
                track.claim(dpid, entry)
                passing.add(label)
            elif track := self._lifted.get(label):
                track.claim(dpid, entry)
            else:
                self._labels.lent.add(label)
                self._strays.setdefault(label, Holding(self._switches)).claim(dpid, entry)
                self._strays_wait_until = now + STRAYS_WAIT
        for track in list(self._lifted.values()):
            self.lift(track)
        return {each.circuit.name for each in ending} | {self._tracks[label].owner for label in passing}

    def forget(self, dpid: Dpid) -> None:
        for holding in self._holdings(self.placements.values(), self._tracks.values()):
            holding.forget(dpid)

    # For the placements

    def take_labels(self) -> tuple[int, int] | None:
        one, other = self._labels.lend(), self._labels.lend()
        if one and other:
            return one, other
        self._labels.lent -= {one, other}
        return None

    def new_track(self, owner: str, strand: Strand) -> Track:
        self._labels.lent.add(strand.label)
        track = self._tracks[strand.label] = Track(self._switches, owner, strand)
        return track

    def lift(self, track: Track) -> None:
        self._tracks.pop(track.strand.label, None)
        self._lifted[track.strand.label] = track
        track.working.set({})
        track.wraps.set({})

    def with_sound_wraps(self, strand: Strand) -> Strand:
        is_sound = strand.wraps and self.usable >= strand.wrap_links
        if is_sound and strand.is_wrapped_throughout:
            return strand
        unable = {d for d in strand.switches if not self._switches[d].profile.abilities.fast_failover}
        renewed = strand.with_wraps(self.open, unable)
        return strand if is_sound and renewed.wrapped_hops <= strand.wrapped_hops else renewed

    def _holdings(self, placements: Iterable[Placement], tracks: Iterable[Track]) -> Iterator[Holding]:
        """Of these, and of all that is on its way out."""
        for placement in placements:
            yield from placement.doors
        for track in (*tracks, *self._lifted.values()):
            yield from (track.working, track.wraps)
        yield from self._strays.values()

    def _sweep(self, strays_too: bool) -> None:
        """A label is free once no switch may remember it."""
        for label, track in list(self._lifted.items()):
            if track.working.is_gone and track.wraps.is_gone:
                del self._lifted[label]
                self._labels.lent.discard(label)
        for label, holding in list(self._strays.items()):
            if strays_too:
                holding.set({})
            if holding.is_gone:
                del self._strays[label]
                self._labels.lent.discard(label)
