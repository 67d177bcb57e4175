"""Every circuit's entries on the switches, and the labels that they use."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Set

from tieset_ctrl.circuits.entries import label_of
from tieset_ctrl.circuits.flows import LinkGraph
from tieset_ctrl.circuits.lsp import Lsp
from tieset_ctrl.circuits.model import Circuit, Paths, twin_of
from tieset_ctrl.fabric.circuits.entry_set import EntrySet
from tieset_ctrl.fabric.circuits.installed_lsp import InstalledLsp, Pause
from tieset_ctrl.fabric.circuits.placement import Placement
from tieset_ctrl.fabric.core.switch import Switch
from tieset_ctrl.fabric.switches.labels import Labels
from tieset_ctrl.fabric.switches.switches import Switches
from tieset_ctrl.topology.model import Dpid, Link

# Work is paced, so that it holds up neither a recovery here nor, on a software switch, the frames.
TURN_SECONDS = 0.01
MOVES_IN_A_TURN = 20
CLEANUPS_IN_A_TURN = 5  # once a circuit is in force
CLEANUPS_WAIT = 1.0  # seconds at most, for all circuits to be on their paths
ORPHANS_WAIT = 20.0


class CircuitInstaller:
    """Owns each circuit's placement, and every label's LSP. The manager calls it."""

    def __init__(self, switches: Switches, labels: Labels) -> None:
        self.placements: dict[str, Placement] = {}
        self.usable: Set[Link] = frozenset()
        self.open = LinkGraph(())  # the usable links whose switches answer, and so can take something new
        self.may_tidy = False
        self.deadline = math.inf
        self.revision = 0
        self._switches = switches
        self._labels = labels
        self._steps: dict[str, Iterator[Pause]] = {}
        self._installed_lsps: dict[int, InstalledLsp] = {}
        self._uninstalled: dict[int, InstalledLsp] = {}
        # Labels that a crash made us forget. Frames may be on them until the ingresses have turned.
        self._orphans: dict[int, EntrySet] = {}
        self._cleanups_wait_until = self._orphans_wait_until = self._next_turn = -math.inf
        self._awaited: object = None  # all that a waiting step may be waiting for, as last seen
        self._is_due = False

    @property
    def is_at_rest(self) -> bool:
        """As far as it can be: a switch that does not answer may hold circuits up for ever."""
        held_up = bool(self._switches.absent) and self.deadline == math.inf
        return held_up or not (self._steps or self._uninstalled or self._orphans)

    def add(self, circuit: Circuit, number: int) -> None:
        placement = self.placements[circuit.name] = Placement(circuit, number, self._switches, self)
        if twin := self.placements.get(twin_of(circuit.name)):
            placement.yielded = {circuit.a, circuit.b} & {twin.circuit.a, twin.circuit.b}

    def rename(self, name: str, circuit: Circuit) -> None:
        placement = self.placements[circuit.name] = self.placements.pop(name)
        placement.circuit = circuit
        self.revision += 1
        if steps := self._steps.pop(name, None):
            self._steps[circuit.name] = steps
        for installed_lsp in placement.installed_lsps:
            installed_lsp.owner = circuit.name

    def free_number(self) -> int:
        taken = {placement.number for placement in self.placements.values()}
        return next(number for number in itertools.count() if number not in taken)

    def remove(self, name: str) -> None:
        placement = self.placements.pop(name)
        self._steps.pop(name, None)
        self.revision += 1
        for ingress_set in placement.ingress_sets:
            ingress_set.set({})
        for path in list(placement.sub_paths):
            placement.uninstall(path)

    def move(self, name: str, paths: Paths, is_open: bool, now: float) -> None:
        self._steps[name] = self.placements[name].move(paths, is_open)
        self._cleanups_wait_until = now + CLEANUPS_WAIT
        self._is_due = True

    def freeze(self, name: str) -> None:
        """Its wraps are carrying it, so nothing may be touched until it has somewhere to go."""
        self._steps.pop(name, None)
        self.placements[name].in_force = False

    def may_use(self, link: Link) -> bool:
        return any(
            link in installed_lsp.links
            for installed_lsp in (*self._installed_lsps.values(), *self._uninstalled.values())
        )

    def step(self, now: float) -> None:
        if self._steps or self._uninstalled or self._orphans:
            waits = self._cleanups_wait_until, self._orphans_wait_until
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
        self.may_tidy = all_in_force or now >= self._cleanups_wait_until
        before, allowance = self.revision, {False: MOVES_IN_A_TURN, True: CLEANUPS_IN_A_TURN}
        for name, steps in list(self._steps.items()):
            in_force = self.placements[name].in_force
            if allowance[in_force]:
                if (pause := next(steps, None)) is None:
                    del self._steps[name]
                allowance[in_force] -= pause is Pause.WORKED
                self.revision += pause is not Pause.WAITING or in_force != self.placements[name].in_force
        self._sweep(all_in_force or now >= self._orphans_wait_until)
        return self.revision != before

    def resync(self, switch: Switch, now: float) -> set[str]:
        """Start from what the switch was found to hold. Gives the circuits that must be moved again."""
        dpid = switch.dpid
        ending = [placement for placement in self.placements.values() if dpid in placement.circuit.pair]
        passing = {
            label for label, installed_lsp in self._installed_lsps.items() if installed_lsp.touches(dpid)
        }
        for entry_set in self._entry_sets(ending, map(self._installed_lsps.__getitem__, passing)):
            entry_set.doubt(dpid)
        ingress_sets = [
            (ingress, placement.ingress_sets[side])
            for placement in sorted(ending, key=lambda each: not each.yielded)  # the last has a shared flow
            for side, ingress in placement.ingresses()
            if ingress.endpoint.end.dpid == dpid
        ]
        ingress_set_of = {key: ingress_set for ingress, ingress_set in ingress_sets for key in ingress.keys}
        for key, entry in list(switch.setup.circuits.items()):
            if (label := label_of(entry)) is None:
                if ingress_set := ingress_set_of.get(key):
                    ingress_set.claim(dpid, entry)
                else:
                    switch.set_circuit_entry(key, None)
            elif installed_lsp := self._installed_lsps.get(label):
                installed_lsp.claim(dpid, entry)
                passing.add(label)
            elif installed_lsp := self._uninstalled.get(label):
                installed_lsp.claim(dpid, entry)
            else:
                self._labels.lent.add(label)
                self._orphans.setdefault(label, EntrySet(self._switches)).claim(dpid, entry)
                self._orphans_wait_until = now + ORPHANS_WAIT
        for installed_lsp in list(self._uninstalled.values()):
            self.uninstall(installed_lsp)
        return {each.circuit.name for each in ending} | {
            self._installed_lsps[label].owner for label in passing
        }

    def forget(self, dpid: Dpid) -> None:
        for entry_set in self._entry_sets(self.placements.values(), self._installed_lsps.values()):
            entry_set.forget(dpid)

    # For the placements

    def take_labels(self) -> tuple[int, int] | None:
        one, other = self._labels.lend(), self._labels.lend()
        if one and other:
            return one, other
        self._labels.lent -= {one, other}
        return None

    def new_installed_lsp(self, owner: str, lsp: Lsp) -> InstalledLsp:
        self._labels.lent.add(lsp.label)
        installed_lsp = self._installed_lsps[lsp.label] = InstalledLsp(self._switches, owner, lsp)
        return installed_lsp

    def uninstall(self, installed_lsp: InstalledLsp) -> None:
        self._installed_lsps.pop(installed_lsp.lsp.label, None)
        self._uninstalled[installed_lsp.lsp.label] = installed_lsp
        installed_lsp.working.set({})
        installed_lsp.wraps.set({})

    def with_sound_wraps(self, lsp: Lsp) -> Lsp:
        is_sound = lsp.wraps and self.usable >= lsp.wrap_links
        if is_sound and lsp.is_wrapped_throughout:
            return lsp
        unable = {d for d in lsp.switches if not self._switches[d].profile.abilities.fast_failover}
        renewed = lsp.with_wraps(self.open, unable)
        return lsp if is_sound and renewed.wrapped_hops <= lsp.wrapped_hops else renewed

    def _entry_sets(
        self, placements: Iterable[Placement], installed_lsps: Iterable[InstalledLsp]
    ) -> Iterator[EntrySet]:
        """Of these, and of all that is on its way out."""
        for placement in placements:
            yield from placement.ingress_sets
        for installed_lsp in (*installed_lsps, *self._uninstalled.values()):
            yield from (installed_lsp.working, installed_lsp.wraps)
        yield from self._orphans.values()

    def _sweep(self, orphans_too: bool) -> None:
        """A label is free once no switch may remember it."""
        for label, installed_lsp in list(self._uninstalled.items()):
            if installed_lsp.working.is_gone and installed_lsp.wraps.is_gone:
                del self._uninstalled[label]
                self._labels.lent.discard(label)
        for label, entry_set in list(self._orphans.items()):
            if orphans_too:
                entry_set.set({})
            if entry_set.is_gone:
                del self._orphans[label]
                self._labels.lent.discard(label)
