"""Well-known and synthetic networks, and the `ring,6` notation that names them."""

from __future__ import annotations

import random
from collections.abc import Callable, Iterable
from itertools import combinations
from typing import NamedTuple

from tieset_ctrl.errors import UserError
from tieset_ctrl.topology.model import Dpid, Topology, switch_label

__all__ = ["fat_tree", "from_spec", "grid", "nsfnet", "paper_example", "random_biconnected", "ring"]

MAX_SWITCHES = 10_000
MAX_LINKS = 100_000

_NSFNET_NEIGHBOURS = {
    "Seattle": ["Palo Alto", "San Diego", "Urbana-Champaign"],
    "Palo Alto": ["San Diego", "Salt Lake City"],
    "San Diego": ["Houston"],
    "Salt Lake City": ["Boulder", "Ann Arbor"],
    "Boulder": ["Houston", "Lincoln"],
    "Houston": ["Atlanta", "College Park"],
    "Lincoln": ["Urbana-Champaign"],
    "Urbana-Champaign": ["Pittsburgh"],
    "Pittsburgh": ["Atlanta", "Ithaca", "Princeton"],
    "Atlanta": [],
    "Ann Arbor": ["Ithaca", "Princeton"],
    "Ithaca": ["College Park"],
    "Princeton": ["College Park"],
    "College Park": [],
}


def paper_example() -> Topology:
    """The paper's six switches a..f. `links[0]` is its e1."""
    cables = ["ab", "ac", "bc", "bd", "cd", "ce", "de", "df", "ef"]
    return _named("abcdef", ((cable[0], cable[1]) for cable in cables))


def nsfnet() -> Topology:
    """The T1 NSFNET backbone: 14 sites, 21 links."""
    cables = ((site, other) for site, others in _NSFNET_NEIGHBOURS.items() for other in others)
    return _named(_NSFNET_NEIGHBOURS, cables)


def ring(switches: int) -> Topology:
    """One cycle. A ring of two is a pair of parallel links."""
    if switches < 2:
        raise UserError(f"a ring needs at least 2 switches, not {switches}")
    _check_size(switches, switches)
    return _numbered(switches, ((dpid, dpid % switches + 1) for dpid in range(1, switches + 1)))


def grid(rows: int, columns: int) -> Topology:
    """A rectangular mesh, numbered row by row."""
    if rows < 1 or columns < 1:
        raise UserError(f"a grid needs at least 1 row and 1 column, not {rows} by {columns}")
    switches = rows * columns
    _check_size(switches, 2 * switches - rows - columns)
    cables = []
    for dpid in range(1, switches + 1):
        if dpid % columns:
            cables.append((dpid, dpid + 1))
        if dpid + columns <= switches:
            cables.append((dpid, dpid + columns))
    return _numbered(switches, cables)


def fat_tree(k: int) -> Topology:
    """The k-ary fat tree: (k/2)² core switches over k pods of k switches."""
    if k < 2 or k % 2:
        raise UserError(f"a fat tree needs an even k of at least 2, not {k}")
    half = k // 2
    _check_size(half * half + k * k, k * k * half)
    topology = Topology()
    cores = [topology.add_switch(f"core{n + 1}") for n in range(half * half)]
    for pod in range(1, k + 1):
        aggregators = [topology.add_switch(f"agg{pod}.{n + 1}") for n in range(half)]
        edges = [topology.add_switch(f"edge{pod}.{n + 1}") for n in range(half)]
        for position, aggregator in enumerate(aggregators):
            for other in cores[position * half : (position + 1) * half] + edges:
                topology.add_link(aggregator, other)
    return topology


