"""The same failures under tieset and under Open vSwitch's RSTP. See docs/design/benchmarks.md.

Each keeps the tree that it would choose, and only links of both trees are cut. Path costs could force
tieset's tree on RSTP, but that tree is deeper, and its alternate ports less often lead straight to the root.
"""

from __future__ import annotations

import random
import socket
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import combinations, cycle, islice

import networkx as nx

from mininet_topos.bench.rival_figures import Contender, LinkChange, RstpComparison, Sample
from mininet_topos.lab.controller import OPENFLOW_ADDRESS, Controller
from mininet_topos.lab.errors import LabError
from mininet_topos.lab.hosts import Host
from mininet_topos.lab.network import Network
from mininet_topos.lab.rstp import MAX_AGE, RstpBridges
from mininet_topos.lab.traffic import Report, Stream, Traffic, broadcast, unicast
from mininet_topos.lab.trials import (
    listeners,
    streams_across,
    trial,
    trial_of_power_cut,
    trial_without_controller,
)
from tieset_ctrl.errors import UserError
from tieset_ctrl.sim.rstp import Rstp, central_switch, forwarding, graph_of
from tieset_ctrl.topology.model import Dpid, Link, Topology

_RECOVERY = {"revert_after": 0.5}
_CROSSING_PAIRS = 3
_FAR_PAIRS = 3
#: Sparse, since after a flush RSTP floods these frames, and one process forwards for every bridge.
_SPARSER = 5
#: Lets RSTP's topology-change timer (3 s) run out, so that no trial pays for the one before.
_RSTP_REST_SECONDS = 3.0
_QUIET_SECONDS = 0.5
_TRANSFERS = 3
_TRANSFER_SECONDS = 2.0


