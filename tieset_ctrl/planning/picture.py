"""The findings as a map. Every kind of link and switch has its own shape, as well as its own colour."""

from __future__ import annotations

import io
import math
import textwrap
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tieset_ctrl.planning.as_text import headline
from tieset_ctrl.planning.findings import Findings
from tieset_ctrl.planning.labels import place_labels
from tieset_ctrl.planning.positions import Positions, extent, is_mapped, positions
from tieset_ctrl.planning.wording import counted
from tieset_ctrl.topology.model import Dpid, Link

INK, GREY, _ORANGE, RED, _GREEN, _PURPLE = "#1f3a5f", "#8794a3", "#e08a00", "#c81e1e", "#00876c", "#a23bb0"
_MIDDLE: dict[str, Any] = {"markersize": 7, "markeredgewidth": 1.8}
_LINKS: dict[str, dict[str, Any]] = {
    "tree": {"color": INK, "linewidth": 2},
    "cotree (blocked)": {"color": GREY, "linewidth": 1.2, "linestyle": (0, (4, 2.5))},
    "link with no way round": {
        "color": _ORANGE,
        "linewidth": 3.6,
        "marker": "d",
        "markerfacecolor": "w",
        **_MIDDLE,
    },
    "failed link": {
        "color": RED,
        "linewidth": 1.6,
        "linestyle": ":",
        "marker": "x",
        **_MIDDLE,
        "markersize": 10,
    },
    "opened by recovery": {"color": _GREEN, "linewidth": 3, "marker": "P", **_MIDDLE},
    "best new link": {"color": _PURPLE, "linewidth": 1.4, "linestyle": "-.", "marker": "*", **_MIDDLE},
}
_SWITCHES: dict[str, dict[str, Any]] = {
    "switch": {"marker": "o", "markersize": 7, "color": INK, "markerfacecolor": "w"},
    "switch with no way round": {"marker": "s", "markersize": 8, "color": INK, "markerfacecolor": _ORANGE},
    "cut off": {"marker": "v", "markersize": 10, "color": RED, "markerfacecolor": "w"},
    "failed switch": {"marker": "X", "markersize": 14, "color": "w", "markerfacecolor": RED},
}
_STYLE = {"text.parse_math": False, "svg.fonttype": "none", "svg.hashsalt": "tieset"}
_MOST_LABELS = 200
_LONGEST_LABEL = 28
_WIDEST_BOW = 0.2
_FONT_POINTS = 8.5
_MARGIN_INCHES, _HEAD_INCHES, _FOOT_INCHES, _LEAST_WIDTH_INCHES = 1.0, 0.6, 0.6, 9.0


def picture(draw: Callable[[], Figure], file_format: str, warn: Callable[[str], None]) -> bytes:
    image = io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        metadata = {"Date": None} if file_format == "svg" else None
        draw().savefig(image, format=file_format, dpi=130, metadata=metadata, bbox_inches="tight")
    if file_format == "png" and any("missing from" in str(complaint.message) for complaint in complaints):
        warn("the font lacks some letters of the names; an SVG picture would use the viewer's fonts")
    return image.getvalue()


def figure_of(findings: Findings) -> Figure:
    topology, places = findings.plan.topology, positions(findings.plan)
    corner, size = extent(places)
    # For a distance of 1.
    inches = min(16.0, (3.5 + math.sqrt(len(places))) / max(0.4, size.real * size.imag) ** 0.5)
    width = max(_LEAST_WIDTH_INCHES, size.real * inches + 2 * _MARGIN_INCHES)
    height = size.imag * inches + _MARGIN_INCHES + _HEAD_INCHES + _FOOT_INCHES
    figure = Figure((width, height))
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    left = corner.real + (size.real - width / inches) / 2
    bottom = corner.imag - (_MARGIN_INCHES / 2 + _FOOT_INCHES) / inches
    axes.set(xlim=(left, left + width / inches), ylim=(bottom, bottom + height / inches))

    weight = min(1.0, max(0.25, (70 / len(places)) ** 0.3))  # crowds are drawn finer
    switches = _kinds_of_switch(findings)
    legend = _draw_links(axes, findings, places, weight) + _draw_switches(axes, switches, places, weight)
    figure.legend(
        handles=legend,
        loc="lower center",
        ncols=len(legend) if len(legend) < 6 else 4,
        frameon=False,
        handlelength=3.5,
        fontsize=9,
    )
    _draw_names(axes, findings, switches, places, _FONT_POINTS / 72 / inches)
    title = textwrap.shorten(headline(findings), 120, placeholder="...")
    figure.text(0.2 / width, 1 - 0.3 / height, title, fontsize=13, weight="bold", color=INK)
    note = _subtitle(findings)
    if is_mapped(topology) and (unplaced := len(places) - len(topology.coordinates)):
        note += f" {counted(unplaced, 'switch')} with no position: drawn beside a neighbour."
    figure.text(0.2 / width, 1 - 0.53 / height, note, fontsize=9.5, color="#55616e")
    return figure


def _subtitle(findings: Findings) -> str:
    plan, outcome = findings.plan, findings.outcome
    if outcome:
        cut_off = counted(len(outcome.cut_off), "switch") if outcome.cut_off else "no switch"
        return f"After recovery from {counted(len(outcome.links), 'failed link')}: {cut_off} cut off."
    if not plan.tiesets:
        return "No tie-sets: the network has no loop."
    longest = counted(max(plan.detours.values()), "hop")
    tiesets = counted(len(plan.tiesets), "tie-set")
    return f"{tiesets} of total length {plan.total_length:,}; longest wrap {longest}."


