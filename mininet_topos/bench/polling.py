"""How much clients that poll the API slow a recovery. docs/reference/api.md gives the method."""

from __future__ import annotations

import random
import sys
import time
from collections.abc import Iterable
from itertools import cycle, islice
from statistics import median

from mininet_topos.bench.figures import Figure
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


class _Run:
    def __init__(
        self,
        network: EmulatedNetwork,
        controller: Controller,
        pollers: Pollers,
        rng: random.Random,
        name: str,
    ) -> None:
        self._network = network
        self._controller = controller
        self._pollers = pollers
        self._rng = rng
        self._name = name

    def measure(self, cuts: int) -> list[Figure]:
        links = self._controller.protected_links(self._network)
        quiet: list[float] = []
        polled: list[float] = []
        for number, link in enumerate(islice(cycle(self._rng.sample(links, len(links))), cuts), 1):
            print(f"{self._name}: cut {number} of {cuts}: {link}", file=sys.stderr)
            trials = [(quiet, self._cut), (polled, self._cut_while_polled)]
            for samples, cut in trials[:: 1 if number % 2 else -1]:  # neither is always the first
                samples.append(cut(link))
                self._controller.wait_converged(self._network, _PATIENCE)
                self._network.repair(link)
                self._controller.wait_converged(self._network, _PATIENCE)
        met = median(polled) - median(quiet) < _MOST_DELAY_MS
        target = f"median < {_MOST_DELAY_MS} above the last"
        return [
            self._figure("port-down to first flow-mod, no client (ms)", quiet),
            self._figure(f"the same, {CLIENTS} clients polling (ms)", polled, target, met),
            self._figure(
                "answers a second to those clients", self._pollers.rates, worst=min(self._pollers.rates)
            ),
        ]

    def _cut(self, link: Link) -> float:
        time.sleep(self._rng.uniform(*_REST_SECONDS))
        self._network.tally(reset=True)
        cut_at = self._network.cut(link)
        give_up = cut_at + _PATIENCE
        while time.monotonic() < give_up:
            time.sleep(_RECOVERY_SECONDS)
            if (first := self._network.tally().first_flow_mod_at) is not None:
                return 1000 * (first - cut_at)
            self._controller.require_running()
        raise LabError(f"the controller sent nothing after the cut of {link}")

    def _cut_while_polled(self, link: Link) -> float:
        with self._pollers.polling():
            return self._cut(link)

    def _figure(
        self,
        measure: str,
        samples: list[float],
        target: str | None = None,
        met: bool | None = None,
        worst: float | None = None,
    ) -> Figure:
        rounded = [round(sample, 1) for sample in samples]
        worst = max(rounded) if worst is None else round(worst, 1)
        return Figure(f"{self._name}: {measure}", rounded, round(median(samples), 1), worst, target, met)