@dataclass
class Rivalry:
    topology: Topology
    launcher: str
    cuts: int
    seed: int
    #: How many times a transit switch dies.
    power_cuts: int = 0
    detours: bool = True
    #: Seconds between the frames of the streams across a failure. The others are sparser.
    interval: float = 0.001

    def run(self) -> RstpComparison:
        """Tieset takes half of its turn before RSTP and half after, so that a drift favours neither."""
        settings = best_rstp(self.topology)
        self._far_pairs = _far_pairs(self.topology.links, _FAR_PAIRS)
        with under_tieset(self.topology, self.launcher, self.detours) as (network, controller):
            trees = settings.tree(network.links), set(controller.tree(network))
            shared = trees[0] & trees[1]
            candidates = [link for link in controller.protected_links(network) if link in shared]
            if not candidates:
                raise UserError("no link with a way round forwards under both tieset and RSTP")
            shuffled = random.Random(self.seed).sample(candidates, len(candidates))
            links = list(islice(cycle(shuffled), self.cuts))
            self._crossing = crossing_pairs(network.links, trees)
            # RSTP is slowest when its root dies, since the bridges then count to infinity.
            transit = sorted(self._crossing.keys() - {settings.root})
            if self.power_cuts and not transit:
                print(
                    "no switch dies: none is a transit switch of both trees and has a way round",
                    file=sys.stderr,
                )
            dpids = list(
                islice(cycle(random.Random(self.seed).sample(transit, len(transit))), self.power_cuts)
            )
            # A path of shared links is the only path between its ends in either tree.
            (self._tcp_pair,) = _far_pairs(sorted(shared), 1)
            self._result = RstpComparison(
                rstp_root=settings.root,
                candidate_links=len(candidates),
                far_pairs=self._far_pairs,
                tcp_path=nx.shortest_path(graph_of(shared), *self._tcp_pair),
            )
            self._tieset_turn(network, controller, links[::2], dpids[1::2])
        with Network(self.topology) as network:
            bridges = RstpBridges(network, settings)
            require_forwarding(shared, forwarding(network.links, bridges.wait_stable()), Contender.RSTP)
            self._rstp_turn(network, bridges, links[::2], dpids[1::2])
            self._rstp_turn(network, bridges, links[1::2], dpids[::2])
        with under_tieset(self.topology, self.launcher, self.detours) as (network, controller):
            require_forwarding(shared, set(controller.tree(network)), Contender.TIESET)
            self._tieset_turn(network, controller, links[1::2], dpids[::2])
        return self._result

    def _tieset_turn(
        self, network: Network, controller: Controller, links: list[Link], dpids: list[Dpid]
    ) -> None:
        for link in links:
            streams = self._streams(network, link)
            cut, repair = partial(network.cut, link), partial(network.repair, link)
            require_forwarding({link}, set(controller.tree(network)), Contender.TIESET)
            self._record(Contender.TIESET, LinkChange.CUT, link, trial(network, controller, streams, cut))
            self._record(
                Contender.TIESET, LinkChange.REPAIR, link, trial(network, controller, streams, repair)
            )
            require_forwarding({link}, set(controller.tree(network)), Contender.TIESET)
            floor = trial_without_controller(network, controller, streams, cut)
            self._record(Contender.FLOOR, LinkChange.CUT, link, floor)
            repair()
            controller.wait_converged(network)
        self._transfer(Contender.TIESET, network)
        for dpid in dpids:
            self._require_crossing(dpid, set(controller.tree(network)), Contender.TIESET)
            report = trial_of_power_cut(network, controller, self._streams_through(network, dpid), dpid)
            self._record(Contender.TIESET, LinkChange.POWER_CUT, dpid, report)
            network.power_on(dpid)
            controller.wait_converged(network, timeout=120)

    def _rstp_turn(
        self, network: Network, bridges: RstpBridges, links: list[Link], dpids: list[Dpid]
    ) -> None:
        for link in links:
            streams = self._streams(network, link)
            require_forwarding({link}, forwarding(network.links, bridges.wait_stable()), Contender.RSTP)
            for event, act in ((LinkChange.CUT, network.cut), (LinkChange.REPAIR, network.repair)):
                self._record(Contender.RSTP, event, link, rstp_trial(bridges, streams, partial(act, link)))
        time.sleep(_RSTP_REST_SECONDS)
        self._transfer(Contender.RSTP, network)
        for dpid in dpids:
            self._require_crossing(dpid, forwarding(network.links, bridges.wait_stable()), Contender.RSTP)
            report = rstp_trial(
                bridges, self._streams_through(network, dpid), partial(network.power_off, dpid)
            )
            self._record(Contender.RSTP, LinkChange.POWER_CUT, dpid, report)
            network.power_on(dpid)

    def _require_crossing(self, dpid: Dpid, tree: set[Link], contender: Contender) -> None:
        for one, other in self._crossing[dpid]:
            if dpid not in nx.shortest_path(graph_of(tree), one, other):
                raise LabError(
                    f"s{dpid} should lie between s{one} and s{other} under {contender.value}, and does not"
                )

    def _streams(self, network: Network, link: Link) -> list[Stream]:
        return streams_across(network, link, self.interval) + _both_ways(
            network, self._far_pairs, _SPARSER * self.interval
        )

    def _streams_through(self, network: Network, dpid: Dpid) -> list[Stream]:
        """As across a link, with the nearest pair for its ends. Every neighbour hears the broadcast."""
        nearest, *others = self._crossing[dpid]
        near = {*nearest, *graph_of(network.links)[dpid]}
        hearers = (listeners(network) | {network.hosts[each] for each in near}) - {network.hosts[dpid]}
        far = [pair for pair in self._far_pairs if dpid not in pair]
        return [
            *_both_ways(network, [nearest], self.interval),
            broadcast(network.hosts[nearest[0]], hearers, _SPARSER * self.interval),
            *_both_ways(network, others + far, _SPARSER * self.interval),
        ]

    def _record(self, contender: Contender, event: LinkChange, where: Link | Dpid, report: Report) -> None:
        name, across = (
            (where.id, 2) if isinstance(where, Link) else (f"s{where}", 2 * len(self._crossing[where]))
        )
        # Deliveries keep the order of the streams: those across the link or the switch, then the far pairs.
        lost = [round(each.lost_ms, 1) for each in report.deliveries if not each.is_broadcast]
        flooded = round(report.broadcast_lost_ms, 1)
        sample = Sample(
            contender,
            event,
            name,
            max(lost[:across]),
            max(lost[across:], default=0.0),
            flooded,
            report.duplicates,
        )
        self._result.samples.append(sample)
        print(
            f"{contender.value}, {event.value} of {name}: {sample.lost_ms} ms lost, {flooded} of broadcasts",
            file=sys.stderr,
        )

    def _transfer(self, contender: Contender, network: Network) -> None:
        sender, receiver = (network.hosts[dpid] for dpid in self._tcp_pair)
        if not sender.pings(receiver):
            raise LabError(f"{sender} cannot reach {receiver} under {contender.value}")
        rates = [round(_tcp_mbps(sender, receiver), 1) for _ in range(_TRANSFERS)]
        self._result.tcp_mbps.setdefault(contender, []).extend(rates)
        print(f"{contender.value}, TCP from {sender} to {receiver}: {rates} Mbit/s", file=sys.stderr)


