"""With two shared numbers: the feasible regions, and the iterates' paths."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from drco_ros.analysis.drawing.labels import Labels
from drco_ros.analysis.drawing.picture import PanelPicture, robot_keys
from drco_ros.analysis.drawing.sheet import Keys, Sheet, coordinates
from drco_ros.analysis.drawing.style import FAINT, FEASIBLE, LOWER, UPPER, finite, short
from drco_ros.analysis.regions import TRACED, Window, edge, on_shared_alone, sampled, touching
from drco_ros.analysis.reprove import PointCheck
from drco_ros.model.arrays import Array, Shape
from drco_ros.model.problem import Layout

_NUMBERED = 12  # iterates of each kind
_TOUCHING = 1e-3  # of the view: an edge that is nearer to the result passes through it


def entry_names(variables: Iterable[tuple[str, Shape]]) -> list[str]:
    return [
        short(name) + (f"[{index}]" if shape else "")
        for name, shape in variables
        for index in range(int(np.prod(shape)))
    ]


def outline(axes: Axes, window: Window, robots: Iterable[str], color: str, width: float) -> bool:
    """Draw the edges of these robots' regions, and tell whether the window has any."""
    points = np.vstack([np.zeros((0, 2)), *(edge(window, name) for name in robots)])
    if len(points):
        axes.plot(*points.T, color=color, linewidth=width, solid_capstyle="round")
    return bool(len(points))


