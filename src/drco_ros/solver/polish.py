"""Iterative refinement: takes the solver's own inaccuracy out of a point. Callers silence NumPy."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.solver.certificates import exact_rows
from drco_ros.solver.columns import Columns, Units
from drco_ros.solver.conic import Backend, BackendError
from drco_ros.solver.program import Program, Proximal
from drco_ros.solver.scaling import Attempt, Scaling
from drco_ros.solver.units import magnified, refitted

_FINER = 1e4  # than the units that fit the point
_PULL = 1e-4  # of the cost's unit: what a step of one unit is charged, so that no step wanders over a flat optimum
_SOUND = 1e-8  # with a larger miss, the step is not taken
_RETRIES = 2


def polished(posed: Program, attempt: Attempt, backend: Backend, accuracy: float) -> Array:
    """The same problem is solved for a short step from the attempt's point, with the rows' exact values there."""
    point, columns = attempt.point, posed.columns
    natural = refitted(posed, attempt)
    size = np.minimum(natural.size / _FINER, magnified(posed, attempt, natural, accuracy).size)
    of_step = replace(
        posed,
        offsets=posed.residuals_at(point),
        constant=exact_rows(posed, point),
        columns=Columns(columns.owner, columns.lower - point, columns.upper - point),
    )
    scaling = Scaling(of_step, Units(0 * point, size, fitted=True))
    zeros = np.zeros(columns.variables)
    pull = Proximal(zeros, zeros, _PULL * scaling.conic(of_step, None)[1] / size[: len(zeros)] ** 2)
    for retries in range(_RETRIES):
        try:
            step = scaling.ask(backend, of_step, pull, retries)
        except BackendError:
            continue
        if step.miss <= _SOUND:
            return posed.within_bounds(point + step.point)
    return point
