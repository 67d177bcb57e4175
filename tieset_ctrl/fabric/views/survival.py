"""Which failures each link's frames survive with no controller."""

from __future__ import annotations

from tieset_ctrl.fabric.fabric import Fabric
from tieset_ctrl.topology.model import Link


def lacks_detours(fabric: Fabric, link: Link) -> bool:
    """Whether a link in use has its wraps, and nothing beyond them."""
    holders = [tree for tree in fabric.trees if link in tree.mesh.tree and link not in tree.mesh.dead]
    return (
        bool(holders)
        and not fabric.detours.covers(link)
        and all(tree.protection.protects(link) for tree in holders)
    )


def survives(fabric: Fabric, link: Link, all_have_detours: bool) -> list[str]:
    """A blocked link carries only other links' wrapped frames, so it survives what those do."""
    if link in fabric.mesh.dead or link in fabric.links.out_of_service:
        return []
    if any(tree.leaves_bare(link) for tree in fabric.trees):
        return []
    is_deep = fabric.detours.covers(link) if link in fabric.mesh.tree else all_have_detours
    return ["link", "second_link", "switch"] if is_deep else ["link"]
