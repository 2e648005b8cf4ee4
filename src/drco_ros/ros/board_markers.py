"""Resources and assignments as markers: charts that lie on the floor, one below the other."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from visualization_msgs.msg import Marker

from drco_ros.explain.loads import Assignment, ResourceLoad
from drco_ros.model.arrays import Array
from drco_ros.ros.pen import BLUE, GOLD, GRAY, RED, WHITE, Color, Pen

WIDTH, HEIGHT, CELL = 6.0, 1.5, 0.4  # metres, at most: of a chart, of a resource's bars, and of one entry
_TEXT = 0.3  # metres
_CHARTS = 4  # of each kind
_ENTRIES = 1000  # bars or filled cells in one chart. One with more gives only its title.
_WRITTEN = 100  # cells that show their numbers


class FloorCharts:
    """`corner` is the top left of its first chart."""

    def __init__(self, pen: Pen, corner: Array) -> None:
        self._pen, self._corner = pen, corner.astype(float)

    def _at(self, across: Any, down: Any) -> Array:
        """Points so far to the right of the corner, and so far below it."""
        offsets = np.stack(np.broadcast_arrays(across, -np.asarray(down), 0.0), axis=-1)
        return np.asarray(self._corner + offsets)

    def _title(self, group: str, *lines: str) -> Any:
        marker = self._pen.text(group, WHITE, _TEXT, self._at(WIDTH / 2, _TEXT), *lines)
        self._corner = self._at(0, 3 * _TEXT)
        return marker

    def resources(self, loads: Sequence[ResourceLoad]) -> Iterator[Any]:
        """The tightest. Each has a bar for each entry, and a red line at its limit."""
        for load in sorted(loads, key=lambda each: each.room)[:_CHARTS]:
            yield self._title("resources", load.name, _numbers(load))
            if len(load.used) > _ENTRIES:
                continue
            low, high = (pick([0.0, *load.used, *load.limit]) for pick in (np.nanmin, np.nanmax))
            zero, used, limit = (HEIGHT * (high - each) / (high - low or 1.0) for each in (0.0, load.used, load.limit))
            step = min(CELL, WIDTH / len(used))
            middles = WIDTH / 2 + step * (np.arange(len(used)) + 0.5 - len(used) / 2)
            bars = np.stack([self._at(middles, zero), self._at(middles, used)], 1)[np.abs(load.used) > 0]
            lines = self._at(middles[:, None] + [-step / 2, step / 2], limit[:, None])[~np.isnan(limit)]
            for points, color, size in ((bars, BLUE, 0.8 * step), (lines, RED, 0.05)):
                if len(points):
                    yield self._pen.through("resources", Marker.LINE_LIST, color, size, points)
            self._corner = self._at(0, HEIGHT + _TEXT)

    def assignments(self, tables: Sequence[Assignment], colors: Mapping[str, Color]) -> Iterator[Any]:
        """Each has a row for each robot, and a cube for each entry that is not 0."""
        pen = self._pen
        for each in tables[:_CHARTS]:
            (height, width), (rows, columns) = each.table.shape, np.nonzero(each.table)
            yield self._title("assignments", each.name, f"{len(rows)} of {each.table.size} taken")
            if len(rows) > _ENTRIES:
                continue
            cell = min(CELL, WIDTH / width, 3 * WIDTH / height)
            frame = self._at(cell * width * np.array([0, 1, 1, 0, 0]), cell * height * np.array([0, 0, 1, 1, 0]))
            yield pen.through("assignments", Marker.LINE_STRIP, GRAY, 0.02, frame)
            cubes = self._at(cell * (columns + 0.5), cell * (rows + 0.5))
            for row in np.unique(rows).tolist():
                color = colors.get(each.robots[row], GOLD) if each.robots else GOLD
                yield pen.through("assignments", Marker.CUBE_LIST, color, 0.8 * cell, cubes[rows == row])
            for row, name in enumerate(each.robots):
                yield pen.text("assignments", WHITE, 0.7 * cell, self._at(-1.0, cell * (row + 0.5)), name[-24:])
            values = each.table[rows, columns]
            for at, value in zip(cubes, values, strict=True) if (values != 1).any() and len(rows) <= _WRITTEN else ():
                yield pen.text("assignments", WHITE, 0.7 * cell, at + np.array([0, 0, cell]), f"{value:g}")
            self._corner = self._at(0, cell * height + _TEXT)


def _numbers(load: ResourceLoad) -> str:
    """Of the entry that has least to spare, or else is used most."""
    spare = np.abs(load.limit - load.used)
    entry = int(np.nanargmax(np.abs(load.used)) if np.isnan(spare).all() else np.nanargmin(spare))
    used, limit, price = (float(each[entry]) for each in (load.used, load.limit, load.price))
    words = f"entry {entry}: " * (len(load.used) > 1) + f"{used:.4g} used"
    words += f", {load.relation.replace('_', ' ')} {limit:.4g}" * math.isfinite(limit)
    return words + f"; price {price:.3g}" * math.isfinite(price)
