"""Solves one case with the product, and names the fault in its result, if there is one."""

import decimal

import numpy as np
import yaml

import drco_ros
from differential.numbers import DIGITS, exact

_REFERENCE = 1e-7  # the relative accuracy of cvxpy's optimum
_CERTAIN = 1.001e-7  # the promised tolerance of a constraint with no uncertainty, and a little for rounding


def solve(case, path):
    path.write_text(yaml.safe_dump(case.document(), default_flow_style=None, sort_keys=False))
    return drco_ros.solve(path)


def fault(case, result, status, optimum):
    """An empty string if there is none. `status` and `optimum` are the reference's."""
    if result.status == "infeasible":
        return "" if case.empty else "wrong_infeasible"
    noise = _REFERENCE * max(1.0, abs(optimum or 0), case.cost_unit * case.price)
    if status == "solved" and result.lower > optimum + noise:
        return "lower_above_optimum"
    if result.status != "solved":
        return ("undetected_infeasible:" if case.empty else "unsolved:") + result.status
    with decimal.localcontext(DIGITS):
        points = _points(case, result)
        if case.empty or points is None or not all(map(_satisfies, points, case.robots)):
            return "wrong_solved"
        costs = ((term, z) for robot, z in zip(case.robots, points, strict=True) for term in robot.costs)
        cost = sum(exact(case.price_of(term)) * term.worst(z) for term, z in costs)
        if cost > exact(result.upper) or result.upper - float(cost) > result.tolerance:
            return "upper_is_not_the_cost"
    if status == "solved" and result.upper < optimum - max(10 * noise, result.tolerance):
        return "upper_below_optimum"
    return "gap_above_tolerance" if result.gap > result.tolerance else ""


def _points(case, result):
    """Each robot's z, or None if a variable is outside its bounds."""
    x, (lower, upper) = result.x["x"], case.bounds()
    private = [result.agents[f"r{number}"].private.get("p", []) for number in range(len(case.robots))]
    if (x < lower).any() or (x > upper).any() or (np.abs(np.concatenate(private)) > case.bound).any():
        return None
    shared = (exact(x) - exact(case.origin)) * exact(case.weights)
    return [np.concatenate([shared, exact(own)]) for own in private]


def _satisfies(z, robot):
    for row in robot.rows:
        left, right = exact(row.gain) * row.term.worst(z), exact(row.limit)
        excess = abs(left - right) if row.sense == "==" else left - right
        uncertain = any(name in row.term.text for name in robot.uncertain)
        if excess > (0 if uncertain else _CERTAIN * float(max(1, abs(left), abs(right)))):
            return False
    return True
