"""What the controller costs on a large network of emulated switches. CONTRIBUTING.md gives the method."""

from __future__ import annotations

import os
import random
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from mininet_topos.bench.figures import Figure, figure
from mininet_topos.bench.status_watch import watching_status
from mininet_topos.emulated.controller import local_controller
from mininet_topos.emulated.network import EmulatedNetwork
from mininet_topos.emulated.switch import EmulatedSwitch
from mininet_topos.lab.controller import Controller
from mininet_topos.lab.errors import LabError
from tieset_ctrl.errors import UserError
from tieset_ctrl.pipeline.entries import Group
from tieset_ctrl.pipeline.layout import MAX_SWITCHES, Table
from tieset_ctrl.topology.generators import random_biconnected
from tieset_ctrl.topology.model import Link

SIZES = (50, 500)

_LINKS_PER_SWITCH = 2
_HOSTS_PER_SWITCH = 4
_LEAST_SWITCHES = 5  # fewer cannot have twice as many links
_FEW_HOSTS = 4
_CUTS_AGAIN = 5  # with few hosts
_CONFIG = {"recovery": {"revert_after": 0}}
_PATIENCE = 300.0
_POLL_SECONDS = 0.2
_QUIET_SECONDS = 0.15  # longer than the pause between two change sets
_REST_SECONDS = (0.3, 0.8)
_IDLE_SECONDS = 3.0

_MOST_MEGABYTES = 700
_MOST_STATUS_MS = 1000
_MOST_RENEWAL_SECONDS = 5
_MOST_TIMED_SWITCHES = 500  # the next two hold up to this size. Beyond it, the ratios do
_MOST_READY_SECONDS = 60
_MOST_FIRST_FLOW_MOD_MS = 5
_READY, _FIRST_FLOW_MOD = "ready", "median first flow-mod"
_MOST_TENFOLD = {_READY: 12, _FIRST_FLOW_MOD: 2}
_MOST_GROWTH = 1.05  # a wrap chosen after a revert may differ from the one before it


class _Recovery(NamedTuple):
    first_flow_mod_ms: float
    protected_ms: float
    all_protected_ms: float
    changes: int
    converged_seconds: float


def measure_scale(
    sizes: Iterable[int] = SIZES,
    launcher: str = "tieset",
    cuts: int = 20,
    seed: int = 1,
    detours: bool = True,
    trees: int = 1,
) -> list[Figure]:
    """Each size is a number of switches. `figures.as_table` prints the result."""
    sizes = list(sizes)
    for size in sizes:
        if not _LEAST_SWITCHES <= size <= MAX_SWITCHES:
            raise UserError(
                f"the scale benchmark takes {_LEAST_SWITCHES} to {MAX_SWITCHES} switches, not {size}"
            )
    config: dict[str, Any] = {} if detours else {"recovery": {**_CONFIG["recovery"], "detours": False}}
    config |= {"trees": {"count": trees}}
    figures = []
    runs = {}
    for size in sizes:
        with _running(size, launcher, config, seed) as run:
            figures += run.measure(cuts, trees)
            runs[size] = run.growing
    return figures + _growth(runs)


def _growth(runs: Mapping[int, Mapping[str, float]]) -> list[Figure]:
    """Each size against a tenth of it."""
    return [
        figure(
            f"{10 * size} against {size} switches: {name} (ratio)",
            [runs[10 * size][name] / value],
            _MOST_TENFOLD[name],
        )
        for size in runs
        if 10 * size in runs
        for name, value in runs[size].items()
    ]


def first_flow_mods(size: int, launcher: str, config: Mapping[str, Any], cuts: int, seed: int) -> list[float]:
    """The milliseconds from each port-down."""
    with _running(size, launcher, config, seed) as run:
        run.start()
        return [recovery.first_flow_mod_ms for recovery in run.recover_each(run.choose_links(cuts))]


@contextmanager
def _running(size: int, launcher: str, config: Mapping[str, Any], seed: int) -> Iterator[_ScaleRun]:
    with (
        EmulatedNetwork(
            random_biconnected(size, _LINKS_PER_SWITCH * size, seed), _HOSTS_PER_SWITCH
        ) as network,
        local_controller(launcher, {**_CONFIG, **config}) as controller,
    ):
        yield _ScaleRun(network, controller, random.Random(seed))