def _kinds_of_link(findings: Findings) -> dict[Link, str]:
    plan, outcome = findings.plan, findings.outcome
    kinds = dict.fromkeys(plan.topology.links, "cotree (blocked)") | dict.fromkeys(plan.tree, "tree")
    kinds |= dict.fromkeys((outcome or plan).unprotectable, "link with no way round")
    if outcome:
        kinds |= dict.fromkeys(outcome.tree - plan.tree, "opened by recovery")
        kinds |= dict.fromkeys(outcome.links, "failed link")
    return kinds


def _kinds_of_switch(findings: Findings) -> dict[Dpid, str]:
    kinds = dict.fromkeys(findings.plan.topology.names, "switch")
    if outcome := findings.outcome:
        return (
            kinds
            | dict.fromkeys(outcome.cut_off, "cut off")
            | dict.fromkeys(outcome.switches, "failed switch")
        )
    return kinds | dict.fromkeys(findings.weak.switches, "switch with no way round")


def _draw_links(axes: Axes, findings: Findings, places: Positions, weight: float) -> list[Line2D]:
    cables = [((link.a.dpid, link.b.dpid), kind) for link, kind in _kinds_of_link(findings).items()]
    if findings.new_link and not findings.outcome:
        cables.append(((min(findings.new_link.ends), max(findings.new_link.ends)), "best new link"))
    curves: dict[str, list[list[complex]]] = {kind: [] for kind in _LINKS}
    bows = [0.3 * (kind == "best new link") for _, kind in cables]
    for (_, kind), curve in zip(cables, curves_of([ends for ends, _ in cables], places, bows), strict=True):
        curves[kind].append(curve)
    legend = []
    for order, (kind, style) in enumerate(_LINKS.items()):
        if curves[kind]:
            fine = _finer(style, weight if order < 3 else 1) | {"zorder": 2 + (order or 1.5) / 10}
            points = [point for curve in curves[kind] for point in (*curve, complex(math.nan, math.nan))]
            plot(axes, points, fine | {"marker": ""})
            plot(axes, (curve[len(curve) // 2] for curve in curves[kind]), fine | {"linestyle": ""})
            legend.append(Line2D([], [], label=kind, **style))
    return legend


def curves_of(
    cables: Sequence[tuple[Dpid, Dpid]], places: Positions, bows: Sequence[float] = ()
) -> Iterable[list[complex]]:
    """Bowed, so that parallel links do not hide each other. `bows` is for those that would be straight."""
    parallel, drawn = Counter(cables), Counter[tuple[Dpid, Dpid]]()
    for ends, least in zip(cables, bows or [0.0] * len(cables), strict=True):
        bow = (drawn[ends] - (parallel[ends] - 1) / 2) / parallel[ends]
        drawn[ends] += 1
        yield _curve(places[ends[0]], places[ends[1]], bow or least)


def _curve(start: complex, end: complex, bow: float) -> list[complex]:
    steps = 16 if bow else 2
    bow *= min(1.2, _WIDEST_BOW / (abs(end - start) or 1))
    shares = (step / steps for step in range(steps + 1))
    return [start + (end - start) * complex(share, bow * share * (1 - share)) for share in shares]


def _draw_switches(axes: Axes, kinds: dict[Dpid, str], places: Positions, weight: float) -> list[Line2D]:
    legend = []
    for order, (kind, shape) in enumerate(_SWITCHES.items()):
        if points := [places[dpid] for dpid in kinds if kinds[dpid] == kind]:
            style = {"linestyle": "", "markeredgewidth": 1.4, **shape}
            plot(axes, points, _finer(style, weight if order < 3 else 1) | {"zorder": 4})
            legend.append(Line2D([], [], label=kind, **style))
    return legend


def _draw_names(
    axes: Axes, findings: Findings, kinds: dict[Dpid, str], places: Positions, size: float
) -> None:
    topology = findings.plan.topology
    named = sorted(kinds, key=lambda dpid: -list(_SWITCHES).index(kinds[dpid]))
    if len(named) > _MOST_LABELS:
        named = [dpid for dpid in named if kinds[dpid] != "switch"][: _MOST_LABELS // 4]
    texts = {dpid: topology.names[dpid] for dpid in named}
    texts |= {
        dpid: text[: _LONGEST_LABEL - 3] + "..." for dpid, text in texts.items() if len(text) > _LONGEST_LABEL
    }
    lines = [(places[link.a.dpid], places[link.b.dpid]) for link in topology.links[: 10 * _MOST_LABELS]]
    backing = {"boxstyle": "round,pad=0.08", "facecolor": "w", "edgecolor": "none", "alpha": 0.75}
    for dpid, at in place_labels(texts, places, lines, size):
        axes.text(at.real, at.imag, texts[dpid], size=_FONT_POINTS, ha="center", va="center", bbox=backing)


def _finer(style: dict[str, Any], weight: float) -> dict[str, Any]:
    return style | {key: style[key] * weight for key in style.keys() & {"linewidth", *_MIDDLE}}


def plot(axes: Axes, points: Iterable[complex], style: dict[str, Any]) -> None:
    xs, ys = zip(*((point.real, point.imag) for point in points), strict=True)
    axes.add_line(Line2D(xs, ys, **style))
