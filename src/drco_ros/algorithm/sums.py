"""The limits on the sums of the robots' uses.

Every vector here has all resources' entries end to end, times their signs. Sums are exact, so every processor agrees.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from drco_ros.model.arrays import Array, Indices, Mask
from drco_ros.model.resource import SharedResource
from drco_ros.solver.block import Block, Cone, cone_table

CERTAIN_TOLERANCE = 1e-7  # times the larger of 1 and the sizes of a constraint's two sides
RESERVE_ROUNDING = 1e-12  # the share by which a use may pass its reserve. So much more is set aside.


def places(resources: Sequence[SharedResource]) -> dict[str, slice]:
    ends = itertools.accumulate(resource.size for resource in resources)
    return {each.name: slice(end - each.size, end) for each, end in zip(resources, ends, strict=True)}


def exact_totals(rows: Array) -> Array:
    """Each column's sum, rounded once."""
    return np.array([math.fsum(column) for column in rows.T.tolist()])


@dataclass(frozen=True, eq=False)
class SumLimits:
    """lower <= the sum of the members' uses <= upper. An entry has one finite end, two equal ones, or none."""

    lower: Array
    upper: Array

    @staticmethod
    def of(resources: Sequence[SharedResource], absent: int = 0) -> SumLimits:
        """With the reserves of so many robots set aside."""
        lowers, uppers = [np.zeros(0)], [np.zeros(0)]
        for each in resources:
            reserved = absent * (1 + 2 * RESERVE_ROUNDING) * each.sign * each.reserve
            left = each.sign * each.limit - reserved
            uppers.append(np.where((reserved > 0) & np.isfinite(left), np.nextafter(left, -np.inf), left))
            lowers.append(uppers[-1] if each.is_exact else np.full(each.size, -np.inf))
        return SumLimits(np.concatenate(lowers), np.concatenate(uppers))

    @property
    def size(self) -> int:
        return len(self.upper)

    @cached_property
    def entries(self) -> Indices:
        """Those that have a limit. Each is a row:  signs * sum <= ends,  or == where it is `exact`."""
        return np.flatnonzero(np.isfinite(self.lower) | np.isfinite(self.upper))

    @cached_property
    def signs(self) -> Array:
        return np.where(np.isfinite(self.upper), 1.0, -1.0)[self.entries]

    @cached_property
    def ends(self) -> Array:
        return np.where(np.isfinite(self.upper), self.upper, -self.lower)[self.entries]

    @cached_property
    def exact(self) -> Mask:
        return np.asarray(self.lower == self.upper)[self.entries]

    @cached_property
    def order(self) -> Indices:
        """Of the `entries` in a `block`: the exact ones come first."""
        return np.argsort(~self.exact, kind="stable")

    def block(self, uses: Sequence[tuple[slice, Indices]]) -> Block:
        """ends - signs * sum(u)  is zero in the exact rows, and at least zero in the others.

        Each use is its resource's entries, and the columns that stand for it.
        """
        order = self.order
        row_of_entry = np.full(self.size, -1)
        row_of_entry[self.entries[order]] = np.arange(len(order))
        rows = np.concatenate([order[:0], *(row_of_entry[entries] for entries, _ in uses)])
        columns = np.concatenate([order[:0], *(columns for _, columns in uses)])[rows >= 0]
        rows = rows[rows >= 0]
        exact = int(self.exact.sum())
        cones = cone_table((Cone.ZERO, exact), (Cone.MARGIN, len(order) - exact))
        return Block(rows, columns, -self.signs[order][rows], self.ends[order], cones, 0, divisors=np.ones(len(order)))

    def without(self, lower: Mask, upper: Mask) -> SumLimits:
        """Without these entries' lower limits, and those entries' upper limits."""
        return replace(self, lower=np.where(lower, -np.inf, self.lower), upper=np.where(upper, np.inf, self.upper))

    def broken(self, uses: Array, uncertain: Mask, tolerance: float = CERTAIN_TOLERANCE) -> Mask:
        """The entries whose limits these uses miss, with a row of them for each robot.

        Where no use is `uncertain`, they may miss by the tolerance of any such constraint. Its two sides are the sum of
        the positive numbers and the sum of the negative ones.
        """
        terms = np.vstack([self.signs * uses[:, self.entries], -self.ends])
        excess = exact_totals(terms)
        excess = np.where(self.exact, np.abs(excess), excess)
        tolerant = (excess > 0) & ~uncertain[self.entries]
        allowed = np.zeros(len(excess))
        sides = (exact_totals(np.abs(terms[:, tolerant])) + excess[tolerant]) / 2
        allowed[tolerant] = tolerance * np.maximum(1.0, sides)
        broken = np.zeros(self.size, bool)
        broken[self.entries] = excess > allowed
        return broken
