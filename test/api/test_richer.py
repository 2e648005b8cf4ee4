"""Richer uncertainty from cvxpy: each model has a central solve's optimum, also as a saved file."""

import cvxpy as cp
import numpy as np
import pytest

import drco_ros as drco

RNG = np.random.default_rng(0)
SYSTEMS = -np.eye(3) + 0.3 * RNG.normal(size=(3, 3, 3))
POINTS = RNG.normal(size=(8, 2))


def central(cost, constraints):
    return cp.Problem(cp.Minimize(cost), constraints).solve(cp.CLARABEL)


@pytest.fixture
def solves(tmp_path):
    def solves(agents, optimum, **settings):
        drco.save(agents, tmp_path / "fleet.yaml")
        for fleet in (tmp_path / "fleet.yaml", agents):
            result = drco.solve(fleet, **settings)
            assert result.status == "solved", result.reason
            assert result.lower - 1e-6 <= optimum <= result.upper + 1e-6
        return result

    return solves


@pytest.mark.parametrize(
    ("make", "worst"),
    [
        (lambda: drco.ball([0, 0], 1, norm=1), 4),
        (lambda: drco.ball([0, 0], 1, norm="inf"), 7),
        (lambda: drco.ball([0, 0], 1, 3), (3**1.5 + 8) ** (2 / 3)),
        (lambda: drco.hull([[1, 0], [0, 1], [1, 0.5]]), 5),
        (lambda: drco.intersection(drco.ball([0, 0], 1), drco.halfspaces([0, 1], 0.6)), 4.8),
        (lambda: drco.intersection([drco.box(-1, 1), drco.points([[1, 1], [2, 2]])]), 7),
        (lambda: drco.learned(np.tile([[0, 0], [1, 1]], (20, 1)), 0.9, form="box"), 7),
        (lambda: drco.wasserstein([[0, 0], [2, 2]], 0.5, support=drco.box(-9, 9)), 9.5),
        (lambda: drco.moments([1, 1], variance=1, support=drco.ball([0, 0], 9)), 7),
        (lambda: drco.divergence([[0, 0], [2, 2]], radius=0), 7),
    ],
)
def test_each_set_and_family(solves, make, worst):
    y, x = make(), cp.Variable(name="x", bounds=[0, 10])
    gain = y @ np.array([3, 4]) * x
    limited = drco.expectation(gain) if y.region.keys() & {"wasserstein", "moments", "divergence"} else gain
    solves([drco.Agent("user", -x), drco.Agent("guard", constraints=[limited <= 10])], -10 / worst)


def test_parameters_may_stand_in_nested_sets_and_in_a_level():
    most, level, x = cp.Parameter(), cp.Parameter(), cp.Variable(name="x", bounds=[0, 99])
    y = drco.moments(1, support=drco.intersection(drco.box(0, 50), drco.box(-1, most)))
    agents = [drco.Agent("user", x, [drco.cvar(y, level) <= x])]
    for most.value, level.value, worst in ((4, 0.1, 4), (40, 0.1, 10), (40, 0.5, 2)):
        assert drco.solve(agents).upper == pytest.approx(worst, abs=1e-3)


def test_a_rule_belongs_to_its_agent_and_can_be_evaluated(solves):
    wind = drco.box(np.full(3, 1.0), 3, name="wind")
    push = drco.adapting(3, to=[wind], causal=True, bounds=[-4, -1], name="push")
    miss = cp.Variable(name="miss", bounds=[0, 9])
    agents = [drco.Agent("drone", constraints=[cp.abs(cp.cumsum(push + wind)) <= miss]), drco.Agent("base", miss)]
    drone = solves(agents, 1).agents["drone"]
    assert push.at([3, 1, 2]) == pytest.approx([-2, -3, -1], abs=1e-3)
    assert push.at([3])[:2] == pytest.approx([-2, -3], abs=1e-3)
    assert np.array_equal(push.value, drone.private["push"])
    assert np.array_equal(push.coefficients[0], drone.rules["push"]["wind"])
    assert drco.solve([*agents, drco.Agent("strict", constraints=[miss <= 0.5])]).status == "infeasible"
    with pytest.raises(drco.InputError, match="has no rule yet"):
        push.at([3])


