"""Small maps: the load on one tree, the load on several, and each of those trees."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tieset_ctrl.planning.as_text import headline
from tieset_ctrl.planning.findings import Findings
from tieset_ctrl.planning.picture import GREY, INK, RED, curves_of, plot
from tieset_ctrl.planning.positions import Positions, extent, positions
from tieset_ctrl.planning.several.as_text import load_text, load_unit
from tieset_ctrl.planning.several.comparison import Comparison
from tieset_ctrl.planning.several.scheme import Scheme
from tieset_ctrl.planning.wording import counted
from tieset_ctrl.topology.model import Link

_WIDTH_INCHES, _TREES_IN_A_ROW = 11.0, 4
_WIDEST_POINTS = 9.0


def figure_of(findings: Findings, comparison: Comparison) -> Figure:
    places, several = positions(findings.plan), comparison.several
    size = extent(places)[1]
    aspect = min(1.2, max(0.3, size.imag / (size.real or 1)))
    across = min(comparison.count, _TREES_IN_A_ROW)
    down = math.ceil(comparison.count / across)
    heights = [_WIDTH_INCHES * aspect / 2 + 0.4, down * (_WIDTH_INCHES * aspect / _TREES_IN_A_ROW + 0.3)]
    figure = Figure((_WIDTH_INCHES, sum(heights) + 0.7), layout="constrained")
    grid = figure.add_gridspec(2, 1, height_ratios=heights)
    weight = min(1.0, max(0.3, (30 / len(places)) ** 0.4))  # crowds are drawn finer

    compared = {"One tree": comparison.columns["one_tree"].scheme, counted(comparison.count, "tree"): several}
    scale = max(scheme.worst(scheme.carried) for scheme in compared.values())
    cells = grid[0].subgridspec(1, 2)
    for side, (title, scheme) in enumerate(compared.items()):
        worst = scheme.worst(scheme.carried)
        loads = {link: scheme.load(link, carried) for link, carried in scheme.carried.items()}
        lines = {
            link: (RED if load == worst else INK, 0.5 + weight * _WIDEST_POINTS * load / scale)
            for link, load in loads.items()
        }
        _draw(
            figure.add_subplot(cells[side]),
            f"{title}: worst load {load_text(scheme, worst)}",
            scheme,
            lines,
            places,
        )
    cells = grid[1].subgridspec(down, across)
    for tree, plan in enumerate(several.plans):
        title = f"Tree {tree}" + ", with the broadcasts" * (tree == 0)
        lines = dict.fromkeys(plan.tree, (INK, 1.8 * weight))
        _draw(figure.add_subplot(cells[divmod(tree, across)]), title, several, lines, places)
    figure.suptitle(textwrap.shorten(headline(findings), 120, placeholder="..."), weight="bold", color=INK)
    note = f"Width is load, {load_unit(several)}, on one scale. Red is the worst link; dashes are unused."
    figure.supxlabel(note, size=9.5, color=INK)
    return figure


def _draw(
    axes: Axes, title: str, scheme: Scheme, lines: Mapping[Link, tuple[str, float]], places: Positions
) -> None:
    links = scheme.topology.links
    for link, curve in zip(
        links, curves_of([(link.a.dpid, link.b.dpid) for link in links], places), strict=True
    ):
        colour, width = lines.get(link, (GREY, 0.7))
        dashes = "-" if link in lines else (0, (4, 3))
        plot(
            axes, curve, {"color": colour, "linewidth": width, "linestyle": dashes, "solid_capstyle": "round"}
        )
    dots = {"marker": "o", "markersize": min(4.5, 40 / len(places) ** 0.5), "markerfacecolor": "w"}
    plot(axes, places.values(), {"linestyle": "", "color": INK, **dots})
    axes.set_title(title, size=10.5, color=INK)
    axes.set_aspect("equal", adjustable="datalim")
    axes.autoscale()
    axes.set_axis_off()
