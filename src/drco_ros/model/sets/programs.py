"""Small conic programs over the common part of some sets. Their answers are guesses, which the sets then check."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from drco_ros.model.arrays import Array, Mask
from drco_ros.model.sets.base import ConicSet
from drco_ros.model.sets.region import SetRegion

_TOLERANCE = 1e-11


class SetProgram:
    """The unknowns are v, with y = middle + half * v over a box around the common part, and then each set's own.

    The first rows tie each set's point to y. Their multipliers split a direction among the sets.
    """

    def __init__(self, regions: Sequence[SetRegion], lower: Array, upper: Array) -> None:
        self._size, self._count = len(lower), len(regions)
        self._middle = lower / 2 + upper / 2
        half = upper / 2 - lower / 2
        self._half = np.where(
            half > 1e-9 * np.abs(self._middle), half, max(half.max(), 1e-9 * np.abs(upper).max()) or 1.0
        )
        forms, ties, offsets = zip(*map(self._scaled, regions), strict=True)
        own = sparse.block_diag([form.matrix for form in forms], format="csr")
        kinds = np.concatenate([_kinds(form) for form in forms])
        order = np.argsort(kinds, kind="stable")
        to_y = sparse.vstack([-sparse.identity(self._size)] * self._count)
        self._matrix = sparse.bmat([[to_y, sparse.block_diag(ties)], [None, own[order]]], format="csc")
        self._constant = np.concatenate([*offsets, np.concatenate([form.constant for form in forms])[order]])
        self._zero = to_y.shape[0] + sum(form.zero for form in forms)
        self._nonnegative = sum(form.nonnegative for form in forms)
        self._second_order = tuple(size for form in forms for size in form.second_order)
        self._powers = tuple(exponent for form in forms for exponent in form.powers)

    def _scaled(self, region: SetRegion) -> tuple[ConicSet, Any, Array]:
        """The set about its centre, with rows of size 1; and the matrix and the offset that give v."""
        own, conic = region.own, region.own.conic()
        matrix = conic.matrix.copy()
        constant = conic.constant + matrix[:, : own.size] @ own.deep_point()
        tie = np.zeros((self._size, matrix.shape[1]))
        if region.matrix is None:
            matrix[:, : own.size] *= self._half
            tie[:, : own.size] = np.eye(self._size)
        else:
            tie[:, : own.size] = region.matrix / self._half[:, None]
        sizes = np.maximum(np.abs(matrix).max(1), np.abs(constant))
        sizes[conic.zero + conic.nonnegative :] = 1.0
        sizes[sizes == 0] = 1.0
        scaled = replace(conic, matrix=sparse.csr_matrix(matrix / sizes[:, None]), constant=constant / sizes)
        return scaled, sparse.csr_matrix(tie), (region.center - self._middle) / self._half

    def conic(self) -> ConicSet:
        matrix = self._matrix.toarray()
        matrix[:, : self._size] /= self._half
        constant = self._constant - matrix[:, : self._size] @ self._middle
        return ConicSet(matrix, constant, self._zero, self._nonnegative, self._second_order, self._powers)

    def furthest(self, direction: Array) -> tuple[Array, Array]:
        """A point that maximises direction @ y, and each set's share of the direction as a row."""
        scaled = direction * self._half
        unit = np.abs(scaled).max() or 1.0
        found = self._solve(self._matrix, np.zeros(0), -scaled / unit)
        shares = np.array(found.z[: self._count * self._size]).reshape(self._count, -1) * unit / self._half
        return self._point(found), np.nan_to_num(shares, posinf=0.0, neginf=0.0)

    def nearest(self, points: Array, outside: Mask) -> Array:
        """The points, with those that are `outside` replaced by the nearest ones inside."""
        nearest = points.copy()
        weights = (self._half / self._half.max()) ** 2
        for column in np.flatnonzero(outside & np.isfinite(points).all(0)):
            slopes = weights * (points[:, column] - self._middle) / self._half
            unit = max(1.0, np.abs(slopes).max())
            nearest[:, column] = self._point(self._solve(self._matrix, weights / unit, -slopes / unit))
        return nearest

    def deepest(self) -> tuple[Array, float]:
        """The largest share by which all sets can shrink about their centres and still meet, and where they do."""
        kept = np.arange(len(self._constant)) >= self._count * self._size
        matrix = sparse.hstack([self._matrix, -(self._constant * kept)[:, None]], format="csc")
        found = self._solve(matrix, np.zeros(0), -np.eye(1, matrix.shape[1], matrix.shape[1] - 1).ravel())
        refuted = "Infeasible" in str(found.status)
        return self._point(found), -np.inf if refuted else float(found.x[-1])

    def _point(self, found: Any) -> Array:
        return np.asarray(self._middle + self._half * np.nan_to_num(np.array(found.x[: self._size])))

    def _solve(self, matrix: Any, curvature: Array, slope: Array) -> Any:
        width = matrix.shape[1]
        cones = [clarabel.ZeroConeT(self._zero), clarabel.NonnegativeConeT(self._nonnegative)]
        cones += [*map(clarabel.SecondOrderConeT, self._second_order), *map(clarabel.PowerConeT, self._powers)]
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.max_threads = 1
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = _TOLERANCE
        entries = np.arange(len(curvature))
        starts = np.minimum(np.arange(width + 1), len(curvature))
        quadratic = sparse.csc_matrix((curvature, entries, starts), shape=(width, width))
        linear = np.pad(slope, (0, width - len(slope)))
        return clarabel.DefaultSolver(quadratic, linear, -matrix, self._constant, cones, settings).solve()


def _kinds(form: ConicSet) -> Array:
    """For each row, the place of its kind of cone in a `ConicSet`."""
    return np.arange(4.0).repeat([form.zero, form.nonnegative, sum(form.second_order), 3 * len(form.powers)])
