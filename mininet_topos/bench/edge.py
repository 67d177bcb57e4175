"""Bonds, moves, returning carriers and an older switch, beside RSTP. See docs/operating/edge.md."""

from __future__ import annotations

import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from itertools import cycle, islice
from typing import Any, NamedTuple

from mininet_topos.bench.figures import Figure, figure
from mininet_topos.bench.rival import best_rstp
from mininet_topos.lab.announcements import announce, trial_of_carrier, trial_of_move, virtual_mac
from mininet_topos.lab.controller import OPENFLOW_ADDRESS, Controller
from mininet_topos.lab.network import Network
from mininet_topos.lab.older_switches import OlderSwitch
from mininet_topos.lab.rstp import RstpBridges
from mininet_topos.lab.servers import Server
from mininet_topos.lab.traffic import Traffic, broadcast, unicast
from tieset_ctrl.topology.generators import from_spec
from tieset_ctrl.topology.model import End

_TIESET, _RSTP = "tieset", "RSTP"
_QUIET_SECONDS = 0.4
#: A learning bridge learns again from its cached flows' counters, which could undo a move that came sooner.
_RELEARNING_SECONDS = 1.2
_RECENT_BACKUP_SECONDS = 4.5  # for which RSTP does not fail over to a port that has been a backup


class EdgeRing(NamedTuple):
    """Four switches, under the controller or under RSTP."""

    network: Network
    settle: Callable[[], object]


class EdgeSample(NamedTuple):
    measure: str
    ms: float
    limit: float  # for the controller's worst sample
    duplicates: int


class Case(NamedTuple):
    """Each runs on a ring of its own."""

    run: Callable[[EdgeRing, int], Iterator[EdgeSample]]
    contenders: tuple[str, ...] = (_TIESET, _RSTP)
    config: Mapping[str, Any] = {}


def _active_backup(ring: EdgeRing, trials: int) -> Iterator[EdgeSample]:
    server = Server(ring.network, (2, 4), lacp=False)
    for _ in range(trials):
        for event, act in (("fails", server.fail), ("returns", server.repair)):
            measure = f"active-backup: the primary leg {event} (ms lost)"
            yield _leg_trial(ring, server, partial(act, min(server.legs)), measure, 100)


def _moving_address(ring: EdgeRing, trials: int) -> Iterator[EdgeSample]:
    hosts = ring.network.hosts
    # A new one each time, since a learning bridge is slow to learn from a flow that it has cached.
    for mac in map(virtual_mac, range(1, trials + 1)):
        announce(hosts[2], mac)
        time.sleep(_RELEARNING_SECONDS)
        report = trial_of_move(hosts[1], hosts[4], mac)
        yield EdgeSample("an address moves (ms lost)", report.unicast_lost_ms, 50, report.duplicates)


def _returning_carrier(ring: EdgeRing, trials: int) -> Iterator[EdgeSample]:
    client, *others = ring.network.hosts.values()
    client.pings(others[0])
    for _ in range(trials):
        delay, got = trial_of_carrier(client, others, ring.settle)
        duplicates = sum(len(each) - len(set(each)) for each in got)
        yield EdgeSample("a carrier returns: until a request passes (ms)", delay, 50, duplicates)


def _split_bond(ring: EdgeRing, trials: int) -> Iterator[EdgeSample]:
    server = Server(ring.network, (2, 4), lacp=True)
    server.wait_negotiated()

    def rejoin(leg: End) -> None:
        server.repair(leg)
        server.wait_negotiated()

    for leg in islice(cycle(server.legs), trials):
        for event, act in (("fails", server.fail), ("returns", rejoin)):
            measure = f"LACP on two switches: a leg {event} (ms lost)"
            yield _leg_trial(ring, server, partial(act, leg), measure, 200)
    for leg in islice(cycle(server.legs), trials):
        measure = "LACP on two switches: a switch dies (ms lost)"
        yield _leg_trial(ring, server, partial(ring.network.power_off, leg.dpid), measure, 200)
        ring.network.power_on(leg.dpid)
        server.wait_negotiated()


def _older_switch(ring: EdgeRing, trials: int) -> Iterator[EdgeSample]:
    older = OlderSwitch(ring.network, 2, 4)
    for _ in range(trials):
        older.wait_for_roles("Root", "Alternate")
        time.sleep(_RECENT_BACKUP_SECONDS)
        uplink = older.wait_for_uplink()
        for event, act in (("is cut", older.cut), ("returns", older.repair)):
            measure = f"an RSTP switch: the uplink in use {event} (ms lost)"
            yield _leg_trial(ring, older, partial(act, uplink), measure, 1000)


CASES = [
    Case(_active_backup),
    Case(_moving_address),
    Case(_returning_carrier),
    Case(_split_bond, contenders=(_TIESET,)),  # RSTP has no bond across switches
    Case(_older_switch, config={"stp": {"root": True}}),
]


def _leg_trial(
    ring: EdgeRing, server: Server | OlderSwitch, disturb: Callable[[], object], measure: str, limit: int
) -> EdgeSample:
    client = ring.network.hosts[1]
    ways = (client, server.host), (server.host, client)
    streams = [*(unicast(*way) for way in ways), *(broadcast(source, [to]) for source, to in ways)]
    streams += [unicast(server.host, client, 0.005) for _ in range(6)]  # so that a hash uses each leg
    ring.settle()
    with Traffic(streams) as traffic:
        disturb()
        time.sleep(_QUIET_SECONDS)
        traffic.wait_flowing(60)
    report = traffic.report
    return EdgeSample(
        measure, max(report.unicast_lost_ms, report.broadcast_lost_ms), limit, report.duplicates
    )


def measure_edge(launcher: str, trials: int) -> list[Figure]:
    figures: list[Figure] = []
    duplicates: dict[str, list[float]] = defaultdict(list)
    for case in CASES:
        found: dict[tuple[str, float], dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
        for who in case.contenders:
            with _ring(who, launcher, case.config) as ring:
                for sample in case.run(ring, trials):
                    print(f"{who}: {sample.measure}: {sample.ms:.1f}", file=sys.stderr)
                    found[sample.measure, sample.limit][who].append(sample.ms)
                    duplicates[who].append(sample.duplicates)
        for (measure, limit), samples in found.items():
            figures += _side_by_side(measure, samples, limit)
    return figures + _side_by_side("duplicates in a trial (frames)", duplicates, 0)


def _side_by_side(measure: str, samples: Mapping[str, list[float]], limit: float) -> list[Figure]:
    return [
        figure(f"{measure}, {who}", each, limit if who == _TIESET else None) for who, each in samples.items()
    ]


@contextmanager
def _ring(who: str, launcher: str, config: Mapping[str, Any]) -> Iterator[EdgeRing]:
    topology = from_spec("ring,4")
    with Network(topology) as network:
        if who == _RSTP:
            RstpBridges(network, best_rstp(topology)).wait_stable()
            yield EdgeRing(network, partial(time.sleep, _QUIET_SECONDS))
            return
        with Controller(launcher, config) as controller:
            network.connect(OPENFLOW_ADDRESS)
            controller.wait_converged(network)
            yield EdgeRing(network, partial(controller.wait_converged, network))
