"""Where a problem's functions are defined: what each needs of its arguments, and whether one point meets that."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from drco_ros.model.arrays import LEAST_POSITIVE, Mask
from drco_ros.model.expression import Expr, Need, order
from drco_ros.model.ops import OPS
from drco_ros.model.problem import Problem
from drco_ros.oracle.function import Values
from drco_ros.oracle.intervals import NEGLIGIBLE
from drco_ros.oracle.signs import Signs


@dataclass(frozen=True, eq=False)
class Requirement:
    """What `function` needs of some entries of an argument."""

    function: Expr
    argument: Expr
    need: Need
    entries: Mask

    @property
    def only_for_convexity(self) -> bool:
        """An odd power is defined below zero too."""
        node = self.function
        return node.op == "pow" and self.need == "nonnegative" and not (node.param % 1).any()


def requirements(nodes: Iterable[Expr], signs: Signs) -> Iterator[Requirement]:
    for node in nodes:
        needs: list[tuple[Expr, Need, Mask | bool]]
        if node.op == "atom":
            needs = [(arg, need, True) for arg, need in zip(node.args, node.param.domain, strict=True) if need != "any"]
        else:
            needs = list(OPS[node.op].domain(node, lambda a: signs.ranges.of(a)[0] < -NEGLIGIBLE)) if node.args else []
        for arg, need, marked in needs:
            if np.any(marked):
                entries = np.broadcast_to(marked, arg.size) if arg.size > 1 else np.ones(1, bool)
                yield Requirement(node, arg, need, entries)


class Domains:
    """The requirements that a point within the bounds could still break.

    `log(x)` is infinite on a bound of 0, and a domain that follows from a certain constraint holds only to that
    constraint's tolerance. Just outside it `1/x` is hugely negative, and intervals would read `sqrt(x)` as 0.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        signs = Signs(problem)
        graphs = {True: order(problem.objective.expr), False: order(*(term.expr for term in problem.conditions))}
        with np.errstate(all="ignore"):
            self._watched = [
                (of_cost, each)
                for of_cost, nodes in graphs.items()
                for each in requirements((node for node in nodes if node.variables), signs)
                if each.argument.variables and not each.only_for_convexity and not _sure(each, signs).all()
            ]

    def hold_at(self, point: Values, with_cost: bool = True) -> bool:
        """Whether every function is defined and finite at the point, for every y."""
        if not self._watched:
            return True
        signs = Signs(self._problem, point)
        with np.errstate(all="ignore"):
            return all(_met(each, signs) for of_cost, each in self._watched if with_cost or not of_cost)


def _sure(requirement: Requirement, signs: Signs) -> Mask:
    least = -NEGLIGIBLE if requirement.need == "nonnegative" else LEAST_POSITIVE
    return np.asarray(~requirement.entries | (signs.ranges.of(requirement.argument)[0] >= least))


def _met(requirement: Requirement, signs: Signs) -> bool:
    argument, strict = requirement.argument, requirement.need != "nonnegative"
    doubtful = ~_sure(requirement, signs)
    if not argument.uncertain:  # its interval is then as wide as rounding, and no more
        return not doubtful.any() or (not strict and bool((signs.ranges.of(argument)[1, doubtful] >= 0).all()))
    entries = np.arange(argument.size)
    return all(signs.within_bounds(argument, 1, entries == k, strict)[k] for k in np.flatnonzero(doubtful))
