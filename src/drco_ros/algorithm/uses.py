"""One robot's use of one resource: a variable that stands for it in the finite problems, and its worst case."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from drco_ros.model import build
from drco_ros.model.arrays import Array
from drco_ros.model.evaluate import as_batch, evaluate
from drco_ros.model.expression import Expr
from drco_ros.model.graph import Picker
from drco_ros.model.problem import Problem, Term, Use, Variable
from drco_ros.oracle import Oracle, Values, oracles
from drco_ros.oracle.intervals import Ranges, between
from drco_ros.oracle.joint import JointOracle, joint_oracles

_SLACK = 1e-10  # of an entry's size: how loose its proven worst case may be
_BUDGET = 2_000  # boxes for that. If they run out, the variable is the bound.


@np.errstate(all="ignore")
def worst_case_range(problem: Problem, expr: Expr) -> tuple[Array, Array]:
    """Ends between which each entry's largest value over y lies, wherever the variables are. They may be infinite."""
    boxes = {each.name: between(each.lower, each.upper) for each in problem.variables}
    sets = {name: between(each.lower, each.upper) for name, each in problem.sets.items()}
    nominal = {name: between(each.member, each.member) for name, each in problem.sets.items()}
    return Ranges(boxes | nominal).of(expr)[0], Ranges(boxes | sets).of(expr)[1]


class OwnUse:
    """With u the `variable`, `term` says  use(x, y) <= u  for every y,  or  use(x) == u.  The fleet adds up the u."""

    def __init__(self, use: Use, problem: Problem) -> None:
        self.resource = use.resource
        self._written, self._sets = use.term, problem.sets
        expr = self._expr = use.term.expr.reshaped((use.resource.size,))
        self.least, self.most = worst_case_range(problem, expr)
        with np.errstate(all="ignore"):  # room on both sides, so that the bounds of u never bind
            room = np.maximum(np.abs(self.least), np.abs(self.most))
            room = np.maximum(room, room[np.isfinite(room)].max(initial=0.0) or 1.0)
            lower, upper = np.fmax(self.least - room, -np.inf), np.fmin(self.most + room, np.inf)
        self.variable = Variable(f"use of {use.resource.name}", expr.shape, lower, upper)
        leaf = Expr("variable", (), expr.shape, self.variable.name)
        self.term = Term(use.term.role, build.subtract(expr, leaf), use.term.place, use.term.text, (expr, leaf))

    @property
    def is_uncertain(self) -> bool:
        return bool(self._expr.uncertain)

    @cached_property
    def _joint(self) -> JointOracle | None:
        found = joint_oracles([self._written], self._sets, unchained=[self._written]).get(self._written)
        return found if found and found.expr.size == self._expr.size and found.expr is self._written.expr else None

    @cached_property
    def _of_entries(self) -> list[list[Oracle]]:
        picker, term = Picker(), self._written
        entries = (picker.entry(self._expr, position) for position in range(self._expr.size))
        return [oracles(Term(term.role, entry, term.place, term.text), self._sets) for entry in entries]

    def found(self, point: Values) -> Array:
        """Each entry's largest value that a search finds. It proves nothing."""
        if not self.is_uncertain:
            return evaluate(self._expr, as_batch(point))[:, 0]
        if self._joint:
            return self._joint.largest(point)
        return np.array([max(oracle.search(point)[0].value for oracle in entry) for entry in self._of_entries])

    def proven(self, point: Values) -> Array:
        """No less than each entry's worst case, at a point where `term` is proven. An exact use is just its value."""
        if self.resource.is_exact:
            return self.found(point)
        if not self.is_uncertain:
            with np.errstate(all="ignore"):
                leaves = {name: between(values, values) for name, values in point.items()}
                return np.asarray(Ranges(leaves).of(self._expr)[1])
        allowed = point[self.variable.name]
        if self._joint:
            return np.fmin(allowed, self._joint.bounds(point))
        bounds = [
            max(oracle.maximise(point, _SLACK * abs(most), _BUDGET).bound for oracle in entry)
            for entry, most in zip(self._of_entries, allowed.tolist(), strict=True)
        ]
        return np.fmin(allowed, bounds)
