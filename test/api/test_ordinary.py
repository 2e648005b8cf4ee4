"""Models as cvxpy's users type them, against cvxpy's own optimum, in this process and through a saved file."""

import cvxpy as cp
import numpy as np
import pytest
from cvxpy_releases import needs_cvxpy
from scipy import sparse

import drco_ros as drco
from drco_ros.api import run
from drco_ros.model.sparse import Sparse

pytestmark = pytest.mark.filterwarnings("ignore:.*too many subexpressions")

A, B = np.array([[1, 0.1], [0, 1]]), np.array([0.005, 0.1])
ROLLOUT_50 = 13.061417  # by cvxpy and Clarabel, which take some seconds


def assert_solves(cost, rules, right, tmp_path=None):
    agents = [drco.Agent("planner", cost), drco.Agent("guard", constraints=rules)]
    results = [drco.solve(agents)]
    if tmp_path:
        drco.save(agents, tmp_path / "fleet.yaml")
        results.append(drco.solve(tmp_path / "fleet.yaml"))
    for result in results:
        assert (result.status, result.upper) == ("solved", pytest.approx(right, rel=1e-4, abs=1e-5))


def central(cost, rules):
    return cp.Problem(cp.Minimize(cost), rules).solve(solver="CLARABEL")


def test_the_charge_of_a_battery_for_each_minute_of_a_day():
    power = cp.Variable(1440, name="power", bounds=[-1, 1])
    cost, rules = np.sin(np.arange(1440) / 100) @ power, [cp.cumsum(power) >= 0, cp.cumsum(power) <= 50]
    assert_solves(cost, rules, central(cost, rules))


def test_the_partial_sums_of_an_uncertain_vector():
    power, loss = cp.Variable(40, name="power", bounds=[-1, 1]), drco.box(np.zeros(40), 0.1)
    cost = np.sin(np.arange(40) / 3) @ power
    assert_solves(cost, [cp.cumsum(power - loss) >= -1], central(cost, [cp.cumsum(power - 0.1) >= -1]))


@pytest.mark.parametrize("empty", [False, pytest.param(True, marks=needs_cvxpy("1.9.0"))])
def test_limits_that_are_infinite_empty_or_plainly_true(empty, tmp_path):
    x = cp.Variable(3, name="x", bounds=[-10, 10])
    rules = [x <= np.array([0.5, np.inf, 2]), x + drco.box(0, 1) >= -np.inf, cp.sum(x[2:2]) <= 1]
    rules += [cp.hstack([x, x]) <= np.tile([9, np.inf, 9], 2), True, np.ones(2) > 0]
    if empty:
        rules += [x[np.zeros(3, bool)] <= 0, cp.Variable(0) >= 1]
    assert_solves(cp.sum_squares(x - np.array([1, -2, 3])), rules, 1.25, tmp_path)
    assert drco.solve([drco.Agent("a", x[0]), drco.Agent("b", constraints=[False])]).conflict == ("b",)


def rollout(steps, wind=None):
    push = cp.Variable(steps, name="push", bounds=[-2, 2])
    state, cost, rules = np.array([1.0, 0]), 0, []
    blown = state
    for k in range(steps):
        state = A @ state + B * push[k]
        blown = state if wind is None else A @ blown + B * (push[k] + wind[k])
        cost += cp.sum_squares(state) + 0.1 * push[k] ** 2
        rules.append(blown[1] >= -0.4)
    return cost, rules


@pytest.mark.long
def test_a_rollout_of_50_steps(tmp_path):
    assert_solves(*rollout(50), ROLLOUT_50, tmp_path)
    assert (tmp_path / "fleet.yaml").stat().st_size < 10_000


def test_a_rollout_with_a_disturbance_at_every_step():
    assert_solves(*rollout(15, drco.box(np.full(15, -0.1), 0.1)), central(*rollout(15, np.full(15, -0.1))))


@pytest.mark.long
def test_a_running_sum_of_many_steps_is_saved_as_long_as_it_is(tmp_path):
    x = cp.Variable(300, name="x", bounds=[0, 1])
    level, cost = 0, 0
    for k in range(300):
        level = level + x[k]
        cost += cp.abs(level - (k + 1) / 2)
    drco.save([drco.Agent("a", cost)], tmp_path / "fleet.yaml")
    assert (tmp_path / "fleet.yaml").stat().st_size < 30_000


@pytest.mark.long
def test_a_sparse_matrix_stays_sparse(tmp_path):
    x = cp.Variable(1500, name="x", bounds=[-9, 9])
    steps = sparse.csr_array(sparse.eye(1499, 1500, k=1) - sparse.eye(1499, 1500))
    cost, rules = cp.sum_squares(x - np.sin(np.arange(1500) / 9)), [steps @ x <= 0.05, x @ steps.T >= -0.05]
    cost += cp.quad_form(x, steps.T @ steps, assume_PSD=True)
    assert_solves(cost, rules, central(cost, rules), tmp_path)
    assert all(isinstance(entry, Sparse) for entry in drco.load(tmp_path / "fleet.yaml").robot("guard").data.values())


def test_a_portfolio_with_a_singular_covariance_in_single_precision_and_implied_bounds(tmp_path):
    returns = np.random.default_rng(0).normal(size=(6, 20))
    x, gain = cp.Variable(20, name="x", nonneg=True), np.linspace(0, 1, 20)
    covariance = np.cov(returns.T).astype(np.float32)
    right = central(cp.sum_squares((returns - returns.mean(0)) @ x) / 10 - gain @ x, [cp.sum(x) == 1])
    assert_solves(0.5 * x.T @ covariance @ x - gain @ x, [cp.sum(x) == 1], right, tmp_path)
    assert drco.load(tmp_path / "fleet.yaml").layout.upper == pytest.approx(np.ones(20))


