"""The value and the slope of an expression, at the many points that the projection method visits.

Points are lists here. A slot works on a handful of numbers, and each call of NumPy costs as much as twenty of them.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.model.evaluate import Batch, evaluate
from drco_ros.model.expression import Expr
from drco_ros.model.graph import degree, in_variables
from drco_ros.model.problem import Layout

Vector = list[float]
Linearise = Callable[[Vector], tuple[float, Vector]]  # at a point: the worst entry's value, and its slope

_DIFFERENCE = 1e-7  # the length of a forward difference, at a point of size up to 100
_FEW = 8  # variables, up to which a quadratic is written out


def linearisation(expr: Expr, scenario: Batch, layout: Layout, near: Vector, two_sided: bool = False) -> Linearise:
    """For points around `near`. The worst entry is the largest, or if `two_sided` the furthest from 0."""

    def at(points: Array) -> Array:
        return evaluate(expr, layout.split(points) | {**scenario})

    if expr.size == 1 and layout.size <= _FEW and degree(expr, in_variables) <= 2:
        return _quadratic(at, near)
    return _differences(at, layout, np.array(near), two_sided)


def _quadratic(at: Callable[[Array], Array], centre: Vector) -> Linearise:
    """q(centre + d) = level + d @ (slope + bend @ d / 2), whose numbers follow from its values at a few points."""
    size = len(centre)
    indices = range(size)
    steps = np.diag(np.maximum(1.0, 0.01 * np.abs(centre)))
    pairs = (steps[:, :, None] + steps[:, None, :]).reshape(size, -1)
    offsets = np.hstack([np.zeros((size, 1)), steps, -steps, pairs])
    values = np.broadcast_to(at(np.array(centre)[:, None] + offsets)[0], offsets.shape[1])
    level, lengths = float(values[0]), steps.diagonal()
    ahead, behind, both = np.split(values[1:] - level, [size, 2 * size])
    slope: Vector = ((ahead - behind) / (2 * lengths)).tolist()
    bend = (both.reshape(size, size) - ahead[:, None] - ahead) / np.outer(lengths, lengths)
    terms = [(i, j, float(bend[i, j])) for i, j in np.argwhere(bend).tolist()]

    def linearise(point: Vector) -> tuple[float, Vector]:
        there = slope.copy()
        for i, j, weight in terms:
            there[i] += weight * (point[j] - centre[j])
        twice = 0.0
        for i in indices:
            twice += (slope[i] + there[i]) * (point[i] - centre[i])
        return level + twice / 2, there

    return linearise


def _differences(at: Callable[[Array], Array], layout: Layout, near: Array, two_sided: bool) -> Linearise:
    """Forward differences, taken toward the middle of the bounds."""
    lengths = _DIFFERENCE * np.maximum(1.0, np.abs(near) * 0.01)
    lengths = np.where(near - layout.lower > layout.upper - near, -lengths, lengths)

    def linearise(point: Vector) -> tuple[float, Vector]:
        rows = at(np.array(point)[:, None] + np.eye(len(point), len(point) + 1, 1) * lengths[:, None])
        values = rows[(np.abs(rows[:, 0]) if two_sided else rows[:, 0]).argmax()]
        slope = (values[1:] - values[0]) / lengths if len(values) > 1 else 0 * lengths
        return float(values[0]), slope.tolist()

    return linearise
