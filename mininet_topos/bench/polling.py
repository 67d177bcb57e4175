"""How much clients that poll the API slow a recovery. docs/reference/api.md gives the method."""

from __future__ import annotations

import random
import sys
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import cycle, islice
from statistics import median

from mininet_topos.bench.figures import Figure, figure
from mininet_topos.bench.pollers import Pollers
from mininet_topos.emulated.controller import local_controller
from mininet_topos.emulated.network import EmulatedNetwork
from mininet_topos.lab.controller import Controller
from mininet_topos.lab.errors import LabError
from tieset_ctrl.topology.generators import random_biconnected
from tieset_ctrl.topology.model import Link

CLIENTS = 20

_HOSTS_PER_SWITCH = 4
_CONFIG = {"recovery": {"revert_after": 0}}
_PATIENCE = 300.0
_REST_SECONDS = (0.6, 0.8)  # before a cut: polling reaches its steady rate, and no rhythm is shared with it
_RECOVERY_SECONDS = 0.2
_MOST_DELAY_MS = 10


def measure_polling(
    launchers: Iterable[str] = ("tieset",), switches: int = 50, cuts: int = 20, seed: int = 1
) -> list[Figure]:
    """Each cut is made twice: with the API left alone, and with it polled. `figures.as_table` prints them."""
    topology = random_biconnected(switches, 2 * switches, seed)
    figures = []
    for launcher in launchers:
        with (
            EmulatedNetwork(topology, _HOSTS_PER_SWITCH) as network,
            local_controller(launcher, _CONFIG) as controller,
            Pollers(controller.place.api, CLIENTS) as pollers,
        ):
            network.connect(controller.place.openflow)
            controller.wait_converged(network, _PATIENCE)
            network.introduce_hosts()
            controller.wait_converged(network, _PATIENCE)
            figures += _Run(network, controller, pollers, random.Random(seed), launcher).measure(cuts)
    return figures


@dataclass
class _Run:
    network: EmulatedNetwork
    controller: Controller
    pollers: Pollers
    rng: random.Random
    name: str

    def measure(self, cuts: int) -> list[Figure]:
        links = self.controller.protected_links(self.network)
        quiet: list[float] = []
        polled: list[float] = []
        for number, link in enumerate(islice(cycle(self.rng.sample(links, len(links))), cuts), 1):
            print(f"{self.name}: cut {number} of {cuts}: {link}", file=sys.stderr)
            trials = [(quiet, self._cut), (polled, self._cut_while_polled)]
            for samples, cut in trials[:: 1 if number % 2 else -1]:  # neither is always the first
                samples.append(cut(link))
                self.controller.wait_converged(self.network, _PATIENCE)
                self.network.repair(link)
                self.controller.wait_converged(self.network, _PATIENCE)
        met = median(polled) - median(quiet) < _MOST_DELAY_MS
        target = f"median < {_MOST_DELAY_MS} above the last"
        alone, crowded, answers = (
            figure(f"{self.name}: {measure}", samples)
            for measure, samples in (
                ("port-down to first flow-mod, no client (ms)", quiet),
                (f"the same, {CLIENTS} clients polling (ms)", polled),
                ("answers a second to those clients", self.pollers.rates),
            )
        )
        return [alone, replace(crowded, target=target, met=met), replace(answers, worst=min(answers.samples))]

    def _cut(self, link: Link) -> float:
        time.sleep(self.rng.uniform(*_REST_SECONDS))
        self.network.tally(reset=True)
        cut_at = self.network.cut(link)
        give_up = cut_at + _PATIENCE
        while time.monotonic() < give_up:
            time.sleep(_RECOVERY_SECONDS)
            if (first := self.network.tally().first_flow_mod_at) is not None:
                return 1000 * (first - cut_at)
            self.controller.require_running()
        raise LabError(f"the controller sent nothing after the cut of {link}")

    def _cut_while_polled(self, link: Link) -> float:
        with self.pollers.polling():
            return self._cut(link)
