"""Narrows a conflict of robots down to their constraints, and finds by how much those must give."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import replace

from drco_ros.algorithm.local import label
from drco_ros.explain.causes import Conflict, Give, Limit
from drco_ros.explain.central import Central, Relaxation, Variant

MEASURED = 6  # limits of one conflict for which the amount is found
_ACCURACY = 1e-5  # of an amount


class Giving:
    """`fleet` is the whole problem, and `group` that of the robots in conflict."""

    def __init__(self, central: Central, fleet: Variant, group: Variant, until: float) -> None:
        self._central, self._fleet, self._group, self._until = central, fleet, group, until
        # What a local search leaves out of the lower problem may stand in the way too.
        self._is_whole = not any(
            each.nonconvex and each.problem.nonconvex == "local" for each in central.problems.values()
        )

    def conflict(self, resources: Sequence[str]) -> Conflict | None:
        """None unless it can be shown again."""
        if not self._central.solve(self._group, lambda _: 1.0, self._until, expected=math.inf).refuted:
            return None
        limits = [Limit("", name) for name in resources]
        for robot in self._central.problems:
            limits += self._central.limits_of(robot) if robot in self._group.members else ()
        needed, minimal = self._needed(limits)
        within = replace(self._group, dropped=frozenset(limits).difference(needed))
        measurable = list(filter(self._can_give, needed))
        parts = {limit: Give(limit) for limit in needed}
        for limit in measurable[:MEASURED]:
            found, enough = self._least([limit], within)
            parts[limit] = Give(limit, _amount(found), enough)
        found, enough = self._least(measurable, within) if measurable == needed else (Relaxation(), False)
        layout = next(iter(self._central.problems.values())).layout
        shared = next(iter(self._central.problems.values())).problem.shared
        point = {} if found.point is None else {each.name: found.point[layout.slices[each.name]] for each in shared}
        return Conflict(tuple(parts.values()), _amount(found), enough, minimal, point)

    def _is_refuted(self, dropped: frozenset[Limit]) -> bool:
        return self._central.solve(replace(self._group, dropped=dropped), lambda _: 1.0, self._until).refuted

    def _needed(self, limits: list[Limit]) -> tuple[list[Limit], bool]:
        """Leave out ever smaller batches for as long as the rest conflict. Also says whether there was time for all."""
        dropped: frozenset[Limit] = frozenset()
        batches = [limits]
        halfway = (time.monotonic() + self._until) / 2  # the rest is for the amounts
        while batches and time.monotonic() < halfway:
            batch = batches.pop()
            if self._is_refuted(dropped.union(batch)):
                dropped = dropped.union(batch)
            elif len(batch) > 1:
                batches += [batch[: len(batch) // 2], batch[len(batch) // 2 :]]
        return [each for each in limits if each not in dropped], not batches

    def _can_give(self, limit: Limit) -> bool:
        """An uncertain equality stands for its coefficients, which have other units."""
        terms = self._central.problems[limit.robot].rewritten.written.constraints if limit.robot else ()
        return not any(term.role == "==" and term.expr.uncertain for term in terms if label(term) == limit.term)

    def _least(self, limits: Sequence[Limit], within: Variant) -> tuple[Relaxation, bool]:
        """For the whole fleet if that is enough, and else for the conflict alone."""
        for variant in (self._fleet, within) if limits else ():
            if time.monotonic() < self._until:
                eased = replace(variant, eased=frozenset(limits))
                found = self._central.solve(
                    eased, lambda amount: _ACCURACY * abs(amount), self._until, expected=math.inf
                )
                if found.settled:
                    return found, variant is self._fleet and self._is_whole
        return Relaxation(), False


def _amount(found: Relaxation) -> float:
    return found.value if found.settled and found.value > 0 else math.inf
