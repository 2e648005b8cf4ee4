"""An uncertain parameter for each kind of set."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from drco_ros.api.constants import numbers
from drco_ros.api.uncertain import Uncertain, has_parameters


def _uncertain(kind: str, name: str | None, **fields: Any) -> Uncertain:
    return Uncertain({kind: {key: _kept(given, key) for key, given in fields.items()}}, name)


def _kept(given: Any, key: str) -> Any:
    """Numbers are copied now. Parameters are read whenever the set is used."""
    return given if has_parameters(given) else numbers(given, f"`{key}`")


def box(lower: ArrayLike, upper: ArrayLike, *, name: str | None = None) -> Uncertain:
    """lower <= y <= upper, entry by entry."""
    return _uncertain("box", name, lower=lower, upper=upper)


def ball(center: ArrayLike, radius: float, *, name: str | None = None) -> Uncertain:
    """norm(y - center) <= radius."""
    return _uncertain("ball", name, center=center, radius=radius)


def ellipsoid(center: ArrayLike, shape: ArrayLike, *, name: str | None = None) -> Uncertain:
    """y = center + shape @ w with norm(w) <= 1. A vector as `shape` is a diagonal."""
    return _uncertain("ellipsoid", name, center=center, shape=shape)


def polytope(A: ArrayLike, b: ArrayLike, *, name: str | None = None) -> Uncertain:
    """A @ y <= b, bounded and not empty."""
    return _uncertain("polytope", name, A=A, b=b)


def budget(size: int, gamma: float, *, name: str | None = None) -> Uncertain:
    """Every abs(y[k]) <= 1, and their sum <= gamma."""
    return _uncertain("budget", name, size=numbers(size, "`size`"), gamma=gamma)


def points(values: ArrayLike, *, name: str | None = None) -> Uncertain:
    """One of finitely many numbers, vectors or matrices."""
    return Uncertain({"points": _kept(values, "points")}, name)
