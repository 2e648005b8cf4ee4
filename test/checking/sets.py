"""Uncertainty sets, and the point of each that maximises a linear function. Points are flattened in row order."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from checking import conic
from checking.expressions import Array


def numbers(value: Any, data: Mapping[str, Any] | None) -> Array:
    """A field, which may name an entry of the data."""
    return np.array((data or {}).get(value, value) if isinstance(value, str) else value, float)


def conjugate(order: float) -> float:
    """The order of the dual norm."""
    return np.inf if order == 1 else 1 if order == np.inf else order / (order - 1)


def linprog(cost: Array, a: Array, b: Array) -> Array:
    from scipy import optimize

    result = optimize.linprog(cost, A_ub=a, b_ub=b, bounds=(None, None))
    if not result.success:
        raise ValueError(f"empty or unbounded polytope: {result.message}")
    return np.asarray(result.x)


class Set:
    """One uncertainty set. A scalar box or center is broadcast to `shape`.

    A box, a ball and an ellipsoid are `center + matrix @ w` with `norm(w, order) <= 1`. A box with an infinite side
    becomes a polytope, `a @ y <= b`. A budget and an intersection have `members`.
    """

    def __init__(
        self, spec: Mapping[str, Any], data: Mapping[str, Any] | None = None, shape: tuple[int, ...] = ()
    ) -> None:
        ((self.kind, raw),) = spec.items()
        self.shape: tuple[int, ...]
        self.members = [self]
        if self.kind == "intersection":
            self.shape = max([shape, *(Set(member, data).shape for member in raw)], key=len)
            self.members = [part for member in raw for part in Set(member, data, self.shape).members]
        else:
            fields = raw if isinstance(raw, dict) else {"points": raw}
            self._read({k: numbers(v, data) for k, v in fields.items()}, np.zeros(shape))
        self.size = int(np.prod(self.shape))

    def _read(self, p: Mapping[str, Array], zero: Array) -> None:
        if self.kind == "box":
            self._box(*np.broadcast_arrays(*(p[side] + p.get("center", 0) + zero for side in ("lower", "upper"))))
        elif self.kind in ("ball", "ellipsoid"):
            center = p["center"] + zero
            self.shape, self.center, self.order = center.shape, center.ravel(), float(p.get("norm", 2))
            self.matrix = p["shape"] if "shape" in p else p["radius"] * np.eye(center.size)
            if self.matrix.ndim < 2:
                self.matrix = self.matrix * np.eye(center.size)
        elif self.kind == "polytope":
            self.shape, self.a, self.b = p["A"].shape[1:], p["A"].reshape(len(p["A"]), -1), p["b"]
        elif self.kind == "budget":
            self.shape, self.gamma = (int(p["size"]),), float(p["gamma"])
            balls = [{"center": 0, "radius": 1, "norm": np.inf}, {"center": 0, "radius": self.gamma, "norm": 1}]
            self.members = [Set({"ball": ball}, shape=self.shape) for ball in balls]
        elif self.kind in ("points", "hull"):
            self.shape, self.points = p["points"].shape[1:], p["points"].reshape(len(p["points"]), -1)
        else:
            raise ValueError(f"unknown set kind: {self.kind}")

    def _box(self, lower: Array, upper: Array) -> None:
        self.shape = lower.shape
        ends = np.concatenate([upper.ravel(), -lower.ravel()])
        finite = np.isfinite(ends)
        if finite.all():
            self.center, self.matrix = np.ravel(lower + upper) / 2, np.diag(np.ravel(upper - lower) / 2)
            self.order = np.inf
        else:
            self.kind, self.a, self.b = "polytope", np.kron([[1], [-1]], np.eye(lower.size))[finite], ends[finite]

    @property
    def closed_form(self) -> bool:
        """Whether `argmax` needs no solver."""
        return self.kind not in ("polytope", "intersection")

    @functools.cached_property
    def extent(self) -> tuple[Array, Array]:
        """The lower and the upper ends of a box that holds the set."""
        axes = np.kron([[1], [-1]], np.eye(self.size))
        ends = np.full(len(axes), np.inf)
        for member in self.members:
            if member.closed_form:
                ends = np.minimum(ends, (member.argmax(axes) * axes).sum(1))
        if cuts := [member for member in self.members if member.kind == "polytope"]:
            a = np.vstack([axes[np.isfinite(ends)], *(cut.a for cut in cuts)])
            b = np.concatenate([ends[np.isfinite(ends)], *(cut.b for cut in cuts)])
            ends = np.array([axis @ linprog(-axis, a, b) for axis in axes])
        return -ends[self.size :], ends[: self.size]

    @property
    def frame(self) -> tuple[Array, Array]:
        """The middle and the half widths of that box. No width is 0."""
        lower, upper = self.extent
        half = (upper - lower) / 2
        return (upper + lower) / 2, np.where(half > 1e-12 * half.max(), half, max(half.max(), 0) or 1.0)

    def argmax(self, c: Array) -> Array:
        """A point of the set that maximises c @ y; for a matrix, one for each row."""
        if c.ndim == 1:
            return self.argmax(c[None])[0]
        c = c / np.maximum(np.abs(c).max(1, keepdims=True), 1e-300)
        if self.kind == "polytope":
            return np.array([linprog(-row, self.a, self.b) for row in c])
        if self.kind == "intersection":
            return conic.argmax(self, c)
        if self.kind in ("points", "hull"):
            return np.asarray(self.points[np.argmax(c @ self.points.T, axis=1)])
        if self.kind == "budget":
            rank = np.argsort(np.argsort(-np.abs(c)))
            return np.asarray(np.sign(c) * np.clip(self.gamma - rank, 0, 1))
        return np.asarray(self.center + _aligned(c @ self.matrix, self.order) @ self.matrix.T)

    def charts(self) -> list[Any]:
        """Pairs (d, map from a batch in [-1, 1]^d into the set) that together cover the set."""
        from checking import outlines

        return outlines.charts(self)


def _aligned(w: Array, order: float) -> Array:
    """For each row, the point of the unit ball at which Hölder's inequality is tight."""
    if order == np.inf:
        return np.sign(w)
    if order == 1:
        return np.sign(w) * (np.arange(w.shape[1]) == np.abs(w).argmax(1)[:, None])
    weights = (np.abs(w) / np.maximum(np.abs(w).max(1, keepdims=True), 1e-300)) ** (1 / (order - 1))
    return np.asarray(np.sign(w) * weights / np.maximum(np.linalg.norm(weights, order, axis=1, keepdims=True), 1))
