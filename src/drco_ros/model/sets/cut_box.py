"""A polytope in many dimensions that is a box and a few more rows, as chances that lie in ranges and sum to 1 are.

Taken as any polytope, it would need two linear programs for each dimension, each with two rows for each dimension.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drco_ros.model.arrays import Array, Indices

_FEW = 8  # dimensions, up to which nothing is gained


@dataclass(frozen=True, eq=False)
class CutBox:
    """The rows of A @ y <= b, by what they say. Those that are left out are implied by the box."""

    lower: Array
    upper: Array
    below: Indices  # for each entry, the row that gives its lower end
    above: Indices
    cuts: Indices  # the rows that name several entries, or none
    opposites: Indices  # for each of those, the row that makes it an equality, or -1; such a row is no cut itself

    @staticmethod
    def of(a: Array, b: Array) -> CutBox | None:
        """None unless rows of their own limit every entry on both sides."""
        size = a.shape[1]
        if size <= _FEW:
            return None
        alone = np.count_nonzero(a, 1) == 1
        rows, columns = (a * alone[:, None]).nonzero()
        weights = a[rows, columns]
        tightest = np.full((2, size), -1)
        loosest_first = np.argsort(-b[rows] / np.abs(weights), kind="stable")
        tightest[(weights > 0).astype(np.intp)[loosest_first], columns[loosest_first]] = rows[loosest_first]
        if (tightest < 0).any():
            return None
        lower, upper = b[tightest] / a[tightest, np.arange(size)]
        return CutBox(lower, upper, tightest[0], tightest[1], *_paired(a, b, np.flatnonzero(~alone)))

    @property
    def equalities(self) -> Indices:
        """Both rows of each."""
        paired = self.opposites >= 0
        return np.concatenate([self.cuts[paired], self.opposites[paired]])

    def knapsack(self, a: Array, b: Array, direction: Array) -> tuple[Array, Array] | None:
        """The point that is furthest in that direction, and the rows' multipliers. None unless there is just one cut.

        From the corner at which the cut's row is least, entries go to their other ends in the order of what they gain
        for each unit of that row. The one that meets the limit sets its price.
        """
        if len(self.cuts) != 1:
            return None
        row, opposite = int(self.cuts[0]), int(self.opposites[0])
        weights, multipliers = a[row], np.zeros(len(b))
        from_below = np.where(weights == 0, direction <= 0, weights > 0)
        point, far = np.where(from_below, self.lower, self.upper), np.where(from_below, self.upper, self.lower)
        moving = np.flatnonzero((weights != 0) & ((direction * weights > 0) | (opposite >= 0)))
        moving = moving[np.argsort(-direction[moving] / weights[moving], kind="stable")]
        rooms = b[row] - weights @ point - np.append(0.0, (weights * (far - point))[moving].cumsum())
        whole = int((rooms[1:] >= 0).sum())
        if rooms[0] < 0 or (whole == len(moving) and opposite >= 0):  # the cut only just meets the box
            return None
        point[moving[:whole]] = far[moving[:whole]]
        if whole < len(moving):
            last = moving[whole]
            point[last] += rooms[whole] / weights[last]
            price = direction[last] / weights[last]
            multipliers[row if price >= 0 else opposite] = abs(price)
        return point.clip(self.lower, self.upper), self.with_own_rows(a, direction, multipliers)

    def with_own_rows(self, a: Array, direction: Array, multipliers: Array) -> Array:
        """The multipliers of the cuts, and those with which the box's rows make up the rest of the direction."""
        rest, entries = direction - multipliers @ a, np.arange(len(direction))
        rows = np.where(rest > 0, self.above, self.below)
        completed = multipliers.copy()
        completed[rows] = rest / a[rows, entries]
        return completed


def _paired(a: Array, b: Array, rows: Indices) -> tuple[Indices, Indices]:
    opposites: dict[int, int] = {}
    waiting: dict[bytes, int] = {}  # for a row that says this
    for row in rows.tolist():
        said = np.append(a[row], b[row])
        if a[row].any() and (first := waiting.pop((said + 0.0).tobytes(), None)) is not None:
            opposites[first] = row
        else:
            opposites[row], waiting[(0.0 - said).tobytes()] = -1, row
    return np.array(list(opposites), np.intp), np.array(list(opposites.values()), np.intp)
