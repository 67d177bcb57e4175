"""The changes that turn one set of tables into another."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache

from tieset_ctrl.pipeline.entries import Change, Flow, Tables
from tieset_ctrl.pipeline.facts import HostTable, Routes
from tieset_ctrl.pipeline.layout import Table
from tieset_ctrl.pipeline.render import host_flow, route_flow, source_flows


class SharedBatch(list[Change]):
    """Changes that many switches are sent alike. Never edited, so that they need be encoded only once."""

    encoded: bytes | None = None


def diff(old: Tables, new: Tables) -> list[Change]:
    changes = [Change("delete", entry) for key, entry in old.items() if key not in new]
    for key, entry in new.items():
        if (before := old.get(key)) != entry:
            changes.append(Change("add" if before is None else "replace", entry))
    return changes


def diff_routes(had: Mapping[int, int | None], routes: Routes) -> list[Change]:
    """`had` holds only the routes that may have changed."""
    return list(filter(None, map(_route_change, had, had.values(), map(routes.get, had))))


@lru_cache(maxsize=1 << 16)
def _route_change(key: int, before: int | None, port: int | None) -> Change | None:
    if port and port != before:
        return Change("replace" if before else "add", route_flow(key, port))
    return Change("delete", route_flow(key, before)) if before and not port else None


def diff_hosts(old: HostTable, new: HostTable, by_source: bool) -> SharedBatch:
    gone, placed = old.keys() - new.keys(), new.items() - old.items()
    changes = [Change("delete", host_flow(mac, *old[mac])) for mac in gone]
    changes += [Change("add", host_flow(mac, *place)) for mac, place in placed]
    if by_source:
        changes += [Change("delete", flow) for flow in source_flows((mac, old[mac]) for mac in gone)]
        changes += [Change("add", flow) for flow in source_flows(placed)]
    return SharedBatch(changes)


def in_batches(
    changes: Iterable[Change], routes: Iterable[Change] = (), hosts: list[Change] | None = None
) -> list[list[Change]]:
    """A switch may reorder within a batch, so a barrier must follow each.

    A flow is refused before its group or meter exists, and is deleted with it. In the VLANs' tables, a flow
    for any VLAN would let through those that it is not for, were it ever there without its exceptions.
    Routes and hosts depend on nothing, and are too many to look at one by one.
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
    batches[0, 0] += routes
    batches[0, 1] = hosts or []
    return [batches[turn] for turn in sorted(batches) if batches[turn]]
