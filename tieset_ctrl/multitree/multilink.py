"""MULTILINK: what a switch tries, in order, to get a frame on its way."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar

from tieset_ctrl.pipeline.tags import RestorationStage, Tag

Way = TypeVar("Way")


def attempts(tag: Tag, ways: Sequence[Way | None], backup: int | None = None) -> list[tuple[Way, Tag]]:
    """The frame leaves by the first of these ways that is alive, with the tag beside it.

    `ways` has each tree's next port, or link, towards the destination. A working frame needs a `backup` tree:
    without one it has only its own way, and that link's wrap.
    """
    tags = [tag]
    if tag.stage is RestorationStage.WORKING and backup is not None:
        tags.append(Tag(RestorationStage.RESTORED, backup, tag.tree))
    elif tag.stage is RestorationStage.RESTORED:
        tags.append(Tag(RestorationStage.RETURNED, tag.working))
    if tag.stage is not RestorationStage.WORKING or backup is not None:
        first = tag.tree + 1 if tag.stage is RestorationStage.SEARCHING else 0
        tags += [Tag(RestorationStage.SEARCHING, tree) for tree in range(first, len(ways))]
    found: dict[Way, Tag] = {}
    for each in tags:
        if (way := ways[each.tree]) is not None:
            found.setdefault(way, each)  # a way that was dead once is still dead
    return list(found.items())
