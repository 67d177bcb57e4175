"""What an OpenFlow 1.3 switch does with a frame, given its entries."""

from __future__ import annotations

from collections.abc import Container, Hashable, Iterable
from typing import NamedTuple, TypeAlias

from tieset_ctrl.pipeline.entries import (
    ETH_TYPE_VLAN,
    IN_PORT,
    VLAN_PRESENT,
    Action,
    Change,
    Entry,
    Flow,
    Group,
    Mac,
    Meter,
    Tables,
)

FIELDS = frozenset({"in_port", "metadata", "eth_dst", "eth_src", "eth_type", "vlan_vid", "vlan_pcp"})
MAX_GROUP_DEPTH = 8
VID, PCP_SHIFT = 0xFFF, 13

# Flows that match the same bits of the same fields are found by one dictionary look-up.
_Shape: TypeAlias = tuple[int, tuple[tuple[str, int], ...]]


class Frame(NamedTuple):
    eth_dst: Mac
    eth_src: Mac
    eth_type: int
    tags: tuple[int, ...] = ()  # outermost first: each a VLAN id, and from bit 13 its priority


class Output(NamedTuple):
    port: int
    frame: Frame
    table: int


def is_understood(entry: Entry) -> bool:
    """False for an entry with a field or an action that the pipeline never uses."""
    if isinstance(entry, Meter):
        return True
    if isinstance(entry, Group):
        return all(action.kind != "unknown" for bucket in entry.buckets for action in bucket.actions)
    return all(name in FIELDS for name, _ in entry.match) and all(a.kind != "unknown" for a in entry.actions)


class Interpreter:
    """Owns one switch's entries, and an index of its flows."""

    def __init__(self, entries: Iterable[Entry] = (), vlan_limit: int | None = None) -> None:
        """With a `vlan_limit` it parses at most that many tags and holds at most two, like Open vSwitch."""
        self.vlan_limit = vlan_limit
        self.tables: Tables = {}
        self._index: dict[int, dict[_Shape, dict[Hashable, Flow]]] = {}
        for entry in entries:
            self.apply(Change("add", entry))

    def apply(self, change: Change) -> None:
        entry = change.entry
        change.apply_to(self.tables)
        if isinstance(entry, Flow):
            self._reindex(entry, present=change.verb != "delete")
        elif change.verb == "delete":
            for flow in [
                flow for flow in self.tables.values() if isinstance(flow, Flow) and _uses(flow, entry)
            ]:
                self.apply(Change("delete", flow))

    def lacks_for(self, flow: Flow) -> bool:
        """Whether the flow names a group or a meter that is not there."""
        keys = [Group(action.value, ()).key for action in flow.actions if action.kind == "group"]
        keys += [Meter(flow.meter, 0).key] if flow.meter else []
        return any(key not in self.tables for key in keys)

    def forward(self, frame: Frame, in_port: int, dead_ports: Container[int] = ()) -> list[Output]:
        outputs: list[Output] = []
        limit = self.vlan_limit
        hidden = max(len(frame.tags) - limit, 0) if limit else 0  # the innermost tags, which were not parsed

        def look_up(table: int, frame: Frame, metadata: int) -> Flow | None:
            seen = frame._replace(tags=frame.tags[:-hidden], eth_type=ETH_TYPE_VLAN) if hidden else frame
            return self._look_up(table, seen, in_port, metadata)

        def run(actions: Iterable[Action], frame: Frame, table: int, depth: int = 0) -> Frame | None:
            """None after an `exit`."""
            nonlocal hidden
            for action in actions:
                if action.kind == "output":
                    if action.value != in_port:
                        outputs.append(
                            Output(in_port if action.value == IN_PORT else action.value, frame, table)
                        )
                elif action.kind == "group":
                    group = self.tables.get(Group(action.value, ()).key)
                    buckets = group.buckets if isinstance(group, Group) and depth < MAX_GROUP_DEPTH else ()
                    live = [bucket for bucket in buckets if bucket.watch_port not in dead_ports]
                    if isinstance(group, Group) and live:  # the source stands in for the switch's hash
                        run(live[frame.eth_src % len(live) * group.select].actions, frame, table, depth + 1)
                elif action.kind == "exit":
                    return None
                elif action.kind == "peek":
                    flow = look_up(action.value, copy := frame._replace(tags=frame.tags[1:]), metadata)
                    if (
                        flow
                        and depth < MAX_GROUP_DEPTH
                        and run(flow.actions, copy, action.value, depth + 1) is None
                    ):
                        return None
                elif limit and action.kind == "pop_mpls":
                    hidden = max(len(frame.tags) - limit, 0)
                elif limit and action.kind == "push_vlan" and len(frame.tags) - hidden == 2:
                    frame = frame._replace(tags=(0, frame.tags[0], *frame.tags[2:]))
                else:
                    frame = _edit(frame, action)
            return frame

        table: int | None = 0
        metadata = 0
        while table is not None and (flow := look_up(table, frame, metadata)):
            if (edited := run(flow.actions, frame, table) if flow.actions else frame) is None:
                break
            frame = edited
            if flow.metadata:
                metadata = metadata & ~flow.metadata[1] | flow.metadata[0]
            table = flow.goto if flow.goto is not None and flow.goto > table else None
        return outputs

    def _look_up(self, table: int, frame: Frame, in_port: int, metadata: int) -> Flow | None:
        values = {
            "in_port": in_port,
            "metadata": metadata,
            "eth_dst": frame.eth_dst,
            "eth_src": frame.eth_src,
            "eth_type": frame.eth_type if len(frame.tags) < 2 or self.vlan_limit else ETH_TYPE_VLAN,
            "vlan_vid": VLAN_PRESENT | frame.tags[0] & VID if frame.tags else 0,
            "vlan_pcp": frame.tags[0] >> PCP_SHIFT if frame.tags else 0,
        }
        for (_, masks), flows in self._index.get(table, {}).items():
            if flow := flows.get(tuple([values[name] & mask for name, mask in masks])):
                return flow
        return None

    def _reindex(self, flow: Flow, present: bool) -> None:
        if any(name not in FIELDS for name, _ in flow.match):
            return
        pairs = [(name, value if isinstance(value, tuple) else (value, -1)) for name, value in flow.match]
        shape = flow.priority, tuple((name, int(mask)) for name, (_, mask) in pairs)
        values = tuple(value for _, (value, _) in pairs)
        shapes = self._index.setdefault(flow.table, {})
        if shape not in shapes:
            shapes = self._index[flow.table] = dict(sorted({**shapes, shape: {}}.items(), reverse=True))
        if present:
            shapes[shape][values] = flow
        else:
            shapes[shape].pop(values, None)


def _uses(flow: Flow, entry: Group | Meter) -> bool:
    return flow.meter == entry.id if isinstance(entry, Meter) else Action("group", entry.id) in flow.actions


def _edit(frame: Frame, action: Action) -> Frame:
    match action.kind:
        case "push_vlan":
            return frame._replace(tags=(0, *frame.tags))
        case "pop_vlan":
            return frame._replace(tags=frame.tags[1:])
        case "vlan_vid":
            return frame._replace(tags=(sum(frame.tags[:1]) & ~VID | action.value & VID, *frame.tags[1:]))
        case "vlan_pcp":
            return frame._replace(
                tags=(sum(frame.tags[:1]) & VID | action.value << PCP_SHIFT, *frame.tags[1:])
            )
        case "eth_src":
            return frame._replace(eth_src=action.value)
        case "eth_dst":
            return frame._replace(eth_dst=action.value)
    return frame
