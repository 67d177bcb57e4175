"""The comparison for scripts."""

from __future__ import annotations

from typing import Any

from tieset_ctrl.planning.as_json import ids_of, pair_of, pairs_of
from tieset_ctrl.planning.failures import Outcome
from tieset_ctrl.planning.several.comparison import Column, Comparison


def as_json(comparison: Comparison, outcome: Outcome | None) -> dict[str, Any]:
    several, topology = comparison.several, comparison.several.topology
    working: list[list[list[str]]] = [[] for _ in several.plans]
    for pair, tree in sorted(several.working.items()):
        working[tree].append(ids_of(topology, pair))
    return {
        "count": comparison.count,
        "needed": comparison.needed,
        "uncovered_links": pairs_of(topology, comparison.uncovered),
        "load_unit": "capacity" if several.capacities else "mbps",
        "links": [pairs_of(topology, plan.tree) for plan in several.plans],
        "working": working,
        "bounds": comparison.bounds and comparison.bounds._asdict(),
        **{
            name: _healthy(column) | (_studied(column, outcome) if comparison.studied else {})
            for name, column in comparison.columns.items()
        },
    }


def _healthy(column: Column) -> dict[str, Any]:
    scheme = column.scheme
    return {
        "worst_load": column.worst_load,
        "loads": [
            {"link": pair_of(scheme.topology, link), "load": scheme.load(link, scheme.carried.get(link, 0.0))}
            for link in sorted(scheme.topology.links)
        ],
        "mean_hops": column.mean_hops,
        "vlan_labels": column.labels,
    }


def _studied(column: Column, outcome: Outcome | None) -> dict[str, Any]:
    topology, failures = column.scheme.topology, column.failures
    flows, groups = (
        dict(zip(ids_of(topology, topology.names), counts, strict=True)) for counts in column.flows_and_groups
    )
    return {
        "failures": [
            {"link": pair_of(topology, link), "worst_load": load}
            for link, load in failures.worst_loads.items()
        ],
        "restored_hops": failures.mean_hops,
        "survived": failures.survival._asdict(),
        "flows": flows,
        "groups": groups,
        "connections_lost": outcome and column.lost(outcome),
    }
