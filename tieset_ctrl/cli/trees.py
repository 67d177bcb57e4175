"""Words for a network of several trees, each of which recovers from a failure in its own way."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from tieset_ctrl.cli.inventory import Inventory, Json


def numbers(trees: Iterable[int]) -> str:
    return ",".join(map(str, trees)) or "-"


def in_trees(trees: Sequence[int]) -> str:
    return f"in tree{'s' * (len(trees) > 1)} {numbers(trees)}"


def stand_ins(network: Inventory, recoveries: Iterable[Json], several: bool) -> str:
    """The links that replace one link. Empty if none does."""
    trees: dict[str, list[int]] = {}
    for recovery in recoveries:
        if opened := recovery.get("opened"):
            trees.setdefault(network.link_name(opened), []).append(recovery.get("tree", 0))
    return ", ".join(f"{name} {in_trees(each)}" if several else name for name, each in trees.items())
