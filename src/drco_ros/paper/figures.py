"""Draws the paper's Figs. 1, 3, 4 and 5 from the runs in `experiments.py`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from drco_ros.analysis.figures import (
    COLORS,
    FEASIBLE,
    LOWER,
    UPPER,
    encoded,
    legend_outside,
    logarithmic,
    styled,
    whole_numbers,
)
from drco_ros.model.arrays import Array
from drco_ros.paper import experiments
from drco_ros.paper.experiments import GRAPHS, OPTIMUM, STOPS, Case, Example, Strategies

_SIZES = range(2, 51)
_UNPROVEN = 39.0  # where the paper draws an upper bound that is infinite
_LINES = dict(zip(GRAPHS, zip(COLORS, ("-", "--", ":"), (4.0, 2.4, 1.6), strict=False), strict=True))


def figures(cases: Sequence[Case], kind: str) -> dict[str, bytes]:
    """Each figure's file name and content. `kind` is `png` or `svg`."""
    with styled():
        drawn = {
            1: _regions(experiments.example()),
            3: _accuracies(experiments.accuracies(_SIZES)),
            4: _convergence(cases),
            5: _strategies(experiments.strategies()),
        }
        return {f"fig{number}.{kind}": encoded(figure, kind, dpi=100) for number, figure in drawn.items()}


def _regions(example: Example) -> Figure:
    figure = Figure((8, 5.4))
    panels = figure.subplots(2, 2, sharex=True, sharey=True).ravel()
    for axes in panels:
        axes.fill_between(example.across, example.top, color=FEASIBLE)
        axes.plot(example.across, example.top, "--", color=UPPER, label="feasible for every y in [0, 2]")
        axes.set(xlim=(0, 2), ylim=(0, 1), xlabel="x[0]", ylabel="x[1]")
        axes.label_outer()
    for axes, region in zip([panels[0], *panels], example.regions, strict=True):
        points = "all y" if region.points is None else f"y in {{{', '.join(f'{y:g}' for y in region.points)}}}"
        label = f"{region.case}) {points}, \u03b5 = {region.restriction:g}: {region.relation}"
        axes.plot(example.across, region.top, "-" if region.points else "-.", color=LOWER, label=label)
        axes.legend(loc="upper right")
    return figure


def _accuracies(curves: Mapping[str, Sequence[float]]) -> Figure:
    figure = Figure((8, 3.6))
    whole, detail = figure.subplots(1, 2)
    for axes in (whole, detail):
        axes.plot(_SIZES, curves["method1"], "-.", color=COLORS[3], label="Method I, any graph")
        for graph, (color, _, _) in _LINES.items():
            axes.plot(_SIZES, curves[graph], color=color, linewidth=2, label=f"Method II, {graph}")
        axes.plot(_SIZES, curves["gap"], "--", color="black", linewidth=1, label="centralised, and our gap rule")
        axes.set(xlabel="robots")
    whole.set(title="Accuracy known beforehand; tolerance 0.01", ylabel="cost above the optimum, at most")
    detail.set(title="Detail", ylim=(0.008, 0.032))
    handles, labels = whole.get_legend_handles_labels()
    legend_outside(figure, "below", handles, labels, columns=3)
    return figure


def _convergence(cases: Sequence[Case]) -> Figure:
    figure = Figure((8, 5.4))
    columns = figure.subplots(2, 2, sharex=True, sharey="row").T
    for (bounds, gaps), letter, (stop, title) in zip(columns, "ab", STOPS.items(), strict=True):
        for case in (case for case in cases if case.stop == stop):
            color, dashes, width = _LINES[case.graph]
            steps, lower, upper = np.reshape([(b.iteration, b.lower, b.upper) for b in case.history], (-1, 3)).T
            bounds.plot(steps, np.minimum(upper, _UNPROVEN), dashes, color=color, linewidth=width, label=case.graph)
            bounds.plot(steps, lower, dashes, color=color, linewidth=width)
            gap = np.minimum.accumulate(upper) - lower
            gaps.plot(steps, gap, dashes, color=color, linewidth=width, marker="o", markersize=width + 2)
        bounds.axhline(OPTIMUM, color=UPPER, linestyle="--", linewidth=0.8, label="optimum")
        bounds.set(title=f"({letter}) {title}", ylabel=f"bounds (no proven point: {_UNPROVEN:g})")
        gaps.set(xlabel="iteration", ylabel="best upper - lower")
        bounds.legend(loc="lower right")
        whole_numbers(gaps.xaxis)
        bounds.label_outer()
        gaps.label_outer()
    logarithmic(columns[0][1], [case.upper - case.lower for case in cases])
    return figure


