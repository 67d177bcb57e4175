"""The study for a terminal."""

from __future__ import annotations

from tieset_ctrl.planning.circuits.study import Study
from tieset_ctrl.planning.naming import Names
from tieset_ctrl.planning.wording import columns, counted, table


def as_text(study: Study, everything: bool) -> str:
    sections = [_summary(study), *(each(study, everything) for each in (_refused, _shortfalls, _capacities))]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _summary(study: Study) -> list[str]:
    topology, ledger = study.topology, study.ledger
    working = sum(ledger.reserved.values())
    rows = {"Admitted": f"{len(ledger.reservations):,} of {len(ledger.reservations) + len(study.refused):,}"}
    if study.from_scratch:
        rows["Installed"] = "the file gives no capacities, so the spare is planned from scratch"
    else:
        rows["Installed"] = _mbps(sum(ledger.capacity.values()))
        if bare := len(topology.links) - len(topology.capacities):
            rows["Installed"] += f", with none on {counted(bare, 'link')}"
    rows["Working"] = f"{_mbps(working)}, over all links"
    rows["Cut circuits off" if study.from_scratch else "Not fully restored"] = (
        f"the failures of {counted(len(study.short_links), 'link')} "
        f"and {counted(len(study.short_switches), 'switch')}"
        if study.short_links or study.short_switches
        else "no failure of one link or switch"
    )
    for title, added in (
        ("Least spare to add", study.added_for_links),
        ("  for switches too", study.added_for_all),
    ):
        total = sum(added.values())
        rows[title] = f"{_mbps(total)} ({total / working:.1%} of working)" if total else "none"
    return ["Demands as circuits, in Mbit/s", *columns(list(rows.items()))]


def _refused(study: Study, everything: bool) -> list[str]:
    names = Names(study.topology)
    rows = [(names.of_pair(*pair), _mbps(kbps)) for pair, kbps in study.refused.items()]
    return table("Left out, since no path has room", ("demand", "rate"), rows, everything, right_from=1)


def _shortfalls(study: Study, everything: bool) -> list[str]:
    names = Names(study.topology)
    named = [(names.of_link(link), each) for link, each in study.short_links.items()]
    named += [(f"switch {study.topology.names[dpid]}", each) for dpid, each in study.short_switches.items()]
    rows = [
        (name, *("-" if kbps is None else _mbps(kbps) for kbps in each))
        for name, each in sorted(named, key=lambda item: -item[1].lost)
    ]
    heads = "failure", "disrupted", "restored", "with no path left"
    return table("Failures that are not fully restored, worst first", heads, rows, everything, right_from=1)


def _capacities(study: Study, everything: bool) -> list[str]:
    names, ledger = Names(study.topology), study.ledger
    added = {link: (study.added_for_links[link], study.added_for_all[link]) for link in study.topology.links}
    rows = [
        (
            names.of_link(link),
            "-" if study.from_scratch else _mbps(ledger.capacity[link]),
            *map(_mbps, (ledger.reserved[link], *added[link])),
        )
        for link in sorted(added, key=added.__getitem__, reverse=True)
        if everything or any(added[link])
    ]
    heads = "link", "installed", "working", "add for links", "for switches too"
    return table("Spare capacity to add, most first", heads, rows, everything, right_from=1)


def _mbps(kbps: int) -> str:
    return f"{kbps // 1000:,}.{kbps % 1000:03}".rstrip("0").rstrip(".")
