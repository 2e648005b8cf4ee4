"""A fitted set as a fleet file's entry, in short numbers that make it no smaller."""

from __future__ import annotations

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import Any

import numpy as np

from drco_ros.model.arrays import Array, Shape
from drco_ros.model.sets.base import UncertaintySet
from drco_ros.model.sets.box import Box
from drco_ros.model.sets.ellipsoid import Ellipsoid

_DIGITS = 4  # of a set's width, at least
_MOST_DIGITS = 12  # a thinner ellipsoid cannot be checked in doubles, and is written in full
_GROWTH = 1.001  # of an ellipsoid, which leaves room for the rounding
_MOST_GROWTH = 1.003  # in any direction, rounding included
_MARGIN = 1e-4  # of that room, for the error of the check itself


def set_entry(fitted: UncertaintySet, shape: Shape) -> dict[str, Any]:
    """`shape` is that of a sample: a vector, or () for a plain number."""
    if isinstance(fitted, Ellipsoid):
        center, axes = _rounded_ellipsoid(fitted.center, fitted.axes)
        return {
            "ellipsoid": {"center": center.reshape(shape).tolist(), "shape": (axes if shape else axes[0, 0]).tolist()}
        }
    assert isinstance(fitted, Box)
    widths = fitted.upper - fitted.lower
    lower = [_rounded_end(end, width, ROUND_FLOOR) for end, width in zip(fitted.lower, widths, strict=True)]
    upper = [_rounded_end(end, width, ROUND_CEILING) for end, width in zip(fitted.upper, widths, strict=True)]
    return {"box": {"lower": np.reshape(lower, shape).tolist(), "upper": np.reshape(upper, shape).tolist()}}


def _decimals(width: float, digits: int) -> int:
    return digits - 1 - math.floor(math.log10(width))


def _rounded_end(end: float, width: float, direction: str) -> float:
    if width == 0:
        return float(end)
    return float(Decimal(repr(float(end))).quantize(Decimal(1).scaleb(-_decimals(width, _DIGITS)), direction))


def _rounded_ellipsoid(center: Array, axes: Array) -> tuple[Array, Array]:
    largest = float(np.abs(axes).max())
    for digits in range(_DIGITS, _MOST_DIGITS + 1) if largest else ():
        short_center, short_axes = (_rounded(each, _decimals(largest, digits)) for each in (center, _GROWTH * axes))
        offset = center - short_center
        if _contains(short_axes, axes, offset) and _contains(_MOST_GROWTH * axes, short_axes, offset):
            return short_center, short_axes
    return center, axes


def _rounded(values: Array, decimals: int) -> Array:
    """Python's `round` gives the double that prints shortest, and adding 0 drops the sign of -0."""
    return np.reshape([round(float(each), decimals) + 0.0 for each in values.flat], values.shape)


def _contains(outer: Array, inner: Array, offset: Array) -> bool:
    # d + A w = B (B^-1 d + B^-1 A w), so the unit ball under B holds it if |B^-1 d| + |B^-1 A| <= 1.
    try:
        reach = np.linalg.norm(np.linalg.solve(outer, offset)) + np.linalg.norm(np.linalg.solve(outer, inner), 2)
    except np.linalg.LinAlgError:
        return False
    return bool(reach <= 1 - _MARGIN)
