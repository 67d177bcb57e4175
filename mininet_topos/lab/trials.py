"""Disturb a network under traffic, and report what that cost."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence

from mininet_topos.lab.controller import Controller
from mininet_topos.lab.hosts import Host
from mininet_topos.lab.network import Network
from mininet_topos.lab.traffic import Report, Stream, Traffic, broadcast, unicast
from tieset_ctrl.topology.model import Dpid, Link

__all__ = ["streams_across", "trial"]

#: How long a trial leaves the controller alone, since polling it would slow the recovery being measured.
_QUIET_SECONDS = 0.5
_MOST_LISTENERS = 8


def listeners(network: Network) -> set[Host]:
    """Spread over the network, yet few enough that counting does not compete with forwarding."""
    step = -(-len(network.switches) // _MOST_LISTENERS)
    return {network.hosts[dpid] for dpid in network.switches[::step]}


def streams_across(network: Network, link: Link, interval: float = 0.001) -> list[Stream]:
    """Unicast each way between the hosts at the link's ends, and a broadcast from one of them."""
    one, other = (network.hosts[end.dpid] for end in link)
    return [
        unicast(one, other, interval),
        unicast(other, one, interval),
        broadcast(one, {other, *listeners(network)}, 5 * interval),
    ]


def trial(
    network: Network, controller: Controller, streams: Sequence[Stream], disturb: Callable[[], object]
) -> Report:
    """From the disturbance until the controller has converged and every stream arrives again."""
    with Traffic(streams) as traffic:
        disturb()
        time.sleep(_QUIET_SECONDS)
        controller.wait_converged(network)
        traffic.wait_flowing()
    return traffic.report


def trial_of_power_cut(
    network: Network, controller: Controller, streams: Sequence[Stream], dpid: Dpid
) -> Report:
    """The streams must heal while the dead switch's connection hangs. Only then is the controller told."""
    with Traffic(streams) as traffic:
        network.power_off(dpid)
        time.sleep(_QUIET_SECONDS)
        traffic.wait_flowing()
        network.end_connections(dpid)
        controller.wait_converged(network)
        traffic.wait_flowing()
    return traffic.report


def trial_without_controller(
    network: Network, controller: Controller, streams: Sequence[Stream], disturb: Callable[[], object]
) -> Report:
    """The same, with the controller frozen throughout. It has caught up by the time this returns."""
    with controller.paused(), Traffic(streams) as traffic:
        disturb()
        time.sleep(_QUIET_SECONDS)
        traffic.wait_flowing()
    controller.wait_converged(network)
    return traffic.report


def wrap_of(network: Network, controller: Controller, link: Link) -> list[Link]:
    """The other links of the tie-set that protects `link`."""
    protector = next(each["protected_by"] for each in controller.get("links") if each["id"] == link.id)
    tieset = next(each for each in controller.get("tiesets") if each["id"] == protector)
    return [other for other in network.links if other.id in tieset["links"] and other != link]


def wrap_breakers(network: Network, controller: Controller, link: Link) -> list[Link]:
    """The links of its wrap that can fail along with `link` without splitting the network."""

    def survives(second: Link) -> bool:
        return len(network.partitions(without=(link, second))) == len(network.partitions())

    return [second for second in wrap_of(network, controller, link) if survives(second)]
