"""What the fleet knows after each iteration, and whether to stop.

Everything here is a function of the rounds' records alone, in roster order and with exact sums,
so that every robot takes the same decisions on any processor.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import field, replace

from drco_ros.algorithm.inner.base import NO_BOUND, Iterates
from drco_ros.algorithm.question import Outcome
from drco_ros.model.arrays import Array
from drco_ros.model.settings import Algorithm
from drco_ros.model.unchanging import unchanging
from drco_ros.protocol.messages import Certificate, Record, Verdict, nothing
from drco_ros.protocol.status import Status
from drco_ros.solver.finite import Feasibility

_SOLVER_ACCURACY = 1e-9  # of a bound's size
_ROUNDING = 1e-14  # of a sum of costs
_NEGLIGIBLE = 100  # a change in a bound, or a gap, of the tolerance over this counts as none


@unchanging
class BestSoFar:
    """The best that is known. `point` holds this robot's variables, and every member has proven it."""

    lower: float = -math.inf
    upper: float = math.inf
    point: Array | None = None
    proofs: tuple[Certificate, ...] = ()
    history: tuple[tuple[float, float], ...] = ()
    used: Array = field(default_factory=nothing)  # the sums of the worst uses there, as in `sums.py`
    prices: Array = field(default_factory=nothing)


class Ledger:
    """The two bounds, the best proven point, and the stopping rule, for one question.

    With `every_iterate`, the history shows the cost of each upper iterate, as the paper does, and not the best so far.
    """

    def __init__(self, settings: Algorithm, robots: int, every_iterate: bool = False) -> None:
        self.settings, self.robots = settings, robots
        self.best = BestSoFar()
        self.improved = False  # whether the last iteration moved a bound
        self._every_iterate = every_iterate

    @property
    def has_point(self) -> bool:
        return self.best.point is not None

    def tolerance(self, iterates: Iterates) -> float:
        return self.settings.accuracy(max(self.best.lower, iterates.bound) if iterates.bound > NO_BOUND else 0.0)

    def enter(
        self,
        iterates: Iterates,
        records: Sequence[Record],
        point: Array | None,
        proofs: tuple[Certificate, ...],
        used: Array | None = None,
    ) -> Outcome | None:
        """Enter one iteration. `point` is this robot's part of the upper iterate, and `proofs` are its own."""
        if iterates.feasibility == Feasibility.EMPTY and not self.has_point:
            self.best = BestSoFar(history=self.best.history)
            return Outcome(Status.INFEASIBLE, "no point satisfies all the robots")
        if iterates.feasibility != Feasibility.FOUND:
            return Outcome(Status.SOLVER_FAILED, "the conic solver gave no answer that could be verified")

        before = best = self.best
        tolerance = self.tolerance(iterates)
        proven = all(record.verdict == Verdict.PROVEN for record in records)
        upper = _widened(math.fsum(record.cost for record in records), tolerance, 1) if proven else math.inf
        if upper < before.upper:
            best = replace(before, upper=upper, point=point, proofs=proofs, used=nothing() if used is None else used)
        lower = before.lower
        if iterates.bound > NO_BOUND:
            lower = max(lower, _widened(iterates.bound, tolerance, -1))
        if lower > best.upper + tolerance:
            self.best = replace(best, lower=-math.inf)
            return Outcome(Status.SOLVER_FAILED, "the conic solver's lower bound is above the cost of a proven point")
        lower = min(lower, best.upper)

        entry = (lower, upper if self._every_iterate else best.upper)
        self.best = replace(best, lower=lower, history=(*before.history, entry), prices=iterates.prices)
        negligible = tolerance / _NEGLIGIBLE
        self.improved = lower > before.lower + negligible or best.upper < before.upper - negligible
        unanimous = proven and all(record.vote for record in records)
        return Outcome(Status.SOLVED) if self._rule_met(best.upper - lower, tolerance, unanimous) else None

    def _rule_met(self, gap: float, tolerance: float, unanimous: bool) -> bool:
        """The votes of Methods I and II count only if the gap is within the paper's accuracy, m * eps_f."""
        if self.settings.stop == "gap":
            return gap <= tolerance
        return gap < tolerance / _NEGLIGIBLE or (unanimous and gap <= self.robots * tolerance)


def _widened(bound: float, tolerance: float, direction: int) -> float:
    """Moved outward by the solver's accuracy, up to a thousandth of the tolerance, and by the rounding of the costs."""
    accuracy = min(_SOLVER_ACCURACY * max(1.0, abs(bound)), tolerance / 1000)
    return bound + direction * max(accuracy, _ROUNDING * abs(bound))
