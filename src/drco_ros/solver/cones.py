"""The cones of a conic problem: their duals, what they imply of their rows, and the scalings that keep them.

`Cone` gives each one's formula. A rotated cone is a power cone of exponent 1/2 whose w may have many entries, so the
two share their rules here, as "means". Callers silence NumPy.
"""

from __future__ import annotations

import math
from dataclasses import field
from functools import cached_property

import numpy as np

from drco_ros.model.arrays import Array, Indices, Mask
from drco_ros.model.unchanging import unchanging
from drco_ros.solver.block import Cone, among
from drco_ros.solver.matrix import Matrix
from drco_ros.solver.semidefinite import Triangles

# Of a result: more than the rounding of exp, log and powers. That grows with the logarithm, which is at most 745.
LIBM_ROUNDING = 1e-12
_EPSILON = float(np.finfo(float).eps)
_UNDERFLOW = 1e-300  # more than a result that underflowed has lost

_INEQUALITIES = among(Cone.NONNEGATIVE, Cone.MARGIN)
_LINEAR = among(Cone.ZERO, Cone.NONNEGATIVE, Cone.MARGIN)
_NORMS = among(Cone.SECOND_ORDER)
_ROTATED = among(Cone.ROTATED)
_MEANS = among(Cone.ROTATED, Cone.POWER)
_EXPONENTIALS = among(Cone.EXPONENTIAL)
_TAILED = _NORMS | _MEANS


