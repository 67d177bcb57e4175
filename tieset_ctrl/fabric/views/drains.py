"""What the network still needs of what has been drained, which is then not safe to unplug."""

from __future__ import annotations

from tieset_ctrl.fabric.core.snapshot import Target
from tieset_ctrl.fabric.fabric import Fabric
from tieset_ctrl.fabric.maintenance.maintenance import partitions
from tieset_ctrl.topology.model import Link


def needed_for(fabric: Fabric) -> dict[Target, str]:
    """The worst reason for each. One that is missing is needed for nothing."""
    if not fabric.maintenance.drained:
        return {}
    unused = fabric.links.alive & fabric.links.out_of_service
    working = fabric.links.alive - unused
    is_short = any(each.lack for each in fabric.circuits.ledger.reservations.values())
    needs: dict[Target, str] = dict.fromkeys(unused if is_short else (), "circuits")
    needs |= dict.fromkeys(_rejoining(fabric, working, unused), "connectivity")
    for dpid in filter(fabric.maintenance.drained.__contains__, fabric.switches):
        links = fabric.ports.links_of(dpid)
        reasons = {
            "connectivity": any(needs.get(link) == "connectivity" for link in links),
            "drained_switches": len(working.intersection(links)) > 1,
            "hosts": not fabric.maintenance.is_idle(dpid),
            "circuits": any(link in needs for link in links),
        }
        if reason := next(filter(reasons.get, reasons), None):
            needs[dpid] = reason
    return needs


def _rejoining(fabric: Fabric, working: set[Link], unused: set[Link]) -> set[Link]:
    """The unused links that would join two parts, alone or by way of switches that serve no one."""
    switches = set(fabric.switches)
    parts = [part for part in partitions(switches, working) if not all(map(fabric.maintenance.is_idle, part))]
    if len(parts) < 2:
        return set()
    part_of = {dpid: index for index, part in enumerate(parts) for dpid in part}
    direct = {link for link in unused if all(end.dpid in part_of for end in link)}
    idle = switches - part_of.keys()
    ways = [{link} for link in direct] + [
        {link for link in unused if any(end.dpid in cluster for end in link)}
        for cluster in partitions(idle, {link for link in unused if all(end.dpid in idle for end in link)})
    ]
    return {
        link
        for way in ways
        if len({part_of[end.dpid] for link in way for end in link if end.dpid in part_of}) > 1
        for link in way
    }
