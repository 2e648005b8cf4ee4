"""An eigenvalue or a log determinant of a matrix that is affine in w, in any number of dimensions.

Both rise with the matrix in the semidefinite order. With |A| the matrix with A's eigenvectors and the sizes of its
eigenvalues, and r the half widths of a box about c:

    M(c) - sum(r_j |A_j|)  <=  M(c) + sum((w_j - c_j) A_j)  <=  M(c) + sum(r_j |A_j|)

Each side is attained at a corner if every A_j is semidefinite, as that of a link in a Laplacian is.
"""

from __future__ import annotations

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.model.expression import Expr
from drco_ros.model.sets.base import EPSILON
from drco_ros.model.sets.box import Box
from drco_ros.model.spectra import Spectra, norms_above, symmetric_parts
from drco_ros.oracle import matrix_ranges
from drco_ros.oracle.additive import enclosed_matrix, linear_parts
from drco_ros.oracle.branch import Cutoffs, Maximum
from drco_ros.oracle.composed import bottlenecks, outer_function
from drco_ros.oracle.function import Function, Section, W
from drco_ros.oracle.intervals import Ranges, between, midpoint_radius
from drco_ros.oracle.methods import General
from drco_ros.oracle.search import Maxima
from drco_ros.oracle.space import Space

DOMINANCE = "matrix bounds or branch and bound"
_RANGES = {"lambda_max": matrix_ranges.lambda_max, "log_det": matrix_ranges.log_det}


def dominated(function: Function, space: Space, convex: bool, concave: bool) -> Dominated | None:
    """If all uncertainty reaches the function through one such matrix."""
    for core in (function.plain, *bottlenecks(function.plain)):
        if core.op in _RANGES and (linear := linear_parts(core.args, may_vary=True)[0]):
            return Dominated(function, space, convex, concave, core, linear)
    return None


class Dominated(General):
    def __init__(self, function: Function, space: Space, convex: bool, concave: bool, core: Expr, linear: Expr) -> None:
        super().__init__(function, space, convex, concave)
        self.name = DOMINANCE
        self._core, self._linear, self._outer = core, linear, outer_function(function, core)

    def bound(self, section: Section, found: Maxima, cutoffs: Cutoffs) -> Maximum:
        if found.best > cutoffs.ceiling:
            return Maximum(np.inf, found)
        low, high = self._range(section)
        bound = float(Section(self._outer, section.point).enclose(np.array([[low]]), np.array([[high]]))[0][1, 0])
        if bound <= cutoffs.enough(found.best):
            return Maximum(bound, found)
        maximum = super().bound(section, found, cutoffs)
        return Maximum(min(bound, maximum.bound), maximum.found, maximum.boxes)

    def _range(self, section: Section) -> tuple[float, float]:
        box = Box(self.space.lower, self.space.upper)
        center = box.member
        half = np.maximum(box.upper - center, center - box.lower) * (1 + 2 * EPSILON)
        ends = Ranges(section.variables | {W: between(center, center)}).of(self._core.args[0])
        middle, radius = midpoint_radius(ends)
        slopes, doubt = enclosed_matrix(self._linear, {W: box}, Space([box]), section.variables)
        radius = radius + 2 * doubt + 4 * EPSILON * np.abs(slopes) @ half
        reaches = [_over_box(symmetric_parts(slopes), half)]
        if len(self.space.sets) == 1 and self.space.sets[0].unit_ball:
            reaches.append(_over_ball(symmetric_parts(slopes)))
        lows, highs = [-np.inf], [np.inf]
        for reach in reaches:
            sides = middle[:, None] + reach.reshape(-1, 1) * [-1, 1]
            found = _RANGES[self._core.op](sides, radius[:, None] + 2 * EPSILON * np.abs(sides))
            lows.append(found[0, 0, 0])
            highs.append(found[1, 0, 1])
        return float(np.nanmax(lows)), float(np.nanmin(highs))


def _over_box(slopes: Array, half: Array) -> Array:
    """No less than sum(r_j |A_j|), in the semidefinite order."""
    found = Spectra.of(slopes)
    count, side = found.values.shape
    sizes = np.abs(found.values)
    absolute = (found.axes * sizes[:, None, :]) @ found.axes.transpose(0, 2, 1)
    error = found.error + (3 * found.skew + side * (side + count + 8) * EPSILON) * sizes.max(1)
    return np.asarray(np.tensordot(half, absolute, 1) + 2 * (half @ error) * np.eye(side))


def _over_ball(slopes: Array) -> Array:
    """For norm(w) <= 1, the Frobenius norm of sum(w_j A_j) is at most the root of the Gram matrix's norm."""
    count, side, _ = slopes.shape
    rows = slopes.reshape(count, -1)
    rows = rows if count <= side * side else rows.T
    rounding = (rows.shape[1] + 4) * EPSILON * norms_above((np.abs(rows) @ np.abs(rows.T))[None])
    gram = Spectra.of(symmetric_parts((rows @ rows.T).reshape(-1, 1)))
    return np.asarray(np.sqrt(gram.values[0, -1] + gram.error[0] + rounding[0]) * (1 + 8 * EPSILON) * np.eye(side))
