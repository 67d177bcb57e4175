"""The network, the requests and the failures. None of them depends on the scheme."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from tieset_ctrl.domains.model import border_id
from tieset_ctrl.domains.orders import Order
from tieset_ctrl.topology.generators import nsfnet, random_biconnected

# The paper's.
LINK_KBPS = 10_000_000
REQUEST_KBPS = (200_000, 400_000, 600_000, 800_000, 1_000_000)
HOLDING_SECONDS = 600.0
FAILURE_GAP_SECONDS = 12_000.0
DOMAIN_NODES = 7, 10
CONNECTIONS = 200_000

# Ours, where it is silent.
ADDED_SITES = {"Chicago": ("Urbana-Champaign", "Ann Arbor"), "Cambridge": ("Ithaca", "Princeton")}
LINKS_PER_NODE = 1.5
HOLD_OFF_SECONDS = 60.0
OUTAGE_SHARE = 0.05  # of the mean time between failures
WARM_UP_SECONDS = 5 * HOLDING_SECONDS
FEWEST_FAILURES = 10


class Layout(NamedTuple):
    """Of one domain."""

    nodes: list[str]
    links: list[tuple[str, str]]
    borders: dict[str, str]  # the node at which each border link ends


class Arrival(NamedTuple):
    time: float
    source: str
    order: Order
    holding: float


class SimulatedOutage(NamedTuple):
    link: str
    start: float
    end: float


def network(seed: int) -> dict[str, Layout]:
    """NSFNET and two more sites, with a random domain in the place of each."""
    backbone = nsfnet()
    cables = [(backbone.names[link.a.dpid], backbone.names[link.b.dpid]) for link in backbone.links]
    cables += [(site, other) for site, others in ADDED_SITES.items() for other in others]
    borders: dict[str, list[str]] = {}
    for cable in cables:
        one, other = (site.lower().replace(" ", "-") for site in cable)
        for domain in one, other:
            borders.setdefault(domain, []).append(border_id(one, other, "1"))
    rng = random.Random(f"{seed}/network")
    return {domain: _layout(links, rng) for domain, links in borders.items()}


def _layout(borders: list[str], rng: random.Random) -> Layout:
    size = rng.randint(*DOMAIN_NODES)
    inside = random_biconnected(size, round(LINKS_PER_NODE * size), rng.getrandbits(64))
    nodes = list(inside.names.values())
    links = [(inside.names[link.a.dpid], inside.names[link.b.dpid]) for link in inside.links]
    return Layout(nodes, links, dict(zip(borders, rng.sample(nodes, len(borders)), strict=True)))


def warm_up_requests(load: int) -> int:
    """They come before those that count, and fill the network."""
    return math.ceil(load * WARM_UP_SECONDS / HOLDING_SECONDS)


class Workload:
    """Poisson requests of `load` erlangs, and failures while those that count are arriving."""

    def __init__(self, layouts: Mapping[str, Layout], load: int, connections: int, seed: int) -> None:
        self.connections = connections
        self.warm_up = warm_up_requests(load)
        self._layouts = layouts
        self._seed = f"{seed}/{load}"
        rng = random.Random(f"{self._seed}/times")
        gaps = (rng.expovariate(load / HOLDING_SECONDS) for _ in range(self.warm_up + connections))
        self._times = list(itertools.accumulate(gaps))
        self._start = self._times[self.warm_up - 1]
        self.seconds = self._times[-1] - self._start

    def arrivals(self) -> Iterator[Arrival]:
        """Each order is named by its number, and those of the warm-up are negative."""
        rng = random.Random(f"{self._seed}/requests")
        domains = list(self._layouts)
        for number, time in enumerate(self._times, -self.warm_up):
            source, target = rng.sample(domains, 2)
            entry, exit = rng.choice(self._layouts[source].nodes), rng.choice(self._layouts[target].nodes)
            order = Order(str(number), entry, target, exit, rng.choice(REQUEST_KBPS))
            yield Arrival(time, source, order, rng.expovariate(1 / HOLDING_SECONDS))

    def outages(self) -> list[SimulatedOutage]:
        """A Poisson process with its count fixed, so that a short run has failures too. One at a time."""
        rng = random.Random(f"{self._seed}/failures")
        links = sorted({link for layout in self._layouts.values() for link in layout.borders})
        count = max(round(self.seconds / FAILURE_GAP_SECONDS), FEWEST_FAILURES)
        starts = sorted(self._start + rng.uniform(0, self.seconds) for _ in range(count))
        length = OUTAGE_SHARE * self.seconds / count
        return [
            SimulatedOutage(rng.choice(links), start, min(start + length, following))
            for start, following in itertools.pairwise([*starts, math.inf])
        ]
