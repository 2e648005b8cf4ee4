"""Compiles a robot's uncertain terms into rows: each has an oracle, and a way into the finite problems."""

from __future__ import annotations

from collections.abc import Collection, Container, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from drco_ros.model import build
from drco_ros.model.errors import InputError, quoted
from drco_ros.model.expression import Expr, constant, order
from drco_ros.model.graph import degree, in_uncertain, in_variables, signed_sum, substitute, summands
from drco_ros.model.problem import Layout, Problem, Term
from drco_ros.oracle import Oracle, oracles
from drco_ros.oracle.clearance import ClearanceOracle
from drco_ros.oracle.curvature import Analysis
from drco_ros.oracle.intervals import Ranges, between
from drco_ros.oracle.joint import JointOracle, are_large, bilinear_oracle, is_chained, joint_oracles
from drco_ros.oracle.separation import separation
from drco_ros.solver.balls import without_balls
from drco_ros.solver.block import EMPTY_BLOCK, Block, Cone
from drco_ros.solver.concave import concave_counterpart
from drco_ros.solver.counterpart import counterpart
from drco_ros.solver.joint import JointSurfaces, joint_surfaces
from drco_ros.solver.lowering import Lowering, certain_block
from drco_ros.solver.relations import ExactLowering, not_convex
from drco_ros.solver.surfaces import SurfaceMaker

AnyOracle = Oracle | JointOracle | ClearanceOracle


@dataclass(frozen=True, eq=False)
class Row:
    """One scalar uncertain inequality, or one branch of an uncertain objective; or all those of a term, jointly."""

    term: Term
    oracle: AnyOracle
    expr: Expr  # at most zero, in every entry
    surfaces: SurfaceMaker | JointSurfaces
    whole: Block | None  # the row for every y at once, if it has such a form; under a local search, a relaxation
    closed: bool = False  # no surface ever joins `whole`

    @property
    def is_cost(self) -> bool:
        return self.term.role == "objective"

    @property
    def is_joint(self) -> bool:
        """Any one of its surfaces then holds for every y."""
        return isinstance(self.surfaces, JointSurfaces)


