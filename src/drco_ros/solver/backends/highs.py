"""HiGHS, for linear problems with whole numbers."""

from __future__ import annotations

import math
from typing import Any

import highspy
import numpy as np

from drco_ros.solver.block import Cone
from drco_ros.solver.mixed import Effort, Ending, MixedAnswer, ScaledMixed, Stop

_TIGHT = 1e-9
_SMALLEST_WEIGHT = 1e-12  # the least that HiGHS allows; it takes a smaller one for 0
_ENDINGS = {
    "kOptimal": Ending.CLOSED,
    "kInfeasible": Ending.EMPTY,
    "kInterrupt": Ending.STOPPED,
    "kSolutionLimit": Ending.SPENT,
}


def solve(problem: ScaledMixed, effort: Effort, stop: Stop) -> MixedAnswer:
    highs = highspy.Highs()
    for option, value in _options(effort).items():
        highs.setOptionValue(option, value)
    if highs.passModel(_model(problem)) == highspy.HighsStatus.kError:
        return MixedAnswer(Ending.FAILED, cause="HiGHS refuses the sizes of the problem's numbers")

    def poll(event: Any) -> None:
        if stop(math.isfinite(event.data_out.mip_primal_bound)):
            event.interrupt()

    highs.cbMipInterrupt.subscribe(poll)
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    ending = _ENDINGS.get(status.name, Ending.FAILED)
    if ending in (Ending.EMPTY, Ending.FAILED):
        return MixedAnswer(ending, cause=f"HiGHS ended with `{highs.modelStatusToString(status)}`")
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    bound = info.mip_dual_bound if problem.integer.any() else info.objective_function_value
    return MixedAnswer(ending, np.array(highs.getSolution().col_value) if found else None, bound)


def _options(effort: Effort) -> dict[str, Any]:
    options: dict[str, Any] = {
        "output_flag": False,
        "mip_abs_gap": effort.absolute_gap,
        "mip_rel_gap": effort.relative_gap,
        "small_matrix_value": _SMALLEST_WEIGHT,
        "presolve": "choose" if effort.presolve else "off",
    }
    if effort.tight:
        options |= {"mip_feasibility_tolerance": _TIGHT, "primal_feasibility_tolerance": _TIGHT}
    return options


def _model(problem: ScaledMixed) -> Any:
    matrix = problem.matrix
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_, model.offset_ = problem.linear, problem.fixed
    model.col_lower_, model.col_upper_ = problem.lower, problem.upper
    model.row_lower_ = -problem.constant
    model.row_upper_ = np.where(problem.cones.of_rows == Cone.ZERO, -problem.constant, np.inf)
    model.a_matrix_.start_, model.a_matrix_.index_, model.a_matrix_.value_ = matrix.starts, matrix.rows, matrix.weights
    kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
    model.integrality_ = [kinds[whole] for whole in problem.integer.tolist()]
    return model
