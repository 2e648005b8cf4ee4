"""SCIP, for whole numbers in a problem that is not linear, and for `nonconvex: global`."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyscipopt

from drco_ros.model.arrays import Array
from drco_ros.solver.block import Cone
from drco_ros.solver.matrix import Matrix
from drco_ros.solver.mixed import Effort, Ending, MixedAnswer, ScaledMixed, Stop, rows_of

_TIGHT = 1e-8  # with less, its linear programs stall
_LEAST = 1e-9  # of a logarithm's argument: SCIP's own
_ENDINGS = {
    "optimal": Ending.CLOSED,
    "gaplimit": Ending.CLOSED,
    "infeasible": Ending.EMPTY,
    "userinterrupt": Ending.STOPPED,
    "totalnodelimit": Ending.SPENT,
}
_EVENTS = pyscipopt.SCIP_EVENTTYPE
_POLLED = _EVENTS.PRESOLVEROUND | _EVENTS.LPSOLVED | _EVENTS.NODEFOCUSED | _EVENTS.BESTSOLFOUND

_Row = Any  # an affine expression of SCIP's, or a number


def solve(problem: ScaledMixed, effort: Effort, stop: Stop) -> MixedAnswer:
    model = pyscipopt.Model()
    try:
        return _solved(model, problem, effort, stop)
    finally:
        _release(model)


def _release(model: Any) -> None:
    """The event handler would keep its megabytes alive: until the collector comes, or in old versions for ever."""
    if hasattr(model, "free"):
        model.free()
        return
    with suppress(Exception):  # after a failure, SCIP may be in a stage that refuses it
        model.freeTransform()  # which calls `eventexit`


def _solved(model: Any, problem: ScaledMixed, effort: Effort, stop: Stop) -> MixedAnswer:
    model.hideOutput()
    model.setParams(_parameters(effort))
    columns = _Writer(model).write(problem)
    model.includeEventhdlr(_Poll(stop), "stop", "ends a solve that is no longer wanted")
    try:
        model.optimizeNogil()
    except Exception as error:  # PySCIPOpt raises nothing more particular
        return MixedAnswer(Ending.FAILED, cause=f"SCIP failed with `{error}`")
    ending = _ENDINGS.get(model.getStatus(), Ending.FAILED)
    if ending in (Ending.EMPTY, Ending.FAILED):
        return MixedAnswer(ending, cause=f"SCIP ended with `{model.getStatus()}`")
    point = np.array([model.getVal(column) for column in columns]) if model.getNSols() else None
    bound = model.getDualbound()
    return MixedAnswer(ending, point, -math.inf if model.isInfinity(abs(bound)) else bound)


def _parameters(effort: Effort) -> dict[str, Any]:
    parameters: dict[str, Any] = {
        "limits/absgap": effort.absolute_gap,
        "limits/gap": effort.relative_gap,
        "limits/totalnodes": effort.nodes or -1,
        "misc/catchctrlc": False,  # signals are the program's
        "misc/usesymmetry": 0,  # with it, SCIP 10.0 cuts off optima of norms over a box's corners, or finds no point
        # It would solve independent parts apart, to a gap of 0 that a cone may never reach, and deaf to `stop`.
        "constraints/components/maxprerounds": 0,
        "constraints/components/propfreq": -1,
        # Substitution would take the cones apart, and SCIP would then branch on them as if they were not convex.
        "presolving/donotaggr": True,
        "presolving/donotmultaggr": True,
        # These take most of the time of a small problem, and gain it little.
        "heuristics/multistart/freq": -1,
        "heuristics/mpec/freq": -1,
        "separating/aggregation/freq": -1,
        "constraints/nonlinear/tightenlpfeastol": False,  # past what its LP solver can do, which then prints warnings
    }
    if effort.tight:
        parameters["numerics/feastol"] = _TIGHT
    if not effort.presolve:
        parameters["presolving/maxrounds"] = 0
    return parameters


class _Poll(pyscipopt.Eventhdlr):  # type: ignore[misc]
    def __init__(self, stop: Stop) -> None:
        self._stop = stop

    def eventinit(self) -> None:
        self.model.catchEvent(_POLLED, self)

    def eventexit(self) -> None:
        self.model.dropEvent(_POLLED, self)

    def eventexec(self, event: Any) -> None:
        if self._stop(self.model.getNSols() > 0):
            self.model.interruptSolve()


class _Writer:
    """Each row of a cone gets a variable of its own, so that SCIP sees the cone and not an expanded polynomial."""

    def __init__(self, model: Any) -> None:
        self._model = model

    def write(self, problem: ScaledMixed) -> list[Any]:
        """Returns the columns."""
        ends = zip(problem.lower.tolist(), problem.upper.tolist(), problem.integer.tolist(), strict=True)
        columns = [self._variable(lower, upper, "I" if whole else "C") for lower, upper, whole in ends]
        rows = iter(_expressions(problem.matrix, problem.constant, columns))
        cones = problem.cones
        for kind, size, exponent in zip(
            cones.kinds.tolist(), cones.sizes.tolist(), cones.exponents.tolist(), strict=True
        ):
            self._cone(Cone(kind), list(itertools.islice(rows, size)), exponent)

        terms = [weight * column for weight, column in zip(problem.linear.tolist(), columns, strict=True) if weight]
        for residual in _expressions(problem.squares, problem.offsets, columns):
            terms.append(square := self._variable(0.0))
            self._model.addCons(self._named(residual) ** 2 <= square)
        self._model.setObjective(pyscipopt.quicksum(terms) + problem.fixed)
        return columns

    def _variable(self, lower: float = -math.inf, upper: float = math.inf, kind: str = "C") -> Any:
        return self._model.addVar(
            vtype=kind, lb=None if lower == -math.inf else lower, ub=None if upper == math.inf else upper
        )

    def _named(self, row: _Row, lower: float = -math.inf) -> Any:
        name = self._variable(lower)
        self._model.addCons(name == row)
        return name

    def _factor(self, row: _Row) -> Any:
        """A row that must be at least 0. A number stays one."""
        return row if isinstance(row, float) and row > 0 else self._named(row, 0.0)

    def _squares(self, rows: Sequence[_Row]) -> Any:
        return pyscipopt.quicksum(self._named(row) ** 2 for row in rows)

    def _length(self, rows: Sequence[_Row]) -> Any:
        """The t of (t, w). At the tip, the tolerance on squares leaves w a length of 1e-3, so abs(w) <= t too."""
        length = self._named(rows[0], 0.0)
        for row in rows[1:]:
            self._model.addCons(length >= row)
            self._model.addCons(length >= -row)
        return length

    def _cone(self, kind: Cone, rows: list[_Row], exponent: float) -> None:
        add, named = self._model.addCons, self._named
        match kind:
            case Cone.ZERO | Cone.NONNEGATIVE | Cone.MARGIN:
                for row in rows:
                    linear = pyscipopt.Expr() + row if isinstance(row, float) else row
                    add(linear == 0 if kind == Cone.ZERO else linear >= 0)
            case Cone.SECOND_ORDER:
                length = self._length(rows)
                add(self._squares(rows[1:]) <= length * length)
            case Cone.ROTATED:
                p, q = (self._factor(row) for row in rows[:2])
                add(self._squares(rows[2:]) <= p * q)
            case Cone.EXPONENTIAL:
                self._exponential(*rows)
            case Cone.POWER:
                self._power(rows, exponent)
            case Cone.PRODUCT:
                add(named(rows[1]) * named(rows[2]) == rows[0])
            case Cone.LENGTH if len(rows) == 2:
                add(abs(named(rows[1])) == named(rows[0], 0.0))
            case Cone.LENGTH:
                add(self._squares(rows[1:]) == self._length(rows) ** 2)
            case Cone.RAISED:
                add(named(rows[1], 0.0 if exponent % 1 or exponent < 0 else -math.inf) ** exponent == named(rows[0]))
            case Cone.EXP:
                add(pyscipopt.exp(named(rows[1])) == named(rows[0]))
            case Cone.LOG:
                add(pyscipopt.log(named(rows[1], 0.0)) == named(rows[0]))
            case _:
                raise NotImplementedError(f"SCIP is given no {kind.name}")

    def _exponential(self, x: _Row, y: _Row, z: _Row) -> None:
        """y * exp(x / y) <= z.  Where y varies, that is  x <= y * log(z) - y * log(y)."""
        named = self._named
        if isinstance(y, float) and y > 0:
            self._model.addCons(y * pyscipopt.exp(named(x / y)) <= named(z))
            return
        share = named(y, 0.0)
        log_z = math.log(max(z, _LEAST)) if isinstance(z, float) else pyscipopt.log(named(z, 0.0) + _LEAST)
        self._model.addCons(named(x) <= share * log_z - share * pyscipopt.log(share + _LEAST))

    def _power(self, rows: list[_Row], exponent: float) -> None:
        """abs(w) <= p**a * q**(1 - a)"""
        p, q = (self._factor(row) for row in rows[:2])
        size = self._variable(0.0)
        self._model.addCons(size >= rows[2])
        self._model.addCons(size >= -rows[2])
        self._model.addCons(size <= p**exponent * q ** (1 - exponent))


def _expressions(matrix: Matrix, constant: Array, columns: Sequence[Any]) -> list[_Row]:
    starts, places, weights = (each.tolist() for each in rows_of(matrix))
    rows = []
    for (start, stop), offset in zip(itertools.pairwise(starts), constant.tolist(), strict=True):
        terms = [weights[k] * columns[places[k]] for k in range(start, stop)]
        rows.append(pyscipopt.quicksum(terms) + offset if terms else offset)
    return rows
