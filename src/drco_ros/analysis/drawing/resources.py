"""Each resource's use against its limit."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from drco_ros.analysis.drawing.picture import PanelPicture, robot_keys
from drco_ros.analysis.drawing.sheet import Keys, Sheet, stroke
from drco_ros.analysis.drawing.style import COLORS, SMALL, UP, number, short, whole_numbers
from drco_ros.explain.loads import ResourceLoad, loads
from drco_ros.model.arrays import Array

_GAUGES, _SERIES = 12, 4  # resources of one number, and of several, that are drawn
_STACKED = 100  # entries that show the robots' shares
_OPPOSED = 1e-3  # of the largest share: with as much of the other sign, a stack no longer ends at the sum
_ROUNDING = 1e-6  # of a resource's largest number: a smaller sum is written as 0
_NOISE = 1e-7  # of the cost: a limit that is worth less has no price


class ResourcesPicture(PanelPicture):
    @cached_property
    def _loads(self) -> list[ResourceLoad]:
        """The tightest first."""
        subject = self.subject
        resources = subject.fleets[0].resources if subject.fleets else ()
        legible = resources and len(subject.roster) <= len(COLORS)
        points = {name: (each.local, each.point) for name, each in subject.checks.items()} if legible else None
        found = loads(self.run.lead, resources, points)
        telling = [each for each in found if np.nan_to_num([each.used, each.limit, each.price]).any() or each.shares]
        return sorted(telling, key=lambda each: (round(each.room, 3), -np.nansum(np.abs(each.price)) * each.scale))

    @property
    def _gauges(self) -> list[ResourceLoad]:
        return [each for each in self._loads if len(each.used) == 1][:_GAUGES]

    @property
    def _series(self) -> list[ResourceLoad]:
        return [each for each in self._loads if len(each.used) > 1][:_SERIES]

    @property
    def has_content(self) -> bool:
        return bool(self._loads)

    @property
    def caption(self) -> tuple[str, str]:
        drawn = len(self._gauges) + len(self._series)
        limits = any(each.relation for each in self._loads)
        text = "What the fleet uses in the worst case"
        text += ", against the limit in black" if limits else "; the fleet file adds the limits"
        text += f" ({drawn} of {len(self._loads)} resources, the tightest first)." if drawn < len(self._loads) else "."
        price = " A price is what moving the limit by one unit changes in the cost."
        return "Resources", text + price * any(map(self._is_priced, self._loads))

    def _is_priced(self, load: ResourceLoad) -> bool:
        return bool((np.abs(load.price) * max(load.scale, 1.0) > _NOISE * abs(self.run.lead.upper)).any())

    def figure(self, sheet: Sheet) -> Figure:
        heights = [0.1 + (0.62 if sheet.narrow else 0.5) * len(self._gauges)] * bool(self._gauges)
        heights += [height for each in self._series for height in (1.9, 0.8)[: 1 + self._is_priced(each)]]
        figure = Figure((sheet.width, sum(heights) + 0.75 * len(self._series) + 0.1))
        panels = iter(figure.subplots(len(heights), squeeze=False, height_ratios=heights).flat)
        keys = self._draw_gauges(next(panels), self._gauges, sheet) if self._gauges else {}
        for each in self._series:
            keys |= self._draw_series(axes := next(panels), each, sheet)
            if self._is_priced(each):
                below = next(panels)
                below.sharex(axes)
                axes.tick_params(labelbottom=False)
                axes.set_xlabel("")
                _columns(below, np.zeros(len(each.price)), each.price, "0.45")
                below.set(xlabel="entry", ylabel="price")
                below.locator_params(axis="y", nbins=3)
        return sheet.legend(figure, keys)

    def panel(self, axes: Axes, sheet: Sheet) -> Keys:
        if len(self._loads[0].used) > 1:
            return self._draw_series(axes, self._loads[0], sheet)
        keys = self._draw_gauges(axes, self._gauges[:4], sheet)
        axes.set(title="Resources", ylim=(3.6, -0.7))
        return keys

    def _layers(self, load: ResourceLoad) -> tuple[list[tuple[Array, Array, str]], Keys]:
        """Where each robot's share starts and ends: those above zero are stacked up, and the others down."""
        zeros = np.zeros(len(load.used))
        keys: Keys = {"limit": stroke("black")} if np.isfinite(load.limit).any() else {}
        shares = {name: each for name, each in load.shares.items() if each.any()}
        table = np.array([zeros, *shares.values()])
        opposed = min(table.max(), -table.min()) > _OPPOSED * np.abs(table).max()
        if not shares or len(zeros) > (1 if opposed else _STACKED):
            return [(zeros, load.used, UP)], {"used": Patch(color=UP), **keys}
        above, below, layers = zeros, zeros, []
        for name, share in shares.items():
            start = np.where(share >= 0, above, below)
            layers.append((start, start + share, self.subject.colors[name]))
            above, below = above + np.maximum(share, 0), below + np.minimum(share, 0)
        if opposed:
            keys["sum"] = stroke("black", linestyle="", marker="D", markersize=4, mfc="white")
        return layers, robot_keys(self.subject.colors, shares) | keys

    def _draw_series(self, axes: Axes, load: ResourceLoad, sheet: Sheet) -> Keys:
        layers, keys = self._layers(load)
        entries = np.arange(len(load.used))
        for starts, ends, color in layers:
            _columns(axes, starts, ends, color)
        if "limit" in keys:
            axes.plot((entries[:, None] + [-0.5, 0.5]).ravel(), load.limit.repeat(2), color="black", linewidth=1.6)
        limits = np.unique(load.limit[np.isfinite(load.limit)])
        bound = number(limits[0], 4) if len(limits) == 1 else "its limit"
        relation = f": {load.relation.replace('_', ' ')} {bound}" * ("limit" in keys)
        axes.set_title(sheet.wrapped(short(load.name) + relation))
        axes.set(xlabel="entry", ylabel="used", xlim=(-0.6, len(entries) - 0.4))
        axes.locator_params(axis="y", nbins=5)
        whole_numbers(axes.xaxis)
        return keys

    def _draw_gauges(self, axes: Axes, gauges: list[ResourceLoad], sheet: Sheet) -> Keys:
        """One bar for each, on a scale of its own, with its numbers in words."""
        keys: Keys = {}
        for row, load in enumerate(gauges):
            layers, own = self._layers(load)
            keys |= own
            spans = np.array([(start[0], end[0]) for start, end, _ in layers])
            low, high = (pick([0, *spans.ravel(), *load.limit]) for pick in (np.nanmin, np.nanmax))
            starts, ends = (spans.T - low) / (high - low or 1.0)
            used, limit = (np.append(load.used, load.limit) - low) / (high - low or 1.0)
            axes.barh(row + 0.15, 1, 0.3, color="0.93")
            axes.barh(row + 0.15, ends - starts, 0.3, starts, color=[color for _, _, color in layers])
            if "limit" in own:
                axes.plot([limit, limit], [row - 0.06, row + 0.36], color="black", linewidth=2)
            if "sum" in own:
                axes.plot(used, row + 0.15, "D", color="black", markersize=4, mfc="white")
            words = sheet.wrapped(self._told(load), SMALL, 0.9)
            axes.text(0, row - 0.08, words, va="bottom", fontsize=SMALL if sheet.narrow else 9).set_in_layout(False)
        axes.set(xlim=(-0.01, 1.01), ylim=(len(gauges) - 0.55, -0.6))
        axes.set_axis_off()
        return keys

    def _told(self, load: ResourceLoad) -> str:
        (used,), (limit,), (price,) = load.used, load.limit, load.price
        used = 0.0 if abs(used) < _ROUNDING * load.scale else used
        bound = f", {load.relation.replace('_', ' ')} {number(limit, 4)}" if np.isfinite(limit) else ""
        return f"{short(load.name)}: {number(used, 4)} used{bound}" + f"; price {number(price)}" * self._is_priced(load)


def _columns(axes: Axes, starts: Array, ends: Array, color: str) -> None:
    """Bars as one collection, which stays quick with thousands."""
    entries = np.flatnonzero(np.isfinite(ends) & (ends != starts))
    half = 0.42 if len(ends) <= _STACKED else 0.5
    sides = np.column_stack([entries - half, entries + half, starts[entries], ends[entries]])
    corners = sides[:, [[0, 2], [1, 2], [1, 3], [0, 3]]]
    bars = PolyCollection(list(corners), color=color, linewidth=0, rasterized=len(entries) > 1000)
    bars.sticky_edges.y.append(0)
    axes.add_collection(bars)
    axes.update_datalim([(0, 0)])
    axes.autoscale_view()
