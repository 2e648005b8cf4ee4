"""Bounds that follow from the constraints: never too tight, short, and true to the verdicts."""

from fractions import Fraction
from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest
import yaml
from scipy import optimize

import drco_ros as drco
from drco_ros.model import limits
from drco_ros.model.errors import InputError
from drco_ros.simulate import simulate
from fleets import fleet_of, guard, next_result, started

PAIR, FREE = {"size": 2}, {"lower": "-inf"}
TRIANGLE = "[[1, 1], [-2, 1], [1, -3]] @ x <= [1, 2, 3]"


def fleet_with(x, *constraints, **sections):
    """A robot for each constraint, or for each entry that is given whole."""
    entries = [each if isinstance(each, dict) else {"constraints": [each]} for each in constraints]
    return fleet_of(dict(zip("abcdef", entries, strict=False)), {"x": x}, **sections)


@pytest.mark.parametrize(
    ("x", "constraints", "lower", "upper"),
    [
        (FREE, ["x >= 0.1", "x <= 0.123456789"], [0.1], [0.123456789]),
        (FREE, ["3*x >= 1", "x/2 <= 5"], [0.33], [10]),
        ({"lower": -1e20, "upper": 1e30}, ["x <= 1e20", "abs(x) <= 0.1"], [-0.1], [0.1]),
        ({"lower": -7}, ["x >= 0", "x <= 1"], [-7], [1]),
        ({**PAIR, "upper": [5, "inf"]}, ["x >= 0", "sum(x) == 1"], [0, 0], [5, 1]),
        (PAIR, ["norm(x - [5400000, 3]) <= 2"], [5399998, 1], [5400002, 5]),
        (PAIR, ["norm(x, 1) + norm(x, 3) <= 2"], [-2, -2], [2, 2]),
        (PAIR, ["sum_squares(x) <= 1e6"], [-1010, -1010], [1010, 1010]),
        (PAIR, ["x[0]**2 + 4*x[1]**4 <= 4"], [-2.01, -1.01], [2.01, 1.01]),
        (PAIR, ["x @ [[2, 1], [1, 2]] @ x <= 6"], [-2.01, -2.01], [2.01, 2.01]),
        (PAIR, ["norm([[0.6, 0.8], [-0.8, 0.6]] @ x) <= 2"], [-2.01, -2.01], [2.01, 2.01]),
        (PAIR, ["min(x) >= -1", "maximum(x, 0) <= 3"], [-1, -1], [3, 3]),
        (PAIR, ["cumsum(x) >= 0", "cumsum(x) <= 5"], [0, -5], [5, 5]),
        (PAIR, ["abs([[1, 1], [1, -1]] @ x) <= 1"], [-1.01, -1.01], [1.01, 1.01]),
        (PAIR, [TRIANGLE], [-1.81, -1.61], [1.51, 1.34]),
        ({"lower": -1e20, "upper": 1e20}, ["x <= 3"], [-1e20], [3]),
        ({**PAIR, "lower": [0, -1e20], "upper": ["inf", 1e20]}, ["x[0] <= 3"], [0, -1e20], [3, 1e20]),
        (FREE, ["huber(x - 2) <= 3"], [-0.01], [4.01]),
        (FREE, ["abs(x)**3 <= 8"], [-2.01], [2.01]),
        ({**PAIR, "lower": 0}, ["sum(x**1.5) <= 8"], [0, 0], [4.01, 4.01]),
        ({**PAIR, "lower": -4}, ["log_sum_exp(x) <= 3"], [-4, -4], [3, 3]),
        ({**PAIR, "lower": -4}, ["sum(logistic(x)) <= 3"], [-4, -4], [3, 3]),
        ({"size": 3, "lower": 1}, ["sum_largest(x, 2) <= 5"], [1, 1, 1], [4.01, 4.01, 4.01]),
        (PAIR, ["quad_over_lin(x[0], x[1]) <= 3", "abs(x[1] - 2) <= 1"], [-6, 1], [6, 3]),
        ({"upper": 9}, ["sqrt(x) >= 2"], [3.99], [9]),
        ({**PAIR, "upper": 4}, ["sum(log(x)) >= 0"], [0.24, 0.24], [4, 4]),
        ({**PAIR, "lower": 0, "upper": [4, "inf"]}, ["x[1] <= sqrt(x[0])"], [0, 0], [4, 2.01]),
        ({**PAIR, "lower": 0, "upper": [4, "inf"]}, ["x[1] <= geo_mean([x[0], 1])"], [0, 0], [4, 4.01]),
        ({**PAIR, "lower": [1, "-inf"], "upper": 4}, ["x[1] >= 1/x[0]"], [1, -0.01], [4, 4]),
        (FREE, [{"variables": {"z": {"lower": 1, "upper": 2}}, "constraints": ["x == 2*z"]}], [2], [4]),
    ],
)
def test_what_is_derived(x, constraints, lower, upper):
    layout = fleet_with(x, *constraints).layout
    assert (layout.lower.tolist(), layout.upper.tolist()) == (lower, upper)