class PlanePicture(PanelPicture):
    @cached_property
    def _checks(self) -> dict[str, PointCheck]:
        if self.run.lead.has_point or not self.subject.fleets:
            checks = self.subject.checks
        else:
            checks = on_shared_alone(self.subject.replay.prover.locals(self.run))
        planar = (name for name, each in checks.items() if Layout(each.local.problem.shared).size == 2)
        return {name: checks[name] for name in planar}

    @cached_property
    def _paths(self) -> list[tuple[list[int], Array]]:
        iterates = self.run.iterates
        sides = [{k: each.lower for k, each in iterates.items()}, {k: each.upper for k, each in iterates.items()}]
        sides = [{k: x for k, x in side.items() if len(x) == 2 and np.isfinite(finite(x)).all()} for side in sides]
        return [(list(side), np.array(list(side.values())).reshape(-1, 2)) for side in sides]

    @cached_property
    def _points(self) -> Array:
        return np.vstack([points for _, points in self._paths])

    @cached_property
    def _result(self) -> Array:
        return finite(np.concatenate([np.zeros(0), *(each.values for each in self.run.lead.x)]))

    @cached_property
    def has_content(self) -> bool:
        """It takes an edge of a region, or iterates that move."""
        if not len(self._points):
            return False
        moved = np.ptp(self._points, axis=0).max() > 1e-6 * max(1.0, np.abs(self._points).max() * 1e-3)
        return bool(moved or any(map(self._whole.has_edge, self._whole.worst)))

    @property
    def caption(self) -> tuple[str, str]:
        steps = "the numbered points are the iterations' candidates"
        if not self._checks:
            return (
                "Iterates",
                f"In the plane of the shared variables, {steps}. The fleet file adds the robots' regions.",
            )
        robot = "one robot accepts" if len(self._checks) <= TRACED else "one of the robots that bound the green accepts"
        regions = f"Each line is the edge of what {robot}, with its own variables as reported"
        return "Feasible regions", f"{regions}; {steps}. The edges come from sampled worst cases, and prove nothing."

    @cached_property
    def _view(self) -> tuple[Array, Array]:
        """Around the iterates and the robots' regions, which may be a small part of the variables' bounds."""
        points = self._points
        cell = np.full(2, 1e-3 * max(1.0, float(np.abs(points).max())))
        if self._checks:
            layout = next(iter(self._checks.values())).local.layout
            rough = sampled(self._checks, layout.lower[:2], layout.upper[:2], 41)
            cell = np.maximum(rough.cell, 1e-9)
            regions = [worst <= 0 for worst in rough.worst.values()]
            points = np.vstack([points, *(rough.grid[each] for each in [r for r in regions if not r.all()] or regions)])
        elif np.ptp(points, axis=0).any():
            cell = np.zeros(2)
        low, high = points.min(0), points.max(0)
        pad = np.maximum(1.5 * cell, 0.05 * (high - low) if self._checks else 0.2 * (high - low).max())
        return low - pad, high + pad

    @cached_property
    def _colors(self) -> dict[str, str]:
        """In a large fleet, those whose edges pass through the result."""
        low, high = self._view
        if len(self.subject.roster) <= TRACED or len(self._result) != 2:
            return self.subject.named(())
        return self.subject.named(touching(self._checks, self._result, _TOUCHING * (high - low)))

    def _sampled(self, low: Array, high: Array) -> Window:
        return sampled(self._checks, low, high, first=[name for name in self._colors if name in self._checks])

    @cached_property
    def _whole(self) -> Window:
        return self._sampled(*self._view)

    @cached_property
    def _close(self) -> Window | None:
        """Around the later iterates, if the whole view cannot tell them apart and this one can."""
        late = np.vstack([points[min(len(points) // 4, 2) :] for _, points in self._paths])
        low, high = late.min(0), late.max(0)
        reach, width = 0.65 * float((high - low).max()), float((self._whole.high - self._whole.low).max())
        if not 1e-5 * width < reach < 0.2 * width:
            return None
        return self._sampled((low + high) / 2 - reach, (low + high) / 2 + reach)

    def figure(self, sheet: Sheet) -> Figure:
        figure, panels = sheet.pair(2 if self._close else 1, 3.2 if sheet.narrow else 4.0)
        keys = self.panel(panels[0], sheet.half)
        if close := self._close:
            self._plane(panels[1], close, sheet.half)
            panels[1].set_title("Close to the last iterates")
            width, height = close.high - close.low
            panels[0].add_artist(Rectangle(tuple(close.low), width, height, fill=False, color="black", zorder=6))
        windows = [each for each in (self._whole, close) if each]
        drawn = [name for name in self._checks if any(name in each.worst and each.has_edge(name) for each in windows)]
        return sheet.legend(figure, keys | robot_keys(self._colors, drawn))

    def panel(self, axes: Axes, sheet: Sheet) -> Keys:
        axes.set_title("Regions and iterates" if self._checks else "Iterates")
        keys = self._plane(axes, self._whole, sheet)
        few = len(self.subject.roster) <= TRACED  # their names would crowd the overview
        return keys if few else keys | robot_keys(self._colors, (n for n in self._colors if n in self._checks))

    def _plane(self, axes: Axes, window: Window, sheet: Sheet) -> Keys:
        keys = self._regions(axes, window) if self._checks else {}
        labels = Labels(axes)
        styles = (("o-", LOWER, "lower iterate", 3.5, LOWER), ("s--", UPPER, "upper iterate", 7, "none"))
        for (numbers, points), (style, color, label, size, fill) in zip(self._paths, styles, strict=True):
            if numbers:
                (keys[label],) = axes.plot(*points.T, style, color=color, ms=size, mfc=fill, linewidth=1, zorder=4)
            labelled: list[Array] = []
            for number, point in zip(numbers, points, strict=True):
                apart = all(np.abs((point - other) / (window.high - window.low)).max() > 0.05 for other in labelled)
                if apart and len(labelled) < _NUMBERED and ((window.low < point) & (point < window.high)).all():
                    labelled.append(point)
                    labels.add(str(number), point, color)
        if len(self._result) == 2:
            (keys["result"],) = axes.plot(*self._result, "*", color="gold", mec="black", markersize=12, zorder=9)
        shapes = {each.name: each.shape for each in self.run.lead.x} or self.run.scene.notes.variables
        names = entry_names(shapes.items()) if sum(np.prod(each) for each in shapes.values()) == 2 else []
        across, up = names or ("first variable", "second variable")
        axes.set(xlim=(window.low[0], window.high[0]), ylim=(window.low[1], window.high[1]), xlabel=across, ylabel=up)
        digits = np.abs(window.high[0]) / (window.high[0] - window.low[0]) * 100
        coordinates(axes, sheet, max(float(np.abs(window.high[0])), float(digits)))
        return keys

    def _regions(self, axes: Axes, window: Window) -> Keys:
        layout = next(iter(self._checks.values())).local.layout
        outside = np.maximum(layout.lower[:2] - window.grid, window.grid - layout.upper[:2]).max(2)
        common = np.maximum(outside, window.common)
        outline(axes, window, [name for name in window.worst if name not in self._colors], FAINT, 0.5)
        for name in (name for name in window.worst if name in self._colors):
            outline(axes, window, [name], self._colors[name], 1.2)
        if common.min() >= 0:
            return {}
        axes.contourf(window.xs, window.ys, common, [-2e100, 0], colors=[FEASIBLE], zorder=0)
        count, members = len(self._checks), len(self.run.members)
        label = f"feasible for all {count}" if count == members else f"feasible for {count} of {members}"
        return {label: Patch(color=FEASIBLE)}
