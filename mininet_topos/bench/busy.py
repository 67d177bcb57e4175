"""Cuts and repairs while many stations talk, beside the floor and RSTP. See docs/design/benchmarks.md."""

from __future__ import annotations

import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import cycle, islice
from statistics import median

from mininet_topos.bench.figures import Figure, figure
from mininet_topos.bench.rival import best_rstp, require_forwarding, rstp_trial, under_tieset
from mininet_topos.bench.rival_figures import Contender, LinkChange
from mininet_topos.lab.controller import Controller
from mininet_topos.lab.network import Network
from mininet_topos.lab.rstp import RstpBridges
from mininet_topos.lab.stations import Stations, cached_flows, renew_cache
from mininet_topos.lab.traffic import Report, Stream, broadcast, separately_cached
from mininet_topos.lab.trials import trial, trial_without_controller
from tieset_ctrl.sim.rstp import forwarding
from tieset_ctrl.topology.generators import from_spec
from tieset_ctrl.topology.model import Link

STATIONS = (200, 2000)
RING = "ring,4"
ENDS = (1, 3)
_STREAMS_EACH_WAY = 4
_INTERVAL = 0.002
_MOST_TIMES_IDLE, _MOST_MS_MORE = 2, 10


@dataclass
class Samples:
    """Of one number of stations."""

    reports: dict[tuple[LinkChange, Contender], list[Report]] = field(
        default_factory=lambda: defaultdict(list)
    )
    cached_flows: dict[Contender, list[float]] = field(default_factory=lambda: defaultdict(list))

    def record(self, event: LinkChange, contender: Contender, report: Report) -> None:
        self.reports[event, contender].append(report)
        losses = " ".join(f"{each.lost_ms:.0f}" for each in report.deliveries if not each.is_broadcast)
        print(f"{contender.value}, {event.value}: the streams lost {losses} ms", file=sys.stderr)

    def lost_ms(self, event: LinkChange, contender: Contender) -> list[float]:
        return [report.unicast_lost_ms for report in self.reports[event, contender]]

    def duplicates(self, *contenders: Contender) -> list[float]:
        return [
            each.duplicates for (_, who), some in self.reports.items() if who in contenders for each in some
        ]


def measure_busy(counts: Sequence[int], launcher: str, cuts: int) -> list[Figure]:
    # In rising order, so that no load inherits the cached flows of a greater one.
    samples = {count: Samples() for count in sorted({0, *counts})}
    topology = from_spec(RING)
    with under_tieset(topology, launcher) as (network, controller):
        for count, found in samples.items():
            with _stations(network, count) as stations:
                stations.wait_learned(controller)
                _tieset_turn(network, controller, cuts, found)
    with Network(topology) as network:
        bridges = RstpBridges(network, best_rstp(topology))
        tree = forwarding(network.links, bridges.wait_stable())
        for count, found in samples.items():
            with _stations(network, count):
                _rstp_turn(network, bridges, links_in_turn(network, tree, cuts), found)
    return summarise_busy(samples)


def summarise_busy(samples: dict[int, Samples]) -> list[Figure]:
    """`samples` is by the number of stations, and includes 0."""
    idle = samples[0].lost_ms(LinkChange.CUT, Contender.TIESET)
    figures = []
    for count, found in samples.items():
        load = f"{count} stations" if count else "idle"
        for who in Contender:
            cut = figure(f"{load}: cut, {who.value} (ms lost)", found.lost_ms(LinkChange.CUT, who))
            if count and who is Contender.TIESET:
                cut = held_against(cut, idle)
            figures.append(cut)
        for who, limit, doubled in (
            (Contender.TIESET, 0, found.duplicates(Contender.TIESET, Contender.FLOOR)),
            (Contender.RSTP, None, found.duplicates(Contender.RSTP)),
        ):
            figures += [
                figure(
                    f"{load}: repair, {who.value} (ms lost)", found.lost_ms(LinkChange.REPAIR, who), limit
                ),
                figure(f"{load}: duplicates in a trial, {who.value} (frames)", doubled, limit),
                figure(f"{load}: cached flows, {who.value}", found.cached_flows[who]),
            ]
    return figures


def held_against(cut: Figure, baseline: list[float]) -> Figure:
    bound = _MOST_TIMES_IDLE * median(baseline) + _MOST_MS_MORE
    return replace(cut, target=f"median <= {bound:.1f}", met=cut.median <= round(bound, 1))


def _tieset_turn(network: Network, controller: Controller, cuts: int, found: Samples) -> None:
    streams = busy_streams(network)
    cut_before: set[Link] = set(network.links)
    for link in links_in_turn(network, controller.tree(network), cuts):
        if link in cut_before:
            # A third failure would count as flapping, and hold up the revert. A new controller counts anew.
            controller.stop()
            controller.start()
            controller.wait_converged(network)
            cut_before.clear()
        cut_before.add(link)
        cut, repair = partial(network.cut, link), partial(network.repair, link)
        for who, measure in ((Contender.TIESET, trial), (Contender.FLOOR, trial_without_controller)):
            renew_cache()
            found.cached_flows[Contender.TIESET].append(cached_flows())
            found.record(LinkChange.CUT, who, measure(network, controller, streams, cut))
            found.record(LinkChange.REPAIR, Contender.TIESET, trial(network, controller, streams, repair))
            require_forwarding({link}, set(controller.tree(network)), Contender.TIESET)


def _rstp_turn(network: Network, bridges: RstpBridges, links: Iterable[Link], found: Samples) -> None:
    streams = busy_streams(network)
    for link in links:
        renew_cache()
        found.cached_flows[Contender.RSTP].append(cached_flows())
        for event, act in ((LinkChange.CUT, network.cut), (LinkChange.REPAIR, network.repair)):
            found.record(event, Contender.RSTP, rstp_trial(bridges, streams, partial(act, link)))


def _stations(network: Network, count: int) -> Stations:
    print(f"{count} stations", file=sys.stderr)
    one, other = (network.hosts[dpid] for dpid in ENDS)
    return Stations(one, other, count // 2)


def busy_streams(network: Network) -> list[Stream]:
    one, other = (network.hosts[dpid] for dpid in ENDS)
    ways = [(one, other), (other, one)] * _STREAMS_EACH_WAY
    return [*(separately_cached(*way, _INTERVAL) for way in ways), broadcast(one, network.hosts.values())]


def links_in_turn(network: Network, tree: Iterable[Link], cuts: int) -> Iterator[Link]:
    """The links of the tree that the stations' traffic crosses."""
    tree = sorted(tree)
    spare = set(network.links).difference(tree)
    used = [
        link for link in tree if not any(set(ENDS) <= part for part in network.partitions({link, *spare}))
    ]
    return islice(cycle(used), cuts)
