"""Which constraints bind and at what price, against closed forms and cvxpy's multipliers."""

import cvxpy as cp
import numpy as np
import pytest

from drco_ros.algorithm.local import LocalProblem
from drco_ros.explain.study import Study
from drco_ros.explain.unrecorded import explained
from drco_ros.model.file.reader import load
from drco_ros.simulate import simulate
from fleets import fleet_of, guard
from support import PROBLEMS, long, needs_solvers


def prices(fleet):
    result = simulate(fleet)
    problems = {name: LocalProblem(fleet.problem(name), whole_rows=True) for name in fleet.roster}
    points = {name: {**result.x, **result.agents[name].private} for name in fleet.roster}
    points = {name: {key: values.ravel() for key, values in point.items()} for name, point in points.items()}
    found = Study(problems, fleet.algorithm).bindings(result.lower, result.upper, points)
    return found if found is None else {str(each.limit): each.price for each in found}


@pytest.mark.parametrize(("length", "weight"), [(1, 1), (1e3, 1e-3), (1e-3, 1e9), (1, 1e6)])
def test_a_price_is_in_the_constraints_own_units(length, weight):
    """(x - 4)^2 under x <= 1 has the slope 6."""
    agents = {
        "walker": {"objective": f"(x/{length} - 4)**2"},
        "near": guard(f"{weight}*(x + y) <= {2 * weight * length}", 0, length),
        "far": guard(f"x + y <= {3 * length}", 0, length),
    }
    found = prices(fleet_of(agents, {"x": {"lower": -9 * length, "upper": 9 * length}}))
    assert found == {"near, constraint 1": pytest.approx(6 / weight / length, rel=1e-3)}


@pytest.mark.parametrize("seed", [0, 1, *map(long, range(2, 12))])
def test_the_prices_are_the_multipliers_of_the_exact_counterpart(seed):
    dice = np.random.default_rng(seed)
    target, centres = dice.normal(0, 6, 3), dice.normal(0, 1, (3, 3))
    target *= 9 / np.linalg.norm(target)
    rows = dice.normal(0, 1, (3, 2, 3)) * 10.0 ** dice.integers(-2, 3, (3, 2, 1))
    x = cp.Variable(3)
    agents, exact = {"walker": {"objective": f"sum_squares(x - {target.tolist()})"}}, {}
    for number, (centre, matrix) in enumerate(zip(centres, rows, strict=True)):
        limits = 2 * np.linalg.norm(matrix, axis=1)
        agents[f"r{number}"] = {
            "uncertain": {"p": {"ball": {"center": centre.tolist(), "radius": 0.3}}},
            "constraints": ["norm(x - p) <= 4", f"{matrix.tolist()} @ x <= {limits.tolist()}"],
        }
        exact[f"r{number}, constraint 1"] = cp.norm(x - centre) + 0.3 <= 4
        exact[f"r{number}, constraint 2"] = matrix @ x <= limits
    cp.Problem(cp.Minimize(cp.sum_squares(x - target)), list(exact.values())).solve(cp.CLARABEL)
    duals = {name: float(np.sum(each.dual_value)) for name, each in exact.items()}
    found = prices(fleet_of(agents, {"x": {"size": 3, "lower": -30, "upper": 30}}))
    slopes = {f"r{number}, constraint 2": np.abs(matrix).max() for number, matrix in enumerate(rows)}
    for name, dual in duals.items():  # as forces, to a hundredth of the cost's pull
        assert abs(found.get(name, 0) - dual) * slopes.get(name, 1) <= 0.02 * np.linalg.norm(x.value - target)
    assert found and all(duals[name] > 1e-6 for name in found)


def test_a_bound_that_was_derived_from_a_constraint_takes_none_of_its_price():
    agents = {"walker": {"objective": "(x - 4)**2"}, "fence": {"constraints": ["x <= 1", "x >= -5"]}}
    assert prices(fleet_of(agents, {"x": {}})) == {"fence, constraint 1": pytest.approx(6, rel=1e-3)}


def test_a_peak_that_only_a_proof_finds_has_its_price():
    assert prices(load(PROBLEMS / "hard" / "spike.yaml")) == {"guard, constraint 1": pytest.approx(1, rel=1e-3)}


@pytest.mark.parametrize("inner", ["exchange", "private"])
def test_a_resource_has_the_price_of_the_result(inner):
    cart = {"variables": {"draw": {"lower": 0, "upper": 9}}, "objective": "(draw - 5)**2", "uses": {"power": "draw"}}
    fleet = fleet_of({"a": cart, "b": cart}, resources={"power": {"at_most": 6}}, algorithm={"inner": inner})
    assert prices(fleet) == {"the limit of power": pytest.approx(4, rel=1e-3)}


def test_a_local_search_is_priced_at_its_own_point():
    """The nearest point to (0.5, 0) outside the unit disc costs (1 - 0.5)^2."""
    walker = {"objective": "sum_squares(x - [0.5, 0])", "constraints": ["x[0] <= 1.9", "norm(x) >= 1"]}
    fleet = fleet_of({"walker": walker}, {"x": {"size": 2, "lower": -2, "upper": 2}}, algorithm={"nonconvex": "local"})
    assert prices(fleet) == {"walker, constraint 2": pytest.approx(1, rel=0.02)}


@needs_solvers
def test_beside_whole_numbers_only_a_constraint_on_other_variables_has_a_price():
    walker = {"objective": "(x - 4)**2 - 3*n", "constraints": ["n <= 2", "x + n <= 5"]}
    variables = {"x": {"lower": 0, "upper": 9}, "n": {"integer": True, "lower": 0, "upper": 9}}
    assert prices(fleet_of({"walker": walker}, variables)) == {"walker, constraint 2": pytest.approx(2, rel=1e-3)}


def test_another_problems_prices_are_not_given():
    def fleet(limit):
        return fleet_of({"walker": {"objective": "(x - 4)**2"}, "fence": guard(f"x + y <= {limit}")})

    result = simulate(fleet(2))
    assert "price 6" in " ".join(explained(result, fleet(2), fed=False, seconds=0).why)
    assert "price" not in " ".join(explained(result, fleet(2.5), fed=False, seconds=0).why)
    story = explained(result, fleet(2), fed=False, seconds=60)
    assert story.why[0].startswith("Nearest to its limit is fence") and "--record" in story.next
