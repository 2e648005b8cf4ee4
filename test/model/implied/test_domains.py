"""Domains that follow from the constraints, and points that are just outside them."""

import math
from dataclasses import replace

import numpy as np
import pytest

from drco_ros.algorithm.judge import Judge, ProofRequest
from drco_ros.algorithm.local import LocalProblem
from drco_ros.algorithm.schedule import Paper
from drco_ros.model.errors import InputError
from drco_ros.oracle import check_problem
from drco_ros.protocol.messages import Verdict
from drco_ros.simulate import simulate
from fleets import fleet_of, guard, next_result, started

X = {"x": {"size": 2, "lower": -4, "upper": 4}}


def fleet_with(user, *constraints):
    others = {
        f"other{k}": each if isinstance(each, dict) else {"constraints": [each]} for k, each in enumerate(constraints)
    }
    return fleet_of({"user": user if isinstance(user, dict) else {"objective": user}, **others}, X)


@pytest.mark.parametrize("inner", ["exchange", "admm"])
@pytest.mark.parametrize(
    ("user", "constraints", "optimum"),
    [
        ("-log(4 - sum(x)) - sum(x)", ["sum(x) <= 3.9"], -3),
        ("1/(4 - sum(x)) - sum(x)", ["0.3*sum(x) <= 1.2"], -2),
        ("-sqrt(x[0] - x[1]) + x[0] - x[1]", ["x[0] >= 1", "x[1] <= 1"], -0.25),
        ("sum(x**3 - 3*x)", ["x >= 0"], -4),
        ("-log(2 - x[0]) - 2*x[0]", ["norm(x) <= 2"], math.log(2) - 3),
        (guard("(x[0] + y)**3 <= 8", objective="x[1] - x[0]"), ["x >= 0"], -1),
        ("sum(x) - 2*log(min(x))", ["x >= 0"], 2),
        ("sum(x) - 4*log(sum(sqrt(x)))", ["x >= 0"], 2 - 4 * math.log(2)),
        ("max(x)**2 - sum(x)", ["x >= 0"], -1),
        ("-sqrt(3 - sum_squares(x)) - x[0]", ["abs(x) <= 1"], -1 - math.sqrt(2)),
        (guard("1/((1 + y)*x[0]) <= 2", objective="x[0]"), ["x >= 0"], 0.5),
        (guard("1/(4 - sum(x) + y) <= 10", objective="-sum(x)"), ["sum(x) <= 4"], -3.9),
    ],
)
def test_a_domain_follows_from_other_robots_constraints(user, constraints, optimum, inner):
    fleet = fleet_with(user, *constraints)
    result = simulate(replace(fleet, algorithm=replace(fleet.algorithm, inner=inner)))
    assert (result.status, result.upper) == ("solved", pytest.approx(optimum, abs=1e-4))


@pytest.mark.parametrize(
    ("user", "constraint"),
    [
        ("-log(4 - sum(x))", "sum(x) <= 4.000000001"),
        ("-log(4 - sum(x))", "x[0] + 1.000000001*x[1] <= 4"),
        ("-log(4 - sum(x))", guard("sum(x) + y <= 3")),
        ("-log(4 - sum(x))", {"data": {"cap": {"topic": "cap", "type": "number"}}, "constraints": ["sum(x) <= cap"]}),
        ("sum(x**3)", "x[0] >= 0"),
        ("-log(min(x))", "x[0] >= 0"),
        ("-log(min(x))", "x >= -1e-9"),
        ("-sqrt(1 - sum_squares(x))", "abs(x) <= 1"),
        ("-sqrt(x[0] - x[1]**2)", "x[0] >= 0"),
        (guard("-log(4 - sum(x) - y) <= 1"), "sum(x) <= 3.5"),
        (guard("-log(4 - y*sum(x)) <= 1", upper=2), "sum(x) <= 4"),
    ],
)
def test_a_domain_that_would_narrow_the_problem_is_refused(user, constraint):
    with pytest.raises(InputError, match="must stay"):
        check_problem(fleet_with(user, constraint).problem("user"))


@pytest.mark.parametrize(
    ("user", "excess", "verdict"),
    [
        ("1/(4 - sum(x))", -1e-3, Verdict.PROVEN),
        ("1/(4 - sum(x))", 0, Verdict.VIOLATED),
        ("1/(4 - sum(x))", 1e-9, Verdict.VIOLATED),
        ("-sqrt(4 - sum(x))", 0, Verdict.PROVEN),
        ("-sqrt(4 - sum(x))", 1e-10, Verdict.VIOLATED),
        ("(4 - sum(x))**3", 1e-10, Verdict.PROVEN),
        ({"constraints": ["1/(4 - sum(x)) <= 5"]}, 1e-9, Verdict.VIOLATED),
        (guard("y/(4 - sum(x)) <= 5"), 1e-9, Verdict.VIOLATED),
        (guard("y - sqrt(4 - sum(x) + y) <= 5"), 0, Verdict.PROVEN),
        (guard("y - sqrt(4 - sum(x) + y) <= 5"), 1e-10, Verdict.VIOLATED),
    ],
)
def test_no_point_outside_a_domain_is_proven(user, excess, verdict):
    fleet = fleet_with(user, "sum(x) <= 4")
    judge = Judge(LocalProblem(fleet.problem("user"), whole_rows=False), {})
    point = np.array([2, 2 + excess])
    request = ProofRequest(search_lower=False, prove=True, slack=1e-6, budget=1000)
    assert judge.judge(point, point, request, Paper(fleet.algorithm, fleet.roster)).verdict == verdict


@pytest.mark.parametrize("inner", ["exchange", "admm"])
@pytest.mark.parametrize("cost", ["sum(x**3 + 3*x)", "sum(x**1.5 + x)"])
def test_a_domain_stays_in_force_while_its_robot_is_absent(cost, inner):
    agents = {"user": {"objective": cost}, "idle": None, "absent": {"constraints": ["x >= 0"]}}
    simulation = started(fleet_of(agents, X, algorithm={"quorum": "majority", "timeout": 0.5, "inner": inner}))
    simulation.crash("absent")
    result = next_result(simulation)
    assert (result.status, result.upper) == ("solved_partial", pytest.approx(0, abs=1e-4))
    assert result.lower <= 0


@pytest.mark.parametrize("product", ["A @ x", "x @ A.T"])
@pytest.mark.parametrize("lower", [0, -1e9])
def test_many_sums_of_what_is_never_negative_are_not_negative_within_generous_bounds(product, lower):
    user = {"data": {"A": np.random.default_rng(0).random((1200, 3))}, "objective": f"-sum(log({product}))"}
    fleet = fleet_of(
        {"user": user, "other": {"constraints": ["x >= 0"]}}, {"x": {"size": 3, "lower": lower, "upper": 1e9}}
    )
    assert [facts.by for facts in check_problem(fleet.problem("user"))] == [{"other"}] * (lower < 0)
