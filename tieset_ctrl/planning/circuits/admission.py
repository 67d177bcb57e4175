"""A file's demands, admitted as the controller admits circuits."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping

from tieset_ctrl.circuits.flows import LinkGraph
from tieset_ctrl.circuits.ledger import Ledger, Reservation
from tieset_ctrl.circuits.model import MAX_KBPS, Circuit, Endpoint, Pair, to_kbps, to_mbps
from tieset_ctrl.errors import UserError
from tieset_ctrl.planning.naming import Names
from tieset_ctrl.planning.size import Size
from tieset_ctrl.planning.wording import counted
from tieset_ctrl.topology.model import Demand, End, Link, Topology

MOST_PLANNED = Size(70, 140)
MOST_PAIRS = 1_500


def rates_of(demands: Iterable[Demand]) -> dict[Pair, int]:
    """A circuit has its rate both ways, so a pair needs the greater of its two directions, not their sum."""
    directed: dict[Pair, float] = {}
    for source, target, mbps in demands:
        if mbps and source != target:
            directed[source, target] = directed.get((source, target), 0.0) + mbps
    rates: Counter[Pair] = Counter()
    for pair, mbps in directed.items():
        ends = min(pair), max(pair)
        rates[ends] = max(rates[ends], to_kbps(mbps), 1)
    return dict(rates)


def check(topology: Topology, rates: Mapping[Pair, int], asker: str) -> None:
    """Refuses what would take too long, or could be no circuit."""
    MOST_PLANNED.check(topology, asker)
    if len(rates) > MOST_PAIRS:
        raise UserError(
            f"{asker} takes demands between at most {counted(MOST_PAIRS, 'pair')} of switches, "
            f"and here are {len(rates):,}"
        )
    for pair, kbps in rates.items():
        if kbps > MAX_KBPS:
            raise UserError(
                f"the demand {Names(topology).of_pair(*pair)} is more than "
                f"the {to_mbps(MAX_KBPS):,} Mbit/s that a circuit can have"
            )


def admit(topology: Topology, rates: Mapping[Pair, int], capacities: Mapping[Link, float]) -> Ledger:
    """In order, leaving out what does not fit. With no capacities, each link gets just what it carries."""
    ledger, network = Ledger(), LinkGraph(topology.links)
    enough = sum(rates.values())
    ledger.capacity = {
        link: math.floor(capacities.get(link, 0) * 1000 + 1e-6) if capacities else enough
        for link in topology.links
    }
    for pair, kbps in rates.items():
        if home := ledger.find_home(pair, kbps, network, lambda link: topology.costs.get(link, 1)):
            a, b = (Endpoint(End(dpid, 0)) for dpid in pair)
            ledger.enter(Reservation(Circuit(str(pair), a, b, kbps), home, {home: kbps}))
    if not capacities:
        ledger.capacity = {link: ledger.reserved[link] for link in topology.links}
    return ledger
