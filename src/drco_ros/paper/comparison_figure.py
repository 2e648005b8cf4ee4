"""Draws a comparison: each algorithm's cost error against the slots and the bytes that it has used."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from drco_ros.analysis.figures import COLORS, encoded, legend_outside, logarithmic, shown, styled, whole_numbers
from drco_ros.paper.comparison import Comparison


def draw(comparison: Comparison, kind: str) -> bytes:
    """`kind` is `png` or `svg`."""
    with styled():
        return encoded(_figure(comparison), kind, dpi=100)


def _figure(comparison: Comparison) -> Figure:
    figure = Figure((9, 4))
    by_slot, by_bytes = figure.subplots(1, 2, sharey=True)
    floor = comparison.tolerance / 1000  # the optimum itself is not known much better
    keys = {}
    for entry, color in zip(comparison.algorithms, COLORS, strict=False):
        if not entry.trace:
            continue
        keys[entry.algorithm] = Line2D([], [], color=color)
        errors = np.maximum([abs(sample.cost_error) for sample in entry.trace], floor)
        faces = [color if sample.feasible else "white" for sample in entry.trace]
        slots = [*(sample.slot for sample in entry.trace), entry.slots]
        kilobytes = [count / 1000 for count in (*(sample.bytes for sample in entry.trace), entry.bytes)]
        for axes, used in ((by_slot, slots), (by_bytes, kilobytes)):
            axes.step(used, [*errors, errors[-1]], where="post", color=color, linewidth=1.2)
            axes.scatter(used[:-1], errors, 16, facecolors=faces, edgecolors=color, zorder=3)
            axes.plot(used[-1], errors[-1], "|", color=color, markersize=12, markeredgewidth=2)
    for axes, label in ((by_slot, "slots"), (by_bytes, "kilobytes sent")):
        axes.axhline(comparison.tolerance, color="gray", linestyle="--", linewidth=1)
        axes.set(xlabel=label)
    by_slot.set(
        title=f"{shown(comparison.name)}: the first robot's answer",
        ylabel=f"|cost error|, drawn no lower than {floor:.0e}",
    )
    logarithmic(by_slot, [floor])
    whole_numbers(by_slot.xaxis)
    keys["tolerance"] = Line2D([], [], color="gray", linestyle="--", linewidth=1)
    for label, marker, face in (("feasible", "o", "black"), ("infeasible", "o", "white"), ("end", "|", "black")):
        keys[label] = Line2D([], [], color="black", marker=marker, markerfacecolor=face, linestyle="")
    legend_outside(figure, "below", keys.values(), keys, columns=4)
    return figure
