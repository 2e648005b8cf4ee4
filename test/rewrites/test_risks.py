"""`expectation` and `cvar` against closed forms."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from drco_ros import InputError
from drco_ros.simulate import simulate
from fleets import assert_one_point, fleet_of
from support import needs_solvers

SAMPLES = np.array([1.0, 2, 4, 9])
WIDE = {"box": {"lower": -1000, "upper": 1000}}
# The chance of 1, under the worst distribution within 0.1 of a fair coin.
HEADS = brentq(lambda p: p * math.log(2 * p) + (1 - p) * math.log(2 - 2 * p) - 0.1, 0.5, 0.99)


def sampled(radius, samples=SAMPLES, support=WIDE, **more):
    return {"wasserstein": {"samples": samples, "radius": radius, "support": support, **more}}


def moments(mean=4, support=WIDE, **spread):
    return {"moments": {"mean": mean, "support": support, **spread}}


def coin(radius=0.1, weights=(0.5, 0.5)):
    return {"divergence": {"points": [0, 1], "weights": weights, "radius": radius}}


def solved(uncertain, objective="x", constraints=(), variable=None, **sections):
    sets = {"y": uncertain, "z": coin(), "gust": {"box": {"lower": -1, "upper": 2}}}
    agents = {"rover": {"uncertain": sets, "objective": objective, "constraints": constraints}, "base": None}
    return simulate(fleet_of(agents, {"x": variable or {"lower": -100, "upper": 100}}, **sections))


@pytest.mark.parametrize(
    ("uncertain", "risk", "value"),
    [
        (sampled(0), "expectation(y)", 4),
        (sampled(0), "cvar(y, 0.5)", 6.5),
        (sampled(0, [1, 1, 1, 5]), "expectation(y**2)", 7),
        (sampled(0.5), "expectation(y)", 4.5),
        (sampled(0.5), "-expectation(y)", -3.5),
        (sampled(0.5), "cvar(y, 0.5)", 7.5),
        (sampled(0.5), "cvar(y, 1)", 4.5),
        (sampled(0.5), "expectation(y) + expectation(-y)", 1),
        (sampled(0.5), "[2, -1] @ expectation([y, 3*y])", 9 - 10.5),
        (sampled(0.5), "maximum(expectation(y), 2*expectation(abs(y - 4)))", 6),
        (sampled(50, support={"box": {"lower": 0, "upper": 10}}), "cvar(y, 0.2)", 10),
        (sampled(0.5, [[0, 0], [2, 2]], norm=1), "expectation([3, 4] @ y)", 7 + 0.5 * 4),
        (sampled(0.5, [[0, 0], [2, 2]]), "expectation([3, 4] @ y)", 7 + 0.5 * 5),
        (sampled(0.5, [[0, 0], [2, 2]], norm="inf"), "expectation([3, 4] @ y)", 7 + 0.5 * 7),
        (sampled(0.5, [[0] * 12, [2] * 12], norm=1), "expectation(sum(abs(y - 1)))", 12.5),
        (moments(deviation=1), "expectation(3*y)", 12),
        (moments(deviation=1), "expectation(pos(y - 4))", 0.5),
        (moments(deviation=0), "cvar(y, 0.1)", 4),
        (moments(0, {"box": {"lower": 0, "upper": 5}}, deviation=1), "cvar(y, 0.1)", 0),
        (moments(support={"box": {"lower": 0, "upper": 10}}), "expectation(pos(y - 5))", 2),
        (moments(variance=4), "expectation(pos(y - 5))", (math.sqrt(5) - 1) / 2),  # Scarf's bound
        (moments(variance=4), "cvar(y, 0.1)", 4 + 2 * 3),
        (moments(variance=4), "expectation((y - 1)**2)", 13),
        (moments([4] * 12, deviation=1), "expectation(sum(pos(y - 4)))", 6),
        (coin(), "expectation(y)", HEADS),
        (coin(), "-expectation(y)", HEADS - 1),
        (coin(), "cvar(y, 0.9)", HEADS / 0.9),
        (coin(0, [30, 10]), "expectation(exp(y))", 0.75 + 0.25 * math.e),
        (coin(9, [1, 0]), "expectation(y)", 0),
        (coin(9), "expectation(y)", 1),
        (sampled(0.5), "expectation(y + 2*z + gust)", 4.5 + 2 * HEADS + 2),
        (sampled(0.5), "cvar(y - gust, 0.5)", 8.5),
        (moments(support={"box": {"lower": 0, "upper": 10}}), "y", 10),
    ],
)
def test_the_worst_distribution_in_a_constraint_and_in_a_cost(uncertain, risk, value):
    for result in (solved(uncertain, constraints=[f"{risk} <= x"]), solved(uncertain, f"{risk} + abs(x)")):
        assert_one_point(result)
        assert result.lower - 1e-9 <= value <= result.upper + 1e-9


@pytest.mark.parametrize("uncertain", [sampled(0), sampled(0.5), moments(deviation=1), moments(variance=1)])
def test_a_limit_on_a_risk_has_no_tolerance(uncertain):
    result = solved(uncertain, constraints=["expectation(y) <= x"])
    assert result.x["x"] >= (4.5 if uncertain == sampled(0.5) else 4)
    assert all(proof.bound <= 0 and "evaluation" not in proof.method for proof in result.agents["rover"].proofs)
    assert result.agents["rover"].private == {}


def test_a_risk_that_cannot_be_met_is_infeasible():
    result = solved(sampled(0.5), constraints=["cvar(y, 0.5) <= x"], variable={"lower": 0, "upper": 7.49})
    assert (result.status, result.conflict) == ("infeasible", ("rover",))


@needs_solvers
def test_whole_numbers():
    result = solved(
        sampled(0.5), constraints=["cvar(y, 0.5) <= x"], variable={"integer": True, "lower": 0, "upper": 99}
    )
    assert (result.status, result.x["x"]) == ("solved", 8)


def test_a_local_search():
    constraints = ["expectation(y - x**2) <= 0"]
    result = solved(
        sampled(5), "x**2", constraints, {"lower": -9, "upper": 9, "guess": 5}, algorithm={"nonconvex": "local"}
    )
    assert result.safe
    assert 3 <= abs(result.x["x"]) < 3.001


@pytest.mark.long
def test_too_many_pieces_are_refused_with_the_way_out():
    with pytest.raises(InputError, match=r"too many affine pieces, past the limit of 256; .* `norm: 1`"):
        solved(sampled(0.5, [[0] * 12, [2] * 12]), "expectation(sum(abs(y - x)))")


def test_a_convex_product_is_not_multiplied_out():
    """Its summand -x**2 is not convex. The worst means of y and z are 5 and HEADS."""
    result = solved(sampled(1), "expectation(y - 2*x + (2*z + 3 - 2)*x**2)")
    assert_one_point(result)
    assert result.lower - 1e-7 <= 5 - 1 / (1 + 2 * HEADS) <= result.upper + 1e-7


@pytest.mark.long
def test_a_maximum_that_several_terms_share_is_opened_once():
    """Each wait carries over to the next. There are 64 pieces, where each term alone would give 5,040 together."""
    waits = {f"wait{k + 1}": f"pos(wait{k} + y[{k}] - x)" for k in range(6)}
    sample = np.array([3.0, 1, 4, 1, 5, 2])
    robot = {
        "uncertain": {"y": sampled(0.25, [sample], norm=1)},
        "define": {"wait0": "0", **waits},
        "objective": f"expectation([1, 1, 1, 1, 1, 2] @ [{', '.join(waits)}])",
    }
    result = simulate(fleet_of({"clinic": robot, "base": None}, {"x": {"lower": 1, "upper": 2}}))
    at_sample = np.array([1, 0, 2, 1, 4, 4]) @ [1, 1, 1, 1, 1, 2]  # at x = 2; the steepest piece has slope 7
    assert result.lower - 1e-7 <= at_sample + 7 * 0.25 <= result.upper + 1e-7
