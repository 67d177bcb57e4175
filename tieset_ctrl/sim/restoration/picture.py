"""The share restored, and the messages sent, against time."""

from __future__ import annotations

from pathlib import Path

from tieset_ctrl.sim.experiment import Row
from tieset_ctrl.sim.pictures import COLOURS, picture
from tieset_ctrl.sim.restoration.trials import SNAPSHOTS

_LEVELS = {"optimum": (COLOURS[6], ":"), "finished": (COLOURS[2], "--"), "greedy": (COLOURS[1], "-.")}


def plot(rows: list[Row], path: Path) -> None:
    """A column for each network or size. The schemes that have no time are level lines."""
    key = next(iter(rows[0]))
    groups = list(dict.fromkeys(row[key] for row in rows))
    with picture(path, max(6, 3 * len(groups)), 4.8) as figure:
        panels = figure.subplots(2, len(groups), sharex=True, squeeze=False)
        for group, shares, messages in zip(groups, *panels, strict=True):
            own = {row["scheme"]: row for row in rows if row[key] == group}
            for axes, measure in ((shares, "restored"), (messages, "messages")):
                means = [own[name][measure] for name in SNAPSHOTS]
                errors = [own[name][f"{measure}_ci"] or 0 for name in SNAPSHOTS]
                axes.errorbar(
                    SNAPSHOTS.values(),
                    means,
                    errors,
                    color=COLOURS[0],
                    marker="o",
                    ms=4,
                    capsize=2,
                    label="agents",
                )
                axes.grid(axis="y")
            for name, (colour, dashes) in _LEVELS.items():
                shares.axhline(own[name]["restored"], color=colour, linestyle=dashes, label=name)
            shares.set(title=f"{group} switches" if key == "switches" else group, ylim=(0, 105))
            messages.set(xscale="log", xlabel="seconds since the failure", ylim=(0, None))
            messages.xaxis.set_major_formatter("{x:g}")
            messages.yaxis.set_major_formatter("{x:,.10g}")
        panels[0][0].set(ylabel="% restored")
        panels[1][0].set(ylabel="messages sent")
        figure.legend(*panels[0][0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
