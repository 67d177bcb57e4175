"""The findings for scripts. A switch is the file's own id for it, and a link is a pair of those."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from tieset_ctrl.planning.failures import Outcome
from tieset_ctrl.planning.findings import Findings
from tieset_ctrl.planning.flows import counts_detours
from tieset_ctrl.planning.stretch import mean_hops
from tieset_ctrl.topology.model import Dpid, Link, Topology


def as_json(findings: Findings) -> dict[str, Any]:
    plan, topology, new_link = findings.plan, findings.plan.topology, findings.new_link
    return {
        "switches": len(topology.names),
        "links": len(topology.links),
        "components": len(plan.components),
        "tiesets": len(plan.tiesets),
        "unprotectable_links": len(plan.unprotectable),
        "unprotectable_switches": len(findings.weak.switches),
        "survives": {
            "links": len(plan.series),
            "link_pairs": plan.survivable_pairs,
            "switches": len(topology.names) - len(findings.weak.switches),
        },
        "total_tieset_length": plan.total_length,
        "total_tieset_cost": plan.total_cost,
        "longest_detour": max(plan.detours.values(), default=0),
        "vlan_labels": len(plan.protection),
        "mean_hops": round(mean_hops(plan), 4),
        "stretch": {**findings.stretch._asdict(), "mean": round(findings.stretch.mean, 4)},
        "new_link": new_link and {**new_link._asdict(), "ends": ids_of(topology, new_link.ends)},
        "tree": pairs_of(topology, plan.tree),
        "rings": [ids_of(topology, tieset.switches) for tieset in plan.tiesets],
        "weak_links": [
            {"link": pair_of(topology, link), "cuts_off": count}
            for link, count in findings.weak.links.items()
        ],
        "weak_switches": [
            {"switch": topology.id_of(dpid), "cuts_off": count}
            for dpid, count in findings.weak.switches.items()
        ],
        "flows": {topology.id_of(dpid): count for dpid, count in findings.flows.items()},
        "flows_include_detours": counts_detours(plan),
        "failure": findings.outcome and _failure(topology, findings.outcome),
    }


def _failure(topology: Topology, outcome: Outcome) -> dict[str, Any]:
    return {
        "failed_switches": ids_of(topology, outcome.switches),
        "failed_links": pairs_of(topology, outcome.links),
        "components": len(outcome.components),
        "cut_off": ids_of(topology, outcome.cut_off),
        "waiting": ids_of(topology, outcome.waiting),
        "unprotectable_links": len(outcome.unprotectable),
        "recoveries": [
            {
                "link": pair_of(topology, swap.link),
                "class": swap.failure_class,
                "wrap_hops": wrap_hops,
                "healed": swap.link in outcome.healed,
                "opened": swap.opened and pair_of(topology, swap.opened),
                "messages": swap.messages.total(),
            }
            for swap, wrap_hops in outcome.recoveries
        ],
        "tree": pairs_of(topology, outcome.tree),
    }


def ids_of(topology: Topology, switches: Iterable[Dpid]) -> list[str]:
    return [topology.id_of(dpid) for dpid in switches]


def pair_of(topology: Topology, link: Link) -> list[str]:
    return ids_of(topology, (end.dpid for end in link))


def pairs_of(topology: Topology, links: Iterable[Link]) -> list[list[str]]:
    return [pair_of(topology, link) for link in sorted(links)]
