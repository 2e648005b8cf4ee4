"""Bounds by iteration: the paper's Fig. 4."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from drco_ros.analysis.drawing.picture import PanelPicture
from drco_ros.analysis.drawing.sheet import Keys, Sheet
from drco_ros.analysis.drawing.style import LOWER, UPPER, finite, logarithmic, whole_numbers
from drco_ros.model.arrays import Array


class BoundsPicture(PanelPicture):
    @cached_property
    def _bounds(self) -> tuple[Array, Array]:
        lead = self.run.lead
        count = min(len(lead.lower_history), len(lead.upper_history))
        return finite(lead.lower_history[:count]), finite(lead.upper_history[:count])

    @cached_property
    def _gaps(self) -> Array | None:
        """If there are two to compare."""
        lowers, uppers = self._bounds
        gaps = np.fmin.accumulate(uppers) - lowers
        return gaps if (gaps > 0).sum() > 1 else None

    @property
    def has_content(self) -> bool:
        return bool(np.isfinite(self._bounds).any(0).sum() > 1)

    @property
    def caption(self) -> tuple[str, str]:
        lowers, uppers = (bool(np.isfinite(each).any()) for each in self._bounds)
        if not uppers:
            return "Bounds", "No plan can cost less than the blue line. No iteration proved a point safe."
        if not lowers:
            return "Bounds", "The red line is the cost of each point that was proven safe. No lower bound was proven."
        gap = " The gap is how much a better plan could still save." * (self._gaps is not None)
        return "Bounds", f"The best possible cost lies between the blue line and the lowest red point.{gap}"

    def figure(self, sheet: Sheet) -> Figure:
        figure, panels = sheet.pair(1 if self._gaps is None else 2, 2.4 if sheet.narrow else 3.2)
        keys = self.panel(panels[0], sheet)
        if self._gaps is not None:
            axes, tolerance = panels[1], self.run.lead.tolerance
            steps = range(1, len(self._gaps) + 1)
            (keys["best upper - lower"],) = axes.plot(steps, self._gaps, "o-", color="black", markersize=self._size)
            if 0 < tolerance < math.inf:
                keys["tolerance"] = axes.axhline(tolerance, color="gray", linestyle="--")
            logarithmic(axes, self._gaps)
            axes.set(title="Gap", xlabel="iteration", xlim=panels[0].get_xlim())
            whole_numbers(axes.xaxis)
        return sheet.legend(figure, keys)

    @property
    def _size(self) -> float:
        return 4 if len(self._bounds[0]) <= 40 else 2

    def panel(self, axes: Axes, sheet: Sheet) -> Keys:
        lowers, uppers = self._bounds
        steps, proven = np.arange(1, len(lowers) + 1), np.isfinite(uppers)
        keys: Keys = {}
        if proven.any():
            (line,) = axes.plot(steps[proven], uppers[proven], "s-", color=UPPER, markersize=self._size)
            keys["upper: a proven point's cost"] = line
        if np.isfinite(lowers).any():
            (keys["lower: a dual bound"],) = axes.plot(steps, lowers, "o-", color=LOWER, markersize=self._size)
        axes.margins(y=0.15)
        if not proven.all():
            top, where = np.full((~proven).sum(), 0.97), axes.get_xaxis_transform()
            (keys["upper: none proven"],) = axes.plot(steps[~proven], top, "^", c=UPPER, mfc="white", transform=where)
        axes.set(title="Bounds on the optimum", xlabel="iteration", ylabel="cost", xlim=(0.5, len(steps) + 0.5))
        whole_numbers(axes.xaxis)
        return keys
