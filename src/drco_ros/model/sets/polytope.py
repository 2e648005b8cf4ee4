"""The polytope A @ y <= b: the one set that needs linear programs."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from drco_ros.model.arrays import TINY_DIVISOR, Array
from drco_ros.model.errors import InputError
from drco_ros.model.sets.base import EPSILON, ConicSet, Field, UncertaintySet
from drco_ros.model.sets.cut_box import CutBox
from drco_ros.model.sets.region import SetRegion
from drco_ros.model.sets.vertices import vertex_boxes

_TOLERANCE = 1e-10  # of the linear programs; and of the set's size, the inner radius of a flat one
_BINDING = 1e-9  # the least multiplier of a row that holds
_LEAK = 1e-3  # the most by which multipliers may miss a unit direction, and still bound the set
_GENEROUS = 16  # times a chord of the set: a stated range that is wider would blunt the searches and the bounds
_DEPENDENT = 1e-13  # of the largest singular value: what rounding leaves between a row and its opposite
_TOGETHER = 1_500  # unknowns of the small linear programs that are solved as one
_NO_RESIDUAL = 1e-14  # least squares that fit so well have found the set empty


def maximise(direction: Array, **constraints: Any) -> Any:
    """SciPy's result for max direction @ v; its multipliers are `-result.ineqlin.marginals`."""
    from scipy.optimize import linprog  # late: it adds 45 MB to a node

    accuracy = {"primal_feasibility_tolerance": _TOLERANCE, "dual_feasibility_tolerance": _TOLERANCE}
    return linprog(-direction, **{"bounds": (None, None), **constraints}, options=accuracy)


def check_rows(a: Array, b: Array) -> None:
    if a.ndim != 2 or b.shape != a.shape[:1]:
        raise InputError("`A` must be a list of rows, and `b` must have one number for each row")


def _times(rows: Array, matrix: Array) -> Array:
    """`rows @ matrix`, where most rows have one entry."""
    columns = np.abs(rows).argmax(1)
    product: Array = rows[np.arange(len(rows)), columns, None] * matrix[columns]
    several = np.count_nonzero(rows, 1) > 1
    product[several] = rows[several] @ matrix
    return product


class _Interior(NamedTuple):
    centre: Array  # a deep point, as a column
    projector: Array  # onto the affine hull
    rows: Array  # those that do not hold with equality all over the set
    slack: Array  # theirs, at the centre
    balance: Array  # positive weights with which the other rows add up to 0 <= 0


