"""An uncertain parameter for each kind of set."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from drco_ros.api.constants import numbers
from drco_ros.api.uncertain import Uncertain, has_parameters
from drco_ros.model.errors import InputError

_Set = Uncertain | Mapping[str, Any]


def _uncertain(kind: str, name: str | None, **fields: Any) -> Uncertain:
    return Uncertain({kind: {key: _kept(given, key) for key, given in fields.items()}}, name)


def _kept(given: Any, key: str) -> Any:
    """Numbers are copied now. Parameters are read whenever the set is used."""
    return given if has_parameters(given) else numbers(given, f"`{key}`")


def _given(**fields: Any) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value is not None}


def _region(given: Any, what: str) -> Mapping[str, Any]:
    if not isinstance(given, Uncertain | Mapping):
        raise InputError(f"{what} must be a set, such as `drco.box(lower, upper)`, and not a {type(given).__name__}")
    return given.written if isinstance(given, Uncertain) else given


def _family(kind: str, name: str | None, support: Any, **fields: Any) -> Uncertain:
    kept = {key: _kept(given, key) for key, given in _given(**fields).items()}
    return Uncertain({kind: kept | ({} if support is None else {"support": _region(support, "`support`")})}, name)


def box(lower: ArrayLike, upper: ArrayLike, *, name: str | None = None) -> Uncertain:
    """lower <= y <= upper, entry by entry."""
    return _uncertain("box", name, lower=lower, upper=upper)


def ball(center: ArrayLike, radius: float, norm: float | str | None = None, *, name: str | None = None) -> Uncertain:
    """norm(y - center) <= radius, in the norm of order 1, 2 (the default), inf or any other above 1."""
    return _uncertain("ball", name, center=center, radius=radius, **_given(norm=norm))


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


def hull(values: ArrayLike, *, name: str | None = None) -> Uncertain:
    """The convex hull of some numbers, vectors or matrices."""
    return Uncertain({"hull": _kept(values, "hull")}, name)


def halfspaces(A: ArrayLike, b: ArrayLike) -> Mapping[str, Any]:
    """A @ y <= b, for one row or several. It may be unbounded, and serves only in an `intersection`."""
    rows, limits = _kept(A, "A"), _kept(b, "b")
    if isinstance(rows, np.ndarray) and rows.ndim == 1:
        rows = rows[None]
    if isinstance(limits, np.ndarray) and limits.ndim == 0 and isinstance(rows, np.ndarray):
        limits = np.full(rows.shape[:1], limits)
    return {"polytope": {"A": rows, "b": limits}}


def intersection(*sets: _Set | Iterable[_Set], name: str | None = None) -> Uncertain:
    """A new parameter that lies in all of these sets, which may come as one list."""
    listed = sets[0] if len(sets) == 1 and isinstance(sets[0], list | tuple) else sets
    return Uncertain({"intersection": [_region(each, "each part of an intersection") for each in listed]}, name)


def learned(
    samples: ArrayLike,
    coverage: float,
    *,
    confidence: float | None = None,
    form: str | None = None,
    name: str | None = None,
) -> Uncertain:
    """An ellipsoid, or with `form="box"` a box, that holds a new sample with at least the chance `coverage`."""
    fields = _given(samples=samples, coverage=coverage, confidence=confidence)
    return Uncertain({"learned": {key: _kept(each, key) for key, each in fields.items()} | _given(form=form)}, name)


def wasserstein(
    samples: ArrayLike,
    radius: float,
    norm: float | str | None = None,
    support: _Set | None = None,
    *,
    name: str | None = None,
) -> Uncertain:
    """The distributions on `support` to which the samples can be moved by a mean distance of at most `radius`."""
    return _family("wasserstein", name, support, samples=samples, radius=radius, norm=norm)


def moments(
    mean: ArrayLike,
    deviation: ArrayLike | None = None,
    support: _Set | None = None,
    *,
    variance: ArrayLike | None = None,
    name: str | None = None,
) -> Uncertain:
    """Those on `support` with this mean and, entry by entry, at most this mean absolute deviation or variance."""
    return _family("moments", name, support, mean=mean, deviation=deviation, variance=variance)


def divergence(
    points: ArrayLike, weights: ArrayLike | None = None, radius: float | None = None, *, name: str | None = None
) -> Uncertain:
    """The chances p of the points with sum(p * log(p / weights)) <= radius. The weights are equal by default."""
    return _family("divergence", name, None, points=points, weights=weights, radius=radius)
