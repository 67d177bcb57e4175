"""The choice of backup trees."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tieset_ctrl.multitree import backups as module
from tieset_ctrl.multitree.backups import BackupSearch, choose_backups
from tieset_ctrl.tiesets.mesh import Mesh
from tieset_ctrl.tiesets.steps import finish
from tieset_ctrl.topology.forest import Forest
from tieset_ctrl.topology.generators import random_biconnected

from .networks import design_of, matrices, multigraphs, network


def usable_backups(trees, working):
    forests = [Forest(tree) for tree in trees]
    usable = {}
    for pair, number in working.items():
        for source, destination in (pair, pair[::-1]):
            switch = source
            for link in forests[number].path(source, destination) or []:
                paths = [forest.path(switch, destination) for forest in forests]
                if others := {other for other, path in enumerate(paths) if path and link not in path}:
                    usable[switch, number, destination, None] = others
                    usable[switch, number, destination, source] = others
                switch = link.far(switch).dpid
    return usable


def entries_of(backups):
    return {(switch, *key): tree for switch, table in backups.items() for key, tree in table.items()}


@settings(max_examples=60, deadline=None, derandomize=True)
@given(multigraphs, st.integers(1, 4), matrices, st.sets(st.integers(0, 8), max_size=2))
def test_every_hop_that_can_have_a_backup_has_one_that_avoids_its_link(topology, count, demands, cuts):
    design = design_of(topology, count, demands)
    dead = {link for index, link in enumerate(topology.links) if index in cuts}
    trees = [tree - dead for tree in design.trees]
    working = {**design.working, (1, 99): 0}
    usable = usable_backups(trees, working)
    for strategy in ("destination", "connection"):
        backups = finish(choose_backups(trees, working, demands, {}, strategy))
        entries = entries_of(backups)
        assert all(tree in usable[key] for key, tree in entries.items())
        special = {key for key in entries if key[3] is not None}
        assert entries.keys() - special == {key for key in usable if key[3] is None}
        assert all(entries[key] != entries[(*key[:3], None)] for key in special)
        assert strategy == "connection" or not special
        backwards = dict(reversed(working.items()))
        assert finish(choose_backups(trees, backwards, demands, {}, strategy)) == backups


@pytest.mark.parametrize("strategy", ["destination", "connection"])
def test_a_renewal_chooses_again_only_on_the_rings_and_leaves_no_hop_without(monkeypatch, strategy):
    monkeypatch.setattr(module, "MOST_SWITCHES_AFRESH", 0)
    topology, dice, renewed = random_biconnected(12, 19, 1), random.Random(1), set()
    design = design_of(topology, 3)
    meshes = [Mesh.build(topology.links, tree) for tree in design.trees]
    search = BackupSearch(design.working, {}, {}, strategy)
    finish(search.renew(design.trees))
    strand = module._strand

    def note(failed, pairs, forests, *more):
        renewed.add(forests[0].links[failed])
        return strand(failed, pairs, forests, *more)

    monkeypatch.setattr(module, "_strand", note)
    for turn in range(60):
        dead = sorted(meshes[0].dead)
        is_repair = len(dead) > dice.randrange(12)
        link = dice.choice(dead if is_repair else sorted(meshes[0].links.difference(dead)))
        swaps = [swap for mesh in meshes for swap in (mesh.repair(link) if is_repair else mesh.fail([link]))]
        trees = [mesh.tree - mesh.dead for mesh in meshes]
        renewed.clear()
        entries, usable = entries_of(finish(search.renew(trees))), usable_backups(trees, design.working)
        assert all(tree in usable[key] for key, tree in entries.items())
        assert {key for key in entries if key[3] is None} == {key for key in usable if key[3] is None}
        if not is_repair:
            assert renewed <= {each for swap in swaps if swap.tieset for each in swap.tieset.links}, turn


def backup_at_2(demands, capacities=()):
    """1 hangs from 2, whose ways to 3 are direct (tree 0), by 4 (tree 1), and by 5 and 6 (tree 2)."""
    links = network((1, 2), (2, 3), (2, 4), (4, 3), (2, 5), (5, 6), (6, 3)).links
    trees = [set(links) - {links[one], links[other]} for one, other in ((3, 6), (1, 6), (1, 3))]
    working = {(1, 2): 0, (2, 3): 0, (3, 4): 1}
    known = dict(zip(links, capacities, strict=False))
    return finish(choose_backups(trees, working, demands, known, "destination"))[2][0, 3, None]


def test_the_shorter_backup_wins_unless_it_raises_the_worst_load():
    assert backup_at_2({(2, 3): 1, (3, 4): 1, (1, 2): 5}) == 1
    assert backup_at_2({(2, 3): 1, (3, 4): 1}) == 2
    assert backup_at_2({(2, 3): 1}, [9, 9, 1, 1, 9, 9, 9]) == 2
    assert backup_at_2({(2, 3): 1}, [9, 9, 9, 9, 1, 1, 1]) == 1
