"""Each finding, against the slow and obvious way to get it."""

from itertools import combinations
from unittest.mock import patch

import networkx as nx
import pytest
from core.model import Model
from hypothesis import given, settings
from hypothesis import strategies as st

from tieset_ctrl.pipeline.entries import Flow
from tieset_ctrl.pipeline.facts import Flood, Listen, Open, Profile, ServesHosts, Setup, Source
from tieset_ctrl.pipeline.layout import LABELS
from tieset_ctrl.pipeline.render import render
from tieset_ctrl.pipeline.wrap import Wrap
from tieset_ctrl.planning import plan as planning
from tieset_ctrl.planning.failures import fail
from tieset_ctrl.planning.findings import Findings
from tieset_ctrl.planning.graphs import components_of, graph_of
from tieset_ctrl.planning.plan import Plan
from tieset_ctrl.tiesets.mesh import Mesh
from tieset_ctrl.topology.forest import Forest
from tieset_ctrl.topology.generators import from_spec

from .networks import network, networks

seeded = settings(max_examples=60, deadline=None, derandomize=True)


def findings_of(topology):
    return Findings.of("", Plan.of(topology, "bfs"))


def bridges(switches, links):
    parts = len(components_of(switches, links))
    return {link for link in links if len(components_of(switches, set(links) - {link})) > parts}


@seeded
@given(networks())
def test_the_planners_agents_are_those_that_the_flood_gives(topology):
    plan = Plan.of(topology, "bfs")
    flooded, handed = Mesh.build(topology.links, plan.tree), plan.new_mesh()
    assert (handed.links, handed.tree) == (flooded.links, flooded.tree)
    assert {dpid: vars(agent) for dpid, agent in handed.agents.items()} == {
        dpid: vars(agent) for dpid, agent in flooded.agents.items()
    }


@seeded
@given(networks())
def test_flows_without_detours_are_those_of_the_whole_rendered_tables(topology):
    with patch("tieset_ctrl.planning.flows.MOST_WRAP_HOPS", -1):
        findings = findings_of(topology)
    plan, port = findings.plan, 99
    hosts = {dpid: (dpid, port) for dpid in topology.names}
    setups = {dpid: Setup({Listen(port), ServesHosts(port), Source(port, dpid)}, {}, hosts) for dpid in hosts}
    for dpid, routes in Forest(plan.tree).next_hops(hosts):
        setups[dpid].routes = routes
    for link in topology.links:
        for end in link:
            kinds = (Listen, Open, Flood) if link in plan.tree else (Listen,)
            setups[end.dpid].facts |= {kind(end.port) for kind in kinds}
    for label, (link, tieset) in zip(LABELS, plan.protection.items(), strict=False):
        wrap = Wrap(label, link, tieset.way_round(link, link.a.dpid))
        for dpid, fact in wrap.hops + wrap.heads:
            setups[dpid].facts.add(fact)
    assert findings.flows == {
        dpid: sum(isinstance(entry, Flow) for entry in render(Profile(1, dpid), setup).values())
        for dpid, setup in setups.items()
    }


def test_the_live_fabric_settles_on_the_planned_tree_and_flows():
    model = Model(from_spec("nsfnet"))
    model.checking = False
    model.start()
    findings = Findings.of("", Plan.of(from_spec("nsfnet")))
    assert model.fabric.mesh.tree == findings.plan.tree
    assert findings.flows == {
        dpid: sum(isinstance(entry, Flow) for entry in switch.accepted.tables.values())
        for dpid, switch in model.switches.items()
    }


@seeded
@given(networks())
def test_weak_points_are_the_failures_that_cut_switches_off(topology):
    findings = findings_of(topology)
    by_link = {link: len(fail(findings.plan, [], [link]).cut_off) for link in topology.links}
    by_switch = {dpid: len(fail(findings.plan, [dpid], []).cut_off) for dpid in topology.names}
    assert findings.weak.links == {link: count for link, count in by_link.items() if count}
    assert findings.weak.switches == {dpid: count for dpid, count in by_switch.items() if count}
    assert findings.weak.links.keys() == bridges(topology.names, topology.links)


@seeded
@given(networks(), st.data())
def test_after_any_failures_the_tree_spans_what_is_left(topology, data):
    down = data.draw(st.lists(st.sampled_from(list(topology.names)), max_size=2, unique=True))
    cut = [link for link in topology.links if data.draw(st.integers(0, 3)) == 3]
    outcome = fail(Plan.of(topology, "bfs"), down, cut)
    switches = topology.names.keys() - down
    live = [link for link in topology.links if link not in cut and {link.a.dpid, link.b.dpid} <= switches]
    assert outcome.components == components_of(switches, live)
    assert outcome.unprotectable == bridges(switches, live)


@seeded
@given(networks())
def test_stretch(topology):
    findings = findings_of(topology)
    tree = dict(nx.shortest_path_length(graph_of(topology.names, findings.plan.tree)))
    shortest = dict(nx.shortest_path_length(graph_of(topology.names, topology.links)))
    ratios = [tree[a][b] / shortest[a][b] for a in tree for b in tree[a] if a != b] or [1]
    assert findings.stretch == (pytest.approx(sum(ratios) / len(ratios)), max(ratios), False)


@seeded
@given(st.lists(st.integers(0, 99), min_size=1, max_size=7), st.lists(st.integers(0, 99), max_size=2))
def test_no_new_link_protects_more_links_than_the_advised_one(parents, chords):
    switches = len(parents) + 1
    cables = [(child, parent % (child - 1) + 1) for child, parent in enumerate(parents, 2)]
    cables += [(chord % len(parents) + 1, switches) for chord in chords]

    def left(*more):
        topology = network(switches, [*cables, *more])
        return len(bridges(topology.names, topology.links))

    advice = findings_of(network(switches, cables)).new_link
    if left():
        assert left(advice.ends) == min(map(left, combinations(range(1, switches + 1), 2)))
        assert advice.links_protected == left() - left(advice.ends)


def test_advice_joins_parts_by_the_shortest_cable():
    topology = network(4, [(1, 2), (3, 4)])
    topology.coordinates = {1: (0, 0), 2: (5, 0), 3: (9, 0), 4: (6, 0)}
    advice = findings_of(topology).new_link
    assert (advice.ends, advice.switches_joined) == ((2, 4), 2)


def test_advice_goes_round_the_knot_of_a_bow_tie():
    advice = findings_of(network(5, [(1, 2), (2, 3), (3, 1), (3, 4), (4, 5), (5, 3)])).new_link
    assert advice.switches_bypassed == 1
    assert min(advice.ends) < 3 < max(advice.ends)


@pytest.mark.parametrize("spec", ["ring,8", "nsfnet", "grid,3,4"])
def test_the_advised_link_saves_the_hops_that_it_claims(spec):
    topology = from_spec(spec)
    before = findings_of(topology)
    mesh = before.plan.new_mesh()
    mesh.add_link(topology.add_link(*before.new_link.ends))
    after = sum(len(mesh.choose(link).links) - 1 for link in before.plan.tree)
    assert sum(before.plan.detours.values()) - after == before.new_link.hops_saved > 0


def test_the_controllers_limits_are_warned_of(monkeypatch):
    monkeypatch.setattr(planning, "MAX_SWITCHES", 5)
    monkeypatch.setattr(planning, "LABELS", range(4))
    assert Plan.of(from_spec("ring,5")).limits_passed() == []
    switches, labels = Plan.of(from_spec("ring,6")).limits_passed()
    assert "takes 5 switches" in switches
    assert "5 links need a VLAN label" in labels
