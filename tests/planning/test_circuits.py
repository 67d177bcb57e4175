"""`tieset plan --circuits`."""

import json
import random
from itertools import combinations

import pytest
from scipy.optimize import linprog

from tieset_ctrl.planning.circuits.admission import admit, rates_of
from tieset_ctrl.planning.circuits.arc_flows import optimum
from tieset_ctrl.planning.circuits.outages import link_outages, switch_outages, with_more
from tieset_ctrl.planning.circuits.spare import SpareSearch
from tieset_ctrl.topology.generators import random_biconnected
from tieset_ctrl.topology.model import Demand

from .networks import network


def sndlib(links, demands):
    nodes = dict.fromkeys(name for ends in links for name in ends)
    sections = {
        "NODES": nodes,
        "LINKS": [f"{a}{b} ( {a} {b} ) {mbps} 0 0 0 ( )" for (a, b), mbps in links.items()],
        "DEMANDS": [f"{a}{b} ( {a} {b} ) 1 {mbps} UNLIMITED" for (a, b), mbps in demands.items()],
    }
    return "".join("\n".join([f"{name} (", *lines, ")\n"]) for name, lines in sections.items())


@pytest.fixture
def study(plan, saved):
    def run(links, demands):
        result = plan(saved(sndlib(links, demands)), "--circuits", "--json")
        assert result.status == 0
        assert all("--both-ways" in line for line in result.err.splitlines()[1:])  # some links are doubled
        return json.loads(result.out)["circuits"]

    return run


def added(found, key):
    return {"".join(each["link"]): each[key] for each in found["links"] if each[key]}


def test_it_names_the_failure_that_falls_short_and_adding_what_it_asks_for_mends_that(study):
    found = study({"AB": 10, "BC": 2.5, "AC": 10}, {"AB": 6})
    assert found["short_links"] == [{"link": ["A", "B"], "disrupted": 6, "restored": 2.5, "cut_off": 0}]
    assert added(found, "add_for_links") == {"BC": 3.5}
    mended = study({"AB": 10, "BC": 6, "AC": 10}, {"AB": 6})
    assert (mended["short_links"], mended["short_switches"], mended["add_for_all"]) == ([], [], 0)


def test_a_disrupted_path_gives_back_its_other_links(study):
    found = study({"AB": 5, "BC": 5, "BD": 5, "DC": 5}, {"AC": 5})
    assert [each["link"] for each in found["short_links"]] == [["A", "B"]]
    assert found["add_for_all"] == 0


def test_a_switch_can_need_more_than_any_link_and_its_own_demands_are_left_out(study):
    doubled = dict.fromkeys(["AB", "BA", "BC", "CB"], 100)
    found = study(doubled | {"AD": 1, "DE": 1, "EC": 4}, {"AC": 4, "AB": 50})
    assert found["short_links"] == []
    assert found["short_switches"] == [{"switch": "B", "disrupted": 4, "restored": 1, "cut_off": 0}]
    assert (added(found, "add_for_links"), added(found, "add_for_all")) == ({}, {"AD": 3, "DE": 3})


def test_with_no_capacities_it_plans_from_scratch_and_failures_share_the_spare(study, plan, saved):
    links, demands = dict.fromkeys(["AB", "BC", "CA", "CD"], 0), {"AB": 3, "BC": 2, "CD": 7}
    found = study(links, demands)
    assert found["from_scratch"] and found["working"] == 12
    assert added(found, "add_for_links") == {"AB": 2, "BC": 3, "AC": 3}
    assert found["short_links"] == [{"link": ["C", "D"], "disrupted": 7, "restored": None, "cut_off": 7}]
    text = plan(saved(sndlib(links, demands)), "--circuits").out
    assert "gives no capacities" in text and "8 (66.7% of working)" in text


