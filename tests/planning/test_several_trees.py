"""`tieset plan --trees`, and its figures against plain ways of working them out."""

import json
from collections import Counter
from dataclasses import replace
from itertools import combinations
from xml.etree import ElementTree

import networkx as nx
import pytest
from multitree.networks import graph_of, network

from tieset_ctrl.pipeline.tags import RestorationStage
from tieset_ctrl.planning.matrix import demands_for
from tieset_ctrl.planning.plan import Plan
from tieset_ctrl.planning.several.bounds import best_single_tree, optimum
from tieset_ctrl.planning.several.failures import Failures
from tieset_ctrl.planning.several.scheme import Scheme
from tieset_ctrl.topology.generators import from_spec, random_biconnected
from tieset_ctrl.topology.sources import load_topology

TRIANGLE = "from,to,capacity\nBonn,Köln,100\nKöln,Trier,100\nTrier,Bonn,50\n"


def on_one_tree(topology, demands=None):
    return Scheme.on_one_tree(Plan.of(topology), demands or {})


def uneven(topology):
    return {(a, b): 1 + a * b % 7 for a, b in combinations(topology.names, 2)}


def with_a_spur(seed):
    topology = random_biconnected(8, 13, seed)
    topology.add_link(1, topology.add_switch("spur"))
    topology.add_link(2, 3)
    return topology


@pytest.mark.parametrize(("count", "strategy"), [(1, "destination"), (2, "connection"), (4, "connection")])
@pytest.mark.parametrize("last_stage", [RestorationStage.RESTORED, RestorationStage.SEARCHING])
def test_failure_figures_are_those_of_walking_every_frame(count, strategy, last_stage):
    topology = with_a_spur(count)
    scheme = on_one_tree(topology, uneven(topology)).with_trees(count)[0].with_backups(strategy)
    scheme = replace(scheme, last_stage=last_stage)

    def leaves_it_whole(*dead):
        graph = graph_of(set(topology.links) - set(dead))
        return len(graph) == len(topology.names) and nx.is_connected(graph)

    worst = {}
    for link in filter(leaves_it_whole, topology.links):
        carried = Counter()
        for source, destination, _ in scheme.connections():
            walk = scheme.walk(source, destination, {link})
            assert walk.arrives
            assert link not in walk.links
            for taken in walk.links:
                carried[taken] += scheme.amount_of(source, destination)
        worst[link] = max(carried.values())
    doubles = [
        [
            scheme.walk(*ends, set(dead)).arrives
            for *ends, path in scheme.connections()
            if set(dead) & set(path)
        ]
        for dead in combinations(topology.links, 2)
        if leaves_it_whole(*dead)
    ]
    failures = Failures(scheme)
    assert failures.worst_loads == pytest.approx(worst)
    assert failures.survival.unicast == pytest.approx(sum(map(all, doubles)) / len(doubles))
    assert failures.survival.connections == pytest.approx(sum(map(sum, doubles)) / sum(map(len, doubles)))
    if count == 1:
        assert failures.survival.with_broadcasts == failures.survival.unicast


def test_each_stage_of_multilink_saves_more_connections():
    scheme = on_one_tree(from_spec("nsfnet")).with_trees(4)[0].with_backups("destination")
    once, paper, ours = (
        Failures(replace(scheme, last_stage=last)).survival for last in list(RestorationStage)[1:]
    )
    assert once.connections < paper.connections < ours.connections
    assert ours.with_broadcasts < ours.unicast


def test_backups_by_connection_never_load_a_link_more_and_sometimes_less():
    topology = random_biconnected(12, 22, 1)
    several, _ = on_one_tree(topology, uneven(topology)).with_trees(4)
    coarse, fine = (
        Failures(several.with_backups(name)).worst_loads for name in ("destination", "connection")
    )
    assert all(fine[link] <= coarse[link] + 1e-6 for link in coarse)
    assert sum(fine.values()) < sum(coarse.values())


def test_the_best_single_tree_is_the_best_of_all_trees():
    topology = random_biconnected(7, 10, 3)
    topology.capacities = {link: 1 + index % 3 for index, link in enumerate(topology.links)}
    demands = uneven(topology)
    trees = [set(links) for links in combinations(topology.links, 6) if nx.is_tree(graph_of(links))]
    schemes = [Scheme.on_one_tree(Plan.on(topology, tree, "", "hops"), demands) for tree in trees]
    worst = [scheme.worst(scheme.carried) for scheme in schemes]
    assert best_single_tree(schemes[worst.index(max(worst))]) == pytest.approx(min(worst))


