"""One robot's own problem, compiled: its blocks for the solver, and its oracles for judging points."""

from __future__ import annotations

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace

import numpy as np

from drco_ros.algorithm.rows import Row as Row
from drco_ros.algorithm.rows import RowMaker
from drco_ros.algorithm.sums import CERTAIN_TOLERANCE as CERTAIN_TOLERANCE
from drco_ros.algorithm.uses import OwnUse, worst_case_range
from drco_ros.model.arrays import Array
from drco_ros.model.evaluate import as_batch, evaluate
from drco_ros.model.expression import Expr, constant, order
from drco_ros.model.problem import Layout, Problem, Term, Variable
from drco_ros.model.symmetry import symmetrised
from drco_ros.oracle import Values
from drco_ros.oracle.check import checked
from drco_ros.oracle.clearance import ClearanceOracle
from drco_ros.oracle.domains import Domains
from drco_ros.oracle.exact import enclosures
from drco_ros.oracle.intervals import Ranges, between
from drco_ros.rewrites import check_positions, rewritten
from drco_ros.solver.block import Block, whole_block
from drco_ros.solver.columns import VariableBox
from drco_ros.solver.lowering import certain_block, cost_block

WORST_COST = "worst cost"  # the variable that stands for an uncertain objective; no file can name it
_PLACEHOLDER = Variable("no variable", (), np.zeros(1), np.zeros(1))  # for a robot that has none, and only relays


@dataclass(frozen=True, eq=False)
class Surface:
    """One of the robot's constraints at some values of y. Under the paper's schedule: one, for one problem only.

    One that is for neither problem is a tangent.
    """

    block: Block
    lower: bool = True
    upper: bool = True
    row: int = 0
    scenarios: Sequence[Values] = ()  # none for a whole row


