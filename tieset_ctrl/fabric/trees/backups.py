"""With several trees: works out the backups whenever the trees have come to rest, and steers each switch."""

from __future__ import annotations

from collections.abc import Generator, Mapping

from tieset_ctrl.fabric.core.part import Turn, handles
from tieset_ctrl.fabric.core.slices import Slices
from tieset_ctrl.fabric.core.switch import Switch
from tieset_ctrl.fabric.ports.context import Context, Feature
from tieset_ctrl.fabric.ports.notices import SpeedChanged
from tieset_ctrl.fabric.trees.planner import TreePlanner
from tieset_ctrl.fabric.trees.trees import RecoveryBegan, Trees
from tieset_ctrl.multitree.backups import BackupSearch
from tieset_ctrl.multitree.steering import steer
from tieset_ctrl.pipeline.entries import Tables
from tieset_ctrl.topology.forest import Forest
from tieset_ctrl.topology.model import Dpid, Link


class Backups(Feature):
    """Owns each switch's steering, and the work of renewing it."""

    def __init__(self, context: Context, trees: Trees, planner: TreePlanner) -> None:
        super().__init__(context)
        self.slices = Slices()
        self._trees = trees
        self._planner = planner
        self._basis: object = None  # what the steering, finished or not, is made from
        self._search: BackupSearch | None = None
        self._turns = -1  # of the trees, when they were last looked at
        self._steering: dict[Dpid, tuple[object, Tables]] = {}  # each switch's, and what that is made from

    @property
    def deadline(self) -> float:
        return self.slices.deadline

    @property
    def is_settled(self) -> bool:
        return len(self._trees) == 1 or (self.slices.work is None and self._basis == self._present_basis())

    @handles(RecoveryBegan)
    def _stand_still(self, notice: RecoveryBegan, now: float) -> None:
        self.slices.held_until = notice.urgent_until

    @handles(SpeedChanged)
    def _start_again(self, _: SpeedChanged, now: float) -> None:
        self._basis = self.slices.work = None

    def contribute(self, switch: Switch, now: float) -> None:
        """Until there is something better, a switch keeps the steering that it was found with."""
        if switch.dpid in self._steering and switch.profile.abilities.fast_failover:
            switch.set_steering(self._steering[switch.dpid][1])

    def advance(self, now: float) -> Turn:
        if len(self._trees) == 1:
            return ()
        # The trees wake for every change of the basis but the planner's, which comes earlier in this turn.
        has_news = self._turns != self._trees.turns or self._trees.deadline <= now or self._basis is None
        self._turns = self._trees.turns
        if has_news and (basis := self._present_basis()) != self._basis:
            self._basis = self.slices.work = None
            # A tree that waits for an absent switch is as much at rest as it can be.
            moving = any(tree.is_committing for tree in self._trees) and not self._switches.unresponsive
            if not moving and not self._planner.is_outdated:
                self._basis, self.slices.work = basis, self._renew([tree.wanted for tree in self._trees])
        self.slices.run(now)
        return ()

    def _present_basis(self) -> object:
        profiles = [switch.profile for switch in self._switches.values()]
        wanted = [tree.wanted for tree in self._trees]
        return wanted, self._planner.working, self._settings.config, profiles

    def _renew(self, forests: list[set[Link]]) -> Generator[None, None, None]:
        config, working = self._settings.config, self._planner.working
        speeds = {link: self._settings.mbps(link, state.mbps) for link, state in self._links.items()}
        given = working, config.demands, speeds, config.tree_backup
        if self._search is None or self._search.given != given:
            self._search = BackupSearch(*given)
        backups = yield from self._search.renew(forests)
        numbers = {dpid: switch.profile.number for dpid, switch in self._switches.items()}
        self._steering = {dpid: each for dpid, each in self._steering.items() if dpid in numbers}
        for found in zip(*(Forest(forest).next_hops(sorted(numbers)) for forest in forests), strict=True):
            dpid, hops = found[0][0], [ports for _, ports in found]
            switch, table = self._switches[dpid], backups.get(dpid, {})
            inputs = hops, table, self._search, numbers, switch.profile.abilities.fast_failover
            if dpid not in self._steering or self._steering[dpid][0] != inputs:
                self._steering[dpid] = inputs, self._steer(switch, hops, table, numbers)
            switch.set_steering(self._steering[dpid][1])
            yield

    def _steer(
        self,
        switch: Switch,
        hops: list[dict[Dpid, int]],
        backups: Mapping[tuple[int, Dpid, Dpid | None], int],
        numbers: Mapping[Dpid, int],
    ) -> Tables:
        dpid, working = switch.dpid, self._planner.working
        pairs = ((other, (dpid, other) if dpid < other else (other, dpid)) for other in hops[0])
        own = {numbers[other]: working[pair] for other, pair in pairs if pair in working}
        if not switch.profile.abilities.fast_failover:
            return steer({}, own, {}, switch.setup.steering)
        ways = {numbers[other]: [ports.get(other) for ports in hops] for other in hops[0]}
        chosen = {
            (tree, numbers[destination], None if source is None else numbers[source]): backup
            for (tree, destination, source), backup in backups.items()
        }
        return steer(ways, own, chosen, switch.setup.steering)
