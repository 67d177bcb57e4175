"""`tieset experiment multi-domain`, and the simulator under it."""

import itertools
import json
import os
import random
import subprocess
import sys
from collections import Counter
from statistics import fmean
from xml.etree import ElementTree

import networkx as nx
import pytest
import simpy

from tieset_ctrl.cli import main
from tieset_ctrl.domains.domain import Order
from tieset_ctrl.domains.model import SCHEMES, BorderVlan, Cause, RoutingPolicy
from tieset_ctrl.sim.experiment import mean_and_interval
from tieset_ctrl.sim.multi_domain.interior import GraphInterior
from tieset_ctrl.sim.multi_domain.run import Run, Trial
from tieset_ctrl.sim.multi_domain.setting import LINK_KBPS, Layout, Workload, network
from tieset_ctrl.sim.multi_domain.tally import ratio_and_interval
from tieset_ctrl.sim.multi_domain.transport import Transport

SHORT = ["experiment", "multi-domain", "--connections", "150"]


def test_the_setting_is_the_papers():
    layouts = network(1)
    ends = Counter(link for layout in layouts.values() for link in layout.borders)
    assert (len(layouts), len(ends), set(ends.values())) == (16, 25, {2})
    assert {len(layout.nodes) for layout in layouts.values()} == {7, 8, 9, 10}
    workload = Workload(layouts, 10, 6000, 1)
    arrivals = list(workload.arrivals())
    assert {each.order.kbps // 1000 for each in arrivals} == {200, 400, 600, 800, 1000}
    assert fmean(each.holding for each in arrivals) == pytest.approx(600, rel=0.05)
    assert len(arrivals) / arrivals[-1].time * 600 == pytest.approx(10, rel=0.05)
    outages = workload.outages()
    assert workload.seconds / len(outages) == pytest.approx(12_000, rel=0.05)
    assert all(one.start < one.end <= other.start for one, other in itertools.pairwise(outages))


def test_an_interior_goes_round_a_full_link_and_knows_its_widest_paths():
    layout, rng = network(1)["houston"], random.Random(1)
    interior = GraphInterior(layout.links, layout.borders, 10)
    causes = set()
    for number in range(60):
        one, other = rng.sample(list(layout.borders), 2)
        graph = nx.Graph()
        graph.add_weighted_edges_from(
            (*ends, spare) for ends, spare in zip(layout.links, interior.spare, strict=True)
        )
        paths = nx.all_simple_edge_paths(graph, layout.borders[one], layout.borders[other])
        ways = [(min(graph.edges[link]["weight"] for link in path), len(path)) for path in paths]
        assert interior.bandwidth_between(one, other).spare == max(ways)[0]
        key, kbps = ("x", str(number)), rng.randint(1, 4)
        causes.add(interior.reserve(key, BorderVlan(one, 2), BorderVlan(other, 2), kbps))
        fewest = min((hops for width, hops in ways if width >= kbps), default=None)
        assert (interior.hops(key) if key in interior.segments else None) == fewest
        if number % 3 == 0:
            interior.release(rng.choice(list(interior.segments)))
    assert causes == {None, Cause.NO_ROOM}


class Square:
    """From a to d through b, or through c. Every crossing of a domain is one hop."""

    def __init__(self, scheme):
        borders = {
            "a": {"a~b~1": "out", "a~c~1": "out"},
            "b": {"a~b~1": "in", "b~d~1": "out"},
            "c": {"a~c~1": "in", "c~d~1": "out"},
            "d": {"b~d~1": "in", "c~d~1": "in"},
        }
        layouts = {name: Layout(["in", "out"], [("in", "out")], own) for name, own in borders.items()}
        self.clock, self.outcomes = simpy.Environment(), []
        self.transport = Transport(layouts, RoutingPolicy(scheme, hold_off=60), self.clock, self.note)

    def note(self, domain, outcome):
        self.outcomes.append((outcome.kind, self.clock.now))

    def set_up(self, source, target, kbps, at):
        """How it ends, and after how many milliseconds."""
        self.clock.run(at)
        domain = self.transport.domains[source]
        domain.order(Order(str(at), "in", target, "out", kbps), at)
        self.transport.collect(domain)
        self.clock.run(at + 0.1)
        kind, time = self.outcomes[-1]
        return kind, round(1000 * (time - at))


def test_each_hop_takes_time_and_so_does_a_failed_try():
    square = Square("crankback-e2e")
    assert square.set_up("a", "d", 1, at=1) == ("works", 2 * (1 + 5 + 1 + 5 + 1))
    square.transport.interiors["b"].spare[0] = 0
    assert square.set_up("a", "d", 1, at=2) == ("works", 26 + 2 * (1 + 5))


def test_routing_goes_by_stale_adverts_until_the_hold_off_ends():
    square = Square("full-mesh")
    square.set_up("b", "d", LINK_KBPS // 2, at=1)  # b advertises this, and must then keep quiet
    square.set_up("b", "d", LINK_KBPS // 2, at=2)
    square.transport.interiors["d"].spare[0] = LINK_KBPS  # so that only the way through b is full
    assert square.set_up("a", "d", 1, at=60)[0] == "failed"
    assert square.set_up("a", "d", 1, at=62)[0] == "works"


@pytest.mark.parametrize("scheme", SCHEMES)
def test_no_link_is_overbooked_and_nothing_is_left(scheme):
    trial = Trial(RoutingPolicy(scheme, hold_off=60), 200, 300, 1)
    run, least, made = Run(trial), [], []
    domains, interiors = run.transport.domains, run.transport.interiors
    collect = run.transport.collect

    def spare(domain):
        return [
            *interiors[domain.name].spare,
            *(border.bandwidth.spare for border in domain.borders.values()),
        ]

    def check_and_collect(domain):
        least.append(min(spare(domain)))
        collect(domain)

    run.transport.collect = check_and_collect
    row = run.finish(made.append)
    assert min(least) == 0
    assert sum(made) == trial.requests
    assert 0 < row["restored"] < 1 and 0 < row["blocked"] < 1 and 0 < row["setup_ms"] < row["delay_ms"]
    for name, domain in domains.items():
        assert not (domain.orders or domain.signalling.legs or interiors[name].segments)
        assert set(spare(domain)) == {LINK_KBPS}


def test_a_short_run_has_failures_and_says_so_and_the_seed_alone_decides_it(capsys):
    words = [*SHORT, "--loads", "40,20", "--json", "--seed"]
    command = [sys.executable, "-m", "tieset_ctrl", *words, "5", "--jobs", "2"]
    elsewhere = subprocess.run(
        command, capture_output=True, text=True, env={**os.environ, "PYTHONHASHSEED": "7"}
    )
    assert "a short run gets 10 failures" in elsewhere.stderr
    rows = json.loads(elsewhere.stdout)
    assert [(row["load"], row["scheme"]) for row in rows] == list(itertools.product((20, 40), SCHEMES))
    for row in rows:
        assert 0 < row["restored"] <= 1 and 0 <= row["blocked"] < 0.1 and row["delay_ms"] > 10
        assert min(row["restored_ci"], row["blocked_ci"], row["delay_ms_ci"]) >= 0
    assert len({row["failure_gap_s"] for row in rows}) == 2  # the schemes share a load's failures

    def narrowed(seed):
        assert main([*words, seed, "--loads", "20", "--scheme", "full-mesh"]) == 0
        return json.loads(capsys.readouterr().out)

    assert narrowed("5") == [rows[1]] != narrowed("6")


def test_the_table_and_the_plot(capsys, tmp_path):
    assert main([*SHORT, "--loads", "1", "--scheme", "crankback-im", "--plot", str(tmp_path / "a.svg")]) == 0
    heading, row = (line.split() for line in capsys.readouterr().out.splitlines()[:2])
    assert heading == ["load", "scheme", "failures", "restored", "blocked", "delay_ms", "setup_ms"]
    assert row[:3] == ["1", "crankback-im", "10"]
    assert {"crankback-im", "load, erlangs"} <= set(
        ElementTree.parse(tmp_path / "a.svg").getroot().itertext()
    )


def test_a_ratio_weighs_each_sample_by_its_size():
    assert ratio_and_interval([(1, 1), (2, 1), (3, 1)]) == pytest.approx(
        mean_and_interval([1, 2, 3]), abs=1e-4
    )
    assert ratio_and_interval([(1, 1), (0, 9)])[0] == 0.1
    assert ratio_and_interval([(1, 2), (0, 0)]) == (0.5, None)
    assert ratio_and_interval([(0, 0)]) == (None, None)
