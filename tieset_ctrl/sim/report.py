"""An experiment's rows as a table, CSV or a plot."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from itertools import cycle
from pathlib import Path

from tieset_ctrl.sim.experiment import Experiment, Measure, Row
from tieset_ctrl.sim.pictures import COLOURS, picture

# Where a spreadsheet would start a formula. In many locales it starts a new cell at a semicolon.
_FORMULA = re.compile(r'(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-+=@])')


def as_table(experiment: Experiment, rows: list[Row]) -> str:
    heading, align, samples = (
        ("network", "<", "failures") if "network" in rows[0] else ("switches", ">", "random networks")
    )
    return table({heading: align, experiment.compares: "<"}, experiment.measures, rows, samples)


def table(headings: Mapping[str, str], measures: Sequence[Measure], rows: list[Row], samples: str) -> str:
    """`headings` are the columns before the measures, each with its alignment."""
    columns = [
        *(_column(key, [str(row[key]) for row in rows], align) for key, align in headings.items()),
        *(_column(measure.key, _cells(measure, rows)) for measure in measures),
    ]
    lines = ["   ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
    legend = [f"{each.key}: {each.title}" for each in measures if each.key != each.title]
    return "\n".join([*lines, "", *legend, f"+/-: 95% confidence interval over the {samples}"])


def as_csv(rows: list[Row]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, rows[0], lineterminator="\n")
    writer.writeheader()
    for row in rows:
        writer.writerow(
            {key: _FORMULA.sub("'", value) if isinstance(value, str) else value for key, value in row.items()}
        )
    return text.getvalue()


def plot(experiment: Experiment, rows: list[Row], path: Path) -> None:
    """A panel for each measure, with a line and its 95% interval for each thing compared."""
    if experiment.own_plot:
        experiment.own_plot(rows, path)
        return
    names = list(dict.fromkeys(row[experiment.compares] for row in rows))
    count = len(experiment.measures)
    with picture(path, max(9, 2.4 * count), 3) as figure:
        panels = figure.subplots(1, count, squeeze=False)[0]
        for axes, measure in zip(panels, experiment.measures, strict=True):
            for name, colour, marker in zip(names, cycle(COLOURS), cycle("os^DvPX")):
                own = [row for row in rows if row[experiment.compares] == name]
                sizes = [row["switches"] for row in own]
                means = [math.nan if row[measure.key] is None else row[measure.key] for row in own]
                errors = [row[measure.interval_key] or 0 for row in own]
                # Hollow, so that lines which coincide can all be seen.
                axes.errorbar(
                    sizes, means, errors, color=colour, marker=marker, mfc="none", capsize=2, label=name
                )
            if measure.logarithmic:
                axes.set_yscale("log")
                # Whole decades, since only they are labelled.
                powers = [math.log10(row[measure.key]) for row in rows if row[measure.key]]
                axes.set_ylim(10 ** math.floor(min(powers)), 1.3 * 10 ** math.ceil(max(powers)))
                axes.yaxis.set_major_formatter("{x:,.10g}")
                axes.yaxis.set_minor_formatter("")
            else:
                axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
            axes.set(title=measure.title, xlabel="switches")
            axes.set_xticks(sizes[:: 1 + len(sizes) // 10])
            axes.grid(axis="y")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=len(names))


def _cells(measure: Measure, rows: list[Row]) -> list[str]:
    largest = max(row[measure.key] or 0 for row in rows)
    decimals = 0 if largest >= 1000 else 4 if measure.logarithmic and largest <= 1 else 2
    decimals = measure.decimals or decimals
    means, intervals = (
        ["-" if row[key] is None else f"{row[key]:,.{decimals}f}" for row in rows]
        for key in (measure.key, measure.interval_key)
    )
    width = max(map(len, intervals))
    return [
        mean + " " * (width + 5) if mean == "-" else f"{mean} +/- {interval:>{width}}"
        for mean, interval in zip(means, intervals, strict=True)
    ]


def _column(heading: str, cells: list[str], align: str = ">") -> list[str]:
    width = max(map(len, (heading, *cells)))
    return [f"{cell:{align}{width}}" for cell in (heading, *cells)]