class _ScaleRun:
    """Owns the figures measured so far on one network."""

    def __init__(self, network: EmulatedNetwork, controller: Controller, rng: random.Random) -> None:
        self._network = network
        self._controller = controller
        self._rng = rng
        self._figures: list[Figure] = []
        self.growing: dict[str, float] = {}  # the figures that are compared between sizes
        self._is_timed = False  # whether the targets in seconds apply
        self._status_seconds: list[float] = []
        self._process = Path("/proc", str(controller.pid))

    def measure(self, cuts: int, trees: int) -> list[Figure]:
        self._is_timed = trees == 1 and len(self._network.switches) <= _MOST_TIMED_SWITCHES
        with self._watching_status():
            self.start()
        self._count_entries()
        if self._process.exists():
            self._add("idle CPU (% of a core)", [self._idle_percent()])
        self._fail(self.choose_links(cuts), trees)
        status = [1000 * seconds for seconds in self._status_seconds]
        self._add("GET status (ms)", status, f"worst <= {_MOST_STATUS_MS}", max(status) <= _MOST_STATUS_MS)
        if self._process.exists():
            peak = self._controller.peak_megabytes()
            self._add("peak memory (MB)", [peak], f"< {_MOST_MEGABYTES}", peak < _MOST_MEGABYTES)
        return self._figures

    def _watching_status(self) -> AbstractContextManager[None]:
        return watching_status(self._controller.place.api, self._status_seconds)

    def choose_links(self, cuts: int) -> list[Link]:
        links = self._controller.protected_links(self._network)
        return list(islice(cycle(self._rng.sample(links, len(links))), cuts))

    def start(self) -> None:
        network, began = self._network, time.monotonic()
        self._progress("connecting")
        network.connect(self._controller.place.openflow)
        self._controller.wait_converged(network, _PATIENCE, _POLL_SECONDS)
        self._add("converged (s)", [time.monotonic() - began])
        self._progress(f"learning {len(network.hosts)} hosts")
        network.introduce_hosts()
        self._controller.wait_converged(network, _PATIENCE, _POLL_SECONDS)
        self.growing[_READY] = seconds = time.monotonic() - began
        target = f"<= {_MOST_READY_SECONDS}" if self._is_timed else None
        self._add("ready, every host on every switch (s)", [seconds], target, seconds <= _MOST_READY_SECONDS)

    def _count_entries(self) -> None:
        def count(switch: EmulatedSwitch) -> tuple[int, int, int]:
            tables = switch.tables
            flows, groups = len(tables.flows), len(list(tables.listing(Group)))
            growing = sum(n for (table, _), n in tables.counts.items() if table in (Table.HOST, Table.ROUTE))
            return flows, flows - growing, groups

        counts = [self._network.with_switch(dpid, count) for dpid in self._network.switches]
        names = "flow entries", "flow entries but for hosts and routes", "groups"
        for name, column in zip(names, zip(*counts, strict=True), strict=True):
            self._add(f"{name}, fullest switch", [max(column)])

    def _fail(self, links: list[Link], trees: int) -> None:
        hosts = list(self._network.hosts)
        recoveries = self.recover_each(links)
        first, protected, all_protected, changes, converged = map(list, zip(*recoveries, strict=True))
        self.growing[_FIRST_FLOW_MOD] = median(first)
        target = f"median <= {_MOST_FIRST_FLOW_MOD_MS}" if self._is_timed else None
        self._add("port-down to first flow-mod (ms)", first, target, median(first) <= _MOST_FIRST_FLOW_MOD_MS)
        self._add("port-down to protected again (ms)", protected)
        self._add("port-down to all protected again (ms)", all_protected)
        if trees > 1:
            met = max(converged) <= _MOST_RENEWAL_SECONDS
            self._add("port-down to backups renewed (s)", converged, f"worst <= {_MOST_RENEWAL_SECONDS}", met)
        self._add("flow-mods in a recovery", changes)
        with self._watching_status():  # these cuts are not timed
            self._network.age_out(hosts[_FEW_HOSTS:])
            self._network.wait_for_hosts(_FEW_HOSTS)
            self._wait_at_rest()
            few = [recovery.changes for recovery in self.recover_each(links[:_CUTS_AGAIN])]
        many = changes[: len(few)]
        self._add(f"flow-mods, first cuts again, {_FEW_HOSTS} hosts", few)
        met = sum(many) <= _MOST_GROWTH * sum(few)
        self._add(f"flow-mods, those cuts, {len(hosts)} hosts", many, f"total <= {_MOST_GROWTH} x above", met)

    def recover_each(self, links: list[Link]) -> list[_Recovery]:
        recoveries = []
        for number, link in enumerate(links, 1):
            self._progress(f"cut {number} of {len(links)}: {link}")
            recoveries.append(self._recover(link))
            self._network.repair(link)
            self._wait_at_rest()
        return recoveries

    def _recover(self, link: Link) -> _Recovery:
        network, controller = self._network, self._controller
        # Failures come at any moment, and not just while the last change is being saved.
        time.sleep(self._rng.uniform(*_REST_SECONDS))
        network.tally(reset=True)
        cut_at = network.cut(link)
        self._wait_at_rest()
        converged_seconds, tally = time.monotonic() - cut_at, network.tally()
        event = [event for event in controller.events("recovery") if event["link"] == link.id][-1]
        steps = {step["name"]: step["ms"] for step in event["steps"]}
        if tally.first_flow_mod_at is None or "protected" not in steps:
            raise LabError(f"the controller did not finish its recovery from the cut of {link}: {event}")
        detected_at = event["time"] - time.time() + time.monotonic()
        protected_ms = 1000 * (detected_at - cut_at) + steps["protected"]
        return _Recovery(
            1000 * (tally.first_flow_mod_at - cut_at),
            protected_ms,
            max(protected_ms, 1000 * (tally.last_change_at - cut_at)),
            tally.changes,
            converged_seconds,
        )

    def _wait_at_rest(self) -> None:
        """The API is left alone until the flow-mods stop, since asking would slow what is measured."""
        time.sleep(_QUIET_SECONDS)
        while (quiet := time.monotonic() - self._network.tally().last_change_at) < _QUIET_SECONDS:
            time.sleep(_QUIET_SECONDS - quiet)
        self._controller.wait_converged(self._network, _PATIENCE, _POLL_SECONDS)

    def _idle_percent(self) -> float:
        def used() -> float:
            fields = (self._process / "stat").read_text().rpartition(")")[2].split()
            return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

        time.sleep(1)  # the last save of the state
        before = used()
        time.sleep(_IDLE_SECONDS)
        return 100 * (used() - before) / _IDLE_SECONDS

    def _add(
        self, measure: str, samples: Sequence[float], target: str | None = None, met: bool | None = None
    ) -> None:
        found = figure(f"{len(self._network.switches)} switches: {measure}", list(map(float, samples)))
        self._figures.append(replace(found, target=target, met=met if target else None))

    def _progress(self, text: str) -> None:
        print(f"{len(self._network.switches)} switches: {text}", file=sys.stderr)
