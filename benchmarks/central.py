"""The baseline: an exchange method on one machine, with cvxpy and Clarabel.

It solves on finitely many y, adds every violated local maximum, and repeats until the violation is worth
less than the tolerance. To make it hard to beat, it has our search, our exact form of constraints that are
affine in y, and each round's surfaces as one matrix. It proves nothing, and its point is slightly infeasible.
"""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from drco_ros.agent.inputs import compile_problem
from drco_ros.model.fleet import Fleet
from drco_ros.solver.block import Block, Cone


def _model(block: Block, variables: Any) -> tuple[Any, list[Any], list[Any]]:
    """A block's cost, its constraints, and those of them whose multipliers price a violation."""
    columns = cp.hstack([variables, cp.Variable(block.extra)]) if block.extra else variables
    matrix = sparse.csr_array((block.weights, (block.rows, block.columns)), (len(block.constant), columns.size))
    cost, constraints, margins, start = 0.0, [], [], 0
    for kind, size, exponent in block.cones.tolist():
        where, start = slice(start, start + int(size)), start + int(size)
        rows = matrix[where] @ columns + block.constant[where]
        if kind in (Cone.COST, Cone.SQUARES):
            cost += cp.sum(rows) if kind == Cone.COST else cp.sum_squares(rows)
        elif kind == Cone.SECOND_ORDER:
            constraints.append(cp.SOC(rows[0], rows[1:]))
        elif kind == Cone.ROTATED:
            constraints.append(cp.SOC(rows[0] + rows[1], cp.hstack([rows[0] - rows[1], 2 * rows[2:]])))
        elif kind in (Cone.EXPONENTIAL, Cone.POWER):
            triple = rows[0], rows[1], rows[2]
            constraints.append(cp.ExpCone(*triple) if kind == Cone.EXPONENTIAL else cp.PowCone3D(*triple, exponent))
        else:
            constraints.append(rows == 0 if kind == Cone.ZERO else rows >= 0)
            margins += constraints[-1:] if kind == Cone.MARGIN else []
    return cost, constraints, margins


def solve(fleet: Fleet) -> tuple[float, int]:
    """The optimum, and the number of rounds."""
    shared = cp.Variable(fleet.layout.size, bounds=list(_ends(fleet.layout)))
    costs: list[Any] = []
    constraints: list[Any] = []
    margins: list[Any] = []

    def add(block: Block, variables: Any) -> None:
        cost, more, priced = _model(block, variables)
        costs.append(cost)
        constraints.extend(more)
        margins.extend(priced)

    robots = []
    for name in fleet.roster:
        local = compile_problem(fleet, name)
        own = [end[shared.size :] for end in _ends(local.box)]
        variables = cp.hstack([shared, cp.Variable(len(own[0]), bounds=own)]) if len(own[0]) else shared
        robots.append((local, variables))
        for block in (local.cost, *local.certain, *(row.whole for row in local.rows if row.whole)):
            add(block, variables)
        for row in local.rows:
            if row.is_cost and not row.whole:
                add(row.surfaces.block([row.oracle.nominal()])[0], variables)
    for rounds in range(1, 201):
        value = float(cp.Problem(cp.Minimize(sum(costs)), constraints).solve(cp.CLARABEL))
        price = sum(float(np.sum(margin.dual_value)) for margin in margins)
        depth = excess = 0.0
        for local, variables in robots:
            point = local.layout.split(local.absolute(variables.value))
            for row in (row for row in local.rows if not row.whole):
                level = local.finite_cost(point) if row.is_cost else 0.0
                if peaks := [peak for peak in row.oracle.search(point) if peak.value > level]:
                    block, units = row.surfaces.block([peak.scenario for peak in peaks])
                    add(block, variables)
                    excess += peaks[0].value - level if row.is_cost else 0.0
                    depth = depth if row.is_cost else max(depth, peaks[0].value / units[0])
        if depth < 1e-4 and excess + depth * price <= fleet.algorithm.accuracy(value):
            return value, rounds
    raise RuntimeError("the baseline did not converge")


def _ends(box: Any) -> tuple[Any, Any]:
    return box.lower, box.upper
