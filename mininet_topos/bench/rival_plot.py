"""The comparison with RSTP as a picture: a dot for every trial, and a bar at each median."""

from __future__ import annotations

from pathlib import Path

from mininet_topos.bench.rival_figures import Contender, LinkChange, RstpComparison
from tieset_ctrl.sim.pictures import COLOURS, picture

_LOOKS = {
    Contender.TIESET: ("tieset", COLOURS[0]),
    Contender.FLOOR: ("tieset, controller paused", "#8a8a8a"),
    Contender.RSTP: ("RSTP", COLOURS[1]),
}
_TICKS = (0, 1, 3, 10, 30, 100, 300, 1000, 3000, 10_000, 30_000)


def plot(comparison: RstpComparison, path: Path, title: str) -> None:
    """Write an SVG or PNG file, by the ending of its name."""
    rows = comparison.summaries()
    heights = [-number - 0.5 * list(LinkChange).index(row.event) for number, row in enumerate(rows)]
    with picture(path, 8.5, 0.8 + 0.5 * len(rows)) as figure:
        dots, totals = figure.subplots(1, 2, sharey=True, width_ratios=(5, 2))
        for height, row in zip(heights, rows, strict=True):
            colour = _LOOKS[row.contender][1]
            lost = [each.lost_ms for each in comparison.trials(row.contender, row.event)]
            spread = [height + 0.07 * ((3 * number + 3) % 7 - 3) for number in range(len(lost))]
            dots.scatter(lost, spread, s=18, color=colour, alpha=0.6, linewidths=0)
            dots.vlines(row.median_ms, height - 0.3, height + 0.3, color="black", linewidth=1.5)
            dots.text(row.median_ms, height + 0.33, f"{row.median_ms:,.0f}", ha="center", va="bottom", size=8)
            bar = totals.barh(height, row.total_ms, height=0.55, color=colour)
            totals.bar_label(bar, [f"{row.total_ms:,.0f}"], padding=3)
        right = 1.5 * max(10, *(row.worst_ms for row in rows))
        ticks = [tick for tick in _TICKS if tick <= right]
        dots.set_xscale("symlog", linthresh=1, linscale=0.3)
        dots.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
        dots.set(xlim=(-0.3, right), ylim=(heights[-1] - 0.5, 0.8))
        dots.set_xlabel("ms of unicast lost in each trial, and the median (log scale)")
        dots.set_yticks(
            heights, [f"{row.event.value}: {_LOOKS[row.contender][0]} ({row.trials})" for row in rows]
        )
        dots.grid(axis="x")
        totals.set_xlabel("ms lost in all trials")
        totals.set_xticks([])
        totals.margins(x=0.25)
        totals.spines["bottom"].set_visible(False)
        for axes in (dots, totals):
            axes.tick_params(axis="y", length=0)
        figure.suptitle(title, weight="bold")
