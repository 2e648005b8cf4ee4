"""Decision rules, `expectation` and `cvar`, as plain robust constraints over more variables.

The oracles, the solvers and the protocol see only what comes out. `docs/proofs.md` has the formulas.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.model.problem import Problem, Term, Variable
from drco_ros.rewrites.equalities import with_rules
from drco_ros.rewrites.positions import check_positions as check_positions
from drco_ros.rewrites.risks import without_risks
from drco_ros.rewrites.rules import Rule


@dataclass(frozen=True, eq=False)
class Rewritten:
    """`problem` has the written one's variables in their places, and its new ones after the robot's own."""

    written: Problem
    problem: Problem
    origins: Mapping[Term, Term]  # for each new term that holds a part of a written one
    rules: tuple[Rule, ...]
    multipliers: tuple[Variable, ...]  # those that bound the expectations

    def plan(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """The robot's own variables as it reports them: for a rule, its constant part."""
        constants = {rule.variable.name: rule.constant_part(values) for rule in self.rules}
        return {each.name: constants.get(each.name, values[each.name]) for each in self.written.private}

    def coefficients(self, values: Mapping[str, Array]) -> Iterator[tuple[str, str, Array]]:
        """Each rule's variable, a parameter, and the coefficients in the shape of the first and then of the second."""
        for rule in self.rules:
            for name, slopes in rule.coefficients(values).items():
                yield rule.variable.name, name, slopes

    def restored(self, plan: Mapping[str, Array], rules: Mapping[str, Mapping[str, Array]]) -> dict[str, Array]:
        """The reverse of those two. Raises `ValueError` if the coefficients are not of these rules."""
        values = dict(plan)
        for rule in self.rules:
            values |= rule.restored(plan[rule.variable.name], rules.get(rule.variable.name, {}))
        return values


@np.errstate(all="ignore")
def rewritten(written: Problem) -> Rewritten:
    """For a problem that `check_positions` and `oracle.check_problem` accept. Other terms stay the very same."""
    ruled, first, rules = with_rules(written)
    problem, second = without_risks(ruled)
    origins = {**first, **{new: first.get(old, old) for new, old in second.items()}}
    if problem is not written:
        problem = replace(problem, premises=None)  # they know nothing of the new variables
    return Rewritten(written, problem, origins, rules, problem.private[len(ruled.private) :])
