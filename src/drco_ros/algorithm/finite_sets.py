"""The paper's finite sets of y at one robot, and the surfaces that stand for their points in the finite problems."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from drco_ros.algorithm.local import LocalProblem, Surface
from drco_ros.algorithm.points import BOTH, RowPoints, Sides, Violations
from drco_ros.algorithm.schedule import Schedule
from drco_ros.model.arrays import Array
from drco_ros.model.expression import order
from drco_ros.oracle.function import Values
from drco_ros.solver.block import EMPTY_BLOCK

REMEMBERED = 4  # iterations for which a surface is not offered twice; solvers keep each one longer than this
_NEAR = 1e-4  # peaks nearer than this share of the set's width count as one
_SAME = 1e-12  # and a peak this near to a remembered point is that point
_ROUNDING = 1e-13  # a surface whose numbers are all smaller is noise, which scaling would make a real constraint
_FIRST_WEIGHTS = 500_000  # in the first surfaces of all rows, so that large ones leave room in the opening record
_FIRST_ENTRIES = 2_000_000  # that one row computes for its first surfaces
_WARM_POOL = 200  # points of one row among which a warm start chooses
_WARM_ENTRIES = 4_000_000  # all pairs of them are compared, in every coordinate

WarmStart = Mapping[int, Sequence[Values]]  # values of y, by row


def first_surfaces(local: LocalProblem, schedule: Schedule, warm: WarmStart) -> list[Surface]:
    """Whole rows, and else the last run's points or the schedule's. An uncertain cost needs at least one."""
    surfaces = []
    for index, row in enumerate(local.rows):
        if row.whole:
            surfaces += [Surface(row.whole, row=index)] * (row.whole is not EMPTY_BLOCK)
            continue
        scenarios = warm.get(index) or schedule.first_points(RowPoints(row), local)
        if not scenarios and row.is_cost:
            scenarios = [row.oracle.nominal()]
        if len(scenarios) > 1:  # a large row is thinned before it is built, by the entries that it computes
            entries = sum(node.size for node in order(row.expr) if node.variables and node.uncertain)
            scenarios = scenarios[:: entries * len(scenarios) // _FIRST_ENTRIES + 1]
        made = _surface(local, index, scenarios, BOTH)[0]
        if made and (excess := len(made[0].block.weights) * len(local.rows) // _FIRST_WEIGHTS):
            made = _surface(local, index, scenarios[:: excess + 1], BOTH)[0]
        surfaces += made
    return surfaces


def cold_start(local: LocalProblem, schedule: Schedule) -> list[Surface]:
    """The first surfaces of a run with no warm start. They are made once for each problem."""
    if schedule.kind not in local.cold_starts:
        local.cold_starts[schedule.kind] = first_surfaces(local, schedule, {})
    return list(local.cold_starts[schedule.kind])


class FiniteSets:
    """The points that each row has given to the finite problems in one run."""

    def __init__(self, local: LocalProblem) -> None:
        self._local = local
        self._points: dict[int, RowPoints] = {}
        self._offered: dict[tuple[int, Sides], int] = {}  # when a row last gave a surface to these problems
        self._iteration = 0

    @property
    def state(self) -> object:
        given = {index: (points.given, points.tags) for index, points in self._points.items() if points.tags}
        return given, self._offered, self._iteration

    def _of_row(self, index: int) -> RowPoints:
        if index not in self._points:
            self._points[index] = RowPoints(self._local.rows[index])
        return self._points[index]

    def add(self, surfaces: Iterable[Surface]) -> None:
        """The fleet has taken these surfaces, which ends an iteration."""
        self._iteration += 1
        for surface in surfaces:
            self._offered[surface.row, (surface.lower, surface.upper)] = self._iteration
            if surface.scenarios:
                points = self._of_row(surface.row)
                points.given = np.hstack([points.given, points.columns(surface.scenarios)])
                points.tags += [(self._iteration, (surface.lower, surface.upper))] * len(surface.scenarios)

    def new_surfaces(self, index: int, violations: Violations, schedule: Schedule) -> tuple[list[Surface], float]:
        """A row's surfaces for those peaks that are new, and the worst of their violations in units of x."""
        points = self._of_row(index)
        peaks = violations.peaks
        sides = violations.sides
        columns = points.columns([peak.scenario for peak in peaks])
        chosen = points.distinct(columns, _NEAR) if len(peaks) > 1 else np.ones(1, bool)
        recent = [when > self._iteration - REMEMBERED and to == sides for when, to in points.tags]
        if self._local.rows[index].is_joint:
            chosen &= self._offered.get((index, sides), -REMEMBERED) <= self._iteration - REMEMBERED
        elif any(recent):
            chosen &= ~(points.distances(columns, points.given[:, recent]) <= _SAME).any(1)
        if not chosen.any():
            _, units = _surface(self._local, index, [peaks[0].scenario], sides)
            return [], float(peaks[0].value / units[0])
        peaks = list(itertools.compress(peaks, chosen))
        scenarios = [peak.scenario for peak in peaks]
        scenarios += schedule.points_between(points, columns[:, chosen], violations.iterate)
        surfaces, units = _surface(self._local, index, scenarios, sides, [peak.value for peak in peaks])
        return surfaces, max(peak.value / unit for peak, unit in zip(peaks, units.tolist(), strict=False))

    def most_binding(self, point: Array, peaks: WarmStart) -> WarmStart:
        """Each row's points that matter most at a point, among its given ones and its latest peaks."""
        layout, kept = self._local.layout, {}
        for index, points in self._points.items():
            if points.tags:
                pool = np.hstack([points.columns(peaks[index]), points.given])
                most = min(_WARM_POOL, math.isqrt(_WARM_ENTRIES // max(1, len(pool))))
                pool = pool[:, np.argsort(-points.values(layout.split(point), pool), kind="stable")[:most]]
                kept[index] = points.listed(pool[:, points.distinct(pool, _NEAR)][:, : layout.size + 1])
        return kept


def _surface(
    local: LocalProblem, index: int, scenarios: Sequence[Values], sides: Sides, values: Sequence[float] = ()
) -> tuple[list[Surface], Array]:
    """One surface for all these scenarios, or none, and each one's unit. `values` are those of the first few."""
    if not scenarios:
        return [], np.zeros(0)
    maker = local.rows[index].surfaces
    block, units = maker.block(scenarios)
    if units.min() <= _ROUNDING:
        real = np.maximum(units, np.pad(np.array(values, float), (0, len(units) - len(values)))) > _ROUNDING
        scenarios = list(itertools.compress(scenarios, real))
        units = np.where(real, units, math.inf)
        if not scenarios:
            return [], units
        block, _ = maker.block(scenarios)
    return [Surface(block, *sides, index, scenarios)], units
