"""The comparison for a terminal."""

from __future__ import annotations

import math
from collections import Counter
from statistics import fmean, median_high

from tieset_ctrl.planning.failures import Outcome
from tieset_ctrl.planning.naming import Names
from tieset_ctrl.planning.several.comparison import Column, Comparison
from tieset_ctrl.planning.several.scheme import Scheme
from tieset_ctrl.planning.wording import columns, counted, listed, table
from tieset_ctrl.quantities import figure

_HEADS = ("one tree", "by destination", "by connection")
_MOST_NAMES = 3


def as_text(comparison: Comparison, outcome: Outcome | None, everything: bool) -> str:
    sections = [_summary(comparison, everything), _side_by_side(comparison, outcome)]
    if comparison.studied:
        sections.append(_failures(comparison, everything))
    if everything:
        sections.append(_links(comparison))
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def load_text(scheme: Scheme, load: float) -> str:
    """To three figures or more."""
    value, unit = (100 * load, "%") if scheme.capacities else (load, "")
    if value and not 1e-4 <= value < 1e12:
        return figure(value) + unit
    decimals = max(0, 2 - math.floor(math.log10(value))) if value else 0
    return f"{value:,.{decimals}f}{unit}"


def load_unit(scheme: Scheme) -> str:
    return "as a share of capacity" if scheme.capacities else "in Mbit/s"


def _summary(comparison: Comparison, everything: bool) -> list[str]:
    several, demands = comparison.several, comparison.several.demands
    pairs = Counter(several.working.values())
    uncovered = list(map(Names(several.topology).of_link, comparison.uncovered))
    matrix = (
        f"{figure(math.fsum(demands.values()))} Mbit/s between {counted(len(demands), 'pair')}, "
        f"{figure(max(demands.values(), default=0))} at most"
    )
    rows = {
        "Demand": matrix if demands else "uniform: 1 Mbit/s between every two switches",
        "Link load": f"both directions together, {load_unit(several)}",
        "Pairs on each tree": ", ".join(f"{pairs[tree]:,}" for tree in range(comparison.count)),
        "Trees needed": f"{comparison.needed_text}, for every link with a way round to be missing from one",
    }
    if uncovered:
        rows["In every tree"] = listed(uncovered, None if everything else _MOST_NAMES)
    if comparison.bounds:
        worst = comparison.columns["destination"].worst_load
        for title, bound in zip(
            ("Best single tree found", "Optimum of any routing"), comparison.bounds, strict=True
        ):
            if bound:
                rows[title] = (
                    f"{load_text(several, bound)}; these trees' worst load is {worst / bound:.3f} of it"
                )
    return [f"With {counted(comparison.count, 'tree')}", *columns(list(rows.items()))]


def _side_by_side(comparison: Comparison, outcome: Outcome | None) -> list[str]:
    cells = [
        _healthy(column) | (_studied(column, outcome) if comparison.studied else {})
        for column in comparison.columns.values()
    ]
    rows = [(title, *(each[title] for each in cells)) for title in cells[0]]
    return columns([("", *_HEADS), *rows], right_from=1)


def _healthy(column: Column) -> dict[str, str]:
    return {
        "Links that carry traffic": f"{len(column.scheme.carried):,}",
        "Mean hops": f"{column.mean_hops:.2f}",
        "VLAN labels": f"{column.labels:,}",
        "Worst link load": load_text(column.scheme, column.worst_load),
    }


def _studied(column: Column, outcome: Outcome | None) -> dict[str, str]:
    failures, (flows, groups) = column.failures, column.flows_and_groups
    cells = {}
    if after := failures.worst_loads.values():
        cells["  after a failure, on average"] = load_text(column.scheme, fmean(after))
        cells["  after the worst failure"] = load_text(column.scheme, max(after))
        cells["Mean hops when restored"] = f"{failures.mean_hops or 0:.2f}"
    titles = "Double failures survived", "  by broadcasts too", "  by the connections that they cut"
    for title, share in zip(titles, failures.survival, strict=True):
        if share is not None:
            cells[title] = f"{math.floor(round(1000 * share, 6)) / 10:.1f}%"  # 100% means all
    cells["Flows per switch, typically"] = f"{median_high(flows):,}"
    cells["  at most"] = f"{max(flows):,}"
    cells["Groups per switch, at most"] = f"{max(groups):,}"
    if outcome:
        cells["Connections lost to --fail"] = f"{column.lost(outcome):,}"
    return cells


def _failures(comparison: Comparison, everything: bool) -> list[str]:
    several, name = comparison.several, Names(comparison.several.topology).of_link
    after = [column.failures.worst_loads for column in comparison.columns.values()]
    rows = [
        (name(link), *(load_text(several, loads[link]) for loads in after))
        for link in sorted(after[1], key=lambda link: -after[1][link])
    ]
    return table(
        "Worst link load after each failure", ("failed link", *_HEADS), rows, everything, right_from=1
    )


def _links(comparison: Comparison) -> list[str]:
    several, name = comparison.several, Names(comparison.several.topology).of_link
    schemes = comparison.columns["one_tree"].scheme, several
    rows = [
        (
            name(link),
            " ".join(str(tree) for tree, plan in enumerate(several.plans) if link in plan.tree) or "none",
            *(load_text(scheme, scheme.load(link, scheme.carried.get(link, 0.0))) for scheme in schemes),
        )
        for link in sorted(several.topology.links)
    ]
    heads = "link", "in trees", _HEADS[0], counted(comparison.count, "tree")
    return table("Link loads", heads, rows, everything=True, right_from=2)