def test_the_optimum_splits_a_demand_and_minds_each_component():
    topology = network((1, 2), (2, 3), (1, 3), (4, 5))
    assert optimum(on_one_tree(topology, {(1, 2): 8, (4, 5): 3, (1, 5): 99})) == pytest.approx(4)


def test_four_trees_come_near_the_optimum_on_polska(public):
    topology = load_topology(str(public / "sndlib" / "polska.txt"))
    several, _ = on_one_tree(topology, demands_for(topology, pytest.fail)).with_trees(4)
    assert 1 <= several.worst(several.carried) / optimum(several) < 1.05
    assert several.worst(several.carried) < 0.45 * best_single_tree(several)


def test_json(plan, saved):
    matrix = saved("bonn,Köln,30\nKöln,Bonn,10\nTrier,Bonn,5\n", "matrix")
    words = saved(TRIANGLE), "--json", "--fail", "Bonn,Köln"
    found = json.loads(plan(*words, "--trees", 3, "--demands", matrix, "--bounds").out)
    trees = found.pop("trees")
    assert found == json.loads(plan(*words).out)
    assert (trees["count"], trees["needed"], trees["uncovered_links"]) == (3, 3, [])
    assert trees["bounds"] == pytest.approx({"best_single_tree": 0.4, "optimum": 0.3})
    assert sum(map(len, trees["working"])) == 3
    several = trees["destination"]
    assert several["worst_load"] == pytest.approx(0.4)
    assert several["failures"][0] == {"link": ["Bonn", "Köln"], "worst_load": pytest.approx(0.9)}
    assert several["connections_lost"] == 0
    assert set(several["survived"].values()) == {None}
    assert trees["one_tree"]["flows"] == found["flows"]
    assert all(several["flows"][name] > count for name, count in found["flows"].items())


def test_the_table_follows_the_plain_one_and_names_the_count_that_works(plan):
    result = plan("nsfnet", "--trees", 2, "--all")
    assert result.out.startswith(plan("nsfnet", "--all").out + "\nWith 2 trees\n")
    assert "too few to give every link a backup tree: that needs 3" in result.err
    assert "Wraps still protect the 5 links" in result.err
    assert plan("nsfnet", "--trees", 3).err == ""


@pytest.mark.parametrize(
    "spec", ["ring,3", "grid,1,3", '{"nodes": [{"id": "$a<"}], "links": []}', "a b\nc d\nc d\n"]
)
@pytest.mark.parametrize("count", [1, 8])
def test_odd_networks(plan, saved, spec, count):
    result = plan(spec if spec[0] in "rg" else saved(spec), "--trees", count, "--bounds", "--all")
    assert result.status == 0
    assert "Worst link load" in result.out


def test_a_large_network_gets_its_loads_alone(plan):
    result = plan("grid,1,101", "--trees", 2)
    assert "2,550" in result.out
    assert "Groups per switch" not in result.out
    assert "only up to 100 switches" in result.err


def test_the_picture_shows_each_tree(plan, saved, tmp_path):
    assert plan(saved(TRIANGLE), "--trees", 3, "--picture", tmp_path / "map.svg").status == 0
    texts = set(ElementTree.parse(tmp_path / "map.svg").getroot().itertext())
    assert {"Tree 2", "3 trees: worst load 2.00%"} <= texts


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("nsfnet --demands MATRIX", "--demands needs --trees"),
        ("nsfnet --bounds", "--bounds needs --trees"),
        ("nsfnet --trees 2 --demands MATRIX", "no switch is named 'Seatle'; did you mean 'Seattle'"),
        ("nsfnet --trees 2 --demands missing.csv", "missing.csv: cannot be read"),
        ("ring,501 --trees 2", "at most 500 switches"),
        ("ring,101 --trees 2 --bounds", "at most 100 switches"),
    ],
)
def test_a_mistake_is_named(plan, saved, words, cause):
    result = plan(*words.replace("MATRIX", saved("Seatle,Houston,1\n")).split())
    assert (result.status, result.out) == (2, "")
    assert cause in result.err