def random_biconnected(switches: int, links: int, seed: int = 1) -> Topology:
    """A simple graph that no one failure splits, the same for the same seed.

    It grows from a cycle by open ears. That can give any biconnected graph, whereas a ring with
    chords is always Hamiltonian.
    """
    if switches < 3:
        raise UserError(f"a biconnected network needs at least 3 switches, not {switches}")
    _check_size(switches, links)
    most = switches * (switches - 1) // 2
    if not switches <= links <= most:
        raise UserError(f"{switches} biconnected switches take {switches} to {most} links, not {links}")
    rng = random.Random(seed)
    cables = _random_ears(switches, min(links - switches, (switches - 3) // 2), rng)
    dpids = range(1, switches + 1)
    if 2 * links > most:  # Too dense to find the free pairs by chance.
        free = [pair for pair in combinations(dpids, 2) if pair not in cables]
        cables.update(rng.sample(free, links - len(cables)))
    while len(cables) < links:
        cables.add(_pair(*rng.sample(dpids, 2)))
    return _numbered(switches, sorted(cables))


def _random_ears(switches: int, ears: int, rng: random.Random) -> set[tuple[Dpid, Dpid]]:
    """A cycle, then `ears` paths of new switches, each between two that are already placed."""
    order = rng.sample(range(1, switches + 1), switches)
    starts = sorted(rng.sample(range(3, switches), ears))
    stops = [*starts, switches]
    paths = [[*order[: stops[0]], order[0]]]
    for start, stop in zip(starts, stops[1:], strict=True):
        first, last = rng.sample(range(start), 2)
        paths.append([order[first], *order[start:stop], order[last]])
    return {_pair(path[n], path[n + 1]) for path in paths for n in range(len(path) - 1)}


class _Family(NamedTuple):
    build: Callable[..., Topology]
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()


_FAMILIES = {
    "paper": _Family(paper_example),
    "nsfnet": _Family(nsfnet),
    "ring": _Family(ring, ("SWITCHES",)),
    "grid": _Family(grid, ("ROWS", "COLUMNS")),
    "fattree": _Family(fat_tree, ("K",)),
    "random": _Family(random_biconnected, ("SWITCHES", "LINKS"), ("SEED",)),
}

#: Each family's name, and how a spec for it is written.
SPEC_FORMS = {
    name: ",".join((name, *family.required)) + "".join(f"[,{word}]" for word in family.optional)
    for name, family in _FAMILIES.items()
}


def from_spec(spec: str) -> Topology:
    """Build the network that a spec such as `ring,6` or `random,30,45,7` names."""
    name, *words = (word.strip() for word in spec.split(","))
    name = name.lower()
    if name not in _FAMILIES:
        raise UserError(f"unknown topology {name!r}; choose from: {'  '.join(SPEC_FORMS.values())}")
    family = _FAMILIES[name]
    if not 0 <= len(words) - len(family.required) <= len(family.optional):
        raise UserError(f"topology {spec!r} should be written {SPEC_FORMS[name]}")
    for word in words:
        if not (word.isascii() and word.isdigit() and len(word) <= 18):
            raise UserError(f"{word!r} in topology {spec!r} is not a whole number of 1 to 18 digits")
    return family.build(*map(int, words))


def _check_size(switches: int, links: int) -> None:
    if switches > MAX_SWITCHES or links > MAX_LINKS:
        raise UserError(
            f"{switches:,} switches and {links:,} links is too large: "
            f"the limit is {MAX_SWITCHES:,} switches and {MAX_LINKS:,} links"
        )


def _pair(one: Dpid, other: Dpid) -> tuple[Dpid, Dpid]:
    return min(one, other), max(one, other)


def _named(names: Iterable[str], cables: Iterable[tuple[str, str]]) -> Topology:
    topology = Topology()
    dpids = {name: topology.add_switch(name) for name in names}
    for one, other in cables:
        topology.add_link(dpids[one], dpids[other])
    return topology


def _numbered(switches: int, cables: Iterable[tuple[Dpid, Dpid]]) -> Topology:
    topology = Topology()
    for dpid in range(1, switches + 1):
        topology.add_switch(switch_label(dpid))
    for one, other in cables:
        topology.add_link(one, other)
    return topology
