"""Clarabel, with other settings after each attempt that was of no use."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from types import SimpleNamespace
from typing import Any
from weakref import WeakKeyDictionary

import clarabel
import numpy as np

from drco_ros.solver.block import Cone
from drco_ros.solver.cones import Cones
from drco_ros.solver.conic import Conic, RawSolution
from drco_ros.solver.matrix import Matrix
from drco_ros.solver.semidefinite import side_of

_TOLERANCE = 1e-10  # of residuals, the gap and infeasibility: about what doubles can give
_REFINEMENT = 1e-15  # of each linear solve: with less, second-order cones often stall short of that tolerance
_LIGHT_REGULARISATION = 1e-11  # for a problem that the usual one keeps from that tolerance
_CROWD = 100  # cones
_SHORT_STEPS = 1e-3, 1e-6  # of a full step: below these it changes its scaling, and gives up

_CONES: dict[int, Callable[[int, float], Any]] = {
    Cone.ZERO: lambda size, _: clarabel.ZeroConeT(size),
    Cone.NONNEGATIVE: lambda size, _: clarabel.NonnegativeConeT(size),
    Cone.MARGIN: lambda size, _: clarabel.NonnegativeConeT(size),
    Cone.SECOND_ORDER: lambda size, _: clarabel.SecondOrderConeT(size),
    Cone.EXPONENTIAL: lambda *_: clarabel.ExponentialConeT(),
    Cone.POWER: lambda _, exponent: clarabel.PowerConeT(exponent),
    Cone.SEMIDEFINITE: lambda size, _: clarabel.PSDTriangleConeT(side_of(size)),
}
_LISTED: WeakKeyDictionary[Cones, tuple[list[Any], bool]] = WeakKeyDictionary()


def run_clarabel(problem: Conic, retries: int) -> RawSolution:
    cones, crowded = _listed(problem.cones)
    solution = clarabel.DefaultSolver(
        _compressed(problem.quadratic, 1.0),
        problem.linear.tolist(),
        _compressed(problem.matrix, -1.0),  # Clarabel's rows are b - A v
        problem.constant.tolist(),
        cones,
        _settings(problem.balanced, retries % 4, crowded),
    ).solve()
    return RawSolution(np.array(solution.x), np.array(solution.s), np.array(solution.z))


def _is_crowded(cones: Cones) -> bool:
    """With many exponential or power cones, one of them cuts most steps short, and Clarabel would soon give up."""
    if len(cones.kinds) <= _CROWD:
        return False
    return len(cones.exponentials) + int((cones.kinds[cones.means] == Cone.POWER).sum()) > _CROWD


@cache
def _settings(balanced: bool, variant: int, crowded: bool) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.chordal_decomposition_enable = False  # it would leave multipliers to be completed
    settings.direct_solve_method = "qdldl"
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = _TOLERANCE
    settings.tol_infeas_abs = settings.tol_infeas_rel = _TOLERANCE
    settings.equilibrate_enable = balanced == bool(variant % 2)
    if balanced:
        settings.iterative_refinement_reltol = settings.iterative_refinement_abstol = _REFINEMENT
    if crowded:
        settings.min_switch_step_length, settings.min_terminate_step_length = _SHORT_STEPS
    if variant >= 2:
        settings.max_step_fraction = 0.9
    if variant == 3:
        settings.static_regularization_constant = _LIGHT_REGULARISATION
    return settings


def _listed(cones: Cones) -> tuple[list[Any], bool]:
    """Clarabel's objects, and `_is_crowded`. They are made once, since ADMM has the same cones in every round."""
    if (listed := _LISTED.get(cones)) is None:
        entries = zip(cones.kinds.tolist(), cones.sizes.tolist(), cones.exponents.tolist(), strict=True)
        listed = _LISTED[cones] = [_CONES[kind](size, exponent) for kind, size, exponent in entries], _is_crowded(cones)
    return listed


def _compressed(matrix: Matrix, factor: float) -> SimpleNamespace:
    """What Clarabel reads of a SciPy matrix."""
    return SimpleNamespace(
        data=(factor * matrix.weights).tolist(),
        indices=matrix.rows.tolist(),
        indptr=matrix.starts,
        shape=matrix.shape,
        has_canonical_format=True,
    )
