"""Our conic blocks against cvxpy's optimum for the same expression."""

import itertools
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from drco_ros.agent.inputs import compile_problem
from drco_ros.simulate import simulate
from drco_ros.solver.block import Block, Cone
from drco_ros.solver.columns import VariableBox
from drco_ros.solver.finite import FiniteProblem
from fleets import fleet_of, guard

RANDOM = np.random.default_rng(0)
A, B, C = RANDOM.normal(size=(4, 3)), RANDOM.normal(size=4), np.array([-1.0, 0.7, -0.4])
DATA = {"A": A, "b": B, "c": C, "Q": A.T @ A}
POSITIVE = {"x": {"size": 3, "lower": 0.2, "upper": 3}}

CONVEX = {
    "sum_squares(A@x - b)": lambda x: cp.sum_squares(A @ x - B),
    "sum((x - 1)**2 * [1, 2, 3])": lambda x: cp.square(x - 1) @ [1, 2, 3],
    "(x[0]**2 + x[1]**2)**2": lambda x: cp.square(cp.sum_squares(x[:2])),
    "norm(A@x - b)": lambda x: cp.norm(A @ x - B),
    "norm(A@x - b, 1) + norm(x - 1, inf)": lambda x: cp.norm(A @ x - B, 1) + cp.norm(x - 1, "inf"),
    "norm(A@x - b, 3)": lambda x: cp.norm(A @ x - B, 3),
    "sum(norm(A * x - 1, axis=1))": lambda x: cp.sum(cp.norm(A @ cp.diag(x) - 1, axis=1)),
    "max(A@x - b) + sum(maximum(x, 1))": lambda x: cp.max(A @ x - B) + cp.sum(cp.maximum(x, 1)),
    "-min(A@x) - minimum(x[0], x[1])": lambda x: -cp.min(A @ x) - cp.minimum(x[0], x[1]),
    "sum(exp(x/2)) + 2**x[1]": lambda x: cp.sum(cp.exp(x / 2)) + cp.exp(x[1] * np.log(2)),
    "-sum(log(x)) - sqrt(x[1])": lambda x: -cp.sum(cp.log(x)) - cp.sqrt(x[1]),
    "sum(x**[3, 1.5, -1]) + (x[0] - 2)**6": lambda x: x[0] ** 3 + x[1] ** 1.5 + x[2] ** -1 + cp.abs(x[0] - 2) ** 6,
    "x[0]**1.2345 + 2/x[1]": lambda x: cp.power(x[0], 1.2345, max_denom=2048) + 2 * cp.inv_pos(x[1]),
    "sum_largest(A@x - b, 2) + sum_largest(x**2, 1.5)": lambda x: (
        cp.sum_largest(A @ x - B, 2) + cp.dotsort(x**2, [1, 0.5])
    ),
    "-sum_smallest(log(x), 2)": lambda x: -cp.sum_smallest(cp.log(x), 2),
    "x @ Q @ x": lambda x: cp.sum_squares(A @ x),
    "sum(huber(A@x - b, 0.5))": lambda x: cp.sum(cp.huber(A @ x - B, 0.5)),
    "log_sum_exp(A@x) + sum(logistic(x))": lambda x: cp.log_sum_exp(A @ x) + cp.sum(cp.logistic(x)),
    "sum(xexp(x)) + sum(kl_div(x, 1 + c**2))": lambda x: cp.sum(cp.xexp(cp.pos(x))) + cp.sum(cp.kl_div(x, 1 + C**2)),
    "-harmonic_mean(x) - geo_mean(x, [1, 2, 5])": lambda x: -cp.harmonic_mean(x) - cp.geo_mean(x, [1, 2, 5]),
    "-geo_mean(x) - sum(entr(x))": lambda x: -cp.geo_mean(x) - cp.sum(cp.entr(x)),
    "quad_over_lin(x[:2] - 2, x[2])": lambda x: cp.quad_over_lin(x[:2] - 2, x[2]),
    "sum_squares(A @ (x[:, None] * [1, 2]) - 1)": lambda x: cp.sum_squares(cp.outer(A @ x, [1, 2]) - 1),
}


def central(cost, constraints, x):
    return cp.Problem(cp.Minimize(cost), [x >= 0.2, x <= 3, *constraints]).solve(cp.CLARABEL)


def assert_encloses(agent, expected, **algorithm):
    result = simulate(fleet_of({"a": {"data": DATA, **agent}}, POSITIVE, algorithm=algorithm))
    assert result.status == "solved", result.reason
    assert result.lower - 1e-6 <= expected <= result.upper + 1e-6
    return result


@pytest.mark.parametrize("text", CONVEX)
def test_an_atom_as_a_cost_and_as_a_constraint(text):
    x = cp.Variable(3)
    function = CONVEX[text](x)
    assert_encloses({"objective": f"{text} + c@x"}, central(function + C @ x, [], x))
    level = central(function, [], x) + 0.5
    assert_encloses({"objective": "c@x", "constraints": [f"{text} <= {level}"]}, central(C @ x, [function <= level], x))


