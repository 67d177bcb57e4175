"""What one cut costs many circuits. docs/design/benchmarks.md gives the method."""

from __future__ import annotations

import itertools
import random
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from functools import partial

from mininet_topos.bench.figures import Quantity, Samples
from mininet_topos.bench.rival import under_tieset
from mininet_topos.lab.controller import Controller
from mininet_topos.lab.errors import LabError
from mininet_topos.lab.hosts import Host
from mininet_topos.lab.network import Network
from mininet_topos.lab.traffic import Report, Stream, unicast
from mininet_topos.lab.trials import trial, trial_without_controller
from tieset_ctrl.circuits.flows import LinkGraph
from tieset_ctrl.circuits.model import Pair
from tieset_ctrl.errors import UserError
from tieset_ctrl.quantities import counted
from tieset_ctrl.topology.model import Link, Topology

CIRCUITS = 200
_MBPS = 10
_QUIET_SECONDS = 1.5  # for which nothing polls the controller


def measure_circuits(topology: Topology, launcher: str, count: int, cuts: int, seed: int) -> Samples:
    samples: Samples = defaultdict(list)
    dice = random.Random(seed)
    with under_tieset(topology, launcher) as (network, controller):
        users = _users_of_links(topology)
        links = [link for link in users if len(network.partitions([link])) == len(network.partitions())]
        if not links:
            raise UserError("no link of this topology has a way round")
        for number, link in zip(range(cuts), itertools.cycle(dice.sample(links, len(links)))):
            between = counted(len(users[link]), "pair")
            print(f"cut {number + 1} of {cuts}: {link}, between {between}", file=sys.stderr)
            pairs = itertools.cycle(dice.sample(users[link], len(users[link])))
            _measure(network, controller, link, pairs, count, samples)
    return samples


def _users_of_links(topology: Topology) -> dict[Link, list[Pair]]:
    """The pairs of switches whose circuits the controller will route over each link."""
    users, network = defaultdict(list), LinkGraph(topology.links)
    for target in topology.names:
        ways = network.ways_to(target, lambda *_: 1)
        for source in range(1, target):
            for link in ways.path_from(source) or ():
                users[link].append((source, target))
    return users


def _measure(
    network: Network, controller: Controller, link: Link, pairs: Iterator[Pair], count: int, samples: Samples
) -> None:
    """The first circuit and the last are metered by streams, on ports of their own."""
    chosen = list(itertools.islice(pairs, count))
    customers = {index: [network.add_host(dpid) for dpid in chosen[index]] for index in (0, count - 1)}
    controller.wait_converged(network)
    for index, pair in enumerate(chosen):
        hosts = customers.get(index) or [network.hosts[dpid] for dpid in pair]
        vlans = [None if index in customers else index + 1] * 2
        controller.add_circuit(
            f"c{index:04}", network.port_of(hosts[0]), network.port_of(hosts[1]), _MBPS, vlans
        )
    controller.wait_converged(network)
    if (hit := len(controller.get(f"circuits?link={link.id}"))) != count:
        raise LabError(f"only {hit} of the {count} circuits cross {link}")
    streams = [stream for hosts in customers.values() for stream in _both_ways(*hosts)]

    def record(measure: Quantity, report: Report) -> None:
        samples[measure].append(report.unicast_lost_ms)
        samples[Quantity.DUPLICATES].append(report.duplicates)

    def cut() -> None:
        before, cut_at = controller.last_event_id(), time.time()
        network.cut(link)
        time.sleep(_QUIET_SECONDS)
        controller.wait_converged(network)
        if any(each["state"] != "up" for each in controller.get("circuits")):
            raise LabError(f"not every circuit was restored without {link}")
        moved_at = max(event["time"] for event in controller.events("circuit", after=before))
        samples[Quantity.CIRCUITS_MOVED].append(1000 * (moved_at - cut_at))

    repair = partial(network.repair, link)
    record(
        Quantity.CIRCUIT_FLOOR,
        trial_without_controller(network, controller, streams, partial(network.cut, link)),
    )
    record(Quantity.CIRCUITS_REPAIR, trial(network, controller, streams, repair))
    record(Quantity.CIRCUIT_CUT, trial(network, controller, streams, cut))
    record(Quantity.CIRCUITS_REPAIR, trial(network, controller, streams, repair))
    for circuit in controller.get("circuits"):
        controller.request("DELETE", f"circuits/{circuit['name']}")
    for host in itertools.chain(*customers.values()):
        network.remove_host(host)


def _both_ways(one: Host, other: Host) -> list[Stream]:
    return [unicast(one, other), unicast(other, one)]