class RowMaker:
    """For one problem. `cost` is the variable that bounds its objective, and `whole_rows` is as in `LocalProblem`."""

    def __init__(self, problem: Problem, layout: Layout, cost: Expr, whole_rows: bool) -> None:
        self._problem, self._layout, self._cost, self._whole_rows = problem, layout, cost, whole_rows
        # Each new surface may cost a mixed solver a whole new search.
        self._sparing = bool(layout.integer.any()) or problem.nonconvex == "global"

    @cached_property
    def ranges(self) -> Ranges:
        """Over the variables' bounds and the sets."""
        boxes = {each.name: between(each.lower, each.upper) for each in self._layout.variables}
        return Ranges(boxes | {name: between(each.lower, each.upper) for name, each in self._problem.sets.items()})

    def convex(self, terms: Sequence[Term], known: Container[Term], uses: Collection[Term]) -> dict[Term, list[Row]]:
        """For those of the robot's convex terms that are not `known`. The `uses` get a joint row if they can."""
        sets = self._problem.sets
        new = [term for term in terms if term not in known]
        large = are_large(terms)
        wanted = [term for term in new if term in uses or (large and (self._whole_rows or is_chained(term.expr)))]
        joint = joint_oracles(wanted, sets, unchained=uses) if wanted else {}
        apart = [term for term in new if term not in joint]
        together = {term: self._bilinear_row(term) for term in apart if large and self._whole_rows}
        rows = {term: together.get(term) or [self._row(term, o) for o in oracles(term, sets)] for term in apart}
        return rows | self._joint_rows(joint) if joint else rows

    def _joint_rows(self, joint: Mapping[Term, JointOracle]) -> dict[Term, list[Row]]:
        lowering = Lowering(self._layout)
        rows = {}
        for term, oracle in joint.items():
            expr, worst = (self._less_cost(term, each) for each in (oracle.expr, oracle.worst_cases()))
            surfaces = joint_surfaces(lowering, worst, _kind(term))
            whole = surfaces.whole if self._whole_rows else None
            rows[term] = [Row(term, oracle, expr, surfaces, whole, closed=self._sparing and self._whole_rows)]
        return rows

    def _bilinear_row(self, term: Term) -> list[Row]:
        """One for all the term's entries, if they are affine in y and can enter whole."""
        if not (oracle := bilinear_oracle(term, self._problem.sets)):
            return []
        expr = self._less_cost(term, oracle.expr)
        if not (block := counterpart(self._layout, expr, oracle.sets, _kind(term))):
            return []
        return [Row(term, oracle, expr, JointSurfaces(block, block.unit), block, closed=self._sparing)]

    def _row(self, term: Term, oracle: Oracle) -> Row:
        expr = self._less_cost(term, oracle.expr)
        block = None
        if self._whole_rows and oracle.affine:
            block = counterpart(self._layout, expr, oracle.sets, _kind(term), alike=term.expr.size)
        elif self._whole_rows and self._sparing:
            block = self._around_balls(expr, _kind(term))
        elif self._whole_rows and degree(expr, in_uncertain) == 2:
            block = concave_counterpart(self._layout, expr, oracle.sets, _kind(term))
        surfaces = SurfaceMaker(self._layout, expr, _kind(term))
        return Row(term, oracle, expr, surfaces, block, closed=self._sparing and block is not None)

    def _around_balls(self, expr: Expr, kind: Cone) -> Block | None:
        sets = self._problem.sets
        simpler = without_balls(expr, sets)
        if degree(simpler, in_uncertain) > 1:
            return None
        return counterpart(self._layout, simpler, {name: sets[name] for name in sorted(simpler.uncertain)}, kind)

    def _less_cost(self, term: Term, expr: Expr) -> Expr:
        return build.subtract(expr, self._cost) if term.role == "objective" else expr

    @np.errstate(all="ignore")
    def nonconvex(self, term: Term) -> list[Row]:
        """For an objective, or an uncertain constraint, that is not convex."""
        if self._problem.nonconvex == "global":
            return [self._exact_row(term, oracle) for oracle in oracles(term, self._problem.sets)]
        clearance = self.clearance(term)
        found: Sequence[AnyOracle] = [clearance] if clearance else oracles(term, self._problem.sets)
        return [self._relaxed_row(term, oracle) for oracle in found]

    @np.errstate(all="ignore")
    def clearance(self, term: Term) -> ClearanceOracle | None:
        """If the term keeps things apart."""
        parts = separation(term.expr, self._problem.sets, self.ranges) if term.role == "<=" else None
        return ClearanceOracle(term.expr, self._problem.sets, parts) if parts else None

    @np.errstate(all="ignore")
    def nonconvex_block(self, term: Term) -> Block:
        """For a certain constraint. A local search's lower problem leaves it out."""
        if self._problem.nonconvex == "local":
            return EMPTY_BLOCK
        exact = frozenset(order(term.expr)) if term.role == "==" else not_convex(term.expr, self.ranges)
        return certain_block(self._layout, term, ExactLowering(self._layout, exact))

    def _exact_row(self, term: Term, oracle: Oracle) -> Row:
        expr = self._less_cost(term, oracle.expr)
        simpler = without_balls(expr, self._problem.sets)
        lowering = partial(ExactLowering, exact=not_convex(simpler, self.ranges))
        surfaces = SurfaceMaker(self._layout, simpler, _kind(term), lowering)
        whole = None if simpler.uncertain else surfaces.block([{}])[0]
        return Row(term, oracle, expr, surfaces, whole, closed=whole is not None)

    def _relaxed_row(self, term: Term, oracle: AnyOracle) -> Row:
        expr = self._less_cost(term, oracle.expr)
        whole = EMPTY_BLOCK
        if term.role == "objective":
            nominal = substitute(expr, {name: constant(w) for name, w in oracle.nominal().items()})
            whole, _ = SurfaceMaker(self._layout, self._convex_floor(term, nominal), _kind(term)).block([{}])
        return Row(term, oracle, expr, JointSurfaces(whole, 1.0), whole, closed=True)

    def _convex_floor(self, term: Term, expr: Expr) -> Expr:
        """Nowhere above the expression: its summands that are not convex count with their least values."""
        analysis = Analysis(in_variables, self.ranges.signed)
        parts = []
        for sign, node in summands(expr):
            is_convex = (analysis.of(node) if sign > 0 else -analysis.of(node)).convex.all()
            least = (sign * self.ranges.of(node)).min(0)
            if not is_convex and not np.isfinite(least).all():
                cause = "has no finite least value over the variables' bounds; tighten them"
                raise InputError(f"{quoted(node.text or term.text)} {cause}", term.place)
            parts.append((sign, node) if is_convex else (1, constant(least)))
        return signed_sum(parts)


def _kind(term: Term) -> Cone:
    return Cone.NONNEGATIVE if term.role == "objective" else Cone.MARGIN