@pytest.mark.parametrize("text", CONVEX)
def test_the_helper_columns_can_give_the_function_s_value_within_their_ranges(text):
    # Certificates count on that at every x within the bounds, so the corners are tried.
    local = compile_problem(fleet_of({"a": {"data": DATA, "objective": text}}, POSITIVE), "a")
    for corner in itertools.product([0.2, 3], repeat=3):
        lower, upper = np.hstack([[corner, corner], local.cost.helper_ranges])
        as_variables = replace(local.cost, extra=0, ranges=None)
        found = FiniteProblem(VariableBox(len(lower), lower, upper), [(as_variables, 0, 0)]).solve(lambda _: 1e-7)
        assert found.value == pytest.approx(local.finite_cost({"x": np.array(corner)}), rel=1e-5, abs=1e-5)


SHAPE = np.array([[0.3, 0.1, 0], [0, 0.2, 0.1], [0.1, 0, 0.4]])
CORNERS = np.array([[0.5, 0, 0], [0, 0.5, 0], [0, 0, 0.5], [0, 0, 0]])
SETS = {
    "box": (
        {"lower": [-0.1, 0, 0.1], "upper": [0.2, 0.3, 0.1]},
        lambda v: v @ [0.05, 0.15, 0.1] + cp.abs(v) @ [0.15, 0.15, 0],
    ),
    "ball": ({"center": [0.1, 0, 0], "radius": 0.3}, lambda v: 0.1 * v[0] + 0.3 * cp.norm(v)),
    "ellipsoid": ({"center": [0, 0, 0], "shape": SHAPE}, lambda v: cp.norm(SHAPE.T @ v)),
    "budget": ({"size": 3, "gamma": 1.5}, lambda v: (cp.max(cp.abs(v)) + cp.sum_largest(cp.abs(v), 2)) / 2),
    "polytope": ({"A": np.vstack([-np.eye(3), np.ones(3)]), "b": [0, 0, 0, 0.5]}, lambda v: cp.max(CORNERS @ v)),
    "points": (CORNERS, lambda v: cp.max(CORNERS @ v)),
}


@pytest.mark.parametrize("kind", SETS)
@pytest.mark.parametrize("schedule", ["adaptive", "paper"])
def test_a_constraint_and_a_cost_that_are_affine_in_y(kind, schedule):
    spec, support = SETS[kind]
    x, uncertain = cp.Variable(3), {"y": {kind: spec}}
    constrained = {"uncertain": uncertain, "objective": "c@x", "constraints": ["y@(2*x - 1) + sum_squares(x) <= 6"]}
    expected = central(C @ x, [support(2 * x - 1) + cp.sum_squares(x) <= 6], x)
    result = assert_encloses(constrained, expected, schedule=schedule)
    assert schedule == "paper" or result.iterations == 1
    expected = central(C @ x + support(x - 1), [], x)
    assert_encloses({"uncertain": uncertain, "objective": "c@x + y@(x - 1)"}, expected, schedule=schedule)


def test_private_variables_and_equalities():
    private = {"u": {"size": 2, "lower": -1, "upper": 1}}
    agents = {
        name: {"variables": private, "objective": "sum_squares(u)", "constraints": [f"x == {start} + sum(u)"]}
        for name, start in (("a", -1), ("b", 2))
    }
    result = simulate(fleet_of(agents))
    assert result.lower <= 2.25 <= result.upper
    assert result.agents["a"].private["u"] == pytest.approx([0.75, 0.75], abs=1e-6)
    assert result.agents["b"].private["u"] == pytest.approx([-0.75, -0.75], abs=1e-6)


def test_a_coefficient_that_rounds_below_zero_is_clamped():
    agent = {
        "uncertain": {"y": {"box": {"lower": 0, "upper": 1}}},
        "objective": "-sum(x)",
        "constraints": ["-sin(pi*(y + 1))*sum_squares(x) + 9*(1 - y)**8*sum(x) <= 18"],
    }
    assert_encloses(agent, -2)


def test_a_block_survives_the_wire_and_a_damaged_one_is_refused():
    fleet = fleet_of({"a": {"data": DATA, "objective": "norm(A@x - b) + sum(exp(x))"}}, POSITIVE)
    numbers = compile_problem(fleet, "a").cost.encode()
    assert np.array_equal(Block.decode(numbers, 3).encode(), numbers)
    last = len(numbers) - 1 - 2 * int(numbers[3])  # of the cones' table, which the helpers' ranges follow
    for position, value in [
        (0, 1e9),
        (1, -1),
        (3, 1e9),
        (4, 0),
        (5, 1e6),
        (5, -1),
        (last - 1, 77),
        (last - 2, 99),
        (last - 2, Cone.RAISED),
        (last + 1, 1e99),
    ]:
        damaged = numbers.copy()
        damaged[position] = value
        with pytest.raises(ValueError, match="block"):
            Block.decode(damaged, 3)


@pytest.mark.parametrize("function", ["sin", "cos", "tan"])
def test_a_function_with_no_cones_may_stand_in_an_entry_that_is_not_used(function):
    assert_encloses({"objective": f"abs([{function}(x[0]/3), x[1] - 4])[1]"}, 1)


def test_tanh_of_a_parameter_whose_worst_case_is_inside_its_set():
    # The peak of tanh(y) - y / 2 is where cosh(y)**2 == 2.
    y = np.arccosh(np.sqrt(2))
    agent = {"objective": "-x[0]", **guard("x[0] + tanh(y) - y/2 <= 2", -0.5, 3)}
    assert_encloses(agent, np.tanh(y) - y / 2 - 2)
