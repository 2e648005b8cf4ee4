"""Plans of their own for the fault schedules, and a check of the promise that uses none of the solver or the oracle.

Each robot places its own point p near its target. The first coordinates share a resource, and the second ones may have
to stay within 1 of each other, as in one lane. The two do not interact, so the optimum takes two bisections.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any

from drco_ros.model.fleet import Fleet
from drco_ros.protocol.messages import Report
from drco_ros.protocol.status import Status
from drco_ros.simulate.discs import Point, Witness

_REACH, _LIMIT, _RESERVE = 4.0, -0.5, 5.0
_WORST = 0.25  # of y - y**2


def add_plans(document: dict[str, Any], in_lane: bool) -> None:
    """Turns the case study's document into this problem. Its targets stay as they are."""
    del document["variables"]
    document["resources"] = {"room": {"at_most": _LIMIT, "reserve": _RESERVE}}
    document["each"] = {
        "variables": {"p": {"size": 2, "lower": [-_REACH, -9], "upper": [_REACH, 9]}},
        "objective": "sum_squares(p - u)",
        "constraints": ["p[1] - other.p[1] <= 2 + y"] * in_lane,
        "uses": {"room": "p[0] + y - y**2"},
    }
    for entry in document["agents"].values():
        del entry["objective"], entry["constraints"]


def _root(rising: Callable[[float], float], low: float, high: float) -> float:
    for _ in range(100):
        middle = (low + high) / 2
        low, high = (low, middle) if rising(middle) > 0 else (middle, high)
    return low


@lru_cache(maxsize=256)
def optimum(targets: tuple[Point, ...], absent: int, in_lane: bool) -> float:
    firsts, seconds = zip(*targets, strict=True)
    room = _LIMIT - absent * _RESERVE - _WORST * len(targets)

    def placed(price: float) -> list[float]:
        return [min(max(first - price, -_REACH), _REACH) for first in firsts]

    def offsets(edge: float) -> list[float]:
        return [min(max(second, edge), edge + 1) - second for second in seconds]

    price = _root(lambda price: room - math.fsum(placed(price)), 0.0, 20.0)
    moves = [point - first for point, first in zip(placed(price), firsts, strict=True)]
    moves += offsets(_root(lambda edge: math.fsum(offsets(edge)), -9.0, 9.0)) if in_lane else []
    return math.fsum(move**2 for move in moves)


class PlanWitness(Witness):
    """It judges the plans together, as the robots that saw the same records report them one after another."""

    def __init__(self, fleet: Fleet) -> None:
        super().__init__(fleet)
        self._in_lane = bool(fleet.robots[0].named)
        self._plans: dict[tuple[int, int, float], dict[str, list[float]]] = defaultdict(dict)

    def _common(self, report: Report) -> bytes:
        return b"".join(each.values.tobytes() for each in report.own[len(report.plan) :])

    def _checks(self, report: Report, targets: Mapping[str, Point]) -> dict[str, bool]:
        best = optimum(tuple(targets.values()), len(report.excluded), self._in_lane)
        checks = {"the bounds miss the optimum": report.lower <= best <= report.upper}
        if not Status(report.status).safe:
            return checks
        plans = self._plans[report.run, report.history, report.upper]
        plans[report.robot] = report.plan[0].values.tolist()
        firsts, seconds = (list(map(Fraction, axis)) for axis in zip(*plans.values(), strict=True))
        checks["the plans leave the lane"] = not self._in_lane or max(seconds) - min(seconds) <= 1
        if len(plans) == len(targets):
            used = sum(firsts) + Fraction(_WORST) * len(plans)
            reported = Fraction(float(report.of_resources("used")["room"].values[0]))
            cost = math.fsum(math.dist(plan, targets[name]) ** 2 for name, plan in plans.items())
            checks["the plans do not fit"] = used + len(report.excluded) * Fraction(_RESERVE) <= _LIMIT
            checks["`used` is not their use"] = abs(reported - used) <= 1e-6
            checks["upper is not their cost"] = math.isclose(report.upper, cost, rel_tol=1e-8, abs_tol=1e-8)
        return checks
