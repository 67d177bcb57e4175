"""Tags, tables and entries, as an operator reads them."""

from __future__ import annotations

from tieset_ctrl.pipeline import layout
from tieset_ctrl.pipeline.entries import (
    CONTROLLER,
    IN_PORT,
    VLAN_PRESENT,
    Action,
    Entry,
    Flow,
    Group,
    MatchValue,
    format_mac,
)
from tieset_ctrl.pipeline.interpreter import VID, Frame
from tieset_ctrl.pipeline.tags import TAG_OF_VID, RestorationStage

_TABLES = {table.value: table.name for table in layout.Table}
_PORTS = {CONTROLLER: "CONTROLLER", IN_PORT: "IN_PORT"}


def vlan_name(vlan: int) -> str:
    return f"VLAN {vlan}" if vlan else "VLAN 0 (untagged)"


def ports_of(vlan: int) -> str:
    return f"every other port of VLAN {vlan}" if vlan else "every other port that takes untagged frames"


def vids(frame: Frame) -> list[int]:
    return [tag & VID for tag in frame.tags]


def tagging(frame: Frame, on_a_link: bool) -> str:
    """On a link between switches, the first tag is ours."""
    words = [
        _outer_tag(vid) if on_a_link and not index else f"VLAN {vid}" for index, vid in enumerate(vids(frame))
    ]
    return f"with {' over '.join(words)}" if words else "untagged"


def _outer_tag(vid: int) -> str:
    if vid in layout.LABELS:
        return f"label {vid}"
    if tag := TAG_OF_VID.get(vid):
        return f"tag {vid} ({'backup ' * (tag.stage is not RestorationStage.WORKING)}tree {tag.tree})"
    meaning = {layout.TREE_VID: " (tree)", layout.NEXT_FLOOD_VID: " (changing tree)"}
    return f"tag {vid}{meaning.get(vid, '')}"


def table_name(table: int) -> str:
    return _TABLES.get(table, str(table))


def place_of(entry: Entry) -> str:
    if not isinstance(entry, Flow):
        return f"{type(entry).__name__.lower()} {entry.id}"
    name = f" ({_TABLES[entry.table]})" if entry.table in _TABLES else ""
    return f"table {entry.table}{name}"


def quoted(entry: Entry) -> str:
    """Enough to find it with `ovs-ofctl`."""
    return f"{place_of(entry)}, {flow_text(entry)}" if isinstance(entry, Flow) else place_of(entry)


def flow_text(flow: Flow) -> str:
    """Much as `ovs-ofctl dump-flows` prints it."""
    fields = [f"priority={flow.priority}", *(f"{name}={_value(name, value)}" for name, value in flow.match)]
    actions = list(map(_action, flow.actions))
    if flow.metadata:
        actions.append(f"write_metadata:{_value('metadata', flow.metadata)}")
    if flow.goto is not None:
        actions.append(f"goto_table:{flow.goto}")
    return f"{','.join(fields)} actions={','.join(actions) or 'drop'}"


def has_unknown_action(entry: Entry) -> bool:
    lists = entry.buckets if isinstance(entry, Group) else [entry] if isinstance(entry, Flow) else []
    return any(action.kind == "unknown" for each in lists for action in each.actions)


def _value(name: str, value: MatchValue) -> str:
    if isinstance(value, str):
        return f"0x{value}"
    if isinstance(value, tuple):
        return "/".join(_value("metadata" if name == "vlan_vid" else name, part) for part in value)
    if name in ("eth_dst", "eth_src"):
        return format_mac(value)
    if name == "vlan_vid":
        return str(value & VID) if value & VLAN_PRESENT else "none"
    return hex(value) if name in ("metadata", "eth_type") else str(value)


def _action(action: Action) -> str:
    kind, value = action
    if kind in ("output", "group", "peek", "set_queue"):
        return f"{kind}:{_PORTS.get(value, value) if kind == 'output' else value}"
    if kind in ("vlan_vid", "vlan_pcp", "eth_src", "eth_dst", "metadata"):
        return f"set_field:{_value(kind, value)}->{kind}"
    return kind
