"""The changes that turn one set of tables into another."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from tieset_ctrl.pipeline.entries import Change, Flow, Tables
from tieset_ctrl.pipeline.facts import HostTable
from tieset_ctrl.pipeline.layout import Table
from tieset_ctrl.pipeline.render import host_flow, source_flows


def diff(old: Tables, new: Tables) -> list[Change]:
    changes = [Change("delete", entry) for key, entry in old.items() if key not in new]
    for key, entry in new.items():
        if (before := old.get(key)) != entry:
            changes.append(Change("add" if before is None else "replace", entry))
    return changes


def diff_hosts(old: HostTable, new: HostTable, by_source: bool) -> list[Change]:
    gone, placed = old.keys() - new.keys(), new.items() - old.items()
    changes = [Change("delete", host_flow(mac, *old[mac])) for mac in gone]
    changes += [Change("add", host_flow(mac, *place)) for mac, place in placed]
    if by_source:
        changes += [Change("delete", flow) for flow in source_flows((mac, old[mac]) for mac in gone)]
        changes += [Change("add", flow) for flow in source_flows(placed)]
    return changes


def in_batches(changes: Iterable[Change]) -> list[list[Change]]:
    """A switch may reorder within a batch, so a barrier must follow each.

    A flow is refused before its group or meter exists, and is deleted with it. In the VLANs' tables, a flow
    for any VLAN would let through those that it is not for, were it ever there without its exceptions.
    """
    batches: dict[tuple[int, int], list[Change]] = defaultdict(list)
    for change in changes:
        entry, side = change.entry, 1 if change.verb == "delete" else -1
        if not isinstance(entry, Flow):
            batches[2 * side, 0].append(change)
        elif entry.table in (Table.INGRESS, Table.SCREEN):
            batches[side, side * entry.priority].append(change)  # the highest comes first, and goes last
        else:
            batches[0, 0].append(change)
    return [batches[turn] for turn in sorted(batches)]
