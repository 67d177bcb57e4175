"""Chooses the one switch that sends to each bond, so that a bond across switches gets each frame once.

The choice stands for as long as that switch can serve. Another is designated only when the last is sure to
have stopped, or has no link left that may be open. In that case it is *fenced*: its links stay closed until
it has.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Container
from typing import Any, NamedTuple

from tieset_ctrl.fabric.core.part import Turn, handles
from tieset_ctrl.fabric.core.snapshot import Snapshot
from tieset_ctrl.fabric.core.switch import Switch
from tieset_ctrl.fabric.edge.lags import Lag, Lags, LagsChanged
from tieset_ctrl.fabric.edge.vlans import Vlans, VlansChanged
from tieset_ctrl.fabric.ports.context import Context, Feature
from tieset_ctrl.fabric.ports.notices import HostPortClosed, HostPortOpened
from tieset_ctrl.fabric.switches.notices import Obeyed, ResponsivenessChanged, SwitchesLeaving
from tieset_ctrl.fabric.trees.trees import Trees
from tieset_ctrl.pipeline.facts import BondSource, Designated
from tieset_ctrl.topology.model import Dpid, End, Link


class DesignationChanged(NamedTuple):
    lag: Lag


class Designation(Feature):
    """Owns the bonds' ports that may be designated."""

    def __init__(self, context: Context, trees: Trees, lags: Lags, vlans: Vlans) -> None:
        super().__init__(context)
        self._trees = trees
        self._lags = lags
        self._vlans = vlans
        self._granted: dict[End, str] = {}  # → the bond's name
        self._told: dict[str, End | None] = {}
        self._turns: int | None = None  # of the trees, when they were last looked at
        self._is_waiting = False

    @property
    def deadline(self) -> float:
        return -math.inf if self._turns is None else math.inf

    @property
    def is_settled(self) -> bool:
        return not self._is_waiting or bool(self._switches.unresponsive)

    def port_of(self, lag: Lag) -> End | None:
        ends = (End(*each) for each in sorted(lag.ports.items()))
        return next((end for end in ends if self._granted.get(end) == lag.name and self._holds(end)), None)

    @handles(LagsChanged, VlansChanged, HostPortOpened, HostPortClosed, Obeyed, ResponsivenessChanged)
    def _wake(self, _: object, now: float) -> None:
        if self._lags.of or self._granted:
            self._turns = None

    @handles(SwitchesLeaving)
    def _forget(self, notice: SwitchesLeaving, now: float) -> None:
        self._granted = {end: name for end, name in self._granted.items() if end.dpid not in notice.dpids}

    def contribute(self, switch: Switch, now: float) -> None:
        """A switch that we have dismissed stays so, whatever it is found to hold."""
        self._turns = None
        for fact in [fact for fact in switch.setup.facts if isinstance(fact, Designated)]:
            end = End(switch.dpid, fact.port)
            name = self._granted.setdefault(end, self._lags.of[end].name if end in self._lags.of else "")
            if self._told.get(name, end) != end:
                switch.drop(fact)

    def save(self) -> dict[str, Any]:
        return {"designated": {end: (name, self._holds(end)) for end, name in self._granted.items()}}

    def restore(self, snapshot: Snapshot, now: float) -> None:
        for end, (name, is_held) in snapshot.designated.items():
            self._granted[end] = name
            self._switches[end.dpid].put(Designated(end.port))
            if not is_held:
                self._switches[end.dpid].drop(Designated(end.port))

    def advance(self, now: float) -> Turn:
        if self._turns == self._trees.turns:
            return ()
        self._turns, self._is_waiting = self._trees.turns, False
        lags = {lag.name: lag for lag in self._lags.of.values()}
        for end, name in list(self._granted.items()):
            switch = self._switches[end.dpid]
            if name not in lags or lags[name].ports.get(end.dpid) != end.port:
                switch.drop(Designated(end.port))
            if not switch.may(Designated(end.port)):
                del self._granted[end]
                self.revision += 1
        for lag in lags.values():
            self._choose(lag)
        self._told = {name: end for name, end in self._told.items() if name in lags}
        self._switches.set_fenced(
            {end.dpid for end, name in self._granted.items() if self._told.get(name) not in (end, None)}
        )
        return ()

    def _choose(self, lag: Lag) -> None:
        serving = {end.dpid for end in lag.members if self._vlans.is_serving(end)}
        able = {
            dpid for dpid in serving if self._has_link(dpid, self._trees[0].commit.unicast.open)
        } or serving
        ready = [dpid for dpid in sorted(able) if self._switches.is_responsive(dpid)]
        held = self.port_of(lag)
        # An absent switch's ports are unknown after a restart, so it keeps the bond while it has a link.
        if (
            held
            and held.dpid not in able
            and ready
            and (
                self._switches[held.dpid].connected
                or not self._has_link(held.dpid, self._trees[0].commit.unicast.open)
            )
        ):
            held = None
        rivals = [end for end, name in self._granted.items() if name == lag.name and end != held]
        for end in rivals:
            self._switches[end.dpid].drop(Designated(end.port))
        if held is None and ready:
            # Bonds are spread over their switches, since each takes all its traffic from one.
            dpid = ready[zlib.crc32(lag.name.encode()) % len(ready)]
            end = End(dpid, lag.ports[dpid])
            if self._is_prepared(lag, dpid) and not any(
                self._may_get_frames(each.dpid, dpid) for each in rivals
            ):
                self._switches[dpid].put(Designated(end.port))
                self._granted[end], held = lag.name, end
                self.revision += 1
            self._is_waiting |= held is None
        if self._told.get(lag.name, ()) != held:
            self._told[lag.name] = held
            self._bus.publish(DesignationChanged(lag))

    def _holds(self, end: End) -> bool:
        return self._switches[end.dpid].holds(Designated(end.port))

    def _has_link(self, dpid: Dpid, among: Container[Link]) -> bool:
        return any(link in among for link in self._ports.links_of(dpid))

    def _may_get_frames(self, old: Dpid, new: Dpid) -> bool:
        return old == new or any(self._has_link(old, tree.commit.unicast.may_be_open) for tree in self._trees)

    def _is_prepared(self, lag: Lag, dpid: Dpid) -> bool:
        """Every member is sure to be known for one, and this switch to know the bond's own floods."""
        switch = self._switches[dpid]
        sources = (fact for fact in switch.setup.facts if isinstance(fact, BondSource))
        near = (end for end in lag.members if end in self._ports and self._switches.is_responsive(end.dpid))
        return all(map(self._vlans.is_sure, near)) and all(map(switch.sure, sources))
