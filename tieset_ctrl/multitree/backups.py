"""The backup tree that a switch moves a frame to when the next link of its working tree is dead.

A restored frame has come as far as that switch on its working tree, and goes on from there by the backup.
Each direction of a pair carries half of the pair's demand.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from itertools import combinations
from typing import Literal, TypeAlias

from tieset_ctrl.multitree.loads import Loads, amount_of
from tieset_ctrl.multitree.rooted import Pair, Path, Rooted
from tieset_ctrl.tiesets.steps import Pace, Steps
from tieset_ctrl.topology.model import Dpid, Link

Strategy: TypeAlias = Literal["destination", "connection"]
# At the upstream switch: (working tree, destination, source or None) → backup tree.
_Table: TypeAlias = dict[tuple[int, Dpid, Dpid | None], int]
Backups: TypeAlias = dict[Dpid, _Table]
# Three masks for each tree: the switches on a link's side `a`, those on its side `b`, and 1 if it is absent.
_Sides: TypeAlias = list[int]

MOST_SWITCHES_AFRESH = 100  # up to here every link's backups are chosen again, in about a second
_POWER = 16
_ROUNDING = 1 + 1e-9


@dataclass(slots=True)
class _Bundle:
    """Traffic that takes one backup tree together."""

    switch: Dpid
    working: int
    destination: Dpid
    sources: dict[Dpid, float]
    amount: float
    options: list[tuple[int, Path]]  # the shortest first
    choice: tuple[int, Path]


def choose_backups(
    trees: Sequence[Set[Link]],
    working: Mapping[Pair, int],
    demands: Mapping[Pair, float],
    capacities: Mapping[Link, float],
    strategy: Strategy,
) -> Steps[Backups]:
    """For each link's failure, the least worst load that the search finds, and then the shortest paths.

    Yields about every millisecond. No argument may change until it has finished.
    """
    return BackupSearch(working, demands, capacities, strategy).renew(trees)


class BackupSearch:
    """Owns the backups for each link's failure, from one renewal to the next.

    Which backups a link needs, and which avoid it, depends only on how it divides the switches in each tree.
    A swap changes that only on its ring. So in a large network the other links keep theirs, though the load
    might now be spread better.
    """

    def __init__(
        self,
        working: Mapping[Pair, int],
        demands: Mapping[Pair, float],
        capacities: Mapping[Link, float],
        strategy: Strategy,
    ) -> None:
        self.given = working, demands, capacities, strategy
        self._bits: dict[Dpid, int] = {}
        self._chosen: dict[Link, tuple[_Sides, Backups]] = {}

    def renew(self, trees: Sequence[Set[Link]]) -> Steps[Backups]:
        """As `choose_backups`. It may be abandoned, and loses no link that it has finished."""
        pace = Pace()
        links = sorted(set().union(*trees))
        place = {link: index for index, link in enumerate(links)}
        forests = []
        for tree in trees:
            forests.append((yield from Rooted(links).span(map(place.__getitem__, tree), pace)))
        sides = yield from self._sides(links, forests, pace)
        if len(self._bits) <= MOST_SWITCHES_AFRESH:
            self._chosen.clear()
        self._chosen = {
            link: each
            for link, each in self._chosen.items()
            if link in place and all(new & old == new for new, old in zip(sides[link], each[0], strict=True))
        }
        if stale := {index for index, link in enumerate(links) if link not in self._chosen}:
            yield from self._choose(links, stale, forests, sides, pace)
        backups: Backups = {}
        for link in links:
            chosen_for, chosen = self._chosen[link]
            for switch, table in chosen.items():
                if chosen_for != sides[link]:
                    table = self._without_the_lost(table, sides[link], switch == link.a.dpid)
                if table:
                    backups.setdefault(switch, {}).update(table)
                if pace.is_due(len(table)):
                    yield
        return backups

    def _sides(
        self, links: Sequence[Link], forests: Sequence[Rooted], pace: Pace
    ) -> Steps[dict[Link, _Sides]]:
        sides: dict[Link, _Sides] = {link: [] for link in links}
        for forest in forests:
            below, joined = [0] * len(links), dict.fromkeys(forest.root.values(), 0)
            for dpid, path in forest.up.items():
                bit = self._bits.setdefault(dpid, 1 << len(self._bits))
                joined[forest.root[dpid]] |= bit
                for index in path:
                    below[index] |= bit
                if pace.is_due(4 + len(path)):
                    yield
            for link, lower in zip(links, below, strict=True):
                upper = lower and joined[forest.root[link.a.dpid]] ^ lower
                is_a_lower = lower & self._bits.get(link.a.dpid, 0)
                sides[link] += (lower, upper, 0) if is_a_lower else (upper, lower, int(not lower))
        return sides

    def _without_the_lost(self, table: _Table, sides: _Sides, is_at_a: bool) -> _Table:
        """Some switches have been cut off since it was chosen."""
        near, far, bits = sides[not is_at_a :: 3], sides[is_at_a::3], self._bits
        return {
            key: backup
            for key, backup in table.items()
            if far[key[0]] & bits[key[1]] and (key[2] is None or near[key[0]] & bits[key[2]])
        }

    def _choose(
        self,
        links: Sequence[Link],
        stale: Set[int],
        forests: Sequence[Rooted],
        sides: Mapping[Link, _Sides],
        pace: Pace,
    ) -> Steps[None]:
        working, demands, capacities, strategy = self.given
        loads = Loads(links, capacities)
        crossing: dict[int, list[Pair]] = {index: [] for index in sorted(stale)}
        for pair in combinations(sorted(set().union(*(forest.up for forest in forests))), 2):
            work = 4
            if pair in working and (forest := forests[working[pair]]).joins(*pair):
                path = forest.path(*pair)
                loads.add(path, amount_of(pair, demands))
                for index in path & stale:
                    crossing[index].append(pair)
                work += len(path) // 2
            if pace.is_due(work):
                yield
        healthy = loads.carried
        loads.focus(_POWER, loads.worst() or 1.0)
        for failed, pairs in crossing.items():
            loads.carried = healthy.copy()
            bundles = yield from _strand(failed, pairs, forests, working, demands, loads, pace)
            yield from _restore(bundles, loads, pace)
            backups: Backups = {}
            for bundle in bundles:
                key = bundle.working, bundle.destination, None
                backups.setdefault(bundle.switch, {})[key] = bundle.choice[0]
                if pace.is_due(3):
                    yield
            if strategy == "connection":
                yield from _restore_singly(bundles, loads, backups, pace)
            self._chosen[links[failed]] = sides[links[failed]], backups


def _strand(
    failed: int,
    pairs: Sequence[Pair],
    forests: Sequence[Rooted],
    working: Mapping[Pair, int],
    demands: Mapping[Pair, float],
    loads: Loads,
    pace: Pace,
) -> Steps[list[_Bundle]]:
    """Move the failed link's traffic to its shortest backups. Gives the bundles that have any."""
    a, b = (end.dpid for end in forests[0].links[failed])
    stranded: dict[tuple[Dpid, int, Dpid], dict[Dpid, float]] = {}
    for pair in pairs:
        number, half = working[pair], amount_of(pair, demands) / 2
        up = forests[number].up
        near_a, near_b = pair if (failed in up[pair[0]]) == (failed in up[a]) else pair[::-1]
        stranded.setdefault((a, number, near_b), {})[near_a] = half
        stranded.setdefault((b, number, near_a), {})[near_b] = half
        if pace.is_due(8):
            yield
    bundles = []
    ways: dict[tuple[Dpid, Dpid], list[tuple[int, Path]]] = {}
    for (switch, number, destination), sources in stranded.items():
        amount = sum(sources.values())
        lost = forests[number].path(switch, destination)
        loads.add(lost, -amount)
        if (switch, destination) not in ways:
            ways[switch, destination] = _ways(forests, switch, destination, failed)
        if options := ways[switch, destination]:
            bundles.append(_Bundle(switch, number, destination, sources, amount, options, options[0]))
            loads.add(options[0][1], amount)
        if pace.is_due(len(forests) * (6 + len(lost) // 2)):
            yield
    return bundles


def _ways(forests: Sequence[Rooted], switch: Dpid, destination: Dpid, failed: int) -> list[tuple[int, Path]]:
    """The different paths that avoid the failed link, each with the first tree that has it."""
    found: dict[Path, int] = {}
    for number, forest in enumerate(forests):
        if forest.joins(switch, destination) and failed not in (path := forest.path(switch, destination)):
            found.setdefault(path, number)
    return [(found[path], path) for path in sorted(found, key=len)]


def _restore_singly(bundles: Sequence[_Bundle], loads: Loads, backups: Backups, pace: Pace) -> Steps[None]:
    """Let connections leave their bundles. Starting from those, the load can only fall."""
    singles = []
    for whole in bundles:
        for source, amount in whole.sources.items():
            if amount and len(whole.options) > 1:
                where = whole.switch, whole.working, whole.destination
                singles.append(_Bundle(*where, {source: amount}, amount, whole.options, whole.choice))
            if pace.is_due(4):
                yield
    yield from _restore(singles, loads, pace)
    for single in singles:
        table, (source,) = backups[single.switch], single.sources
        if table[single.working, single.destination, None] != single.choice[0]:
            table[single.working, single.destination, source] = single.choice[0]
        if pace.is_due(3):
            yield


def _restore(bundles: Sequence[_Bundle], loads: Loads, pace: Pace) -> Steps[None]:
    """Spread the bundles for as long as that lowers the worst load, then shorten what can be within it."""
    free = [bundle for bundle in bundles if bundle.amount and len(bundle.options) > 1]
    free.sort(key=lambda bundle: -bundle.amount)
    worst = loads.worst()
    for _ in range(3):
        carried, choices = loads.carried.copy(), [bundle.choice for bundle in free]
        if pace.is_due(len(carried) + len(free)):
            yield
        for bundle in free:
            loads.add(bundle.choice[1], -bundle.amount)
            strains = [loads.strain_of(path, bundle.amount) for _, path in bundle.options]
            bundle.choice = bundle.options[strains.index(min(strains))]
            loads.add(bundle.choice[1], bundle.amount)
            if pace.is_due((1 + len(strains)) * (4 + len(bundle.choice[1]))):
                yield
        if loads.worst() * _ROUNDING >= worst:
            loads.carried = carried
            for bundle, choice in zip(free, choices, strict=True):
                bundle.choice = choice
            break
        worst = loads.worst()
    for bundle in free:
        present = bundle.choice[1]
        for option in bundle.options:
            if len(option[1]) >= len(present):
                break
            if loads.fits(option[1] - present, bundle.amount, worst * _ROUNDING):
                loads.add(present, -bundle.amount)
                loads.add(option[1], bundle.amount)
                bundle.choice = option
                break
        if pace.is_due(4 + 2 * len(present)):
            yield