@unchanging
class Cones:
    """One entry for each cone, in the order of the rows."""

    kinds: Indices
    sizes: Indices
    exponents: Array

    @cached_property
    def starts(self) -> Indices:
        starts: Indices = self.sizes.cumsum() - self.sizes
        return starts

    @cached_property
    def of_rows(self) -> Indices:
        return self.kinds.repeat(self.sizes)

    @cached_property
    def _present(self) -> set[int]:
        return set(self.kinds.tolist())

    @cached_property
    def inequalities(self) -> Mask:
        return _INEQUALITIES[self.of_rows]

    @cached_property
    def linear(self) -> Mask:
        """The rows that are each a cone of their own."""
        return _LINEAR[self.of_rows]

    @property
    def has_equalities(self) -> bool:
        return Cone.ZERO in self._present

    @cached_property
    def norms(self) -> Indices:
        """The positions of the second-order cones."""
        return _NORMS[self.kinds].nonzero()[0]

    @cached_property
    def means(self) -> Indices:
        return _MEANS[self.kinds].nonzero()[0]

    @cached_property
    def exponentials(self) -> Indices:
        return _EXPONENTIALS[self.kinds].nonzero()[0]

    @property
    def has_matrices(self) -> bool:
        return Cone.SEMIDEFINITE in self._present

    @cached_property
    def _triangles(self) -> Triangles:
        matrices = self.kinds == Cone.SEMIDEFINITE
        return Triangles(self.starts[matrices], self.sizes[matrices])

    @cached_property
    def _shares(self) -> Array:
        """Each mean's exponent a."""
        return np.where(_ROTATED[self.kinds[self.means]], 0.5, self.exponents[self.means])

    @cached_property
    def _tails(self) -> Mask:
        """The rows w of norms and of means."""
        tails: Mask = _TAILED[self.of_rows]
        tails[self.starts] = False
        tails[self.starts[self.means] + 1] = False
        return tails

    @cached_property
    def for_solver(self) -> Cones:
        """Scaling turns each rotated cone into a second-order one."""
        if Cone.ROTATED not in self._present:
            return self
        return Cones(np.where(_ROTATED[self.kinds], Cone.SECOND_ORDER.value, self.kinds), self.sizes, self.exponents)

    def interior(self) -> Array:
        """A point deep inside `for_solver`."""
        point = np.where(self._tails | (self.of_rows == Cone.ZERO), 0.0, 1.0)
        point[self.starts[_ROTATED[self.kinds]] + 1] = 0.0
        point[self.starts[self.exponentials]] = -1.0
        if self.has_matrices:
            point[self._triangles.off] = 0.0
        return point

    def largest(self, values: Array) -> Array:
        """For each row, the largest value in its cone."""
        if not len(values):
            return values
        return np.where(self.linear, values, np.maximum.reduceat(values, self.starts).repeat(self.sizes))

    def _lengths(self, values: Array, direction: int) -> Array:
        """For each cone norm(w), rounded up or down."""
        lengths: Array = np.hypot.reduceat(np.where(self._tails, np.abs(values), 0.0), self.starts)
        return lengths * (1 + direction * self._roundings) if direction else lengths

    @cached_property
    def _roundings(self) -> Array:
        return np.asarray(2 * _EPSILON * (self.sizes + 2))

    def _on_tails(self, cones: Indices, values: Array, elsewhere: Array) -> Array:
        """One value for all the rows w of each of these cones."""
        spread, chosen = np.zeros(len(self.kinds)), np.zeros(len(self.kinds), bool)
        spread[cones], chosen[cones] = values, True
        return np.where(chosen.repeat(self.sizes) & self._tails, spread.repeat(self.sizes), elsewhere)

    def misses(self, values: Array, inside: Array) -> Array:
        """How far each row is from its cone, at most. `inside` is some point of the cones."""
        misses = np.where(self.inequalities, np.maximum(-values, 0), np.abs(values - inside))
        if len(self.norms):
            at = self.starts[self.norms]
            misses[_NORMS[self.of_rows]] = 0
            misses[at] = np.maximum(self._lengths(values, 0)[self.norms] - values[at], 0)
        return misses

    def into_dual(self, z: Array) -> Array:
        """A nearby point that is in the dual cone beyond rounding. That of ZERO holds everything."""
        z = np.where(self.inequalities, np.maximum(z, 0), z)
        if len(self.norms) or len(self.means):
            lengths = self._lengths(z, 1)

        # (t, w) with norm(w) <= t
        if len(self.norms):
            at = self.starts[self.norms]
            z[at] = np.maximum(z[at], lengths[self.norms])

        # (p, q, w) with p, q >= 0 and norm(w) <= (p / a)**a * (q / (1 - a))**(1 - a)
        if len(self.means):
            at, a, length = self.starts[self.means], self._shares, lengths[self.means]
            p = z[at] = np.maximum(z[at], 0)
            q = z[at + 1] = np.maximum(z[at + 1], 0)
            room = _mean(p / a, q / (1 - a), a) * (1 - LIBM_ROUNDING) - _UNDERFLOW
            if (length > room).any():
                shrink = np.where(length > room, np.fmax(room / length, 0.0) * (1 - LIBM_ROUNDING), 1.0)
                z *= self._on_tails(self.means, shrink, np.ones(len(z)))

        # (u, v, w) with u < 0 and w >= -u * exp(v / u - 1), or with u = 0 and v, w >= 0
        if len(self.exponentials):
            at = self.starts[self.exponentials]
            u = z[at] = np.minimum(z[at], 0)
            v = z[at + 1] = np.where(u < 0, z[at + 1], np.maximum(z[at + 1], 0))
            least = np.exp(v / u - 1 + np.log(-u)) * (1 + LIBM_ROUNDING) + _UNDERFLOW
            z[at + 2] = np.maximum(z[at + 2], np.where(u < 0, least, 0.0))
        if self.has_matrices:
            self._triangles.into_dual(z)
        return z

    def implied(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """What each row must keep to, rounded outward, if all rows are within these ends and in their cones."""
        least = np.where(self._tails, -np.inf, 0.0)
        most = np.where(self.of_rows == Cone.ZERO, 0.0, np.inf)
        shortest = self._lengths(np.maximum(np.maximum(lower, -upper), 0), -1)

        at = self.starts[self.norms]
        least[at] = shortest[self.norms]
        most = self._on_tails(self.norms, np.maximum(upper[at], 0), most)

        if len(self.means):
            at, a = self.starts[self.means], self._shares
            p, q = np.maximum(upper[at], _UNDERFLOW), np.maximum(upper[at + 1], _UNDERFLOW)
            least[at] = _other_factor(shortest[self.means], q, a) * (1 - LIBM_ROUNDING / a)
            least[at + 1] = _other_factor(shortest[self.means], p, 1 - a) * (1 - LIBM_ROUNDING / (1 - a))
            most = self._on_tails(self.means, _mean(p, q, a) * (1 + LIBM_ROUNDING) + _UNDERFLOW, most)
        least = np.where(self._tails, -most, least)
        if self.has_matrices:
            self._triangles.imply(least, most, upper)

        if len(self.exponentials):
            at = self.starts[self.exponentials]
            x, z = lower[at], np.maximum(upper[at + 2], _UNDERFLOW)
            ys = np.maximum(lower[at + 1], 0), np.maximum(upper[at + 1], 0)
            # x <= y * log(z / y), which is greatest at y = z / e, and below -y from y = e * z on.
            y = np.clip(z / math.e, *ys)
            logs = np.log(z), np.log(y)
            highest = y * (logs[0] - logs[1] + LIBM_ROUNDING * (1 + np.abs(logs[0]) + np.abs(logs[1])))
            least[at], most[at] = -np.inf, np.where(y > 0, highest, 0.0) + _UNDERFLOW
            most[at + 1] = np.maximum(math.e * z, -x) * (1 + LIBM_ROUNDING)
            # z >= y * exp(x / y), which is least at y = x.
            y = np.clip(x, *ys)
            least[at + 2] = np.where(y > 0, np.exp(x / y + np.log(y)) * (1 - LIBM_ROUNDING), 0.0)
        least = np.where(least > 0, np.maximum(np.minimum(least, 1 / _UNDERFLOW) - _UNDERFLOW, 0), least)
        return np.fmax(least, -np.inf), np.fmin(most, np.inf)

    def completed(self, sizes: Array) -> Array:
        """The sizes of rows, with those that are unknown (0) filled in from the rest of their cone where possible."""
        sizes = np.where(_NORMS[self.of_rows], self.largest(sizes), sizes)
        if len(self.means):
            at, a = self.starts[self.means], self._shares
            p, q, w = sizes[at], sizes[at + 1], self._lengths(sizes, 0)[self.means]
            sizes[at] = np.where((p == 0) & (q > 0), _other_factor(w, q, a), p)
            sizes[at + 1] = np.where((q == 0) & (p > 0), _other_factor(w, p, 1 - a), q)
            sizes = self._on_tails(self.means, np.where(w > 0, w, _mean(p, q, a)), sizes)
        if len(self.exponentials):
            at = self.starts[self.exponentials]
            y = sizes[at + 1]
            sizes[at] = sizes[at + 1] = np.where(y > 0, y, np.maximum(sizes[at], sizes[at + 2]))
        if self.has_matrices:
            self._triangles.complete(sizes, self.largest(sizes))
        return sizes

    def suggested(self, sizes: Array) -> Array:
        """For each row of a mean, the size that the cone's other rows call for. Infinity for other rows."""
        at, a = self.starts[self.means], self._shares
        p, q, w = sizes[at], sizes[at + 1], self._lengths(sizes, 0)[self.means]
        suggested = self._on_tails(self.means, _mean(p, q, a), np.full(len(sizes), np.inf))
        suggested[at], suggested[at + 1] = _other_factor(w, q, a), _other_factor(w, p, 1 - a)
        return suggested

    def scaling(self, sizes: Array) -> RowMap:
        """A map of the rows onto `for_solver` that brings rows of about these `completed` sizes to about 1."""
        sizes = np.where((sizes > 0) & (sizes < np.inf), sizes, 1.0)
        if self.has_matrices:
            self._triangles.scale(sizes)
        if not len(self.means) and not len(self.exponentials):
            return RowMap(1 / sizes)

        # (p / P, q / Q, w / W) is in a mean's cone just if (p, q, w) is, where W = P**a * Q**(1 - a).
        at = self.starts[self.means]
        own = 1 / self._on_tails(self.means, _mean(sizes[at], sizes[at + 1], self._shares), sizes)

        # sum_squares(w) <= p * q  is  norm([(p - q) / 2, w]) <= (p + q) / 2.
        p = self.starts[_ROTATED[self.kinds]]
        half_p, half_q = own[p] / 2, own[p + 1] / 2
        own[p], own[p + 1] = half_p, -half_q

        # ((x - y * log(Z / Y)) / Y, y / Y, z / Z) is in the exponential cone just if (x, y, z) is.
        x = self.starts[self.exponentials]
        shift = -np.log(sizes[x + 2] / sizes[x + 1]) * own[x]
        return RowMap(
            own,
            np.concatenate([p, p + 1, x]),
            np.concatenate([p + 1, p, x + 1]),
            np.concatenate([half_q, half_p, shift]),
        )


@unchanging
class RowMap:
    """Each row is multiplied by its `own` factor, and each of `targets` then gains a multiple of its source row."""

    own: Array
    targets: Indices = field(default_factory=lambda: np.zeros(0, np.intp))
    sources: Indices = field(default_factory=lambda: np.zeros(0, np.intp))
    multiples: Array = field(default_factory=lambda: np.zeros(0))

    def of_values(self, values: Array) -> Array:
        mapped = self.own * values
        mapped[self.targets] += self.multiples * values[self.sources]
        return mapped

    def of_matrix(self, matrix: Matrix) -> Matrix:
        weights = matrix.weights * self.own[matrix.rows]
        if not len(self.targets):
            return matrix.reweighted(weights)
        link = np.full(len(self.own), -1)
        link[self.sources] = np.arange(len(self.sources))
        copied = np.flatnonzero(link[matrix.rows] >= 0)
        links = link[matrix.rows[copied]]
        return Matrix.of_entries(
            np.append(matrix.rows, self.targets[links]),
            np.append(matrix.columns, matrix.columns[copied]),
            np.append(weights, matrix.weights[copied] * self.multiples[links]),
            matrix.shape,
        )

    def dual_back(self, dual: Array) -> Array:
        """The transposed map, which takes a dual vector of the mapped rows to one of the rows themselves."""
        back = self.own * dual
        back[self.sources] += self.multiples * dual[self.targets]
        return back


def _mean(p: Array, q: Array, a: Array) -> Array:
    return np.asarray(p**a * q ** (1 - a))


def _other_factor(w: Array, q: Array, a: Array) -> Array:
    """The p for which p**a * q**(1 - a) == w."""
    return np.where(w > 0, (w / q ** (1 - a)) ** (1 / a), 0.0)