class LocalProblem:
    """Raises `InputError` for a problem that is refused. With `whole_rows`, rows that are affine in y enter whole.

    Without it, only the rows of a `cumsum` or a rollout are joint: they all enter once one is violated.
    Constraints that it shares with an `earlier` one are neither checked nor compiled again.
    """

    def __init__(self, problem: Problem, whole_rows: bool, earlier: LocalProblem | None = None) -> None:
        kept = set(earlier.problem.constraints).intersection(problem.constraints) if earlier else set()
        check_positions(problem)
        found = checked(replace(problem, constraints=tuple(term for term in problem.constraints if term not in kept)))
        self.facts = found.facts  # what the terms that were checked here take from the fleet's constraints
        self.rewritten = rewritten(problem)
        whole_rows = whole_rows or self.rewritten.problem is not problem
        problem = self.rewritten.problem
        nonconvex = found.nonconvex | self._still_nonconvex(found.nonconvex)
        self.domains = Domains(problem)
        self.problem: Problem = problem
        self.cold_starts: dict[tuple[type, int], list[Surface]] = {}  # by schedule and number of robots
        self.uses = [OwnUse(use, problem) for use in problem.uses]
        self._constraints = [*problem.constraints, *(use.term for use in self.uses)]
        of_uses = {own.term for own, use in zip(self.uses, problem.uses, strict=True) if use.term in nonconvex}
        self.nonconvex: frozenset[Term] = nonconvex | of_uses | (kept & earlier.nonconvex if earlier else set())
        # A variable then stands for the cost, and rows bound it.
        self.uncertain_cost = bool(problem.objective.expr.uncertain) or problem.objective in self.nonconvex
        free = [_worst_cost(problem, problem.objective in self.nonconvex)] if self.uncertain_cost else []
        self.layout: Layout = Layout(
            [*problem.variables, *(use.variable for use in self.uses), *free] or [_PLACEHOLDER]
        )
        box = VariableBox(sum(variable.size for variable in problem.shared), self.layout.lower, self.layout.upper)
        self.box: VariableBox = earlier.box if earlier and earlier.box.equals(box) else box
        self._symmetric = [each for each in problem.variables if each.matrix and each.size > 1 and not each.adapts]
        self.cost_expr = Expr("variable", (), (), WORST_COST) if free else problem.objective.expr
        self.cost = cost_block(self.layout, self.cost_expr)
        self._maker = RowMaker(problem, self.layout, self.cost_expr, whole_rows)
        same_columns = earlier and earlier.layout.size == self.layout.size
        self._compile(earlier if same_columns else None, kept)

    def _still_nonconvex(self, written: Container[Term]) -> frozenset[Term]:
        """Among the terms that these were rewritten to."""
        problem = self.rewritten.problem
        terms = (problem.objective, *problem.conditions)
        if not (new := tuple(term for term in terms if self.rewritten.origins.get(term) in written)):
            return frozenset()
        no_cost = replace(problem.objective, expr=constant(0))
        return checked(replace(problem, objective=no_cost, constraints=new, uses=())).nonconvex

    def _compile(self, earlier: LocalProblem | None, kept: Container[Term]) -> None:
        maker, problem = self._maker, self.problem
        self.certain_terms: list[Term] = [term for term in self._constraints if not term.expr.uncertain]
        blocks = dict(zip(earlier.certain_terms, earlier.certain, strict=True)) if earlier else {}
        self.certain: list[Block] = [blocks.get(term) or self._certain_block(term) for term in self.certain_terms]
        # For each certain constraint that a local search linearises: its oracle, if it has that form.
        self.clearances: dict[Term, ClearanceOracle | None] = {
            term: earlier.clearances[term] if earlier and term in kept else maker.clearance(term)
            for term in self.certain_terms
            if term in self.nonconvex and problem.nonconvex == "local"
        }

        terms = [problem.objective] * self.uncertain_cost + [term for term in self._constraints if term.expr.uncertain]
        rows = {term: earlier._rows[term] for term in terms if term in kept} if earlier else {}
        rows |= {term: maker.nonconvex(term) for term in terms if term in self.nonconvex and term not in rows}
        uses = [use.term for use in self.uses if use.is_uncertain and use.resource.size > 1]
        rows |= maker.convex([term for term in terms if term not in self.nonconvex], rows, uses)
        self._rows: dict[Term, list[Row]] = rows
        self.rows: list[Row] = [row for term in terms for row in rows[term]]

    def _certain_block(self, term: Term) -> Block:
        return self._maker.nonconvex_block(term) if term in self.nonconvex else certain_block(self.layout, term)

    @property
    def ranges(self) -> Ranges:
        """Over the variables' bounds and the sets."""
        return self._maker.ranges

    @property
    def enters_whole(self) -> bool:
        """Whether every row is in the finite problems for all y at once, from the start."""
        return all(row.whole for row in self.rows)

    @property
    def whole_numbers(self) -> list[Block]:
        """The block that says which variables are whole, if any is."""
        return [whole_block(self.layout.integer)] if self.layout.integer.any() else []

    def is_whole(self, vector: Array) -> bool:
        """Whether every integer variable is exactly a whole number."""
        return not (vector[self.layout.integer] % 1).any()

    def copies_outside(self, members: Container[str]) -> frozenset[str]:
        """The variables that it names of other robots than these."""
        return frozenset(each.variable.name for each in self.problem.named if each.owner not in members)

    def absolute(self, vector: Array) -> Array:
        """A solver's point, exactly within the bounds, and exactly symmetric where it must be."""
        point = vector.clip(self.layout.lower, self.layout.upper)
        return symmetrised(self._symmetric, self.layout, point)

    def finite_cost(self, point: Values) -> float:
        """The cost as the finite problems see it: exact unless the objective is uncertain."""
        cost = float(evaluate(self.cost_expr, as_batch(point))[0, 0])
        return math.inf if math.isnan(cost) else cost

    @np.errstate(all="ignore")
    def certain_cost_bound(self, point: Values, slack: float) -> float:
        """No less than the exact value of a certain objective, and within `slack` of it if fractions can do that."""
        leaves = {name: between(values, values) for name, values in point.items()}
        least, most = Ranges(leaves).of(self.cost_expr)[:, 0].tolist()
        if most - least > slack and (sharp := enclosures(order(self.cost_expr), leaves)):
            return float(sharp[self.cost_expr].ravel()[1])
        return float(most)

    def certain_excess(self, term: Term, point: Values) -> float:
        """A certain constraint's violation, scaled as `CERTAIN_TOLERANCE` is."""
        left, right = (evaluate(side, as_batch(point)).reshape(side.shape) for side in term.sides)
        with np.errstate(all="ignore"):
            excess = (left - right) / np.maximum(1.0, np.maximum(np.abs(left), np.abs(right)))
        return float(np.max(np.abs(excess) if term.role == "==" else excess))

    def methods(self) -> dict[str, str]:
        """How each constraint, and an uncertain objective, is proven."""
        found: dict[str, dict[str, None]] = {}
        for row in self.rows:
            found.setdefault(label(row.term), {}).update(dict.fromkeys(row.oracle.method.split(" + ")))
        terms = [*([self.problem.objective] if self.uncertain_cost else []), *self._constraints]
        certain = {f"evaluation, to {CERTAIN_TOLERANCE:g}": None}
        return {label(term): " + ".join(found.get(label(term), certain)) for term in terms}


@np.errstate(all="ignore")
def _worst_cost(problem: Problem, nonconvex: bool) -> Variable:
    """Its bounds hold every worst case of the objective, with room above that never binds. They may be infinite."""
    least, most = worst_case_range(problem, problem.objective.expr)
    linearised = nonconvex and problem.nonconvex == "local"  # a tangent may pass any value of the cost itself
    return Variable(WORST_COST, (), least, np.full(1, np.inf) if linearised else most + np.abs(most) + 1)


def label(term: Term) -> str:
    return "objective" if term.role == "objective" else term.place.trail[-1]
