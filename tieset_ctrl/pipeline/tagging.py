"""The entries that put the outer tag on a frame, and that let a switch see the VLAN under it.

Inside the outer tag a frame is as on any 802.1Q trunk, so only the switches at its ends need know its VLAN.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

from tieset_ctrl.pipeline import layout
from tieset_ctrl.pipeline.entries import ETH_TYPE_VLAN, VLAN_PRESENT, Action, Flow, Match, MatchValue, match
from tieset_ctrl.pipeline.layout import LOGICAL_IN, NEEDS_TAG, OUTER_TAG, Priority, Table, metadata
from tieset_ctrl.pipeline.tags import tags_on

TREE_TAG = VLAN_PRESENT | layout.TREE_VID
SET_TREE_TAG = Action("vlan_vid", TREE_TAG)
PUSH = Action("push_vlan", ETH_TYPE_VLAN)
UNTAG = Action("pop_vlan")
TAGGED = VLAN_PRESENT, VLAN_PRESENT
ETH_TYPES_MPLS = (0x8847, 0x8848)
# After it pops a label, Open vSwitch parses the frame again and looks in its cache again. It applies only the
# net effect of the two actions to the frame, which is none. If the frame has labels, the kernel refuses them.
REPARSE = (Action("push_mpls", ETH_TYPES_MPLS[0]), Action("pop_mpls", 0x0800))


def vlan_match(vlan: int) -> MatchValue:
    """A tag that gives only a priority leaves a frame in VLAN 0."""
    return VLAN_PRESENT | vlan if vlan else (0, VLAN_PRESENT - 1)


def vlan_of(fields: Match) -> int | None:
    """The reverse of `vlan_match`."""
    tag = dict(fields).get("vlan_vid")
    return None if tag is None else tag & ~VLAN_PRESENT if isinstance(tag, int) else 0


def pushes(is_open_vswitch: bool) -> Iterator[tuple[dict[str, MatchValue], tuple[Action, ...]]]:
    """For each priority of a tagged frame, its match and the actions that push a tag of that priority.

    With `vlan-limit=2`, a push on two tags would silently drop the inner one. So such a frame is stopped
    first.
    """
    check = (Action("peek", Table.INNER_TAG),) * is_open_vswitch
    for priority in range(8):
        yield {"vlan_vid": TAGGED, "vlan_pcp": priority}, (*check, PUSH, Action("vlan_pcp", priority))


@lru_cache(maxsize=32)
def tagging_entries(trees: int, is_open_vswitch: bool) -> tuple[Flow, ...]:
    needs, has = match(metadata=metadata((NEEDS_TAG, 1))), metadata((NEEDS_TAG, 0))
    flows = [
        Flow(Table.UNTAG, Priority.MISS, goto=Table.VLAN_HOST),
        Flow(Table.VLAN_HOST, Priority.MISS, goto=Table.TAG),
        Flow(Table.TAG, Priority.MISS, goto=Table.ASSIGN),
        Flow(Table.TAG, Priority.ANY_FRAME, needs, (PUSH, SET_TREE_TAG), Table.ASSIGN, has),
        *_parsing(Table.PARSE, Table.VLAN_HOST, is_open_vswitch),
        *_parsing(Table.PARSE_AGAIN, Table.ORIGIN, is_open_vswitch),
    ]
    for fields, push in pushes(is_open_vswitch):
        tagged = match(**dict(needs), **fields)
        flows.append(Flow(Table.TAG, Priority.NORMAL, tagged, (*push, SET_TREE_TAG), Table.ASSIGN, has))
    others = [tag.vid for tree in range(trees) for tag in tags_on(tree, trees)]
    for vid, kept in ((layout.TREE_VID, 0), *zip(others, others, strict=True)):
        outer, taken = (
            match(vlan_vid=VLAN_PRESENT | vid, metadata=has),
            metadata((NEEDS_TAG, 1), (OUTER_TAG, kept)),
        )
        flows.append(Flow(Table.UNTAG, Priority.NORMAL, outer, (UNTAG,), Table.PARSE, taken))
    for vid in others:
        had, back = (
            match(vlan_vid=TREE_TAG, metadata=metadata((OUTER_TAG, vid))),
            Action("vlan_vid", VLAN_PRESENT | vid),
        )
        flows.append(Flow(Table.ASSIGN, Priority.GUARD, had, (back,), Table.ROUTE, metadata((OUTER_TAG, 0))))
    if is_open_vswitch:
        flows.append(Flow(Table.INNER_TAG, Priority.ANY_FRAME, match(vlan_vid=TAGGED), (Action("exit"),)))
    return tuple(flows)


def _parsing(table: Table, goto: Table, is_open_vswitch: bool) -> Iterator[Flow]:
    """A frame from a trunk may have a VLAN though none shows after the pop.

    With `vlan-limit=1`, the second tag has not been parsed. With 2, the cached flow of a frame that has no
    second tag would also serve those that have one.
    """
    yield Flow(table, Priority.MISS, actions=REPARSE * is_open_vswitch, goto=goto)
    if is_open_vswitch:
        yield Flow(table, Priority.GUARD, match(metadata=metadata((LOGICAL_IN, 0))), goto=goto)
        yield Flow(table, Priority.NORMAL, match(vlan_vid=TAGGED), goto=goto)
        yield from (
            Flow(table, Priority.ANY_FRAME, match(eth_type=kind), goto=goto) for kind in ETH_TYPES_MPLS
        )