def test_a_demand_that_fits_on_no_one_path_is_left_out(study, plan, saved):
    links, demands = {"AB": 10, "BC": 10, "AC": 10}, {"AB": 11}
    found = study(links, demands)
    assert (found["admitted"], found["refused"]) == (0, [{"ends": ["A", "B"], "mbps": 11}])
    assert "0 of 1" in plan(saved(sndlib(links, demands)), "--circuits").out


def test_a_circuit_takes_the_greater_direction_and_never_rounds_to_nothing():
    demands = [Demand(2, 1, 3), Demand(1, 2, 2), Demand(1, 2, 2), Demand(3, 1, 1e-9), Demand(1, 1, 5)]
    assert rates_of(demands) == {(1, 2): 4000, (1, 3): 1}


def test_the_plain_plan_names_the_flag_only_where_there_are_demands(plan, saved):
    assert plan(saved(sndlib({"AB": 1}, {"AB": 1}))).out.count("--circuits") == 1
    assert "--circuits" not in plan("ring,4").out


@pytest.mark.parametrize(
    ("topology", "demands", "cause"),
    [
        ("ring,4", "", "needs demands"),
        ("ring,500", "s1,s2,1", "takes at most"),
        ("ring,4", "s1,s2,1e9", "s1 - s2 is more than"),
        (
            "ring,60",
            "\n".join(f"s{a:x},s{b:x},1" for a, b in combinations(range(1, 61), 2)),
            "here are 1,770",
        ),
    ],
    ids=["none", "switches", "rate", "pairs"],
)
def test_what_it_refuses(plan, saved, topology, demands, cause):
    result = plan(topology, "--circuits", *(("--demands", saved(demands)) if demands else ()))
    assert (result.status, result.out) == (2, "")
    assert cause in result.err


def simple_paths(links, here, target, seen=()):
    if here == target:
        yield ()
        return
    for link in links:
        if link.near(here).dpid == here and (far := link.far(here).dpid) not in seen:
            yield from ((link, *rest) for rest in simple_paths(links, far, target, (*seen, here)))


def least_spare_over_every_path(links, outages):
    paths = [
        (case, pair, path)
        for case, outage in enumerate(outages)
        for pair in outage.demands
        for path in simple_paths(outage.spare, *pair)
    ]
    rows, limits = [], []
    for case, outage in enumerate(outages):
        for link, room in outage.spare.items():
            rows.append([-(each == link) for each in links] + [c == case and link in p for c, _, p in paths])
            limits.append(room)
        for pair, kbps in outage.demands.items():
            rows.append([0] * len(links) + [-(each[:2] == (case, pair)) for each in paths])
            limits.append(-kbps)
    return linprog([1] * len(links) + [0] * len(paths), rows, limits).fun


@pytest.mark.parametrize("seed", range(4))
def test_the_spare_suffices_and_is_that_of_one_program_over_every_path(seed):
    topology, rng = random_biconnected(7, 11, seed), random.Random(seed)
    rates = {pair: rng.randint(1, 10**6) for pair in combinations(topology.names, 2)}
    ledger, search, outages = admit(topology, rates, {}), SpareSearch(topology.links), []
    for more in (link_outages(ledger), switch_outages(ledger, topology.names)):
        outages += more.values()
        spare = search.cover(more.values())
        least = least_spare_over_every_path(topology.links, outages)
        assert least - 0.1 <= sum(spare.values()) <= least + len(spare)
        for outage in outages:
            assert optimum(with_more(outage, spare)) == pytest.approx(sum(outage.demands.values()))


def test_the_optimum_shares_a_link_between_its_two_directions():
    topology = network(4, [(1, 2), (1, 3), (2, 4), (3, 4)])
    outage = link_outages(admit(topology, {(1, 2): 5}, {}))[topology.links[0]]
    spare = dict(zip(topology.links[1:], (9, 9, 4), strict=True))
    assert optimum(outage._replace(spare=spare, demands={(1, 2): 5, (4, 3): 5})) == pytest.approx(4)
