"""How long failures take to heal. docs/design/benchmarks.md gives the method."""

from __future__ import annotations

import random
import sys
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations, cycle, islice

from mininet_topos.bench.figures import Quantity, Samples
from mininet_topos.lab.controller import OPENFLOW_ADDRESS, Controller
from mininet_topos.lab.errors import LabError
from mininet_topos.lab.network import Network
from mininet_topos.lab.traffic import Report, Traffic, unicast
from mininet_topos.lab.trials import streams_across, trial, trial_without_controller, wrap_breakers
from tieset_ctrl.errors import UserError
from tieset_ctrl.topology.model import Dpid, Link, Topology

_REVERT_AFTER = 0.5
_BFD_INTERVAL_MS = 10
_BFD_SPEED_UP_SECONDS = 1.5  # A session starts at one packet a second.
_STARTS = 3


@dataclass
class Benchmark:
    """Each part runs on a network and a controller of its own, and adds to `samples`."""

    topology: Topology
    launcher: str
    cuts: int
    seed: int
    trees: int = 1
    backup: str = "destination"
    samples: Samples = field(default_factory=lambda: defaultdict(list))

    def start(self) -> None:
        for attempt in range(_STARTS):
            print(f"start {attempt + 1} of {_STARTS}", file=sys.stderr)
            with Network(self.topology) as network, self._controller():
                first, last = (network.hosts[network.switches[n]] for n in (0, -1))
                began = time.monotonic()
                network.connect(OPENFLOW_ADDRESS)
                while not first.pings(last):
                    if time.monotonic() - began > 60:
                        raise LabError(f"{first} could not ping {last} within a minute")
                self.samples[Quantity.FIRST_PING].append(1000 * (time.monotonic() - began))

    def cut(self) -> None:
        with self._running() as (network, controller):
            for link in self._chosen("cut", controller.busy_links(network)):
                streams = streams_across(network, link)
                cut, repair = partial(network.cut, link), partial(network.repair, link)
                self._record(Quantity.FLOOR, trial_without_controller(network, controller, streams, cut))
                self._record(Quantity.REPAIR, trial(network, controller, streams, repair))
                self._timed_cut(network, controller, link)
                self._record(Quantity.REPAIR, trial(network, controller, streams, repair))

    def double(self) -> None:
        rng = random.Random(self.seed)
        with self._running() as (network, controller):
            breakers = {
                link: wrap_breakers(network, controller, link) for link in controller.busy_links(network)
            }
            for link in self._chosen("double cut", [link for link in breakers if breakers[link]]):
                both = (link, rng.choice(breakers[link]))
                streams = streams_across(network, link)
                self._record(
                    Quantity.DOUBLE_CUT, trial(network, controller, streams, partial(network.cut, *both))
                )
                network.repair(*both)
                controller.wait_converged(network)

    def silent(self) -> None:
        with self._running() as (network, controller):
            for link in self._chosen("silent failure", controller.busy_links(network)):
                # One thread forwards for all the lab's switches, and cannot keep up BFD on every link.
                network.enable_bfd(_BFD_INTERVAL_MS, link)
                time.sleep(_BFD_SPEED_UP_SECONDS)
                controller.wait_converged(network)
                streams = streams_across(network, link)
                self._record(
                    Quantity.SILENT, trial(network, controller, streams, partial(network.silence, link))
                )
                network.disable_bfd()
                network.repair(link)
                controller.wait_converged(network)

    def daemon(self) -> None:
        """Each trial has a network of its own, in which only the switch to be killed has separate daemons."""
        with self._running() as (network, controller):
            transits = _transits(network, controller.tree(network))
        for link in self._chosen("killed daemon", list(transits)):
            dpid, *neighbours = transits[link]
            with self._running(separate=[dpid]) as (network, _):
                one, other = (network.hosts[each] for each in neighbours)
                with Traffic([unicast(one, other), unicast(other, one)]) as traffic:
                    network.separate[dpid].kill()
                    traffic.wait_flowing()
                self._record(Quantity.DEAD_DAEMON, traffic.report)

    def _timed_cut(self, network: Network, controller: Controller, link: Link) -> None:
        cut_at = 0.0

        def cut() -> None:
            nonlocal cut_at
            cut_at = time.time()
            network.cut(link)

        before = controller.last_event_id()
        report = trial(network, controller, streams_across(network, link), cut)
        self._record(Quantity.CUT, report)
        self.samples[Quantity.BROADCAST].append(report.broadcast_lost_ms)
        self.samples[Quantity.PROTECTED].append(
            max(
                1000 * (event["time"] - cut_at) + step["ms"]
                for event in controller.events("recovery", after=before)
                for step in event["steps"]
                if step["name"] == "protected"
            )
        )

    def _controller(self) -> Controller:
        trees = {"count": self.trees, "backup": self.backup}
        return Controller(self.launcher, {"recovery": {"revert_after": _REVERT_AFTER}, "trees": trees})

    @contextmanager
    def _running(self, separate: Iterable[Dpid] = ()) -> Iterator[tuple[Network, Controller]]:
        with Network(self.topology, separate) as network, self._controller() as controller:
            network.connect(OPENFLOW_ADDRESS)
            controller.wait_converged(network, timeout=120)
            yield network, controller

    def _chosen(self, what: str, links: list[Link]) -> Iterator[Link]:
        """A seeded choice that repeats no link until it has used them all."""
        if not links:
            raise UserError(
                f"no link of this topology has a way round after a {what}: leave that part out with --parts"
            )
        shuffled = random.Random(self.seed).sample(links, len(links))
        for number, link in enumerate(islice(cycle(shuffled), self.cuts), 1):
            print(f"{what} {number} of {self.cuts}: {link}", file=sys.stderr)
            yield link

    def _record(self, measure: Quantity, report: Report) -> None:
        self.samples[measure].append(report.unicast_lost_ms)
        self.samples[Quantity.DUPLICATES].append(report.duplicates)


def _transits(network: Network, tree: list[Link]) -> dict[Link, tuple[Dpid, Dpid, Dpid]]:
    """By one of its tree links: a switch, and two neighbours that talk through it and have another way."""
    found = {}
    for dpid in network.switches:
        links = [link for link in network.links if dpid in (link.a.dpid, link.b.dpid)]
        parts = network.partitions(without=links)
        for pair in combinations((link for link in links if link in tree), 2):
            one, other = (end.dpid for link in pair for end in link if end.dpid != dpid)
            if any({one, other} <= part for part in parts):
                found[pair[0]] = dpid, one, other
    return found
