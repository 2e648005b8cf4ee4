"""Uncertain constraints over a long horizon, against their counterparts in plain cvxpy."""

import cvxpy as cp
import numpy as np
import pytest

import drco_ros as drco
from drco_ros.agent.inputs import check_robot
from drco_ros.simulate import simulate
from fleets import fleet_of

RADIUS = 0.01


def disturbance(kind, size):
    """The parameter, and the largest of `rows @ parameter` for each row."""
    if kind == "scalar":
        return drco.box(-RADIUS, RADIUS), lambda rows: RADIUS * np.abs(rows.sum(1))
    if kind == "box":
        return drco.box(np.full(size, -RADIUS), np.full(size, RADIUS)), lambda rows: RADIUS * np.abs(rows).sum(1)
    if kind == "ball":
        return drco.ball(np.zeros(size), RADIUS), lambda rows: RADIUS * np.linalg.norm(rows, axis=1)
    return RADIUS * drco.budget(size, 20), lambda rows: RADIUS * np.sort(np.abs(rows))[:, -20:].sum(1)


def assert_agrees(result, cost, counterpart):
    """The point keeps the counterpart's inequalities with no tolerance, and the bounds hold its optimum."""
    assert result.status == "solved", result.reason
    assert all(each.expr.value.max() <= 0 for each in counterpart)
    optimum = cp.Problem(cp.Minimize(cost), counterpart).solve(solver="CLARABEL")
    noise = 1e-7 * max(1, abs(optimum))
    assert result.lower - noise <= optimum <= result.upper + noise


def store(kind, steps):
    u = cp.Variable(steps, name="u", bounds=[-1, 1])
    d, reach = disturbance(kind, steps)
    room = reach(np.tri(steps))
    cost = np.sin(np.arange(steps) * 14 / steps) @ u
    return cost, cp.cumsum(u + d), cp.cumsum(u) - room, cp.cumsum(u) + room


@pytest.mark.parametrize(
    ("kind", "steps", "settings"),
    [("box", 200, {}), ("budget", 200, {}), ("ball", 60, {"schedule": "paper"}), ("ball", 20, {"inner": "admm"})],
)
def test_a_store_stays_within_its_limits(kind, steps, settings):
    cost, level, lowest, highest = store(kind, steps)
    agents = [drco.Agent("a", cost), drco.Agent("b", constraints=[level >= 0, level <= 5])]
    assert_agrees(drco.solve(agents, **settings), cost, [lowest >= 0, highest <= 5])


def test_the_peak_of_a_store_is_a_cost():
    cost, level, lowest, highest = store("ball", 100)
    result = drco.solve([drco.Agent("a", cost + 5 * cp.max(level), [level >= 0])])
    assert_agrees(result, cost + 5 * cp.max(highest), [lowest >= 0])


@pytest.mark.parametrize(("capacity", "status"), [(1.99, "infeasible"), (2.01, "solved")])
def test_a_store_must_hold_the_spread_of_its_last_step(capacity, status):
    cost, level, _, _ = store("scalar", 100)
    assert drco.solve([drco.Agent("a", cost, [level >= 0, level <= capacity])]).status == status


def test_an_uncertain_efficiency():
    u = cp.Variable(200, name="u", bounds=[-1, 1])
    cost = np.sin(np.arange(200) / 14) @ u
    level = cp.cumsum(drco.box(0.9, 0.95) * u - 0.1)
    ends = [cp.abs(cp.cumsum(efficiency * u - 0.1)) <= 5 for efficiency in (0.9, 0.95)]
    assert_agrees(drco.solve([drco.Agent("a", cost, [cp.abs(level) <= 5])]), cost, ends)


@pytest.mark.parametrize("stacked", [False, True])
def test_a_rollout_that_oscillates(stacked):
    steps, a, b = 50, np.array([[1.6, -0.8], [1, 0]]), np.array([1.0, 0])
    u = cp.Variable(steps, name="u", bounds=[-1, 1])
    d, reach = disturbance("ball", steps)
    states, gains = [np.zeros(2)], [np.zeros((2, steps))]
    for t in range(steps):
        states.append(a @ states[-1] + b * (u[t] + d[t]))
        gains.append(a @ gains[-1] + np.outer(b, np.eye(steps)[t]))
    # The first state is on its limit, with no room.
    limits = [cp.vstack(states) <= 0] if stacked else [state <= 0 for state in states[1:]]
    rows = np.vstack(gains)
    cost = cp.sum_squares(u - np.sin(np.arange(steps)))
    assert_agrees(drco.solve([drco.Agent("a", cost, limits)]), cost, [rows @ u + reach(rows) <= 0])


def test_a_day_of_minutes_in_a_file():
    guard = {
        "uncertain": {"d": {"box": {"lower": -RADIUS, "upper": RADIUS}}},
        "constraints": ["cumsum(u + d) >= 0", "cumsum(u + d) <= 50"],
    }
    agents = {"a": {"objective": "sin(arange(1440)/99) @ u"}, "b": guard}
    result = simulate(fleet_of(agents, {"u": {"size": 1440, "lower": -1, "upper": 1}}))
    u = cp.Variable(1440, bounds=[-1, 1])
    u.value = result.x["u"]
    room = RADIUS * np.arange(1, 1441)
    assert_agrees(result, np.sin(np.arange(1440) / 99) @ u, [cp.cumsum(u) >= room, cp.cumsum(u) <= 50 - room])


def test_a_row_that_is_convex_in_y_starts_with_its_vertices_alone():
    guard = {"uncertain": {"y": {"box": {"lower": 0, "upper": 1}}}, "constraints": ["norm(x + y) <= 6"]}
    local = check_robot(fleet_of({"a": guard}, {"x": {"size": 100, "lower": -1, "upper": 1}}), "a")
    ((surface,),) = local.cold_starts.values()
    assert [scenario["y"].tolist() for scenario in surface.scenarios] == [[0], [1]]
