"""Takes one circuit from the paths that it has to those that it should have, make-before-break.

1. Install each new path, under two new labels.
2. Once that is sure, turn the two ingresses onto it.
3. Once that is sure, and other circuits have got as far, uninstall the old paths.
4. Give the new ones their wraps.

The steps change only what differs, and so can start again from the top whenever anything happens.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest
from typing import Protocol

from tieset_ctrl.circuits.entries import Ingress
from tieset_ctrl.circuits.lsp import Lsp
from tieset_ctrl.circuits.model import Circuit, Endpoint, Path, Paths
from tieset_ctrl.fabric.circuits.entry_set import EntrySet
from tieset_ctrl.fabric.circuits.installed_lsp import InstalledLsp, Pause
from tieset_ctrl.fabric.switches.switches import Switches
from tieset_ctrl.pipeline.entries import Flow, Group, Tables


class LspAllocator(Protocol):
    """What the installer keeps for all placements."""

    @property
    def may_tidy(self) -> bool: ...

    def take_labels(self) -> tuple[int, int] | None: ...

    def new_installed_lsp(self, owner: str, lsp: Lsp) -> InstalledLsp: ...

    def uninstall(self, installed_lsp: InstalledLsp) -> None: ...

    def with_sound_wraps(self, lsp: Lsp) -> Lsp: ...


@dataclass
class SubPath:
    """One path, both ways."""

    installed_lsps: tuple[InstalledLsp, InstalledLsp]  # from end `a`, and from end `b`
    entered: bool = False  # an ingress has been turned onto it


class Placement:
    """Owns one circuit's sub-paths and its two ingresses."""

    def __init__(self, circuit: Circuit, number: int, switches: Switches, shared: LspAllocator) -> None:
        self.circuit = circuit
        self.number = number
        self.sub_paths: dict[Path, SubPath] = {}
        self.in_force = False  # the ingresses are sure to send as `move` last said
        self.ingress_sets = EntrySet(switches), EntrySet(switches)
        self.yielded: set[Endpoint] = set()  # an end whose frames enter its twin. It still delivers there
        self._entering: Paths = {}
        self._switches = switches
        self._shared = shared

    @property
    def installed_lsps(self) -> list[InstalledLsp]:
        return [
            installed_lsp for sub_path in self.sub_paths.values() for installed_lsp in sub_path.installed_lsps
        ]

    @property
    def is_protected(self) -> bool:
        return self.in_force and all(installed_lsp.is_protected for installed_lsp in self.installed_lsps)

    def ingresses(self) -> Iterator[tuple[int, Ingress]]:
        """Each side, if its switch is known."""
        for side, endpoint in enumerate((self.circuit.a, self.circuit.b)):
            if switch := self._switches.get(endpoint.end.dpid):
                has = switch.profile.abilities
                yield side, Ingress(endpoint, 2 * self.number + side, has.max_meter, has)

    def add_sub_path(self, lsps: tuple[Lsp, Lsp], entered: bool) -> None:
        one, other = (self._shared.new_installed_lsp(self.circuit.name, lsp) for lsp in lsps)
        self.sub_paths[lsps[0].path] = SubPath((one, other), entered)

    def uninstall(self, path: Path) -> None:
        for installed_lsp in self.sub_paths.pop(path).installed_lsps:
            self._shared.uninstall(installed_lsp)

    def move(self, paths: Paths, is_open: bool) -> Iterator[Pause]:
        """While an end's port does not serve hosts, the ingresses are closed, for they might make a loop."""
        self.in_force = False
        return self._steps(paths, is_open)

    def take_ingress(self, twin: Placement) -> None:
        """One change to each flow, so that every frame enters one of the two. Both must be in force."""
        for side, ingress in self.ingresses():
            if ingress.endpoint in self.yielded:
                dpid = ingress.endpoint.end.dpid
                held = twin.ingress_sets[side].entries.get(dpid, {}).items()
                twin.ingress_sets[side].set_on(
                    dpid, {k: each for k, each in held if not isinstance(each, Flow)}
                )
                self.ingress_sets[side].set_on(dpid, self._ingress_set(side, ingress, self._entering))
        twin.yielded, self.yielded, self.in_force = self.yielded, set(), False

    def _steps(self, paths: Paths, is_open: bool) -> Iterator[Pause]:
        ends = [ingress.endpoint.end.dpid for _, ingress in self.ingresses()]
        while not all(map(self._switches.is_responsive, ends)):
            yield Pause.WAITING
        while True:
            installed = {path: amount for path, amount in paths.items() if self._install(path)}
            yield Pause.WORKED
            while not all(map(self._is_ready, installed)):
                yield Pause.WAITING
            yield from self._turn(installed if is_open else {})
            if len(installed) == len(paths):
                break
            self._uninstall_all_but(paths)  # for their labels, as there are no others
            while not all(map(self._install, paths.keys() - self.sub_paths.keys())):
                yield Pause.WAITING
        self.in_force = True
        while not self._shared.may_tidy:
            yield Pause.WAITING
        self._uninstall_all_but(paths)
        yield from self._protect()

    def _uninstall_all_but(self, paths: Paths) -> None:
        for path in self.sub_paths.keys() - paths.keys():
            self.uninstall(path)

    def _install(self, path: Path) -> bool:
        if path and path not in self.sub_paths:
            if (labels := self._shared.take_labels()) is None:
                return False
            a, b = self.circuit.a, self.circuit.b
            lsps = Lsp(labels[0], a.end.dpid, path, b), Lsp(labels[1], b.end.dpid, path[::-1], a)
            self.add_sub_path(lsps, entered=False)
        for installed_lsp in self.sub_paths[path].installed_lsps if path else ():
            installed_lsp.install()
        return True

    def _is_ready(self, path: Path) -> bool:
        sub_path = self.sub_paths.get(path)
        return sub_path is None or all(
            installed_lsp.working.is_sure(self.circuit.pair if sub_path.entered else None)
            for installed_lsp in sub_path.installed_lsps
        )

    def _turn(self, paths: Paths) -> Iterator[Pause]:
        for path in paths.keys() & self.sub_paths.keys():
            self.sub_paths[path].entered = True
        self._entering = paths
        # A frame that the switch has already hashed may still need the old select group.
        for keeps_groups in (True, False):
            for side, ingress in self.ingresses():
                dpid = ingress.endpoint.end.dpid
                held = self.ingress_sets[side].entries.get(dpid, {}) if keeps_groups else {}
                groups = {key: entry for key, entry in held.items() if isinstance(entry, Group)}
                entering = {} if ingress.endpoint in self.yielded else paths
                self.ingress_sets[side].set_on(dpid, groups | self._ingress_set(side, ingress, entering))
            while not all(ingress_set.is_sure() for ingress_set in self.ingress_sets):
                yield Pause.WAITING

    def _ingress_set(self, side: int, ingress: Ingress, paths: Paths) -> Tables:
        if not paths or not ingress.has_meter:
            return {}
        if () in paths:
            return ingress.straight_to(self.circuit.a if side else self.circuit.b, paths[()])
        return ingress.onto(
            {self.sub_paths[path].installed_lsps[side].lsp.label: each for path, each in paths.items()}
        )

    def _protect(self) -> Iterator[Pause]:
        for installed_lsp in self.installed_lsps:
            installed_lsp.take(self._shared.with_sound_wraps(installed_lsp.lsp))
        yield Pause.WORKED
        for pauses in zip_longest(*(installed_lsp.protect() for installed_lsp in self.installed_lsps)):
            yield Pause.WORKED if Pause.WORKED in pauses else Pause.WAITING