LIVE = {"data": {"cap": {"topic": "cap", "type": "number", "initial": 3}}, "define": {"room": "cap - x"}}


@pytest.mark.parametrize(
    ("x", "constraints", "message"),
    [
        ({"lower": 0}, [guard("x + y <= 1")], "`x` needs a finite upper bound: "),
        ({"lower": 0}, [{**LIVE, "constraints": ["room >= 0"]}], "needs a finite upper bound"),
        ({"lower": 0}, ["1e-9*x <= 1e9"], "needs a finite upper bound"),
        ({"lower": 0}, ["0.1*x + 0.2*x - 0.3*x <= 1e-20"], "needs a finite upper bound"),
        (PAIR, ["x <= 1", "x[0] >= 0"], "needs a finite lower bound for entry [1]"),
        (PAIR, ["sum(x) == 1"], "needs a finite lower bound"),
        (FREE, ["abs(x) >= 1", "x <= 1"], "needs a finite lower bound"),
        (FREE, ["x**3 <= 1"], "needs a finite lower bound"),
        (FREE, ["1/x <= 1", "x <= 5"], "needs a finite lower bound"),
        (FREE, ["sqrt(x) >= -1", "x <= 5"], "needs a finite lower bound"),
        ({**PAIR, "lower": [-9, 0]}, ["x[0]**3 + x[1] <= 1", "x[0] <= 1"], "needs a finite upper bound for entry [1]"),
    ],
)
def test_what_is_not(x, constraints, message):
    with pytest.raises(InputError) as error:
        fleet_with(x, *constraints)
    assert message in str(error.value)


def test_a_shared_bound_is_not_derived_from_a_part_of_the_fleet():
    own = {"variables": {"z": {"lower": 0}}, "constraints": ["z <= x", "x <= 1"]}
    assert fleet_of({"a": own, "b": "elsewhere"}).robots[0].variables[0].upper == 2
    with pytest.raises(InputError, match="while some are defined elsewhere"):
        fleet_of({"a": own, "b": "elsewhere"}, {"x": {"lower": 0}})


def test_a_bound_that_stands_for_no_limit_stays_if_none_follows():
    generous = {"x": {"size": 2, "lower": -1e20, "upper": 1e20}}
    assert fleet_of({"a": {"constraints": ["x <= 1"]}, "b": "elsewhere"}, generous).layout.upper.tolist() == [1e20] * 2
    result = simulate(fleet_with(generous["x"], {"objective": "sum_squares(x - [1, 2])"}, "sum(x) <= 1"))
    assert result.status == "solved"
    assert result.lower <= 2 <= result.upper + 1e-7


def test_too_many_linear_programs_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "LINEAR_PROGRAMS", 3)
    with pytest.raises(InputError, match="the limit of 3 linear programs"):
        fleet_with(PAIR, TRIANGLE)


@pytest.mark.parametrize("turn", [0, 0.7])
def test_a_long_chain_is_bounded_closely(turn):
    steps, matrix = 300, np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    robot = {
        "variables": {"push": {"size": [steps, 2], "lower": -1, "upper": 1}},
        "data": {"A": matrix},
        "constraints": ["x[0] == 0", "x[1:] == x[:-1] @ A.T + 0.1*push"],
    }
    upper = fleet_with({"size": [steps + 1, 2]}, robot).layout.upper[2:]
    reachable = 0.1 * np.cumsum([np.abs(np.linalg.matrix_power(matrix, k)).sum(1) for k in range(steps)], 0).ravel()
    assert (reachable <= upper).all()
    assert (upper <= reachable + 2).all()


