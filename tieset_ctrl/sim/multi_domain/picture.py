"""The paper's three figures: restoration, blocking and delay against load."""

from __future__ import annotations

import math
from pathlib import Path

from tieset_ctrl.domains.model import SCHEMES
from tieset_ctrl.sim.experiment import Row
from tieset_ctrl.sim.pictures import COLOURS, picture

#: Each measure's title, and what to multiply it by.
_PANELS = {
    "restored": ("% of disrupted circuits restored", 100),
    "blocked": ("% of requested bandwidth blocked", 100),
    "delay_ms": ("milliseconds from cut to restored", 1),
}


def plot(rows: list[Row], path: Path) -> None:
    with picture(path, 10, 3.6) as figure:
        panels = figure.subplots(1, len(_PANELS), sharex=True, squeeze=False)[0]
        for axes, (key, (title, scale)) in zip(panels, _PANELS.items(), strict=True):
            for scheme, colour, marker in zip(SCHEMES, COLOURS, "os^D", strict=False):
                if own := [row for row in rows if row["scheme"] == scheme]:
                    axes.errorbar(
                        [row["load"] for row in own],
                        [math.nan if row[key] is None else scale * row[key] for row in own],
                        [scale * (row[f"{key}_ci"] or 0) for row in own],
                        color=colour,
                        marker=marker,
                        mfc="none",
                        capsize=2,
                        label=scheme,
                    )
            axes.set(title=title, xlabel="load, erlangs", ylim=(0, 105 if key == "restored" else None))
            axes.grid(axis="y")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=len(SCHEMES))
