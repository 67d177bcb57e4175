"""The findings for a terminal."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from statistics import mean, median_high

from tieset_ctrl.pipeline.layout import LABELS
from tieset_ctrl.planning.advice import NewLink
from tieset_ctrl.planning.failures import Outcome
from tieset_ctrl.planning.findings import Findings
from tieset_ctrl.planning.flows import counts_detours
from tieset_ctrl.planning.naming import Names
from tieset_ctrl.planning.stretch import mean_hops
from tieset_ctrl.planning.wording import columns, counted, listed, table
from tieset_ctrl.quantities import figure
from tieset_ctrl.topology.model import Dpid

_MOST_NAMES = 6


def as_text(findings: Findings, everything: bool = False) -> str:
    report = _Report(findings, everything)
    sections = [report.summary(), report.weak_links(), report.weak_switches(), report.tiesets()]
    if everything:
        sections += [report.tree(), report.flows()]
    if findings.outcome:
        sections += [report.failure(findings.outcome), report.recoveries(findings.outcome)]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def headline(findings: Findings) -> str:
    plan = findings.plan
    parts = f", in {len(plan.components):,} separate parts" if len(plan.components) > 1 else ""
    sizes = f"{counted(len(plan.topology.names), 'switch')}, {counted(len(plan.topology.links), 'link')}"
    return f"{findings.title}: {sizes}{parts}"


class _Report:
    def __init__(self, findings: Findings, everything: bool) -> None:
        self._findings = findings
        self._everything = everything
        self._plan = findings.plan
        self._switch = findings.plan.topology.names
        self._names = Names(findings.plan.topology)

    def summary(self) -> list[str]:
        plan, stretch, flows = self._plan, self._findings.stretch, self._findings.flows
        weak = self._findings.weak
        about = "about " * stretch.sampled
        rows = {
            "Tree": f"{counted(len(plan.tree), 'link')} ({plan.rule})",
            "Paths": f"{mean_hops(plan):.2f} hops on average",
            "Path stretch": f"{about}{stretch.mean:.2f} on average, {stretch.worst:,} at worst",
            "Tie-sets": "none: the network has no loop",
        }
        if plan.tiesets:
            link, hops = next(iter(plan.detours.items()))
            cost = f" and cost {figure(plan.total_cost)}" if plan.topology.costs else ""
            rows["Tie-sets"] = f"{len(plan.tiesets):,}, of total length {plan.total_length:,}{cost}"
            rows["Longest wrap"] = (
                f"{counted(hops, 'hop')}, round {self._names.of_link(link)} "
                f"({mean(plan.detours.values()):.1f} on average)"
            )
        is_split = len(plan.components) > 1
        rows["No way round"] = "none: " + (
            "no one link or switch splits a part further" if is_split else "any one link or switch may fail"
        )
        if weak.links or weak.switches:
            rows["No way round"] = _links_and_switches(len(weak.links), len(weak.switches))
        if plan.tiesets:
            rows["With no controller"] = self._survival()
        fullest = max(flows, key=flows.__getitem__)
        rows["Flows per switch"] = (
            f"{median_high(flows.values()):,} typically, "
            f"{flows[fullest]:,} at most ({self._switch[fullest]}), with one host on each"
            f"{'' if counts_detours(plan) else ' and no detours'}"
        )
        rows["VLAN labels"] = (
            f"{len(plan.protection):,} for wraps; a link has up to {plan.most_wraps:,} of {len(LABELS):,}"
        )
        if new_link := self._findings.new_link:
            rows["Best new link"] = f"{self._names.of_pair(*new_link.ends)}: {_gain(new_link)}"
        if not plan.topology.links:
            rows = {key: rows[key] for key in ("Flows per switch", "Best new link") if key in rows}
        return [headline(self._findings), "", *columns(list(rows.items()))]

    def _survival(self) -> str:
        topology, healed = self._plan.topology, self._plan.survivable_pairs
        pairs, switches = math.comb(len(topology.links), 2), len(topology.names)
        weak = len(self._findings.weak.switches)
        further = " further" * (len(self._plan.components) > 1)
        rest = f"; the others split the network{further}" if weak or healed < pairs else ""
        return (
            f"survives {healed:,} of {counted(pairs, 'pair')} of links "
            f"and {switches - weak:,} of {counted(switches, 'switch')}{rest}"
        )

    def weak_links(self) -> list[str]:
        rows = [(self._names.of_link(link), count) for link, count in self._findings.weak.links.items()]
        return self._table("Links with no way round", ("link", "switches cut off"), rows)

    def weak_switches(self) -> list[str]:
        rows = [(self._switch[dpid], count) for dpid, count in self._findings.weak.switches.items()]
        return self._table("Switches with no way round", ("switch", "switches cut off"), rows)

    def tiesets(self) -> list[str]:
        rows = [
            (self._names.of_link(tieset.cotree_link), len(tieset.links), self._list(tieset.switches[2:]))
            for tieset in self._plan.tiesets
        ]
        return self._table("Tie-sets, longest first", ("blocked link", "length", "back through"), rows)

    def tree(self) -> list[str]:
        plan, name = self._plan, self._names.of_link
        rows = [
            (name(link), plan.detours[link], name(plan.protection[link].cotree_link))
            if link in plan.protection
            else (name(link), "-", "nothing")
            for link in sorted(plan.tree)
        ]
        return self._table("Tree", ("link", "wrap hops", "replaced by"), rows)

    def flows(self) -> list[str]:
        rows = [(self._switch[dpid], count) for dpid, count in self._findings.flows.items()]
        return self._table("Flows", ("switch", "flows"), rows)

    def failure(self, outcome: Outcome) -> list[str]:
        down = set(outcome.switches)
        links = [link for link in outcome.links if down.isdisjoint(end.dpid for end in link)]
        failed = [*(self._switch[dpid] for dpid in outcome.switches), *map(self._names.of_link, links)]
        nobody = "no further switch" if len(self._plan.components) > 1 else "no switch"
        rows = {"Cut off": self._list(outcome.cut_off) or nobody}
        if outcome.waiting:
            rows["Wait for the controller"] = self._list(outcome.waiting)
        if not outcome.recoveries:
            rows["Tree"] = "unchanged: none of its links failed"
        newly = [
            self._names.of_link(link) for link in sorted(outcome.unprotectable - self._plan.unprotectable)
        ]
        rows["Now unprotected"] = (
            listed(newly, None if self._everything else _MOST_NAMES // 2) or "no further link"
        )
        heading = (
            f"If {listed(failed, None if self._everything else _MOST_NAMES)} fail{'s' * (len(failed) == 1)}"
        )
        return [heading, *columns(list(rows.items()))]

    def recoveries(self, outcome: Outcome) -> list[str]:
        rows = [
            (
                self._names.of_link(swap.link),
                _at_once(hops, swap.link in outcome.healed),
                self._names.of_link(swap.opened) if swap.opened else "nothing",
                swap.failure_class or "",
                swap.messages.total(),
            )
            for swap, hops in outcome.recoveries
        ]
        return self._table(
            "Recovery", ("failed tree link", "at once", "then opens", "class", "messages"), rows
        )

    def _list(self, switches: Iterable[Dpid]) -> str:
        return listed([self._switch[dpid] for dpid in switches], None if self._everything else _MOST_NAMES)

    def _table(self, title: str, heads: Sequence[str], rows: Sequence[Sequence[str | int]]) -> list[str]:
        return table(title, heads, rows, self._everything)


def _at_once(wrap_hops: int | None, is_healed: bool) -> str:
    if wrap_hops:
        return f"wrap of {counted(wrap_hops, 'hop')}"
    return "detours" if is_healed else "no whole wrap"


def _gain(new_link: NewLink) -> str:
    if new_link.switches_joined:
        return f"connects {counted(new_link.switches_joined, 'more switch')}"
    if new_link.hops_saved:
        in_all = " in all" * (new_link.detours_shortened > 1)
        detours, hops = counted(new_link.detours_shortened, "wrap"), counted(new_link.hops_saved, "hop")
        return f"shortens {detours} by {hops}{in_all}"
    return f"gives a way round {_links_and_switches(new_link.links_protected, new_link.switches_bypassed)}"


def _links_and_switches(links: int, switches: int) -> str:
    return " and ".join(
        counted(count, noun) for count, noun in ((links, "link"), (switches, "switch")) if count
    )