@contextmanager
def under_tieset(
    topology: Topology, launcher: str, detours: bool = True
) -> Iterator[tuple[Network, Controller]]:
    config = {"recovery": _RECOVERY if detours else {**_RECOVERY, "detours": False}}
    with Network(topology) as network, Controller(launcher, config) as controller:
        network.connect(OPENFLOW_ADDRESS)
        controller.wait_converged(network, timeout=120)
        yield network, controller


def best_rstp(topology: Topology) -> Rstp:
    """A central root and equal costs, which give the shallowest tree."""
    links = topology.links
    if not links or nx.number_connected_components(graph_of(links)) > 1:
        raise UserError("the comparison with RSTP needs a connected network of two switches or more")
    root = central_switch(links)
    for cut in links:
        graph = graph_of(link for link in links if link != cut)
        graph.add_node(root)
        if max(nx.single_source_shortest_path_length(graph, root).values()) >= MAX_AGE:
            raise UserError(f"too deep for RSTP: without {cut}, a switch is {MAX_AGE} hops from the root")
    return Rstp(root, {})


def _far_pairs(links: Sequence[Link], most: int) -> list[tuple[Dpid, Dpid]]:
    """The switches that are most hops apart, each in one pair only."""
    hops = nx.all_pairs_shortest_path_length(graph_of(links))
    ranked = sorted((-far, one, other) for one, row in hops for other, far in row.items() if one < other)
    pairs: list[tuple[Dpid, Dpid]] = []
    for _, one, other in ranked:
        if len(pairs) < most and not any(one in pair or other in pair for pair in pairs):
            pairs.append((one, other))
    return pairs


def crossing_pairs(links: Sequence[Link], trees: Sequence[set[Link]]) -> dict[Dpid, list[tuple[Dpid, Dpid]]]:
    """For each switch that the network can do without, the nearest pairs that it lies between in every tree.

    Each pair after the first reaches the switch by a link that those before it do not use.
    """
    graph = graph_of(links)
    paths = [dict(nx.all_pairs_shortest_path(graph_of(tree))) for tree in trees]
    needed = set(nx.articulation_points(graph))
    found: dict[Dpid, list[tuple[Dpid, Dpid]]] = {}
    used: dict[Dpid, set[tuple[int, Dpid]]] = {dpid: set() for dpid in graph}
    for one, other in sorted(
        combinations(sorted(graph), 2), key=lambda pair: sum(len(each[pair[0]][pair[1]]) for each in paths)
    ):
        ways = [each[one][other] for each in paths]
        for dpid in set.intersection(*map(set, ways)) - needed - {one, other}:
            sides = {(tree, way[way.index(dpid) + step]) for tree, way in enumerate(ways) for step in (-1, 1)}
            if sides - used[dpid] and len(found.setdefault(dpid, [])) < _CROSSING_PAIRS:
                found[dpid].append((one, other))
                used[dpid] |= sides
    return found


def _both_ways(network: Network, pairs: Sequence[tuple[Dpid, Dpid]], interval: float) -> list[Stream]:
    ways = [way for pair in pairs for way in (pair, pair[::-1])]
    return [unicast(network.hosts[one], network.hosts[other], interval) for one, other in ways]


def require_forwarding(links: set[Link], tree: set[Link], contender: Contender) -> None:
    if idle := sorted(links - tree):
        raise LabError(f"{idle[0]} should be forwarding under {contender.value}, and is not")


def rstp_trial(bridges: RstpBridges, streams: Sequence[Stream], disturb: Callable[[], object]) -> Report:
    time.sleep(_RSTP_REST_SECONDS)
    with Traffic(streams) as traffic:
        disturb()
        time.sleep(_QUIET_SECONDS)
        bridges.wait_stable()
        traffic.wait_flowing()
    return traffic.report


def _tcp_mbps(sender: Host, receiver: Host) -> float:
    """One connection's rate, as the receiver sees it."""
    with receiver.socket(kind=socket.SOCK_STREAM) as server, sender.socket(kind=socket.SOCK_STREAM) as client:
        server.bind((receiver.ip, 0))
        server.listen()
        client.settimeout(30)
        client.connect(server.getsockname())
        began = time.monotonic()

        def send() -> None:
            block = bytes(1 << 16)
            while time.monotonic() - began < _TRANSFER_SECONDS:
                client.sendall(block)
            client.shutdown(socket.SHUT_WR)

        with ThreadPoolExecutor(1) as pool, server.accept()[0] as connection:
            connection.settimeout(30)
            sending = pool.submit(send)
            total = sum(iter(partial(connection.recv_into, bytearray(1 << 20)), 0))
            seconds = time.monotonic() - began
            sending.result()
    return 8 * total / seconds / 1e6
