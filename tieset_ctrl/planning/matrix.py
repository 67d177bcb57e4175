"""The demands to plan for."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from tieset_ctrl.errors import UserError
from tieset_ctrl.planning.graphs import components_of
from tieset_ctrl.planning.naming import Names
from tieset_ctrl.planning.wording import counted
from tieset_ctrl.topology.model import Demand, Dpid, Topology
from tieset_ctrl.topology.readers.demands import by_pair, read_demands
from tieset_ctrl.topology.readers.faults import printable


def demands_for(topology: Topology, warn: Callable[[str], None]) -> dict[tuple[Dpid, Dpid], float]:
    demands = by_pair(topology.demands)
    parts = components_of(topology.names, topology.links)
    part_of = {dpid: number for number, part in enumerate(parts) for dpid in part}
    if apart := sum(part_of[one] != part_of[other] for one, other in demands):
        warn(f"left out the demand of {counted(apart, 'pair')} of switches that no path joins")
    return demands


def read_matrix(topology: Topology, path: Path, warn: Callable[[str], None]) -> list[Demand]:
    named, names = read_demands(path, warn), Names(topology)
    try:
        dpids = {name: names.switch(name) for name in dict.fromkeys(name for ends in named for name in ends)}
    except UserError as error:
        raise UserError(f"{printable(str(path))}: {error}") from None
    return [Demand(dpids[source], dpids[target], mbps) for (source, target), mbps in named.items()]
