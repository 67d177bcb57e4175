"""What each single failure leaves to be restored."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Set

from tieset_ctrl.circuits.flows import LinkGraph
from tieset_ctrl.circuits.ledger import Ledger
from tieset_ctrl.circuits.restoration import Outage, joined_demands
from tieset_ctrl.topology.model import Dpid, Link


def link_outages(ledger: Ledger) -> dict[Link, Outage]:
    """Of the links that carry anything."""
    return {link: _outage(ledger.copy(), {link}) for link in sorted(ledger.reserved)}


def switch_outages(ledger: Ledger, switches: Iterable[Dpid]) -> dict[Dpid, Outage]:
    """Of the switches that anything passes through. A circuit that ends at one gives up its path."""
    outages = {}
    for dpid in switches:
        rest = ledger.copy()
        for name, reservation in ledger.reservations.items():
            if dpid in reservation.circuit.pair:
                rest.remove(name)
        outage = _outage(rest, {link for link in ledger.capacity if dpid in (link.a.dpid, link.b.dpid)})
        if outage.demands:
            outages[dpid] = outage
    return outages


def _outage(ledger: Ledger, dead: Set[Link]) -> Outage:
    alive = {link: kbps for link, kbps in ledger.capacity.items() if link not in dead}
    return ledger.outage(ledger.set_capacity(alive), alive.keys())


def with_more(outage: Outage, added: Mapping[Link, int]) -> Outage:
    return outage._replace(spare={link: kbps + added.get(link, 0) for link, kbps in outage.spare.items()})


def still_joined(outage: Outage) -> Outage:
    """Without the demands that the failure cuts off, which no capacity can help."""
    return outage._replace(demands=joined_demands(outage, LinkGraph(outage.spare).parts()))
