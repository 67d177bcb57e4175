"""The outer tag of a unicast frame when there are several trees: its tree, and how far it has been restored.

A frame only ever moves to a later stage, or to a later tree of the last stage. No tree has a loop, so no
frame can circle, however many links are dead and however stale the backups are.
"""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

from tieset_ctrl.pipeline.layout import MAX_TREES


class RestorationStage(IntEnum):
    WORKING = 0  # the paper's RB = 0
    RESTORED = 1  # RB = 1: on its backup tree
    RETURNED = 2  # RB = 1 and NB = 1: back on its working tree, after a second failure
    SEARCHING = 3  # beyond the paper: trying each tree in turn


class Tag(NamedTuple):
    stage: RestorationStage
    tree: int
    working: int = 0  # only a RESTORED frame remembers it

    @property
    def vid(self) -> int:
        """From 10 working, from 20 returned, from 30 searching; restored is 40 + 10 x working + backup."""
        tens = 4 + self.working if self.stage is RestorationStage.RESTORED else max(self.stage, 1)
        return 10 * tens + self.tree


def tags_on(tree: int, count: int) -> list[Tag]:
    """Every tag that travels on this tree, of `count` trees."""
    if count == 1:
        return []
    restored = RestorationStage.RESTORED
    tags = [Tag(stage, tree) for stage in RestorationStage if stage is not restored]
    return tags + [Tag(restored, tree, working) for working in range(count) if working != tree]


TAG_OF_VID = {tag.vid: tag for tree in range(MAX_TREES) for tag in tags_on(tree, MAX_TREES)}
