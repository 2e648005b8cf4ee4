"""Bounds that need several rows at once. A solver only proposes multipliers; the bound that they give is checked."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from drco_ros.model import limits
from drco_ros.model.arrays import Array, Indices, Mask
from drco_ros.model.implied.inequalities import Ends, Inequalities, Sources
from drco_ros.model.sets.base import EPSILON

SAME_WEIGHT = 1e-13  # relative: weights that differ by less do so through rounding

_DENSE = 0.1  # the share of nonzero weights above which a dense product is faster
_PENALTY = 1e4  # the most that the multipliers of contradictory rows add up to
_UNUSED = 1e-13  # of the largest: a smaller multiplier is noise, and its row's robot had no part
_SOLVED = 0  # a status of SciPy's


@dataclass(frozen=True, eq=False)
class Combined:
    """For each direction:  direction @ v <= most + leak * M,  where M >= 0 is the most that v has at an open end."""

    most: Array
    leak: Array
    magnitude: Array  # of the terms of `most`
    sources: Sources


class LinearSystem:
    """`weights @ v <= limits` within a box, over some `columns` of a fleet."""

    def __init__(self, rows: Inequalities, columns: Indices, ends: Ends) -> None:
        from scipy import sparse  # late: it adds 20 MB to a node

        self._rows = rows
        self.ends = np.column_stack([2 * columns, 2 * columns + 1])
        self.most = ends.most[self.ends]
        self._sources = ends.sources[self.ends]
        terms = rows.sizes
        places = (terms.rows, np.searchsorted(columns, terms.columns // 2))
        shape = (len(rows.limits), len(columns))
        self._weights = sparse.csr_array((np.where(terms.columns % 2, -terms.values, terms.values), places), shape)
        self._errors = sparse.csr_array((rows.errors, places), shape)
        self._weights.eliminate_zeros()
        self._weights.sort_indices()

    @property
    def programs(self) -> int:
        """How many linear programs of this size the limits allow."""
        return min(limits.LINEAR_PROGRAMS, limits.LINEAR_PROGRAM_WEIGHTS // max(1, int(self._weights.nnz)))

    def combined(self, directions: Any, multipliers: Any) -> Combined:
        """With z >= 0 and r = direction - z @ weights:  direction @ v <= z @ limits + r @ v.  The box bounds r @ v."""
        rows = self._rows
        rounding = (len(rows.limits) + len(self.most) + 4) * EPSILON
        weights, errors = self._weights, self._errors + rounding * abs(self._weights)
        if weights.nnz > _DENSE * np.prod(weights.shape):
            weights, errors = weights.toarray(), errors.toarray()
        residual = directions - multipliers @ weights
        doubt = (1 + rounding) * (multipliers @ errors) + EPSILON * np.abs(directions)
        slopes = np.stack([np.maximum(-residual, 0), np.maximum(residual, 0)], 2).reshape(len(residual), -1)
        is_open = np.isinf(self.most)
        closed = np.where(is_open, 0.0, self.most)
        magnitude = multipliers @ np.abs(rows.limits) + slopes @ np.abs(closed).ravel()
        most = multipliers @ rows.limits + slopes @ closed.ravel() + doubt @ np.abs(closed).max(1)
        leak = slopes @ is_open.ravel() + doubt @ is_open.any(1)
        pressed = slopes > _UNUSED * np.abs(directions).max(1, keepdims=True)
        sources = _union(multipliers > 0, rows.sources) | _union(pressed, self._sources.ravel())
        return Combined(most + rounding * magnitude, (1 + rounding) * leak, magnitude, sources)

    def by_inverse(self) -> Array | None:
        """Multipliers for every end, in order, if the rows that have an opposite determine v. Dynamics do."""
        pairs = np.array(list(self._opposites())).reshape(-1, 2).astype(np.intp)
        width = len(self.most)
        if len(pairs) < width or width * len(self._rows.limits) > limits.INVERSE_ENTRIES:
            return None
        units = self._units[pairs[:, 0], None]
        q, r = np.linalg.qr(self._weights[pairs[:, 0]].toarray() / units)
        try:
            inverse = np.linalg.solve(r, q.T) / units.T
        except np.linalg.LinAlgError:
            return None
        signed = np.stack([-inverse, inverse], 1).reshape(2 * width, -1)
        multipliers = np.zeros((2 * width, len(self._rows.limits)))
        multipliers[:, pairs[:, 0]] = np.maximum(signed, 0)
        multipliers[:, pairs[:, 1]] = np.maximum(-signed, 0)
        return multipliers

    def paired(self) -> Mask:
        """The columns that `by_inverse` could determine."""
        rows = [row for row, _ in self._opposites()]
        return np.isin(np.arange(len(self.most)), self._weights[rows].indices)

    def by_likeness(self, columns: Indices, weights: Array) -> tuple[float, int] | None:
        """The most that weights @ v[columns] can be by a row that is its multiple, and that row's sources."""
        if (row := self._tightest.get(_shape(columns, weights))) is None:
            return None
        factor = np.abs(weights).max() / self._units[row]
        alike = np.allclose(factor * self._row(row)[1], weights, rtol=SAME_WEIGHT, atol=0)
        return (factor * self._rows.limits[row], self._rows.sources[row]) if alike else None

    def up_to_rounding(self, direction: Array, multipliers: Array) -> tuple[float, float, int]:
        """As `combined`, in a closed box, for weights whose last digits may differ: most, magnitude, sources."""
        residual = direction - multipliers @ self._weights
        residual[np.abs(residual) <= SAME_WEIGHT * (multipliers @ abs(self._weights))] = 0
        slopes = np.maximum(residual[:, None] * (-1, 1), 0)
        terms = np.append(multipliers * self._rows.limits, slopes * self.most)
        sources = np.append(self._rows.sources[multipliers > 0], self._sources[slopes > 0])
        return float(terms.sum()), float(np.abs(terms).sum()), np.bitwise_or.reduce(sources, initial=0)

    def by_program(self, direction: Array) -> Array | None:
        """The multipliers of  max direction @ v.  None if that is unbounded."""
        from scipy import optimize, sparse  # late: they add 45 MB to a node

        if not (height := len(self._rows.limits)):
            return None
        unit = np.abs(direction).max() or 1.0
        matrix = sparse.diags(1 / self._units) @ self._weights
        rows = {"b_ub": self._rows.limits / self._units}
        bounds = self.most * (-1, 1)
        result = optimize.linprog(-direction / unit, A_ub=matrix, bounds=bounds, **rows)
        if result.status != _SOLVED:
            # Rows that contradict each other imply any bound. Let them all give way by t >= 0, at a price.
            matrix = sparse.hstack([matrix, np.full((height, 1), -1.0)])
            cost = np.append(-direction / unit, _PENALTY)
            result = optimize.linprog(cost, A_ub=matrix, bounds=np.vstack([bounds, (0, np.inf)]), **rows)
        if result.status != _SOLVED:
            return None
        multipliers = -result.ineqlin.marginals
        return np.where(multipliers > _UNUSED * np.abs(multipliers).max(), multipliers, 0.0) * unit / self._units

    @cached_property
    def _units(self) -> Array:
        """Each row's largest weight."""
        return self._rows.sizes.by_row(np.maximum, self._rows.sizes.values, 1.0)

    def _row(self, row: int) -> tuple[Indices, Array]:
        entries = slice(*self._weights.indptr[row : row + 2])
        return self._weights.indices[entries], self._weights.data[entries]

    @cached_property
    def _tightest(self) -> dict[bytes, int]:
        """For each direction that a row has, the row with the least limit."""
        loosest_first = np.argsort(-self._rows.limits / self._units, kind="stable").tolist()
        return {_shape(*self._row(row)): row for row in loosest_first}

    def _opposites(self) -> Iterator[tuple[int, int]]:
        for row in self._tightest.values():
            columns, weights = self._row(row)
            opposite = self._tightest.get(_shape(columns, -weights), -1)
            if opposite > row and self._units[opposite] == self._units[row]:
                yield row, opposite


def _shape(columns: Indices, weights: Array) -> bytes:
    """A key that positive multiples of a row share. It only proposes, so it may be coarse."""
    scaled = weights / np.abs(weights).max(initial=0.0)
    return columns.astype(np.intp).tobytes() + np.asarray(scaled, np.float32).tobytes()


def _union(used: Mask, sources: Sources) -> Sources:
    """For each row of `used`, all the sources that it marks."""
    union = np.zeros(len(used), object)
    for source in set(sources.tolist()) - {0}:
        union[used[:, sources == source].any(1)] |= source
    return union
