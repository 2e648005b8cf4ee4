"""The oracle of one row: its worst scenarios at a point, and a proven bound on them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.model.errors import InputError, quoted
from drco_ros.model.expression import Expr
from drco_ros.model.graph import degree, in_uncertain
from drco_ros.model.problem import Term
from drco_ros.oracle.branch import Cutoffs
from drco_ros.oracle.exact import affine_is_at_most, is_at_most
from drco_ros.oracle.function import Section, Values, W
from drco_ros.oracle.intervals import between
from drco_ros.oracle.methods import Enumeration, General, Support
from drco_ros.oracle.plan import Sets, Summand, plan
from drco_ros.oracle.quadratic import TrustRegion
from drco_ros.oracle.rows import rows
from drco_ros.oracle.search import PEAKS, Maxima
from drco_ros.oracle.space import upper_sum


@dataclass(frozen=True)
class Peak:
    value: float
    scenario: Values  # a member of each set that the row names, in the set's own coordinates


@dataclass(frozen=True)
class Proof:
    bound: float  # no less than the row anywhere in the sets, rounding included; it may be infinite
    peaks: tuple[Peak, ...]  # best first; at least one


class Oracle:
    """The paper's lower-level problem, max over y of g(x, y), for a scalar `expr`.

    Hints are earlier scenarios, and must be members of the sets.
    """

    def __init__(self, expr: Expr, sets: Sets) -> None:
        self.expr = expr
        self.sets: Sets = {name: sets[name] for name in sorted(expr.uncertain)}
        self.affine = degree(expr, in_uncertain) <= 1
        with np.errstate(all="ignore"):
            self._summands = plan(expr, self.sets)
        self.method = " + ".join(dict.fromkeys(summand.method.name for summand in self._summands))
        # A proof usually follows a search at the same point, hinted by its peaks, and need not repeat it.
        self._last: tuple[list[bytes], list[Maxima]] | None = None

    @property
    def dense_dimensions(self) -> int:
        """The most dimensions over which one of its searches or proofs may hold a square matrix."""
        methods = (summand.method for summand in self._summands)
        return max((each.space.size for each in methods if isinstance(each, General | TrustRegion)), default=0)

    @property
    def at_vertices(self) -> bool:
        """Whether, for every x, a vertex of its sets is known to be a worst case."""
        return all(isinstance(summand.method, Enumeration) for summand in self._summands)

    def nominal(self) -> Values:
        return {name: each.member.copy() for name, each in self.sets.items()}

    def search(self, point: Values, hints: Sequence[Values] = ()) -> tuple[Peak, ...]:
        """A few distinct local maxima, best first. It proves nothing."""
        with np.errstate(all="ignore"):
            found = self._search(point, hints)[1]
        peaks = self._peaks(found)
        self._last = (self._key(point, [peak.scenario for peak in peaks]), found)
        return peaks

    def prove(self, point: Values, target: float, budget: int, hints: Sequence[Values] = ()) -> Proof:
        """Work until the bound is at most `target`, a peak is above it, or `budget` boxes are spent."""
        return self._bound(point, Cutoffs(target, 0.0, target, budget), hints)

    def maximise(
        self, point: Values, slack: float, budget: int, hints: Sequence[Values] = (), sharp: bool = False
    ) -> Proof:
        """Work until the bound is within `slack` of the best peak, or `budget` boxes are spent.

        A `sharp` proof is slower, and loses no digits where large terms cancel at the point.
        """
        return self._bound(point, Cutoffs(-math.inf, slack, math.inf, budget), hints, sharp)

    def _key(self, point: Values, hints: Sequence[Values]) -> list[bytes]:
        scenarios = [values for hint in hints for values in hint.values()]
        return [np.asarray(values).tobytes() for values in (*map(point.get, self.expr.variables), *scenarios)]

    def _search(
        self, point: Values, hints: Sequence[Values], sharp: bool = False
    ) -> tuple[list[Section], list[Maxima]]:
        sections = [Section(summand.method.function, point) for summand in self._summands]
        if sharp:
            for section in sections:
                section.sharpen()
        elif self._last and self._last[0] == self._key(point, hints):
            return sections, list(self._last[1])
        pairs = zip(self._summands, sections, strict=True)
        return sections, [summand.method.search(section, _columns(summand, hints)) for summand, section in pairs]

    def _bound(self, point: Values, cutoffs: Cutoffs, hints: Sequence[Values], sharp: bool = False) -> Proof:
        with np.errstate(all="ignore"):
            sections, found = self._search(point, hints, sharp)
            if not all(np.isfinite(point[name]).all() for name in self.expr.variables):
                bound = math.inf
            elif sum(each.best for each in found) == cutoffs.ceiling and self._holds_exactly(point, cutoffs.ceiling):
                bound = cutoffs.ceiling
            elif len(found) == 1:
                maximum = self._summands[0].method.bound(sections[0], found[0], cutoffs)
                bound, found = maximum.bound, [maximum.found]
                is_tie = found[0].best - cutoffs.ceiling <= bound - found[0].best  # but for rounding
                if bound > cutoffs.ceiling and is_tie and self._meets_exactly(sections[0], cutoffs.ceiling):
                    bound = cutoffs.ceiling
            else:
                bound = self._bound_sum(sections, found, cutoffs)
            return Proof(math.inf if math.isnan(bound) else bound, self._peaks(found))

    def _holds_exactly(self, point: Values, target: float) -> bool:
        leaves = {name: between(*[np.ravel(point[name])] * 2) for name in self.expr.variables}
        leaves |= {name: between(each.lower, each.upper) for name, each in self.sets.items()}
        return math.isfinite(target) and is_at_most(self.expr, leaves, target)

    def _meets_exactly(self, section: Section, target: float) -> bool:
        """For a row that is affine in y, on the sets themselves and not on their boxes."""
        method = self._summands[0].method
        if not isinstance(method, Support):
            return False
        zero = np.zeros(method.space.size)
        leaves = section.variables | {W: between(zero, zero)}
        return affine_is_at_most(method.function.plain, method.function.gradient, leaves, method.space, target)

    def _bound_sum(self, sections: list[Section], found: list[Maxima], cutoffs: Cutoffs) -> float:
        """Share the room above the best value among the summands; again if better peaks take some of it."""
        budget = cutoffs.budget
        bounds = [math.inf] * len(found)
        best = sum(each.best for each in found)
        while True:
            slack = max(0.0, cutoffs.enough(best) - best) / (len(found) + 1)
            for k, summand in enumerate(self._summands):
                if not bounds[k] <= found[k].best + slack:
                    share = Cutoffs(-math.inf, slack, found[k].best + (cutoffs.ceiling - best), budget)
                    maximum = summand.method.bound(sections[k], found[k], share)
                    bounds[k] = min(bounds[k], maximum.bound)
                    found[k] = maximum.found
                    budget -= maximum.boxes
            before = best
            best = sum(each.best for each in found)
            bound = upper_sum(bounds)
            if bound <= cutoffs.enough(best) or best > cutoffs.ceiling or budget <= 0 or not best > before:
                return bound

    def _peaks(self, found: list[Maxima]) -> tuple[Peak, ...]:
        """The best point of every summand, and then the same with one summand at a lesser peak."""
        lesser = [(f.best - f.values[rank], k, rank) for k, f in enumerate(found) for rank in range(1, len(f.values))]
        peaks = []
        for _, changed, rank in [(0.0, 0, 0), *sorted(lesser)[: PEAKS - 1]]:
            scenario = self.nominal()
            value = 0.0
            for k, (summand, each) in enumerate(zip(self._summands, found, strict=True)):
                column = rank if k == changed else 0
                value += float(each.values[column])
                for (name, index), (_, where) in zip(summand.used.items(), summand.method.space, strict=True):
                    scenario[name][index] = each.points[where, column]
            peaks.append(Peak(value, scenario))
        return tuple(peaks)


def _columns(summand: Summand, hints: Sequence[Values]) -> Array:
    usable = [hint for hint in hints if summand.used.keys() <= hint.keys()]
    if not usable or not summand.used:
        return np.zeros((summand.method.space.size, 0))
    return np.vstack([np.array([hint[name] for hint in usable]).T[index] for name, index in summand.used.items()])


def oracles(term: Term, sets: Sets) -> list[Oracle]:
    """The scalar rows of an uncertain objective or inequality. Its worst case is the largest of theirs."""
    scalars = rows(term, sets)
    try:
        return [Oracle(row, sets) for row in scalars]
    except InputError as error:
        raise InputError(f"{quoted(term.text)} {error.cause}", term.place) from None
