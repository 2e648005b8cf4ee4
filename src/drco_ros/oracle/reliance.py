"""What one robot's entry takes from the constraints of others, and how a file says so."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.model.errors import InputError
from drco_ros.model.expression import Expr, constant
from drco_ros.model.fleet import Fleet
from drco_ros.model.implied.affine import ONE, Affine, Flattener, stacked
from drco_ros.model.implied.premises import Facts, Premises
from drco_ros.model.problem import Problem, Variable
from drco_ros.oracle.check import check_problem
from drco_ros.oracle.signs import Signs

_DENSE = 400  # weights; more are written as a sparse matrix


def relied_on(problem: Problem, facts: Sequence[Facts] | None = None) -> list[str]:
    """The robots whose constraints gave these facts, or a bound that may keep this robot's constraints from holding.

    Without `facts`, those of its constraints count, and not those of its cost.
    """
    if not (premises := problem.premises):
        return []
    if facts is None:
        facts = check_problem(replace(problem, objective=replace(problem.objective, expr=constant(0))))
    robots = premises.implied_by.union(_of_bounds(problem, premises), *(each.by for each in facts))
    return [name for name in premises.fleet.roster if name in robots and name != premises.robot]


def _of_bounds(problem: Problem, premises: Premises) -> frozenset[str]:
    """A row that only rises with an entry can be met at that entry's upper bound if it can be met above it."""
    if not premises.fleet.ends.sources.any():
        return frozenset()
    either_way: list[Affine] = []

    def other(node: Expr) -> Affine:
        either_way.extend(flattener.of(arg) for arg in node.args if arg.variables)
        return Affine.fixed(np.zeros(node.size), np.zeros(node.size))

    flattener = Flattener(premises.starts, Signs(problem).enclosed, other)
    rows = [Affine.fixed(np.zeros(0), np.zeros(0))]
    with np.errstate(all="ignore"):
        for term in problem.conditions:
            (either_way if term.role == "==" else rows).append(flattener.of(term.expr))
        every = stacked([*rows, *either_way, *(-each for each in either_way)])
        columns, values = every.weights.columns, every.weights.values
        rising, falling = ~(values + every.errors <= 0), ~(values - every.errors >= 0)
    return premises.sources(np.append(2 * columns[rising], 2 * columns[falling] + 1))


def with_implied(document: Mapping[str, Any], fleet: Fleet) -> dict[str, Any]:
    """The fleet's document with what was derived written out, so that each agent's entry stands without the others."""
    agents = dict(document["agents"])
    for robot in fleet.robots:
        if robot.withheld or not agents[robot.name]:
            continue
        entry = agents[robot.name] = dict(agents[robot.name])
        if robot.variables:
            entry["variables"] = with_bounds(entry["variables"], robot.variables)
        entry.pop("implied", None)
        if implied := _implied(fleet.problem(robot.name)):
            entry["implied"] = implied
    shared = {"variables": with_bounds(document["variables"], fleet.variables)} if fleet.variables else {}
    return {**document, **shared, "agents": agents}


def with_bounds(section: Mapping[str, Any], variables: tuple[Variable, ...]) -> dict[str, Any]:
    def written(bound: Array, variable: Variable) -> Any:
        return float(bound[0]) if bound.min() == bound.max() else bound.reshape(variable.shape)

    return {
        v.name: {**(section[v.name] or {}), "lower": written(v.lower, v), "upper": written(v.upper, v)}
        for v in variables
    }


def _implied(problem: Problem) -> dict[str, Any]:
    try:
        facts = [each for each in check_problem(problem) if each.by]
    except InputError:  # the placeholders of live data may be to blame; else the robot's own check says so
        facts = []
    robots = relied_on(problem, facts)
    return {"by": robots, **(_rows(facts, problem) if facts else {})} if robots else {}


def _rows(facts: list[Facts], problem: Problem) -> dict[str, Any]:
    assert problem.premises
    terms = stacked([each.rows for each in facts]).weights
    at_most = 0.0 - terms.by_row(np.add, terms.values * (terms.columns == ONE), 0.0)
    weights: dict[str, Any] = {}
    for variable in problem.variables:
        columns = terms.columns - problem.premises.starts[variable.name]
        own = (columns >= 0) & (columns < variable.size)
        shape = (len(at_most), variable.size)
        if own.any() and np.prod(shape) <= _DENSE:
            weights[variable.name] = np.zeros(shape)
            weights[variable.name][terms.rows[own], columns[own]] = terms.values[own]
        elif own.any():
            entries = {"rows": terms.rows[own].tolist(), "columns": columns[own].tolist(), "values": terms.values[own]}
            weights[variable.name] = {"sparse": {"shape": shape, **entries}}
    return {"weights": weights, "at_most": at_most}
