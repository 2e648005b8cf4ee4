"""Signs of expressions on all of the sets and the variables' bounds: by one interval, or else by an oracle.

A sign that does not hold on all of the bounds may still hold wherever the fleet's certain constraints do.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from drco_ros.model.arrays import LEAST_POSITIVE, Array, Mask
from drco_ros.model.evaluate import as_batch, evaluate
from drco_ros.model.expression import Expr
from drco_ros.model.graph import Picker, make, rewrite, substitute
from drco_ros.model.implied.affine import Affine, Flattener
from drco_ros.model.implied.premises import Facts, Premises
from drco_ros.model.problem import Problem
from drco_ros.model.sets.base import UncertaintySet
from drco_ros.model.sets.box import Box
from drco_ros.oracle.function import Values
from drco_ros.oracle.intervals import NEGLIGIBLE, Ranges, between, midpoint_radius
from drco_ros.oracle.search import samples
from drco_ros.oracle.space import Space
from drco_ros.oracle.worst_case import Oracle, Peak

_TOUCHING = 1e-12  # sin(pi * y) at y = 1 rounds to either side of zero
ROUNDING = 1e-6  # the most that is ever put down to rounding
_BUDGET = 50_000
_FEW = 50  # entries for which a linear program each is the first choice


class Signs:
    """For one problem. Its variables count as boxes, beside its sets; or they are held at a `point`."""

    def __init__(self, problem: Problem, point: Values | None = None) -> None:
        self._problem, self._point = problem, point
        self._variables = problem.variables
        self._picker = Picker()
        self._premises = problem.premises
        self.facts: list[Facts] = []  # what the signs so far took from the constraints

    @cached_property
    def ranges(self) -> Ranges:
        return Ranges({name: between(each.lower, each.upper) for name, each in self._sets.items()})

    @cached_property
    def _sets(self) -> dict[str, UncertaintySet]:
        at = self._point
        boxes = {v.name: Box(at[v.name], at[v.name]) if at else Box(v.lower, v.upper) for v in self._variables}
        return {**boxes, **self._problem.sets}

    @cached_property
    def _samples(self) -> Values:
        space = Space(list(self._sets.values()))
        points = samples(space, 16)
        return {name: points[where] for name, (_, where) in zip(self._sets, space, strict=True)}

    def signed(self, node: Expr, sign: int, wanted: Mask) -> Mask:
        """The entries at which sign * node >= 0 is proven for every feasible point."""
        proven = self.within_bounds(node, sign, wanted)
        if self._premises and node.variables:
            ways = (self._by_rows, self._by_narrowed_bounds)
            for way in ways[::-1] if (wanted & ~proven).sum() > _FEW else ways:
                if (left := wanted & ~proven).any():
                    proven = proven | way(self._premises, node, sign, left)
        return proven

    def _by_rows(self, premises: Premises, node: Expr, sign: int, wanted: Mask) -> Mask:
        """Its parts that are not affine count with their ranges on the bounds."""
        positions = np.flatnonzero(wanted)
        rows = self._flattener.of(node).take(positions)
        facts = premises.prove(-rows if sign > 0 else rows)
        self.facts.append(facts)
        return np.isin(np.arange(node.size), positions[: facts.rows.size])

    def _by_narrowed_bounds(self, premises: Premises, node: Expr, sign: int, wanted: Mask) -> Mask:
        """For `min(x)` or `y @ x`, where the bounds are generous and a constraint says `x >= 0`."""
        variables, facts = zip(
            *(premises.narrowed(v) for v in self._variables if v.name in node.variables), strict=True
        )
        if not any(each.rows.size for each in facts):
            return np.zeros(node.size, bool)
        narrow = Signs(replace(self._problem, shared=variables, private=(), named=()))
        proven = wanted & narrow.within_bounds(node, sign, wanted)
        if proven.any():
            self.facts += facts
        return proven

    def middle(self, node: Expr) -> Values:
        """Of the bounds of the node's variables, as single constraints narrow them."""
        own = [v for v in self._variables if v.name in node.variables]
        narrow = {v: self._premises.narrowed(v)[0] for v in own} if self._premises else {}
        return {v.name: narrow.get(v, v).lower / 2 + narrow.get(v, v).upper / 2 for v in self._variables}

    @cached_property
    def _flattener(self) -> Flattener:
        assert self._premises
        return Flattener(self._premises.starts, self.enclosed, lambda node: Affine.fixed(*self.enclosed(node)))

    def enclosed(self, node: Expr) -> tuple[Array, Array]:
        """The middle of a node's range, and the distance to its ends."""
        ends = self.ranges.of(node)
        bounded = np.isfinite(ends).all(0)
        middle, radius = midpoint_radius(np.where(bounded, ends, 0.0))
        return middle, np.where(bounded, radius, np.inf)

    def within_bounds(self, node: Expr, sign: int, wanted: Mask, strict: bool = False) -> Mask:
        """The entries at which sign * node >= 0, or > 0, is proven on all of the bounds."""
        ends = sign * self.ranges.of(node)
        if node.variables and np.isinf(ends).any():
            ends = sign * self.ranges.of(rewrite(node, _on_its_domain))
        # A coefficient that is small throughout may be so because of its units, so its allowance is small too.
        least = LEAST_POSITIVE if strict else -_TOUCHING * min(1.0, float(np.abs(ends).max()))
        proven: Mask = ends.min(0) >= (least if strict else min(least, -NEGLIGIBLE))
        if (wanted & ~proven).any():
            refuted = (sign * evaluate(node, self._samples) < -ROUNDING).any(1)
            for position in np.flatnonzero(wanted & ~proven & ~refuted).tolist():
                proven[position] = self._prove(self._oracle(node, position, sign), least)
        return proven

    def _oracle(self, node: Expr, position: int, sign: int) -> Oracle:
        """It maximises how far an entry is on the wrong side, with the variables as free as the parameters."""
        freed = {v.name: Expr("uncertain", (), v.shape, v.name) for v in self._variables}
        entry = substitute(self._picker.entry(node, position), freed)
        return Oracle(make("neg", entry) if sign > 0 else entry, self._sets)

    def _prove(self, oracle: Oracle, least: float) -> bool:
        proof = oracle.prove({}, -least, _BUDGET)
        if proof.bound <= -least or least > 0:
            return proof.bound <= -least
        # In large units, rounding alone is more than the allowance.
        ends = Ranges({name: between(w, w) for name, w in proof.peaks[0].scenario.items()}).of(oracle.expr)[:, 0]
        target = 32 * float(ends[1] - ends[0]) - least
        return target < ROUNDING and oracle.prove({}, target, _BUDGET).bound <= target

    def worst(self, node: Expr, position: int, sign: int) -> Peak:
        """Where sign * entry is least, and minus its value there."""
        return self._oracle(node, position, sign).prove({}, 0.0, _BUDGET).peaks[0]

    def overflow(self, node: Expr) -> Values | None:
        """A scenario at which a node has no finite value in floats."""
        if np.isfinite(self.ranges.of(node)).all():
            return None
        magnitude = make("max", make("abs", node), size=1)
        peak = self._oracle(magnitude, 0, -1).search({})[0]
        return None if np.isfinite(peak.value) else peak.scenario

    def when(self, scenario: Values) -> str:
        """Such as ` when y = -1`, in the user's coordinates."""
        parts = []
        for name, w in scenario.items():
            y = evaluate(self._sets[name].express(name), as_batch({name: w}))[:, 0]
            parts.append(f"{name} = {_numbers(y)}")
        return f" when {' and '.join(parts)}" if parts else ""


def _on_its_domain(node: Expr) -> Expr:
    """A quotient by variables is never negative where it may be used, although its divisor's range may reach 0."""
    reciprocal = node.op == "pow" and (node.param < 0).all()
    quotient = reciprocal or (node.op == "atom" and node.param.name == "quad_over_lin")
    return make("abs", node).reshaped(node.shape) if quotient and node.variables else node


def _numbers(values: Array) -> str:
    shown = [f"{round(value, 9) + 0.0:.6g}" for value in values[:8]]
    return shown[0] if len(values) == 1 else f"[{', '.join(shown)}{', ...' * (len(values) > 8)}]"
