"""What a large network costs, in operations and never in seconds."""

import random
from collections import Counter
from dataclasses import replace

import networkx as nx
import pytest

from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.fabric.switches import switches
from tieset_ctrl.fabric.trees import protection, routing
from tieset_ctrl.fabric.trees.commit import Commit
from tieset_ctrl.multitree import backups
from tieset_ctrl.openflow import encode
from tieset_ctrl.pipeline.detour_search import DetourSearch
from tieset_ctrl.pipeline.diff import diff_hosts, in_batches
from tieset_ctrl.tiesets.mesh import Mesh
from tieset_ctrl.tiesets.trees import bfs_tree
from tieset_ctrl.topology.generators import random_biconnected, ring

from .model import QUICK, Model
from .test_tiesets import assert_sound


def count_calls(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(given) or original(*given))
    return calls


def unchecked(topology, **settings):
    model = Model(topology, replace(QUICK, probe_interval=5, **settings))
    model.checking = False
    return model


def test_a_new_link_costs_the_messages_of_its_own_ring():
    links, mesh = random_biconnected(300, 600, 1).links, Mesh()
    tree = bfs_tree(links)
    for link in sorted(links, key=tree.__contains__, reverse=True):
        mesh.add_link(link, flood=False)
    assert_sound(mesh)
    assert mesh.messages["FindTieSet"] == sum(len(mesh.tieset_of(link).links) for link in mesh.links - tree)


def test_a_bypass_is_as_short_as_can_be_and_its_search_sees_few_switches():
    class Counting(dict):
        reads = 0

        def __getitem__(self, dpid):
            self.reads += 1
            return super().__getitem__(dpid)

    links, dice = random_biconnected(1000, 2000, 1).links, random.Random(1)
    search, graph = DetourSearch(links, set()), nx.Graph((a.dpid, b.dpid) for a, b in links)
    search._between = Counting(search._between)
    for _ in range(20):
        root, dead, *goals = dice.sample(sorted(graph), 5)
        found, reached = search._spread(root, set(goals), dead)
        bypass, rest = nx.Graph((a.dpid, b.dpid) for a, b in found), nx.restricted_view(graph, [dead], [])
        assert reached == sorted(goals) and nx.is_tree(bypass) and dead not in bypass
        for goal in goals:
            assert nx.shortest_path_length(bypass, root, goal) == nx.shortest_path_length(rest, root, goal)
    assert search._between.reads < 20 * 150  # a search from the root alone reads about 500


def test_the_hosts_changes_are_encoded_once_for_all_switches(monkeypatch):
    hosts, calls = (
        diff_hosts({}, dict.fromkeys(range(100), (1, 1)), False),
        count_calls(monkeypatch, encode, "change"),
    )
    sent = {encode.change_set(protocol.ChangeSet(dpid, 1, in_batches([], [], hosts)), 2) for dpid in range(9)}
    assert len(sent) == 1 and len(calls) == 100


def test_a_turn_does_only_a_slice_of_the_whole_networks_changes(monkeypatch):
    monkeypatch.setattr(switches, "CHANGES_IN_A_SLICE", 1)
    monkeypatch.setattr(routing, "ROUTES_IN_A_SLICE", 1)
    monkeypatch.setattr(protection, "CHOICES_IN_A_STEP", 1)
    model, most = unchecked(ring(12)), Counter()
    routed = count_calls(monkeypatch, switches.Switch, "set_routes")
    wrapped = count_calls(monkeypatch, protection.Protection, "_create")
    advance = model._advance

    def count_a_turn():
        mark = len(model.changes)
        advance()
        sent = {dpid for dpid, _ in model.changes[mark:]}
        most.update(Counter(routed=len(routed), wrapped=len(wrapped), sent=len(sent)) - most)
        routed.clear()
        wrapped.clear()

    model._advance = count_a_turn
    model.start().assert_connected()
    assert most["routed"] == most["wrapped"] == 1 and most["sent"] <= 6  # a turn sends more than once


def test_the_backlog_waits_for_the_switches_but_not_for_one_that_has_stalled(monkeypatch):
    model = unchecked(ring(6)).start()
    monkeypatch.setattr(switches, "CHANGES_IN_A_SLICE", 1)
    monkeypatch.setattr(switches, "MOST_UNCONFIRMED", 1)
    model.switches[1].stalled = True
    model.fabric.hosts.remove(host := max(model.hosts))
    mark = len(model.changes)
    model.run(switches.STALLED_AFTER / 2)
    assert len({dpid for dpid, _ in model.changes[mark:]}) <= 2 and not model.fabric.converged
    model.run(switches.STALLED_AFTER)
    told = {dpid for dpid, change in model.changes[mark:] if ("eth_dst", host) in change.entry.match}
    assert told == set(model.switches)


def test_answers_to_probes_start_no_look_at_the_whole_tree(monkeypatch):
    model = Model(ring(4)).start()
    model.run(2)
    looks, turns = [], model.fabric.trees.turns
    monkeypatch.setattr(Commit, "at_rest", property(lambda _: looks.append(None) or set()))
    model.run(2)
    assert model.fabric.trees.turns > turns and not looks


@pytest.mark.parametrize("backup", ["destination", "connection"])
def test_backups_that_are_kept_from_before_a_swap_still_work(monkeypatch, backup):
    monkeypatch.setattr(backups, "MOST_SWITCHES_AFRESH", 0)
    model = unchecked(random_biconnected(10, 20, 1), tree_count=3, tree_backup=backup).start()
    steering = {dpid: switch.setup.steering for dpid, switch in model.fabric.switches.items()}
    renewed = count_calls(monkeypatch, backups, "_strand")
    model.cut(link := min(model.fabric.mesh.tree))
    model.converge()
    assert 0 < len(renewed) < len(model.cables) - 1
    model.assert_verified()
    model.repair(link)
    model.run(1)
    model.converge()
    for dpid, switch in model.fabric.switches.items():
        assert switch.setup.steering.keys() == steering[dpid].keys()
