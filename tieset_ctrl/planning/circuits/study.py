"""Everything that `tieset plan --circuits` adds, for the table and the JSON to share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from tqdm import tqdm

from tieset_ctrl.circuits.ledger import Ledger
from tieset_ctrl.circuits.model import Pair, total_of
from tieset_ctrl.circuits.restoration import Outage, restore
from tieset_ctrl.planning.circuits.admission import admit
from tieset_ctrl.planning.circuits.outages import link_outages, still_joined, switch_outages
from tieset_ctrl.planning.circuits.spare import SpareSearch
from tieset_ctrl.tiesets.steps import finish
from tieset_ctrl.topology.model import Dpid, Link, Topology

_Failed = TypeVar("_Failed", Link, Dpid)


class Shortfall(NamedTuple):
    disrupted: int
    restored: int | None  # None if there are no capacities to try
    cut_off: int  # has no path left, so no capacity can help

    @property
    def lost(self) -> int:
        return self.cut_off if self.restored is None else self.disrupted - self.restored


@dataclass(frozen=True)
class Study:
    topology: Topology
    ledger: Ledger
    refused: dict[Pair, int]
    # Only the failures that lose something, the worst first.
    short_links: dict[Link, Shortfall]
    short_switches: dict[Dpid, Shortfall]
    # The least to add: for any one link's failure, and for any one link's or switch's.
    added_for_links: dict[Link, int]
    added_for_all: dict[Link, int]

    @classmethod
    def of(cls, topology: Topology, rates: Mapping[Pair, int]) -> Study:
        ledger = admit(topology, rates, topology.capacities)
        admitted = {reservation.circuit.pair for reservation in ledger.reservations.values()}
        of_links, of_switches = link_outages(ledger), switch_outages(ledger, topology.names)
        search = SpareSearch(topology.links)
        return cls(
            topology,
            ledger,
            {pair: kbps for pair, kbps in rates.items() if pair not in admitted},
            _shortfalls(of_links, bool(topology.capacities)),
            _shortfalls(of_switches, bool(topology.capacities)),
            search.cover(of_links.values()),
            search.cover(of_switches.values()),
        )

    @property
    def from_scratch(self) -> bool:
        return not self.topology.capacities


def _shortfalls(outages: Mapping[_Failed, Outage], restoring: bool) -> dict[_Failed, Shortfall]:
    found = {}
    for failed, outage in tqdm(
        outages.items(), "restoring", unit="failure", leave=False, disable=None, delay=1
    ):
        disrupted = sum(outage.demands.values())
        found[failed] = Shortfall(
            disrupted,
            total_of(finish(restore(outage))) if restoring else None,
            disrupted - sum(still_joined(outage).demands.values()),
        )
    worst_first = sorted(found, key=lambda failed: -found[failed].lost)
    return {failed: found[failed] for failed in worst_first if found[failed].lost}
