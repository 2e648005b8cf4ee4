"""Problems with closed forms, whose numbers are far from 1."""

import math
from fractions import Fraction

import numpy as np
import pytest

from drco_ros.simulate import simulate
from fleets import fleet_of, guard


def solved(agents, variables, **algorithm):
    result = simulate(fleet_of(agents, variables, algorithm=algorithm))
    assert result.status == "solved", result.reason
    return result


def assert_encloses(result, optimum):
    rounding = 1e-14 * abs(optimum)
    assert result.lower - rounding <= optimum <= result.upper + rounding


RISING = [
    *((f"x**{p}", lambda x, p=p: x**p, start) for p in (1.5, 2, 4, 8) for start in (1e-3, 100, 1e6)),
    *(("exp(x)", math.exp, start) for start in (-20, 15, 50, 300)),
    *(("x*log(x)", lambda x: x * math.log(x), start) for start in (2, 1e7)),
]


@pytest.mark.parametrize(("text", "function", "start"), RISING)
def test_a_steep_cost_from_a_far_start(text, function, start):
    agents = {"a": {"objective": text.replace("x*log(x)", "-entr(x)")}, "b": guard(f"x >= {start} - y")}
    result = solved(agents, {"x": {"lower": min(0, 2 * start), "upper": 1e9}})
    assert_encloses(result, function(start))
    assert result.x["x"] >= start


@pytest.mark.parametrize("size", [1e-3, 1, 1e5])
@pytest.mark.parametrize("needed", [1.99, 2.01])
def test_a_power_is_held_to_its_limit_however_small_that_is(size, needed):
    # With x[0]**4 + x[1]**4 <= 2 the sum is at most 2.
    agents = {
        "a": {"objective": f"sum(exp(x/{size}))", "constraints": [f"sum(x**4) <= {2 * size**4}"]},
        "b": guard(f"y*sum(x) >= {needed * size}", 1, 2),
    }
    result = simulate(fleet_of(agents, {"x": {"size": 2, "lower": 0, "upper": 100 * size}}))
    assert result.status == ("solved" if needed < 2 else "infeasible")


@pytest.mark.parametrize("limit", [0.3, 1e-7, 3e9])
def test_constraints_that_meet_in_one_point_are_never_infeasible(limit):
    agents = {"a": {"objective": "x", "constraints": [f"x/2 >= {limit / 2}"]}, "b": guard(f"x*y <= {limit}")}
    result = simulate(fleet_of(agents, {"x": {"lower": -1e12, "upper": 1e12}}))
    assert result.status in ("solved", "no_interior")
    assert result.lower <= limit


@pytest.mark.parametrize("schedule", ["adaptive", "paper"])
@pytest.mark.parametrize("speed", [1e-3, 1e6])
def test_the_least_drag_for_a_travel_time(speed, schedule):
    # With sum(1/v) <= T, the least of k @ v**3 is sum(k**(1/4))**4 / T**3.
    agents = {"a": {"objective": f"[1, 16, 81] @ v**3/{speed**3}"}, "b": guard(f"y*sum(1/v) <= {6 / speed}", 1, 2)}
    result = solved(agents, {"v": {"size": 3, "lower": 0, "upper": 1e3 * speed}}, schedule=schedule)
    assert_encloses(result, 6**4 / 3**3)


def test_a_double_sum_that_starts_from_zero():
    weights = np.arange(200, 0, -1) / 100  # of each push on the last position
    agents = {"a": {"objective": "sum_squares(u)"}, "b": {"constraints": ["cumsum(cumsum(u))[-1]/100 == 30"]}}
    agents["c"] = {"constraints": ["cumsum(cumsum(u))/100 <= 40"]}
    result = solved(agents, {"u": {"size": 200, "lower": -1, "upper": 1}})
    assert result.upper == pytest.approx(30**2 / (weights @ weights), rel=1e-5)


def test_a_long_chain_of_equalities_holds_where_its_sides_are_zero():
    # A battery in W and Wh, which is filled while power is cheap and emptied while it is dear.
    variables = {
        "power": {"size": 480, "lower": -3000, "upper": 3000},
        "charge": {"size": 480, "lower": 0, "upper": 1e4},
    }
    prices = np.repeat([0.1, 0.3], 240)
    agents = {
        "grid": {"data": {"price": prices}, "objective": "price @ power/60"},
        "battery": {"constraints": ["charge == 5000 + cumsum(power)/60"]},
    }
    result = solved(agents, variables)
    assert result.upper == pytest.approx(0.1 * 5000 - 0.3 * 10000, rel=1e-5)
    assert result.x["charge"] == pytest.approx(5000 + np.cumsum(result.x["power"]) / 60, rel=1e-7, abs=1e-7)


def test_a_small_ball_is_kept_although_the_first_restriction_leaves_no_point():
    agents = {
        "a": {"objective": "1e-4*sum_squares(x - [0.02, 0])", "constraints": ["1000*sum_squares(x) <= 0.1"]},
        "b": guard("x[1] + 0.001*y <= 0.002"),
        "c": guard("x[1] - 0.001*y >= -0.002"),
    }
    assert_encloses(solved(agents, {"x": {"size": 2, "lower": -0.1, "upper": 0.1}}), 1e-8)


@pytest.mark.parametrize("cost", ["1e5*abs(a @ x - 7)", "1e5*sin(5*y)*(a @ x - 7)"])
def test_a_cost_of_zero_whose_large_terms_cancel(cost):
    rng = np.random.default_rng(0)
    data = {"a": rng.normal(size=30), "c": 1e3 * rng.normal(size=30)}
    agents = {"a": guard("norm(x - c) <= 4000 + y", -1, 1, objective=cost, data=data)}
    result = solved(agents, {"x": {"size": 30, "lower": -1e6, "upper": 1e6}})
    residual = sum(Fraction(a) * Fraction(x) for a, x in zip(data["a"], result.x["x"], strict=True)) - 7
    assert result.lower <= 0 <= 100_000 * abs(residual) <= result.upper <= 1e-5


@pytest.mark.parametrize("inner", ["exchange", "admm"])
class TestBothSolvers:
    def test_a_steep_kink_at_a_cost_of_zero(self, inner):
        agents = {
            "a": {"objective": "1e6*abs(x[0] - 2*x[1])"},
            "b": {"objective": "1e6*norm(x)", "constraints": ["norm(x - [30, 70]) <= 200"]},
        }
        assert_encloses(solved(agents, {"x": {"size": 2, "lower": -1000, "upper": 1000}}, inner=inner), 0)

    def test_a_penalty_of_a_million(self, inner):
        agents = {"a": {"objective": "(x - 3)**2 + 1e6*slack"}, "b": guard("x + y <= 2 + slack")}
        variables = {"x": {"lower": -100, "upper": 100}, "slack": {"lower": 0, "upper": 100}}
        assert_encloses(solved(agents, variables, inner=inner), 4)

    def test_a_variable_that_is_pinned_at_zero(self, inner):
        agents = {
            "a": {"objective": "sum_squares(x - 2e3)", "constraints": ["x[0] == 0"]},
            "b": guard("x[1] <= 1e3 + y"),
        }
        assert_encloses(solved(agents, {"x": {"size": 2, "lower": -1e9, "upper": 1e9}}, inner=inner), 5e6)

    def test_an_answer_on_a_generous_bound(self, inner):
        agents = {"a": {"objective": "x[0] + (x[1] - 1)**2"}, "b": guard("x[1] + y <= 1")}
        assert_encloses(solved(agents, {"x": {"size": 2, "lower": -1e7, "upper": 1e7}}, inner=inner), 1 - 1e7)
