"""Every link fails in turn, and each scheme restores what it can."""

from __future__ import annotations

import math
import random
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from statistics import fmean

from tqdm import tqdm

from tieset_ctrl.circuits.finishing import finishing_pass
from tieset_ctrl.circuits.model import Pair, Paths, total_of
from tieset_ctrl.circuits.restoration import Outage
from tieset_ctrl.planning.circuits.admission import admit
from tieset_ctrl.planning.circuits.arc_flows import optimum
from tieset_ctrl.planning.circuits.outages import link_outages, with_more
from tieset_ctrl.planning.circuits.spare import SpareSearch
from tieset_ctrl.sim.experiment import Observation
from tieset_ctrl.sim.restoration.delays import History, great_circle_km, simulate
from tieset_ctrl.sim.restoration.greedy import greedy
from tieset_ctrl.tiesets.steps import finish
from tieset_ctrl.topology.model import Link, Topology

#: When the agents' progress is noted. The paper's targets are 1 and 2 seconds.
SNAPSHOTS = {f"agents@{each}s": each for each in (0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 1, 2, 5)}
_KILOMETRES = (10, 200)


def trials(
    topology: Topology, rates: Mapping[Pair, int], spare: float, rng: random.Random
) -> Iterator[Observation]:
    """Each link has what it carries, and `spare` times its part of the least spare for link failures."""
    outages = link_outages(admit(topology, rates, {})).values()
    least = SpareSearch(topology.links).cover(outages)
    added = {link: round(spare * kbps) for link, kbps in least.items()}
    kilometres = {link: _length(topology, link, rng) for link in topology.links}
    for outage in tqdm(outages, unit="failure", leave=False, disable=None, delay=1):
        yield _trial(with_more(outage, added), kilometres)


def _length(topology: Topology, link: Link, rng: random.Random) -> float:
    one, other = (topology.coordinates.get(end.dpid) for end in link)
    return great_circle_km(one, other) if topology.geographic and one and other else rng.randint(*_KILOMETRES)


def _trial(outage: Outage, kilometres: Mapping[Link, float]) -> Observation:
    history, best = simulate(outage, kilometres), optimum(outage)

    def shares(kbps: float) -> dict[str, float]:
        of_optimum = {"of_optimum": 100 * kbps / best} if best else {}
        return {"restored": 100 * kbps / sum(outage.demands.values())} | of_optimum

    def result(restored: Mapping[Pair, Paths]) -> dict[str, float]:
        counts = [len(paths) for paths in restored.values() if paths]
        return shares(total_of(restored)) | ({"paths": fmean(counts)} if counts else {})

    snapshots = {
        name: shares(sum(kbps for when, kbps in history.gains if when <= seconds)) | _sent(history, seconds)
        for name, seconds in SNAPSHOTS.items()
    }
    last_gain = {"seconds": history.gains[-1][0]} if history.gains else {}
    return snapshots | {
        "agents": result(history.restored) | _sent(history, math.inf) | last_gain,
        "finished": result(finish(finishing_pass(outage.spare, outage.demands, history.restored))),
        "greedy": result(greedy(outage)),
        "optimum": shares(best),
    }


def _sent(history: History, seconds: float) -> dict[str, float]:
    return {
        "messages": bisect_right(history.sent, seconds),
        "releases": bisect_right(history.releases, seconds),
    }
