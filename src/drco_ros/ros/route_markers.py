"""Paths, their uncertainty and their clearances, as markers."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from visualization_msgs.msg import Marker

from drco_ros.explain.routes import Chart
from drco_ros.model.arrays import Array
from drco_ros.ros.pen import GOLD, GRAY, RED, Color, Pen

RISE = 0.25  # metres for each step: a path on a line lies along x, and climbs with time
# Every array is sent whole, up to ten times a second.
_WAYPOINTS, _HALOS, _HAZARDS, _PASSINGS = 6000, 150, 40, 6


def route_markers(pen: Pen, chart: Chart, colors: Mapping[str, Color]) -> Iterator[Any]:
    if not chart.routes:
        return
    on_a_line = chart.width == 1

    def placed(points: Array, steps: Any) -> Array:
        points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
        points[:, 2] += RISE * np.asarray(steps) * on_a_line
        return points

    lines = [placed(each.points, range(len(each.points))) for each in chart.routes]
    unit = max(1.0, float(np.ptp(np.vstack(lines), axis=0).max()) / 30)  # so that lines show in a view of them all
    stride = math.ceil(sum(map(len, lines)) / _WAYPOINTS)
    for route, line in zip(chart.routes, lines, strict=True):
        joined = route.joined and len(line) > 1 and stride == 1  # a line that skipped waypoints would cut corners
        shape, size = (Marker.LINE_STRIP, 0.05) if joined else (Marker.SPHERE_LIST, 0.15)
        yield pen.through("paths", shape, colors.get(route.robot, GOLD), size * unit, line[::stride])

    outlines: dict[str, list[Array]] = {}
    for halo in chart.halos:
        outlines.setdefault(halo.robot, []).append(placed(halo.outline[:: 1 if on_a_line else 3], halo.step))
    stride = math.ceil(len(chart.halos) / _HALOS)
    for robot, each in outlines.items():
        red, green, blue, _ = colors.get(robot, GOLD)
        yield from _loops(pen, "uncertainty", (red, green, blue, 0.6), unit, each[::-stride])

    hazards = chart.hazards[:_HAZARDS]
    yield from _loops(pen, "uncertainty", GRAY, unit, [placed(each.body[::2], 0) for each in hazards])
    yield from _loops(pen, "clearances", GRAY, unit, [placed(each.rim, 0) for each in hazards])
    for hazard in hazards:
        if hazard.step is not None:
            yield pen.text("clearances", GRAY, 0.25 * unit, hazard.rim.mean(0), f"at step {hazard.step}")
    for passing in chart.tight(_PASSINGS):
        ends = placed(passing.ends, passing.steps)
        yield pen.through("clearances", Marker.LINE_LIST, RED, 0.05 * unit, ends)
        words = f"{passing.distance:.3g} (needs {passing.required:.3g})"
        yield pen.text("clearances", RED, 0.25 * unit, ends.mean(0) + np.array([0, 0, 0.3 * unit]), words)


def _loops(pen: Pen, group: str, color: Color, unit: float, outlines: Sequence[Array]) -> Iterator[Any]:
    """Closed lines, and dots for the outlines that have no extent."""
    if sides := [np.stack([each, np.roll(each, -1, 0)], 1) for each in outlines if np.ptp(each, axis=0).any()]:
        yield pen.through(group, Marker.LINE_LIST, color, 0.02 * unit, np.vstack(sides))
    if dots := [each[0] for each in outlines if not np.ptp(each, axis=0).any()]:
        yield pen.through(group, Marker.SPHERE_LIST, color, 0.1 * unit, np.array(dots))
