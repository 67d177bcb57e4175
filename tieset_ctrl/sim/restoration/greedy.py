"""The simplest rival, which sees the whole network but never thinks again."""

from __future__ import annotations

from tieset_ctrl.circuits.flows import LinkGraph
from tieset_ctrl.circuits.model import Pair, Paths
from tieset_ctrl.circuits.restoration import Outage


def greedy(outage: Outage) -> dict[Pair, Paths]:
    """Each demand in turn fills the shortest path with any room, and then the next, until it has enough."""
    left, network = dict(outage.spare), LinkGraph(outage.spare)
    restored: dict[Pair, Paths] = {}
    for (source, destination), lack in outage.demands.items():
        paths = restored[source, destination] = {}
        while lack and (
            path := network.ways_to(destination, lambda link, _: 1 if left[link] else None).path_from(source)
        ):
            paths[path] = min(lack, *(left[link] for link in path))
            lack -= paths[path]
            for link in path:
                left[link] -= paths[path]
    return restored
