"""The choice of backup trees."""

from hypothesis import given, settings
from hypothesis import strategies as st

from tieset_ctrl.multitree.backups import choose_backups
from tieset_ctrl.tiesets.steps import finish
from tieset_ctrl.topology.forest import Forest

from .networks import design_of, matrices, multigraphs, network


@settings(max_examples=60, deadline=None, derandomize=True)
@given(multigraphs, st.integers(1, 4), matrices, st.sets(st.integers(0, 8), max_size=2))
def test_every_hop_that_can_have_a_backup_has_one_that_avoids_its_link(topology, count, demands, cuts):
    design = design_of(topology, count, demands)
    dead = {link for index, link in enumerate(topology.links) if index in cuts}
    trees = [tree - dead for tree in design.trees]
    forests = [Forest(tree) for tree in trees]
    working = {**design.working, (1, 99): 0}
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
    for strategy in ("destination", "connection"):
        backups = finish(choose_backups(trees, working, demands, {}, strategy))
        entries = {(switch, *key): tree for switch, table in backups.items() for key, tree in table.items()}
        assert all(tree in usable[key] for key, tree in entries.items())
        special = {key for key in entries if key[3] is not None}
        assert entries.keys() - special == {key for key in usable if key[3] is None}
        assert all(entries[key] != entries[(*key[:3], None)] for key in special)
        assert strategy == "connection" or not special
        backwards = dict(reversed(working.items()))
        assert finish(choose_backups(trees, backwards, demands, {}, strategy)) == backups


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
