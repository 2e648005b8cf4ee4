"""A problem that is not convex for the fault schedules, and a check that uses none of the solver or the oracle.

The common point must keep out of a disc around each robot, whose centre is uncertain.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from drco_ros.simulate.discs import Point, Witness, cost

_CLEARANCE, _DOUBT = 1.0, 0.25
_RADIUS = _CLEARANCE + _DOUBT  # no two robots are twice as far apart, so all the circles cross


def add_keep_out(document: dict[str, Any]) -> None:
    """Turns the case study's document into this problem. Its targets stay as they are."""
    document["variables"] = {"x": {"size": 2, "lower": -9, "upper": 9, "guess": [0.5, 2]}}
    for entry in document["agents"].values():
        entry["uncertain"]["y"] = {"ball": {"center": [entry["data"].pop("v"), 0], "radius": _DOUBT}}
        entry["constraints"] = [f"norm(x - y) >= {_CLEARANCE}"]


class KeepOutWitness(Witness):
    closes_gaps = False

    def _is_feasible(self, x: Point, middles: Sequence[float]) -> bool:
        a, b = map(Fraction, x)
        return all((a - Fraction(middle)) ** 2 + b**2 >= Fraction(_RADIUS) ** 2 for middle in middles)

    def _optimum(self, targets: Sequence[Point], middles: Sequence[float]) -> float:
        """The free point nearest to the mean target is that target, or is on a circle, or where two of them cross."""
        a, b = (math.fsum(axis) / len(targets) for axis in zip(*targets, strict=True))
        candidates = [(a, b)]
        for middle in middles:
            angle = math.atan2(b, a - middle)
            candidates.append((middle + _RADIUS * math.cos(angle), _RADIUS * math.sin(angle)))
        for left, right in itertools.combinations(middles, 2):
            height = math.sqrt(_RADIUS**2 - (right - left) ** 2 / 4)
            candidates.append(((left + right) / 2, math.copysign(height, b)))
        free = (x for x in candidates if min(math.dist(x, (middle, 0)) for middle in middles) >= _RADIUS - 1e-14)
        return min(cost(x, targets) for x in free)
