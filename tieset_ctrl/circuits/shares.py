"""The shares in which a select group can really split a circuit.

Open vSwitch deals 16, 32 or 64 hash values out to the buckets: the fewest that give the lightest bucket one
(`group_setup_dp_hash_table` in ofproto-dpif.c). If it would need more, it falls back on a method that is not
in proportion to the weights. So a path carries a whole number of 64ths, and must have room for that.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from typing import TypeVar

from tieset_ctrl.circuits.flows import LinkGraph, load_of
from tieset_ctrl.circuits.model import Circuit, Path, Paths
from tieset_ctrl.topology.model import Link

TOTAL_WEIGHT = 64
_ROUNDING_KBPS = 2

K = TypeVar("K")


def shares_of(splits: bool) -> int:
    return TOTAL_WEIGHT if splits else 1


def apportion(amounts: Mapping[K, int], whole: int) -> dict[K, int]:
    """Whole numbers in the same proportion, by largest remainder. Those that get nothing are left out."""
    total = sum(amounts.values())
    parts = {key: whole * amount // total for key, amount in amounts.items()}
    by_remainder = sorted(amounts, key=lambda key: -(whole * amounts[key] % total))
    for key in by_remainder[: whole - sum(parts.values())]:
        parts[key] += 1
    return {key: part for key, part in parts.items() if part}


def bucket_weights(rates: Mapping[int, int], shares: int) -> list[tuple[int, int]]:
    """Each bucket's label and weight. One weighs 1, so that the switch uses all its hash values."""
    weights = list(apportion(dict(sorted(rates.items())), shares).items())
    if len(weights) > 1 and all(weight > 1 for _, weight in weights):
        label, weight = weights.pop()
        weights += (label, weight - 1), (label, 1)
    return weights


def is_in_shares(paths: Paths, shares: int) -> bool:
    if len(paths) <= 1 or shares == 1:
        return len(paths) <= 1
    share, counts = sum(paths.values()) / shares, apportion(paths, shares)
    return all(abs(amount - share * counts.get(path, 0)) < _ROUNDING_KBPS for path, amount in paths.items())


def in_shares(
    circuit: Circuit, paths: Paths, shares: int, spare: Callable[[Link], int], network: LinkGraph
) -> Paths:
    """The most that fits in whole shares, on these paths and on any other that has room for one."""
    held = load_of(paths)

    def room(link: Link) -> int:
        return spare(link) + held[link]

    # The first keeps the proportions of a maximum flow. The second leaves room for the whole rate.
    starts = sorted({sum(paths.values()), circuit.kbps})
    counts = ({path: shares * amount // total for path, amount in paths.items()} for total in starts)
    dealt = (_deal(circuit, Counter(each), shares, room, network) for each in counts)
    return max(dealt, key=lambda each: sum(each.values()))


def _deal(
    circuit: Circuit, counts: Counter[Path], shares: int, room: Callable[[Link], int], network: LinkGraph
) -> Paths:
    """Gives each share that is left to the path on which it holds the circuit's rate back the least."""
    taken, may_find = load_of(counts), True

    def rate_with_one_more(*links: Link) -> int:
        return min(circuit.kbps, *(shares * room(link) // (taken[link] + 1) for link in links))

    for _ in range(shares - counts.total()):
        path = max(counts, key=lambda path: (rate_with_one_more(*path), -len(path)))
        if may_find and rate_with_one_more(*path) < circuit.kbps:
            source, target = circuit.pair
            ways = network.ways_to(target, lambda link, _: rate_with_one_more(link) == circuit.kbps or None)
            may_find = bool(other := ways.path_from(source))
            path = other or path
        counts[path] += 1
        taken.update(path)
    rate = min(circuit.kbps, *(shares * room(link) // count for link, count in taken.items() if count))
    while any(kbps > room(link) for link, kbps in load_of(apportion(counts, rate)).items()):
        rate -= 1  # paths that share a link have all been rounded up
    return apportion(counts, rate)