def _strategies(found: Strategies) -> Figure:
    figure = Figure((8, 8.2))
    first, *others = figure.subplots(2, 2, sharex=True, sharey=True).ravel()
    _arc(first, found, "(a) Cutting planes, and their projection")
    _lines(first, found.planes, color=LOWER, linewidth=0.8)
    _points(first, found.outer, LOWER, "o")
    _points(first, found.inner[found.inner.any(1)], UPPER, "s")
    # As in the paper: surfaces until a point is feasible, then a smaller restriction, then a surface again.
    feasible = next(index for index, step in enumerate(found.steps) if step.feasible)
    again = next(index for index in range(feasible + 2, len(found.steps)) if not found.steps[index - 1].feasible)
    titles = {
        feasible: "(b) Surfaces until feasible",
        again - 1: "(c) Smaller restrictions",
        again: "(d) Another surface",
    }
    for axes, (last, title) in zip(others, titles.items(), strict=True):
        steps = found.steps[: last + 1]
        _arc(axes, found, f"{title}: iteration {last + 1}")
        _lines(axes, steps[-1].lower_lines, color=LOWER, linewidth=0.6)
        _lines(axes, found.steps[feasible].upper_lines, color="0.7", linewidth=0.8)
        _lines(axes, steps[-1].upper_lines, color=COLORS[2], linewidth=1.2)
        _points(axes, np.array([step.lower for step in steps]), LOWER, "o")
        _points(axes, np.array([step.upper for step in steps]), UPPER, "s")
    keys = {
        "outer or lower iterate": Line2D([], [], color=LOWER, marker="o", linestyle=""),
        "projected or upper iterate": Line2D([], [], color=UPPER, marker="s", linestyle=""),
        "optimum": Line2D([], [], color="black", marker="*", markersize=10, linestyle=""),
        "plane or lower surface": Line2D([], [], color=LOWER, linewidth=0.8),
        "restricted surface": Line2D([], [], color=COLORS[2]),
        "the same, as in (b)": Line2D([], [], color="0.7"),
    }
    legend_outside(figure, "below", keys.values(), keys, columns=3)
    return figure


def _arc(axes: Axes, found: Strategies, title: str) -> None:
    angles, (right, top), best = np.linspace(0, np.pi / 2, 91), found.corner, found.descent / np.hypot(*found.descent)
    axes.fill_between(np.cos(angles), np.sin(angles), facecolor=FEASIBLE, edgecolor="0.3")
    axes.plot([0, right, right], [top, top, 0], ":", color="0.3")
    axes.annotate("", 0.1 + 0.2 * best, (0.1, 0.1), arrowprops={"arrowstyle": "-|>", "color": "black"})
    axes.plot(*best, "*", color="black", markersize=11, zorder=2.5)
    axes.set(title=title, xlim=(0, right + 0.1), ylim=(0, top + 0.1), aspect="equal", xlabel="x[0]", ylabel="x[1]")
    axes.label_outer()


def _lines(axes: Axes, lines: Array, color: str, linewidth: float) -> None:
    for a, b, c in lines:
        foot = np.array([a, b]) * c / (a * a + b * b)
        axes.axline(tuple(foot), tuple(foot + np.array([-b, a])), color=color, linewidth=linewidth)


def _points(axes: Axes, points: Array, color: str, marker: str) -> None:
    axes.plot(*points.T, marker=marker, color=color, markersize=4.5, linestyle=":", linewidth=0.7, zorder=3)
    axes.plot(*points[-1], marker=marker, color=color, markersize=10, markerfacecolor="none", zorder=3)
