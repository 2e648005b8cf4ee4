"""Whole numbers for the fault schedules, and a check of the promise that uses none of the solver or the oracle.

The robots agree on one cell of a small grid, so the optimum is found by trying every cell.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any

from drco_ros.simulate.discs import Point, Witness

_REACH = 3
_ROOM = 2.6  # no cell is within 0.02 of this limit, so floats decide it


def add_cells(document: dict[str, Any]) -> None:
    """Turns the case study's document into this problem. Its targets stay as they are."""
    document["variables"] = {"x": {"size": 2, "lower": -_REACH, "upper": _REACH, "integer": True}}
    for entry in document["agents"].values():
        entry["objective"] = "norm(x - u, 1)"
        entry["constraints"] = [f"y*(x[0] - v) + abs(x[1]) <= {_ROOM}"]


class CellWitness(Witness):
    def _cost(self, x: Point, targets: Sequence[Point]) -> float:
        return math.fsum(abs(x[0] - a) + abs(x[1] - b) for a, b in targets)

    def _is_feasible(self, x: Point, middles: Sequence[float]) -> bool:
        whole = all(each == round(each) and abs(each) <= _REACH for each in x)
        return whole and all(abs(x[0] - middle) + abs(x[1]) <= _ROOM for middle in middles)

    def _optimum(self, targets: Sequence[Point], middles: Sequence[float]) -> float:
        side = range(-_REACH, _REACH + 1)
        return min(self._cost(x, targets) for x in itertools.product(side, side) if self._is_feasible(x, middles))
