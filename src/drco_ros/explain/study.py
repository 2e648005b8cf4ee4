"""One run's problem, solved afresh from the fleet file: to test what the robots claimed, and to say why."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from drco_ros.algorithm.conflict import use_signs
from drco_ros.algorithm.local import LocalProblem
from drco_ros.algorithm.question import Question
from drco_ros.algorithm.sums import SumLimits, places
from drco_ros.explain.causes import Binding, Conflict
from drco_ros.explain.central import Central, Relaxation, Variant
from drco_ros.explain.giving import Giving
from drco_ros.explain.lockstep import in_lockstep
from drco_ros.explain.loosening import loosened
from drco_ros.explain.prices import Points, as_columns, bindings, tangents_at
from drco_ros.model.settings import RELATIVE_TOLERANCE, Algorithm
from drco_ros.protocol.status import Status

PATIENCE = 60.0  # seconds for one question, unless the caller says otherwise
_FINEST = 1e-7  # of a bound's size: two solves of one problem may differ by this
_LOCAL_GAIN = 0.02  # of the cost: what one more step of a local search may gain, for its prices to be the point's


def doubt(bound: float, tolerance: float) -> float:
    """By so much a bound that is found afresh may fall short of one that it verifies."""
    return min(tolerance / 100, _FINEST * max(1.0, abs(bound)))


@dataclass(frozen=True)
class Enclosure:
    """Of the optimum. `upper` is the cost of a proven point, and both are infinite if there is no point at all."""

    lower: float = -math.inf
    upper: float = math.inf
    ceiling: float = math.inf  # under a local search: the optimum of the relaxation that all bounds come from


class Study:
    """`problems` are the members', compiled with whole rows. So many robots were `absent`."""

    def __init__(
        self, problems: Mapping[str, LocalProblem], settings: Algorithm, absent: int = 0, patience: float = PATIENCE
    ) -> None:
        self._problems, self._settings, self._patience = problems, settings, patience
        self._resources = next(iter(problems.values())).problem.resources
        self._fleet = Variant(frozenset(problems), SumLimits.of(self._resources, absent))
        nonconvex = any(local.nonconvex for local in problems.values())
        self._search = settings.nonconvex if nonconvex else ""
        # Whether its bounds and refutations rest on the tolerances of HiGHS or SCIP.
        self.is_mixed = self._search == "global" or any(local.layout.integer.any() for local in problems.values())
        self._known = Enclosure()
        self._tried: set[float] = set()  # claims
        self._convex: Relaxation | None = None  # the last lower problem, if it has multipliers
        self._refuted: dict[tuple[frozenset[str], frozenset[str] | None], bool | None] = {}
        self._conflicts: dict[tuple[frozenset[str], tuple[str, ...]], Conflict | None] = {}
        self._bindings: tuple[object, tuple[Binding, ...] | None] = (None, None)
        self._priced = Relaxation()  # the problem that those come from

    @cached_property
    def _central(self) -> Central:
        return Central(self._problems, self._settings)

    @cached_property
    def _loose(self) -> Central:
        """For prices and amounts. All robots' bounds are widened, or else none."""
        problems = {name: loosened(local) for name, local in self._problems.items()}
        kept = [local for name, local in self._problems.items() if local is problems[name]]
        is_held = any(each.declared for local in kept for each in local.rewritten.written.variables)
        return self._central if is_held or len(kept) == len(problems) else Central(problems, self._settings)

    def _until(self) -> float:
        return time.monotonic() + self._patience

    # The lower bound.

    def enclose(self, lower: float, upper: float, tolerance: float) -> Enclosure:
        """Work until the claim `lower` is verified or refuted. `upper` only tells how much work that may take."""
        slack = doubt(lower, tolerance)
        if self._known.lower >= lower - slack or self._known.upper < lower or lower in self._tried:
            return self._known
        until = self._until()
        found = self._from_below(lower, max(upper - lower, tolerance / 4), slack, until)
        known = replace(self._known, lower=math.inf if found.refuted else max(self._known.lower, found.bound))
        if self._search == "local" and found.settled:
            known = replace(known, ceiling=found.value)
        elif known.lower < lower - slack:
            shortfall = lower - found.value if found.settled else 0.0
            settings = replace(self._settings, tolerance=max(slack, min(shortfall / 4, tolerance)))
            _, best = in_lockstep(
                self._problems, settings, Question(self._fleet.members, True, self._fleet.sums), until
            )
            known = Enclosure(max(known.lower, best.lower), min(known.upper, best.upper))
        self._known = known
        self._tried.add(lower)
        return known

    def _from_below(self, claim: float, gap: float, slack: float, until: float) -> Relaxation:
        variant = replace(self._fleet, with_cost=True)
        if not self.is_mixed:
            self._convex = self._central.solve(variant, lambda _: slack / 4, until, claim, claim - slack)
            return self._convex
        found = Relaxation()
        for share in (0.5, 0.1, 0.01):  # a mixed solver's work grows quickly as its gap shrinks
            if found.bound < claim - slack and not found.refuted and time.monotonic() < until:
                accuracy = share * min(gap, max(1.0, abs(claim)))
                found = self._central.solve(variant, lambda _, fixed=accuracy: fixed, until, claim)  # type: ignore[misc]
        return found

    # Conflicts.

    def _group(self, robots: Collection[str], resources: Collection[str] | None) -> Variant:
        """As in `algorithm/conflict.py`: a limit that the other robots could help these to meet is left out."""
        sums = self._fleet.sums
        for name, local in self._problems.items():
            if name not in robots:
                sums = sums.without(*use_signs(local))
        others = np.zeros(sums.size, bool)
        for name, entries in places(self._resources).items():
            others[entries] = resources is not None and name not in resources
        return Variant(frozenset(robots), sums.without(others, others))

    def is_refuted(self, robots: Collection[str], resources: Collection[str] | None = None) -> bool | None:
        """Whether no point satisfies these robots within those resources, or all. Both answers are proofs."""
        key = (frozenset(robots), None if resources is None else frozenset(resources))
        if key not in self._refuted:
            self._refuted[key] = self._refute(self._group(robots, resources))
        return self._refuted[key]

    def _refute(self, group: Variant) -> bool | None:
        until = self._until()
        if self._central.solve(group, lambda _: 1.0, until, expected=math.inf).refuted:
            return True
        # A local search looks for a point only where it has a cost.
        question = Question(group.members, self._search == "local", group.sums)
        outcome, _ = in_lockstep(self._problems, self._settings, question, until)
        if outcome.status.safe:
            return False
        return True if outcome.status == Status.INFEASIBLE else None

    def conflict(self, robots: Collection[str], resources: Sequence[str]) -> Conflict | None:
        """The constraints to blame in a conflict of robots. None unless it can be shown again."""
        key = (frozenset(robots), tuple(resources))
        if key not in self._conflicts:
            until = self._until()
            giving = Giving(self._loose, self._fleet, self._group(robots, resources), until)
            self._conflicts[key] = giving.conflict(resources)
        return self._conflicts[key]

    # Prices.

    @property
    def needs_point(self) -> bool:
        """Whether prices hold only near a given point: with its whole numbers, or at its local optimum."""
        return self.is_mixed or bool(self._search)

    def bindings(self, lower: float, upper: float, points: Points) -> tuple[Binding, ...] | None:
        """Of a run that ended with these bounds. None unless this problem's optimum agrees with them."""
        if self._search == "global" or (self.needs_point and points.keys() != self._problems.keys()):
            return None
        if self.is_mixed and not self._has_continuous():
            return None
        key = upper if self.needs_point else ""
        if self._bindings[0] != key:
            self._priced = self._near(points, upper) if self.needs_point else self._optimum(lower, upper)
            self._bindings = key, bindings(self._loose, self._priced) if self._priced.solved else None
        slack = (_LOCAL_GAIN if self._search else RELATIVE_TOLERANCE) * max(abs(upper), upper - lower, 1e-300)
        least = upper if self._search else lower
        return self._bindings[1] if least - slack <= self._priced.value <= upper + slack else None

    def _has_continuous(self) -> bool:
        return not all(each.integer for local in self._problems.values() for each in local.problem.variables)

    def _optimum(self, lower: float, upper: float) -> Relaxation:
        last = self._convex if self._loose is self._central else None
        if last and (last.settled or upper - last.value <= _FINEST * abs(upper)):
            return last
        expected = lower - _FINEST * abs(lower)
        return self._loose.solve(replace(self._fleet, with_cost=True), _finely(upper), self._until(), expected=expected)

    def _near(self, points: Points, upper: float) -> Relaxation:
        vector = as_columns(self._loose, points)
        variant = replace(self._fleet, with_cost=True, held=vector, tangents=tangents_at(self._loose, vector))
        return self._loose.solve(variant, _finely(upper), self._until())


def _finely(cost: float) -> Callable[[float], float]:
    return lambda _: _FINEST * (abs(cost) or 1.0)