def corners(a, b):
    """Of a @ x <= b in the plane, exactly."""
    rows = [(*map(Fraction, row), Fraction(limit)) for row, limit in zip(a, b, strict=True)]
    for (p, q, r), (s, t, u) in combinations(rows, 2):
        if determinant := p * t - q * s:
            x, y = (r * t - q * u) / determinant, (p * u - r * s) / determinant
            if all(first * x + second * y <= limit for first, second, limit in rows):
                yield x, y


@pytest.mark.long
def test_no_corner_of_a_random_polygon_is_cut_off_and_the_solvers_last_digits_do_not_matter(monkeypatch):
    generator, linprog = np.random.default_rng(0), optimize.linprog

    def noisy(*args, **options):
        result = linprog(*args, **options)
        result.ineqlin.marginals *= 1 + 1e-12 * generator.normal(size=len(result.ineqlin.marginals))
        return result

    for trial in range(30):
        angles = np.arange(5) * 2 * np.pi / 5 + generator.uniform(-0.5, 0.5, 5)
        a = np.round(4 * np.column_stack([np.cos(angles), np.sin(angles)]), trial % 3) * 10.0 ** (trial % 7 - 3)
        b = a @ generator.integers(-9, 9, 2) + 10.0 ** (trial % 5 - 2)
        robot = {"data": {"A": a, "b": b}, "constraints": ["A @ x <= b"]}
        layout = fleet_with(PAIR, robot).layout
        for k, values in enumerate(zip(*corners(a, b), strict=True)):
            assert Fraction(layout.lower[k]) <= min(values) <= max(values) <= Fraction(layout.upper[k])
        with monkeypatch.context() as patch:
            patch.setattr(optimize, "linprog", noisy)
            other = fleet_with(PAIR, robot).layout
        assert (other.lower.tolist(), other.upper.tolist()) == (layout.lower.tolist(), layout.upper.tolist())


@pytest.mark.parametrize(
    ("x", "constraints", "conflict"),
    [
        (FREE, ["x >= 2", "x <= 7", "x <= 1"], "ac"),
        (FREE, ["x >= -9", guard("x >= 3 + y"), "x <= 1"], "bc"),
        ({"lower": 0}, [{"objective": "-log(x)"}, "x <= -1"], "b"),
        ({"size": 3, "lower": 0}, ["sum(x) == 1", "x[1] <= 9", "x[0] >= 2"], "ac"),
        (PAIR, ["[[1, 1], [-2, 1]] @ x <= [1, 2]", "sum(x) <= 50", "[1, -3] @ x <= -30"], "ac"),
        ({"lower": -2, "upper": 2}, ["x >= 0", "x <= -1", "x**3 <= 1"], "ab"),
    ],
)
def test_a_conflict_names_the_robots_that_gave_its_bounds(x, constraints, conflict):
    result = simulate(fleet_with(x, *constraints))
    assert (result.status, result.conflict) == ("infeasible", tuple(conflict))


def test_python_models_are_bounded_and_saved_alike(tmp_path):
    share = cp.Variable(2, name="share", nonneg=True)
    agents = [drco.Agent("a", -cp.log(0.5 - cp.sum(share))), drco.Agent("b", 0, [cp.sum(share) <= 0.5])]
    assert drco.solve(agents).upper == pytest.approx(np.log(2), abs=1e-4)
    drco.save(agents, tmp_path / "fleet.yaml")
    saved = yaml.safe_load((tmp_path / "fleet.yaml").read_text())
    assert saved["variables"]["share"] == {"size": 2, "lower": 0, "upper": 0.5}
    assert saved["agents"]["a"]["implied"] == {"by": ["b"], "weights": {"share": [[1, 1]]}, "at_most": [0.5]}


def test_a_bound_stays_in_force_while_its_robot_is_absent():
    settings = {"quorum": "majority", "timeout": 0.5}
    simulation = started(fleet_with({"lower": 0}, {"objective": "-x"}, "x >= 1", "x <= 3", algorithm=settings))
    simulation.crash("c")
    result = next_result(simulation)
    assert (result.status, result.excluded) == ("solved_partial", ("c",))
    assert result.x["x"] == pytest.approx(3, abs=1e-4)
