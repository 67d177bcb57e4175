"""The same cuts and repairs under tieset and under Open vSwitch's RSTP. See docs/design/benchmarks.md.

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
from itertools import cycle, islice

import networkx as nx

from mininet_topos.bench.rival_figures import Contender, LinkChange, RstpComparison, Sample
from mininet_topos.lab.controller import OPENFLOW_ADDRESS, Controller
from mininet_topos.lab.errors import LabError
from mininet_topos.lab.hosts import Host
from mininet_topos.lab.network import Network
from mininet_topos.lab.rstp import MAX_AGE, RstpBridges
from mininet_topos.lab.traffic import Report, Stream, Traffic, unicast
from mininet_topos.lab.trials import streams_across, trial, trial_without_controller
from tieset_ctrl.errors import UserError
from tieset_ctrl.sim.rstp import Rstp, central_switch, forwarding, graph_of
from tieset_ctrl.topology.model import Dpid, Link, Topology

_CONFIG = {"recovery": {"revert_after": 0.5}}
_FAR_PAIRS = 3
#: Sparse, since after a flush RSTP floods these frames, and one process forwards for every bridge.
_FAR_INTERVAL = 0.005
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

    def run(self) -> RstpComparison:
        """Tieset takes half of its turn before RSTP and half after, so that a drift favours neither."""
        settings = best_rstp(self.topology)
        self._far_pairs = _far_pairs(self.topology.links, _FAR_PAIRS)
        with under_tieset(self.topology, self.launcher) as (network, controller):
            shared = settings.tree(network.links).intersection(controller.tree(network))
            candidates = [link for link in controller.protected_links(network) if link in shared]
            if not candidates:
                raise UserError("no link with a way round forwards under both tieset and RSTP")
            shuffled = random.Random(self.seed).sample(candidates, len(candidates))
            links = list(islice(cycle(shuffled), self.cuts))
            # A path of shared links is the only path between its ends in either tree.
            (self._tcp_pair,) = _far_pairs(sorted(shared), 1)
            self._result = RstpComparison(
                rstp_root=settings.root,
                candidate_links=len(candidates),
                far_pairs=self._far_pairs,
                tcp_path=nx.shortest_path(graph_of(shared), *self._tcp_pair),
            )
            self._tieset_turn(network, controller, links[::2])
        with Network(self.topology) as network:
            bridges = RstpBridges(network, settings)
            require_forwarding(shared, forwarding(network.links, bridges.wait_stable()), Contender.RSTP)
            self._rstp_turn(network, bridges, links[::2])
            self._rstp_turn(network, bridges, links[1::2])
        with under_tieset(self.topology, self.launcher) as (network, controller):
            require_forwarding(shared, set(controller.tree(network)), Contender.TIESET)
            self._tieset_turn(network, controller, links[1::2])
        return self._result

    def _tieset_turn(self, network: Network, controller: Controller, links: list[Link]) -> None:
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

    def _rstp_turn(self, network: Network, bridges: RstpBridges, links: list[Link]) -> None:
        for link in links:
            streams = self._streams(network, link)
            require_forwarding({link}, forwarding(network.links, bridges.wait_stable()), Contender.RSTP)
            for event, act in ((LinkChange.CUT, network.cut), (LinkChange.REPAIR, network.repair)):
                self._record(Contender.RSTP, event, link, rstp_trial(bridges, streams, partial(act, link)))
        time.sleep(_RSTP_REST_SECONDS)
        self._transfer(Contender.RSTP, network)

    def _streams(self, network: Network, link: Link) -> list[Stream]:
        hosts = network.hosts
        pairs = [way for pair in self._far_pairs for way in (pair, pair[::-1])]
        far = [unicast(hosts[one], hosts[other], _FAR_INTERVAL) for one, other in pairs]
        return streams_across(network, link) + far

    def _record(self, contender: Contender, event: LinkChange, link: Link, report: Report) -> None:
        # Deliveries keep the order of the streams: two across the link, then the far pairs.
        lost = [round(each.lost_ms, 1) for each in report.deliveries if not each.is_broadcast]
        broadcast = round(report.broadcast_lost_ms, 1)
        sample = Sample(contender, event, link.id, max(lost[:2]), max(lost[2:]), broadcast, report.duplicates)
        self._result.samples.append(sample)
        print(f"{contender.value}, {event.value} of {link}: {sample.lost_ms} ms lost", file=sys.stderr)

    def _transfer(self, contender: Contender, network: Network) -> None:
        sender, receiver = (network.hosts[dpid] for dpid in self._tcp_pair)
        if not sender.pings(receiver):
            raise LabError(f"{sender} cannot reach {receiver} under {contender.value}")
        rates = [round(_tcp_mbps(sender, receiver), 1) for _ in range(_TRANSFERS)]
        self._result.tcp_mbps.setdefault(contender, []).extend(rates)
        print(f"{contender.value}, TCP from {sender} to {receiver}: {rates} Mbit/s", file=sys.stderr)


@contextmanager
def under_tieset(topology: Topology, launcher: str) -> Iterator[tuple[Network, Controller]]:
    with Network(topology) as network, Controller(launcher, _CONFIG) as controller:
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