def test_data_too_large_for_one_file_is_saved_beside_it(tmp_path, monkeypatch):
    monkeypatch.setattr(run, "_ONE_FILE", 10_000)
    x, matrix = cp.Variable(4, name="x", bounds=[-1, 1]), np.random.default_rng(0).normal(size=(2600, 4))
    drco.save([drco.Agent("a", cp.sum_squares(matrix @ x - 1))], tmp_path / "fleet.yaml")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["fleet.1.csv", "fleet.yaml"]
    assert np.array_equal(drco.load(tmp_path / "fleet.yaml").robot("a").data["c"], matrix)


@pytest.mark.parametrize(
    ("cost", "words"),
    [
        (lambda: cp.inv_pos(cp.Variable(name="x", bounds=[-1, 1])), r"`inv_pos\(x\)` .* add the constraint `x >= 0`"),
        (lambda: -cp.log1p(cp.Variable(name="x", bounds=[-2, 1])), r"`log1p\(x\)` is not defined"),
        (lambda: cp.sum(cp.Variable((2, 2), diag=True)), "`diag`, .* declare a vector"),
        (lambda: cp.sum(drco.box(0, np.ma.masked_equal([1, 99], 99))), "`upper` has masked entries"),
    ],
)
def test_a_refusal_has_the_users_words_and_a_remedy(cost, words):
    with pytest.raises(drco.InputError, match=words):
        drco.solve([drco.Agent("a", cost())])


def test_a_refused_covariance_has_its_eigenvalues_stated():
    x = cp.Variable(2, name="x", bounds=[0, 1])
    with pytest.raises(drco.InputError, match=r"`quad_form\(x, c\)` is not convex .* eigenvalues from -0.1 to 2.1"):
        drco.solve([drco.Agent("a", cp.quad_form(x, np.array([[1, 1.1], [1.1, 1]])))])


def meeting(position, spot=None, other=None):
    spot = cp.Variable(2, name="spot", bounds=[-10, 10]) if spot is None else spot
    scout = drco.Agent("scout", cp.sum_squares(spot - np.array([4, 3])))
    return [scout, drco.Agent("carrier", constraints=[cp.norm((spot if other is None else other) - position) <= 3])]


@pytest.mark.parametrize(
    "make",
    [
        lambda radius: drco.ball([0, 0], radius),
        lambda radius: drco.ellipsoid([0, 0], [radius, radius]),
        lambda radius: drco.ellipsoid([0, 0], radius * np.eye(2)),
        lambda radius: drco.points([-radius * np.array([0.8, 0.6]), [0, 0]]),
        lambda radius: drco.box(-radius * np.array([0.8, 0.6]), 0),
        lambda radius: drco.polytope(np.vstack([-np.eye(2), np.eye(2)]), [0.8 * radius, 0.6 * radius, 0, 0]),
        lambda radius: drco.Uncertain({"ball": {"center": [0, 0], "radius": radius}}),
    ],
)
def test_a_parameter_in_a_set_has_its_value_at_each_solve(make):
    radius = cp.Parameter(name="radius", nonneg=True)
    agents = meeting(make(radius))
    with pytest.raises(drco.InputError, match="carrier, uncertain, y: the parameter `radius` has no value"):
        drco.solve(agents)
    for radius.value, cost in ((0.5, 6.25), (2.0, 16)):
        assert drco.solve(agents).upper == pytest.approx(cost, abs=1e-3)


@pytest.mark.parametrize("declared", [False, pytest.param(True, marks=needs_cvxpy("1.9.0"))])
def test_a_parameter_in_a_bound_or_an_exponent_has_its_value_at_each_solve(declared):
    least, power = cp.Parameter(value=1.0), cp.Parameter(value=2.0, nonneg=True)
    x = cp.Variable(name="x", bounds=[least if declared else 0, 9])
    agents = [drco.Agent("a", cp.power(x, power) + cp.exp(least - 2), [] if declared else [x >= least])]
    least.value, power.value = 2.0, 3.0
    assert drco.solve(agents).upper == pytest.approx(9, abs=1e-3)


def spot(size=2, limit=10):
    return cp.Variable(size, name="spot", bounds=[-limit, limit])


def test_agents_that_each_declare_a_variable_share_it_as_deployed_robots_do():
    first, second = spot(), spot()
    with pytest.warns(UserWarning, match="carrier and scout each declare a variable `spot`"):
        result = drco.solve(meeting(drco.ball([0, 0], 0.5), first, second))
    assert (list(result.x), result.upper) == (["spot"], pytest.approx(6.25, abs=1e-3))
    assert np.array_equal(first.value, second.value)


@pytest.mark.parametrize(("other", "unlike"), [(spot(1), "shapes"), (spot(limit=5), "bounds")])
def test_they_must_declare_it_alike(other, unlike):
    with pytest.raises(
        drco.InputError, match=f"carrier and scout have variables called `spot` with different {unlike}"
    ):
        drco.solve(meeting(drco.ball([0, 0], 0.5), spot(), other))


def test_namesakes_that_are_private_or_meet_in_one_agent_stay_apart():
    x, mine, yours = cp.Variable(name="x", bounds=[0, 1]), spot(), spot()
    agents = [drco.Agent("a", x + cp.sum(mine), private=mine), drco.Agent("b", -cp.sum(yours), private=yours)]
    assert drco.solve(agents).upper == pytest.approx(-40, abs=1e-3)
    with pytest.warns(UserWarning, match="several variables called `spot`, which stay apart"):
        result = drco.solve([drco.Agent("a", cp.sum(mine - yours)), drco.Agent("b", cp.sum(spot()))])
    assert list(result.x) == ["spot", "spot_2", "spot_3"]
