"""Linear inequalities over a box, and the bounds that they give one row at a time."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from drco_ros.model import limits
from drco_ros.model.arrays import Array, Indices, Mask
from drco_ros.model.implied.affine import ONE, Affine, on_grid
from drco_ros.model.sparse import Sparse

Sources = NDArray[np.object_]  # for each row or end, the robots that it comes from, as the bits of a whole number

# Of the sum of a row's terms' sizes. It is more than rounding can add in the longest row, and it lifts a round number
# clear of the last digits, in which processors may differ.
_MARGIN = 2.0**-28


@dataclass(eq=False)
class Ends:
    """A box. End 2j is the most that -v[j] can be, and end 2j + 1 the most that v[j] can be. Open ends are inf."""

    most: Array
    sources: Sources
    exact: Mask  # nothing was rounded on the way to it

    @staticmethod
    def stated(lower: Array, upper: Array) -> Ends:
        most = np.column_stack([-lower, upper]).ravel()
        return Ends(most, np.zeros(len(most), object), np.ones(len(most), bool))

    def settle(self, ends: Indices, most: Array, sources: Sources, exact: Mask | bool) -> None:
        self.most[ends] = most
        self.sources[ends] = sources
        self.exact[ends] = exact


@dataclass(frozen=True, eq=False)
class Inequalities:
    """Rows  sum of -size * (the signed entry of a term's end) <= limit,  so that a term is least at its end.

    `sizes` has a column for each end. A true size is within `errors` of it, and is never negative.
    """

    sizes: Sparse
    errors: Array
    limits: Array
    sources: Sources

    @staticmethod
    def at_most_zero(rows: Affine, sources: Sources, columns: int) -> Inequalities:
        """The rows that can be used: one with no limit, or with a weight that overflowed, says nothing."""
        terms, errors = rows.weights, rows.errors
        constant = terms.columns == ONE
        limit = np.zeros(rows.size)
        padded = errors - terms.values
        limit[terms.rows[constant]] = np.where(errors > 0, np.nextafter(padded, np.inf), padded)[constant]
        limit[terms.rows[~np.isfinite(terms.values + errors)]] = np.inf
        # A weight of unknown sign is the sum of one from 0 to its largest size, and one from minus that to 0.
        unsure = np.abs(terms.values) <= errors
        halves = np.abs(terms.values) / 2 + errors  # a little more than is needed
        which = np.arange(len(errors)).repeat(np.where(constant, 0, 1 + unsure))
        second = np.append(False, which[1:] == which[:-1])[: len(which)]
        ends = 2 * terms.columns[which] + np.where(unsure[which], second, terms.values[which] < 0)
        sizes = Sparse(
            (rows.size, 2 * columns), terms.rows[which], ends, np.where(unsure, halves, np.abs(terms.values))[which]
        )
        whole = Inequalities(sizes, np.where(unsure, halves, errors)[which], limit, sources)
        return whole.take(np.flatnonzero(np.isfinite(limit)))

    def take(self, rows: Indices) -> Inequalities:
        errors = self._errors.take(rows).values
        return Inequalities(self.sizes.take(rows), errors, self.limits[rows], self.sources[rows])

    @cached_property
    def _errors(self) -> Sparse:
        return self.sizes.with_values(self.errors)

    def total(self, terms: NDArray[np.generic]) -> Array:
        """The sum over each row."""
        return self.sizes.by_row(np.add, terms.astype(float), 0.0)

    def reach(self, most: Array) -> Array:
        """How far below zero each term can be, given the value of its end."""
        return self.sizes.values * most + self.errors * np.abs(most)

    def sources_with(self, ends: Ends, terms: Mask) -> Sources:
        """Those of each row, and of the ends of these terms."""
        of_ends = np.where(terms, ends.sources[self.sizes.columns], 0)
        return np.asarray(self.sources | self.sizes.by_row(np.bitwise_or, of_ends, 0))

    def over(self, columns: Mask, ends: Ends) -> Inequalities:
        """The rows in these columns alone, each other term being at its end. A row is lost if that end is open."""
        sizes = self.sizes
        moved = ~columns[sizes.columns // 2]
        reach = self.reach(np.where(moved, ends.most[sizes.columns], 0.0))
        limit = self.limits + self.total(reach)
        rounded = (self.total(reach != 0) > 1) | (self.total((reach != 0) & (sizes.values != 1)) > 0)
        rounded |= (self.limits != 0) & (limit != self.limits)
        limit += rounded * (sizes.counts + 2) * np.finfo(float).eps * (np.abs(self.limits) + self.total(np.abs(reach)))
        kept = Sparse(sizes.shape, sizes.rows[~moved], sizes.columns[~moved], sizes.values[~moved])
        rows = Inequalities(kept, self.errors[~moved], limit, self.sources_with(ends, moved))
        return rows.take(np.flatnonzero(np.isfinite(limit) & (kept.counts > 0)))


def propagate(rows: Inequalities, ends: Ends) -> None:
    """Close the open ends that one row at a time can close. An end keeps the best value of the first wave to reach it.

    A row can speak once at most one of its terms has an open end, so it is read a few times however long the chain.
    """
    readers = rows.sizes.transposed
    waiting = rows.total(np.isinf(ends.most[rows.sizes.columns]))

    def wave(ready: Indices) -> Indices:
        closed = _close(rows.take(ready), ends)
        touched, counts = np.unique(readers.take(closed).columns, return_counts=True)
        waiting[touched] -= counts
        return np.asarray(touched[waiting[touched] <= 1])

    wave(np.flatnonzero(rows.sizes.counts == 1))  # a constraint that states a bound comes first
    ready = np.flatnonzero(waiting <= 1)
    while len(ready):
        ready = wave(ready)


def _close(rows: Inequalities, ends: Ends) -> Indices:
    """size * (the opposite end of one term) <= limit + the reach of the other terms.  Returns the closed ends."""
    row, end, size = rows.sizes.rows, rows.sizes.columns, rows.sizes.values
    is_open = np.isinf(ends.most[end])
    most = np.where(is_open, 0.0, ends.most[end])
    reach = rows.reach(most)
    alone = rows.sizes.counts[row] == 1
    room = np.where(alone, rows.limits[row], (rows.limits + rows.total(reach))[row] - reach)
    magnitude = np.where(alone, np.abs(room), (np.abs(rows.limits) + rows.total(np.abs(reach)))[row])
    exact = (alone & (size == 1)) | _never_rounded(rows, most, ends.exact[end] | is_open)[row]
    exact &= (rows.total(rows.errors) == 0)[row] & ((size == 1) | on_grid(room / size) & (room / size * size == room))
    room = np.where(exact, room, room + _MARGIN * magnitude)
    found = room / (size - np.sign(room) * rows.errors)

    others_closed = rows.total(is_open)[row] == is_open
    usable = others_closed & (size > 2 * rows.errors) & np.isinf(ends.most[end ^ 1])
    (terms,) = np.nonzero(usable & (np.abs(found) <= limits.MAGNITUDE))
    terms = terms[np.argsort(found[terms], kind="stable")]
    closed, first = np.unique(end[terms] ^ 1, return_index=True)
    best = terms[first]
    sources = np.where(alone[best], rows.sources[row[best]], rows.sources_with(ends, ~is_open)[row[best]])
    ends.settle(closed, found[best], sources, exact[best])
    return closed


def _never_rounded(rows: Inequalities, most: Array, exact: Mask) -> Mask:
    """The rows whose terms add up exactly: they are all round numbers, or a single one is passed on."""
    size = rows.sizes.values
    reach = rows.reach(most)
    round_terms = rows.total(~on_grid(size) | ~on_grid(most) | ~on_grid(reach)) == 0
    round_sum = on_grid(rows.limits) & on_grid(np.abs(rows.limits) + rows.total(np.abs(reach)))
    passed_on = (rows.total(size != 1) == 0) & (rows.total(reach != 0) + (rows.limits != 0) <= 1)
    return np.asarray((rows.total(~exact) == 0) & ((round_terms & round_sum) | passed_on))