class Polytope(UncertaintySet):
    FIELDS = MappingProxyType({"A": Field("rows"), "b": Field("limits")})
    polyhedral = True

    def __init__(self, a: Array, b: Array, around: tuple[Array, Array] | None = None, called: str = "polytope") -> None:
        """`around` is a box that is known to hold it. Errors speak of it by what it is `called`."""
        check_rows(a, b)
        self._called = called
        # Powers of two give the rows like sizes without changing the set by a single bit.
        scale = np.exp2(-np.frexp(np.abs(a).max(1))[1].astype(float))
        self.a, self.b = a * scale[:, None], b * scale
        size = a.shape[1]
        self._last: tuple[bytes, tuple[Array, Array]] | None = None  # a proof asks what its search has just asked
        self.cut_box = None if around else CutBox.of(self.a, self.b)
        inside = self._near_the_middle(self.cut_box) if self.cut_box else None
        if inside:
            self._interior = inside
        elif maximise(np.zeros(size), A_ub=self._sparse, b_ub=self.b).status != 0:
            cause = "no y satisfies A @ y <= b" if called == "polytope" else "its sets have no common point"
            raise InputError(f"the {called} is empty: {cause}")
        if self.cut_box:
            around = self._stated_box(self.cut_box)
            self.cut_box = self.cut_box if around else None
        if around:
            super().__init__((size,), *around, around[0])
            self.member = self.deep_point()
            return
        corners, ends = self._furthest(np.concatenate([np.eye(size), -np.eye(size)]))
        super().__init__((size,), -ends[size:], ends[:size], corners.mean(0))

    def _furthest(self, directions: Array) -> tuple[Array, Array]:
        """The corners along all axes, both ways, and proven bounds on them."""
        corners, multipliers = map(np.array, zip(*map(self._solve, directions), strict=True))
        # For w in the set, direction @ w <= multipliers @ b + residual @ w. That bounds |w| too.
        rounding = (len(self.b) + 2) * EPSILON
        ends = multipliers @ self.b + rounding * (multipliers @ np.abs(self.b))
        leak = (np.abs(directions - multipliers @ self.a) + rounding * (multipliers @ np.abs(self.a))).sum(1)
        if leak.max() > _LEAK:
            raise InputError(f"the {self._called} is too ill-conditioned to be proven bounded")
        return corners, ends + 2 * leak * np.abs(ends).max()

    def _near_the_middle(self, box: CutBox) -> _Interior | None:
        """With no linear program: the point of the equalities that is nearest to the box's middle, if that is deep."""
        tight, size = box.equalities, len(box.lower)
        inverse, centre = np.linalg.pinv(self.a[tight], _DEPENDENT), box.lower / 2 + box.upper / 2
        for _ in range(2):  # the second step takes out the rounding of the first
            centre += inverse @ (self.b[tight] - self.a[tight] @ centre)
        slack, sizes = self.b - self.a @ centre, np.abs(self.a)
        balance = np.zeros(len(self.b))
        balance[tight] = 1.0
        loose = balance == 0
        deep = slack > sizes @ (box.upper - box.lower) / (_GENEROUS * size)
        met = np.abs(slack) <= 4 * size * EPSILON * (sizes @ np.abs(centre))
        if not np.where(loose, deep, met).all():
            return None
        projector = np.eye(size) - inverse @ self.a[tight]
        return _Interior(centre[:, None], projector, self.a[loose], slack[loose, None], balance)

    def _stated_box(self, box: CutBox) -> tuple[Array, Array] | None:
        """That box rounded outward, unless it is far larger than the set."""
        lower, upper = box.lower - 2 * EPSILON * np.abs(box.lower), box.upper + 2 * EPSILON * np.abs(box.upper)
        self.size, self.reach = len(lower), np.maximum(np.abs(lower), np.abs(upper))
        _, projector, rows, slack, _ = self._interior
        # The set holds a chord through its centre along each axis, as far as its flat sides let that be an axis.
        speeds = _times(rows, projector) / np.maximum(slack, TINY_DIVISOR)
        lengths = 1 / np.maximum(speeds.max(0, initial=0.0), TINY_DIVISOR)
        lengths += 1 / np.maximum(-speeds.min(0, initial=0.0), TINY_DIVISOR)
        if (upper - lower <= _GENEROUS * lengths * projector.diagonal() + 8 * EPSILON * self.reach).all():
            return lower, upper
        del self._interior  # it was found to a tolerance that follows from the box
        return None

    @classmethod
    def from_fields(cls, given: Mapping[str, Array]) -> Polytope:
        return cls(given["A"], given["b"])

    def conic(self) -> ConicSet:
        return ConicSet(-self.a, self.b, nonnegative=len(self.b))

    def largest_multipliers(self, steepest: Array) -> Array:
        # Optimal multipliers m of a direction d have A.T m = d. So at a point c of the set, with slack = b - A c,
        #     m @ slack = support(d) - d @ c <= abs(d) @ (upper - lower),
        # which bounds those of the rows that have slack there. Twice that covers the rounding.
        inside = self._interior
        slack = self.b - self.a @ inside.centre[:, 0]
        has_slack = slack > 4 * (self.size + 2) * EPSILON * (np.abs(self.a) @ self.reach + np.abs(self.b))
        flat = inside.balance > 0 if not has_slack[self.a.any(1)].all() else np.zeros(len(slack), bool)
        largest = np.zeros(len(slack))
        loose = ~flat & self.a.any(1)
        largest[loose] = np.where(has_slack, 2 * steepest @ (self.upper - self.lower) / slack, np.inf)[loose]
        if flat.any() and np.isfinite(largest).all():
            # The other rows must make up the rest of d. Any signs will do for that, since adding a multiple of
            # `balance` makes them all positive and changes neither A.T m nor the cost b @ m.
            rest = steepest + largest @ np.abs(self.a)
            signed = np.abs(np.linalg.pinv(self.a[flat].T, _DEPENDENT)) @ rest
            largest[flat] = 2 * (signed + (signed / inside.balance[flat]).max() * inside.balance[flat])
        return np.where(flat & (largest == 0) & steepest.any(), np.inf, largest)

    def _solve(self, direction: Array) -> tuple[Array, Array]:
        if (last := self._last) and last[0] == direction.tobytes():
            return last[1]
        scale, box = np.abs(direction).max() or 1.0, self.cut_box
        if box and (filled := box.knapsack(self.a, self.b, direction)):
            self._last = direction.tobytes(), filled
            return filled
        rows = np.concatenate([box.cuts, box.opposites[box.opposites >= 0]]) if box else np.arange(len(self.b))
        within = {"A_ub": self.a[rows], "bounds": np.column_stack([box.lower, box.upper])} if box else {}
        result = maximise(direction / scale, **{"A_ub": self._sparse, "b_ub": self.b[rows], **within})
        if result.status != 0:
            raise InputError(f"the {self._called} is unbounded: add rows that limit every entry of y on both sides")
        multipliers = np.zeros(len(self.b))
        multipliers[rows] = scale * np.maximum(-result.ineqlin.marginals, 0)
        solved = result.x, box.with_own_rows(self.a, direction, multipliers) if box else multipliers
        self._last = direction.tobytes(), solved
        return solved

    @cached_property
    def _sparse(self) -> Any:
        from scipy import sparse  # late, as in `maximise`

        return sparse.coo_matrix(self.a)

    def argmax(self, direction: Array) -> Array:
        return self._solve(direction)[0].copy()

    def support(self, direction: Array) -> float:
        return float(self._supports(direction[None], self._solve(direction)[1][None])[0])

    def _supports(self, directions: Array, multipliers: Array) -> Array:
        # For w in the set and m >= 0:  direction @ w <= m @ b + abs(direction - m @ A) @ abs(w).
        magnitudes = multipliers @ (np.abs(self.b) + np.abs(self.a) @ self.reach)
        residuals = np.abs(directions - multipliers @ self.a) @ self.reach
        rounding = 2 * (len(self.b) + self.size) * EPSILON * magnitudes + self.roundings(directions)
        return np.asarray(multipliers @ self.b + residuals + rounding)

    def extremes(self, directions: Array) -> tuple[Array, Array]:
        points, multipliers = np.empty(directions.shape), np.empty((len(directions), len(self.b)))
        step = max(1, _TOGETHER // self.size)
        for start in range(0, len(directions), step):
            rows = slice(start, start + step)
            points[rows], multipliers[rows] = self._solve_together(directions[rows])
        return points, self._supports(directions, multipliers)

    def _solve_together(self, directions: Array) -> tuple[Array, Array]:
        """Setting a linear program up takes far longer than solving so small a one."""
        from scipy import sparse  # late, and `maximise` has loaded SciPy already

        count = len(directions)
        scales = np.abs(directions).max(1, keepdims=True)
        scaled = directions / np.where(scales > 0, scales, 1.0)
        matrix = sparse.kron(sparse.identity(count), self._sparse, format="csr")
        result = maximise(scaled.ravel(), A_ub=matrix, b_ub=np.tile(self.b, count))
        if result.status != 0:
            points, multipliers = zip(*map(self._solve, directions), strict=True)
            return np.array(points), np.array(multipliers)
        return result.x.reshape(count, -1), scales * np.maximum(-result.ineqlin.marginals, 0).reshape(count, -1)

    def deep_point(self) -> Array:
        return self._interior.centre[:, 0]

    def span(self) -> Array:
        extents, axes = np.linalg.eigh(self._interior.projector)
        return np.eye(self.size) if extents[0] > 0.5 else axes[:, extents > 0.5]

    @cached_property
    def _interior(self) -> _Interior:
        """A simplex written as two opposite rows is flat: such rows show as a zero inner radius."""
        tight = np.zeros(len(self.b), dtype=bool)
        balance = np.zeros(len(self.b))
        while True:
            room = np.where(tight, 0.0, np.linalg.norm(self.a, axis=1))
            bounds = [(None, None)] * self.size + [(None, 1 + self.reach.max())]
            result = maximise(
                np.eye(self.size + 1)[-1], A_ub=np.column_stack([self.a, room]), b_ub=self.b, bounds=bounds
            )
            binding = ~tight & (room > 0) & (result.ineqlin.marginals < -_BINDING)
            if result.x[-1] > _TOLERANCE * self.reach.max() or not binding.any():
                break
            tight |= binding
            balance += np.where(tight, np.maximum(-result.ineqlin.marginals, 0), 0.0)
        centre = result.x[:-1]
        loose = ~tight & (room > 0)
        projector = np.eye(self.size) - np.linalg.pinv(self.a[tight], _DEPENDENT) @ self.a[tight]
        return _Interior(centre[:, None], projector, self.a[loose], (self.b - self.a @ centre)[loose, None], balance)

    def retract(self, points: Array) -> Array:
        centre, projector, rows, slack, _ = self._interior
        offset = projector @ (points - centre)
        stretch: Array = (rows @ offset / np.maximum(slack, TINY_DIVISOR)).max(0, initial=1.0)
        return centre + offset / stretch

    def nearest(self, points: Array) -> Array:
        return self.retract(np.column_stack([self._nearest(point) for point in points.T]))

    def _nearest(self, point: Array) -> Array:
        """Least distance as nonnegative least squares."""
        from scipy.optimize import nnls  # late, and `maximise` has loaded SciPy already

        excess = self.a @ point - self.b
        if not (unit := excess.max()) > 0:
            return point
        # The slack keeps a flat polytope from looking empty after rounding.
        slack = 4 * EPSILON * (np.abs(self.a) @ np.abs(point) + np.abs(self.b))
        matrix = np.vstack([-self.a.T, (excess - slack) / unit])
        wanted = np.eye(self.size + 1)[-1]
        try:
            residual = matrix @ nnls(matrix, wanted)[0] - wanted
        except RuntimeError:
            return point
        return point - unit * residual[:-1] / residual[-1] if residual[-1] < -_NO_RESIDUAL else point

    def halfspaces(self, near: Array) -> tuple[Array, Array]:
        nearest = np.argsort(self.b[:, None] - self.a @ near, axis=0, kind="stable")[: self.size + 2]
        return self.a[nearest].transpose(0, 2, 1), self.b[nearest]

    @cached_property
    def _vertex_boxes(self) -> Array | None:
        return vertex_boxes([SetRegion(self)], self.deep_point())