def test_a_rule_is_not_shared_and_adapts_to_whole_parameters():
    wind = drco.box([0, 0], 1)
    push = drco.adapting(to=wind, bounds=[0, 1], name="push")
    with pytest.raises(drco.InputError, match="adapts to what only a sees"):
        drco.solve([drco.Agent("a", push), drco.Agent("b", push)])
    with pytest.raises(drco.InputError, match="whole uncertain parameters"):
        drco.adapting(to=[wind[0]])


@pytest.mark.parametrize("inner", ["exchange", "admm"])
@pytest.mark.parametrize("kind", ["symmetric", "PSD", "NSD"])
def test_a_common_lyapunov_function(solves, kind, inner):
    variable = cp.Variable((3, 3), name="P", **{kind: True})
    P, A = -variable if kind == "NSD" else variable, drco.hull(SYSTEMS)
    optimum = central(cp.trace(P), [each.T @ P + P @ each << -np.eye(3) for each in SYSTEMS])
    limits = [cp.trace(P) <= 50] + [P >> 0] * (kind == "symmetric")  # all bounds follow from these
    agents = [drco.Agent("plant", 0, [A.T @ P + P @ A << -np.eye(3)]), drco.Agent("designer", cp.trace(P), limits)]
    solves(agents, optimum, inner=inner)
    assert np.array_equal(variable.value, variable.value.T)
    assert max(np.linalg.eigvalsh(each.T @ P.value + P.value @ each).max() for each in SYSTEMS) <= -1


@pytest.mark.parametrize("unit", [1e-4, 1, 1e4])
def test_the_least_ellipsoid_around_a_hull(solves, unit):
    P, center = cp.Variable((2, 2), name="P", PSD=True), cp.Variable(2, name="center", bounds=[-50, 50])
    optimum = central(-cp.log_det(P), [cp.norm(P @ each - center) <= 1 for each in POINTS])
    inside = cp.norm(P @ drco.hull(unit * POINTS) - center) <= 1
    agents = [drco.Agent("fitter", -cp.log_det(P), [cp.trace(P) <= 50 / unit]), drco.Agent("scout", 0, [inside])]
    solves(agents, optimum + 2 * np.log(unit))


@pytest.mark.parametrize("function", [cp.lambda_max, cp.sigma_max, lambda M: -cp.lambda_min(M)])
def test_a_function_of_eigenvalues_in_a_cost(solves, function):
    x = cp.Variable(3, name="x", bounds=[-5, 5])
    costs = function(SYSTEMS[0] + SYSTEMS[0].T + cp.diag(x)), cp.sum_squares(x - np.array([1, -1, 2]))
    solves([drco.Agent("a", costs[0]), drco.Agent("b", costs[1])], central(sum(costs), []))


@pytest.mark.parametrize("inner", ["exchange", "private"])
@pytest.mark.long
def test_a_use_may_hold_a_risk_and_a_rule_and_a_matrix_may_be_named(solves, inner):
    power, agents = drco.Resource("power", at_most=10), []
    shapes = [cp.Variable((2, 2), name="shape", PSD=True) for _ in range(2)]
    for name, shape, other in zip("ab", shapes, shapes[::-1], strict=True):
        drain, gust = drco.divergence([1, 3], radius=0), drco.box(0, 1)
        spare = drco.adapting(to=gust, bounds=[0, 5], name="spare")
        use = drco.cvar(drain * cp.trace(shape), 0.5) + spare
        constraints = [spare >= 2 * gust, cp.trace(shape) <= 9, shape[0, 1] + other[1, 0] <= 0.5]
        agents.append(drco.Agent(name, -shape[0, 1], constraints, private=[shape], uses={power: use}))
    assert solves(agents, -0.5, inner=inner).resources["power"].used <= 10
