"""One robot's own problem, compiled: its blocks for the solver, and its oracles for judging points."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from drco_ros.algorithm.sums import CERTAIN_TOLERANCE as CERTAIN_TOLERANCE
from drco_ros.algorithm.uses import OwnUse, worst_case_range
from drco_ros.model import build
from drco_ros.model.arrays import Array
from drco_ros.model.evaluate import as_batch, evaluate
from drco_ros.model.expression import Expr, order
from drco_ros.model.problem import Layout, Problem, Term, Variable
from drco_ros.oracle import Oracle, Values, check_problem, oracles
from drco_ros.oracle.domains import Domains
from drco_ros.oracle.exact import enclosures
from drco_ros.oracle.intervals import Ranges, between
from drco_ros.oracle.joint import JointOracle, are_large, is_chained, joint_oracles
from drco_ros.solver.block import Block, Cone
from drco_ros.solver.columns import VariableBox
from drco_ros.solver.counterpart import counterpart
from drco_ros.solver.joint import JointSurfaces, joint_surfaces
from drco_ros.solver.lowering import Lowering, certain_block, cost_block
from drco_ros.solver.surfaces import SurfaceMaker

WORST_COST = "worst cost"  # the variable that stands for an uncertain objective; no file can name it
_PLACEHOLDER = Variable("no variable", (), np.zeros(1), np.zeros(1))  # for a robot that has none, and only relays


@dataclass(frozen=True, eq=False)
class Row:
    """One scalar uncertain inequality, or one branch of an uncertain objective; or all those of a term, jointly."""

    term: Term
    oracle: Oracle | JointOracle
    expr: Expr  # at most zero, in every entry
    surfaces: SurfaceMaker | JointSurfaces
    whole: Block | None  # the row for every y at once, if it has such a form

    @property
    def is_cost(self) -> bool:
        return self.term.role == "objective"

    @property
    def is_joint(self) -> bool:
        """Any one of its surfaces then holds for every y."""
        return isinstance(self.surfaces, JointSurfaces)


@dataclass(frozen=True, eq=False)
class Surface:
    """One of the robot's constraints at some values of y. Under the paper's schedule: one, for one problem only."""

    block: Block
    lower: bool = True
    upper: bool = True
    row: int = 0
    scenarios: Sequence[Values] = ()  # none for a whole row


class LocalProblem:
    """Raises `InputError` unless the problem is convex. With `whole_rows`, rows that are affine in y enter whole.

    Without it, only the rows of a `cumsum` or a rollout are joint: they all enter once one is violated.
    Constraints that it shares with an `earlier` one are neither checked nor compiled again.
    """

    def __init__(self, problem: Problem, whole_rows: bool, earlier: LocalProblem | None = None) -> None:
        kept = set(earlier.problem.constraints) if earlier else set()
        new = replace(problem, constraints=tuple(term for term in problem.constraints if term not in kept))
        self.facts = check_problem(new)  # what the terms that were checked here take from the fleet's constraints
        self.domains = Domains(problem)
        self.problem: Problem = problem
        self.cold_starts: dict[tuple[type, int], list[Surface]] = {}  # by schedule and number of robots
        self.uses = [OwnUse(use, problem) for use in problem.uses]
        self._constraints = [*problem.constraints, *(use.term for use in self.uses)]
        self.uncertain_cost = bool(problem.objective.expr.uncertain)
        free = [_worst_cost(problem)] if self.uncertain_cost else []
        self.layout = layout = Layout(
            [*problem.variables, *(use.variable for use in self.uses), *free] or [_PLACEHOLDER]
        )
        shared = sum(variable.size for variable in problem.shared)
        self.box = VariableBox(shared, layout.lower, layout.upper)
        self.cost_expr = Expr("variable", (), (), WORST_COST) if free else problem.objective.expr
        self.cost = cost_block(layout, self.cost_expr)
        self.certain_terms: list[Term] = [term for term in self._constraints if not term.expr.uncertain]
        blocks = dict(zip(earlier.certain_terms, earlier.certain, strict=True)) if earlier else {}
        self.certain: list[Block] = [blocks.get(term) or certain_block(layout, term) for term in self.certain_terms]
        terms = [term for term in (problem.objective, *self._constraints) if term.expr.uncertain]
        known = {term: earlier._rows[term] for term in terms if term in kept} if earlier else {}
        self._rows: dict[Term, list[Row]] = known | self._new_rows(terms, known, whole_rows)
        self.rows = [row for term in terms for row in self._rows[term]]

    def _new_rows(self, terms: Sequence[Term], known: Container[Term], whole_rows: bool) -> dict[Term, list[Row]]:
        sets = self.problem.sets
        new = [term for term in terms if term not in known]
        uses = [use.term for use in self.uses if use.is_uncertain and use.resource.size > 1]
        large = are_large(terms)
        wanted = [term for term in new if term in uses or (large and (whole_rows or is_chained(term.expr)))]
        joint = joint_oracles(wanted, sets, unchained=uses) if wanted else {}
        rows = {
            term: [self._row(term, o, whole_rows) for o in oracles(term, sets)] for term in new if term not in joint
        }
        return rows | self._joint_rows(joint, whole_rows) if joint else rows

    def _joint_rows(self, joint: Mapping[Term, JointOracle], whole_rows: bool) -> dict[Term, list[Row]]:
        lowering = Lowering(self.layout)
        rows = {}
        for term, oracle in joint.items():
            expr, worst, kind = oracle.expr, oracle.worst_cases(), Cone.MARGIN
            if term.role == "objective":
                expr, worst = (build.subtract(each, self.cost_expr) for each in (expr, worst))
                kind = Cone.NONNEGATIVE
            surfaces = joint_surfaces(lowering, worst, kind)
            rows[term] = [Row(term, oracle, expr, surfaces, surfaces.whole if whole_rows else None)]
        return rows

    def _row(self, term: Term, oracle: Oracle, whole_rows: bool) -> Row:
        is_cost = term.role == "objective"
        expr = build.subtract(oracle.expr.reshaped(()), self.cost_expr) if is_cost else oracle.expr
        kind = Cone.NONNEGATIVE if is_cost else Cone.MARGIN
        block = counterpart(self.layout, expr, oracle.sets, kind) if whole_rows and oracle.affine else None
        return Row(term, oracle, expr, SurfaceMaker(self.layout, expr, kind), block)

    def copies_outside(self, members: Container[str]) -> frozenset[str]:
        """The variables that it names of other robots than these."""
        return frozenset(each.variable.name for each in self.problem.named if each.owner not in members)

    def absolute(self, vector: Array) -> Array:
        """A solver's point, exactly within the bounds."""
        return vector.clip(self.layout.lower, self.layout.upper)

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
def _worst_cost(problem: Problem) -> Variable:
    """Its bounds hold every worst case of the objective, with room above that never binds. They may be infinite."""
    least, most = worst_case_range(problem, problem.objective.expr)
    return Variable(WORST_COST, (), least, most + np.abs(most) + 1)


def label(term: Term) -> str:
    return "objective" if term.role == "objective" else term.place.trail[-1]
