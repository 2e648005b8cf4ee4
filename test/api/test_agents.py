"""From cvxpy agents to a fleet: variables, bounds, names, settings and files."""

import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest

import drco_ros as drco

RADIO = {"range": 5, "position": [0, 0]}


@pytest.fixture
def saved(tmp_path):
    def saved(agents, **settings):
        drco.save(agents, tmp_path / "fleet.yaml", **settings)
        return drco.load(tmp_path / "fleet.yaml")

    return saved


def bounded(name="x", shape=2):
    return cp.Variable(shape, name=name, bounds=[-1, 1])


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, drco_ros; print(drco_ros.__version__, {'numpy', 'cvxpy', 'rclpy'} & set(sys.modules))"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert printed == f"{drco.__version__} set()\n"


def test_every_export_exists():
    assert all(getattr(drco, name).__name__ == name for name in drco.__all__)
    assert not hasattr(drco, "absent")


@pytest.mark.parametrize(
    ("attributes", "constraints", "lower", "upper"),
    [
        ({"bounds": [np.array([-1, 0]), 2]}, lambda x: [x <= 1], [-1, 0], [2, 2]),
        ({"nonneg": True}, lambda x: [x <= [3, 5], x[1] <= 4], [0, 0], [3, 4]),
        ({"nonpos": True}, lambda x: [x[::-1] >= [-1, -2]], [-2, -1], [0, 0]),
        ({}, lambda x: [cp.abs(x) <= [1, 2]], [-1, -2], [1, 2]),
        ({}, lambda x: [cp.norm(x) <= 3, x[0] >= cp.Parameter(value=1)], [1, -3], [3, 3]),
        ({}, lambda x: [x[0] == 7, cp.norm_inf(x[1:]) <= 1], [7, -1], [7, 1]),
        ({"nonneg": True}, lambda x: [x <= 9, x <= drco.box(1, 2), x <= x[0], cp.sum(x) <= 1], [0, 0], [9, 9]),
    ],
)
def test_bounds_come_from_declarations_then_constraints(saved, attributes, constraints, lower, upper):
    x = cp.Variable(2, **attributes)
    layout = saved([drco.Agent("a", cp.sum(x)), drco.Agent("b", constraints=constraints(x))]).layout
    assert (layout.lower.tolist(), layout.upper.tolist()) == (lower, upper)


def test_a_matrix_keeps_its_bounds_in_row_order(saved):
    x = cp.Variable((2, 3), nonneg=True)
    layout = saved([drco.Agent("a", constraints=[np.arange(6).reshape(3, 2) >= x.T])]).layout
    assert layout.upper.tolist() == [0, 2, 4, 1, 3, 5]


def test_a_saved_file_holds_the_model_bit_for_bit(saved):
    x, slack = bounded(), cp.Variable(name="slack", bounds=[0, 1])
    weights = cp.Parameter((3, 2), name="weights", value=np.random.default_rng(0).normal(size=(3, 2)) * 1e-7)
    wind = drco.ellipsoid([0, 1 / 3], [1, 2], name="wind")
    agent = drco.Agent("no", cp.Maximize(x[0] - slack), weights @ (x + wind) <= slack, private=slack, radio=RADIO)
    fleet = saved([agent, "null"], graph={"edges": [("no", "null")]}, tolerance=1e-7, on_change=True)
    robot = fleet.robot("no")
    assert (robot.objective.text, robot.constraints[0].text) == ("-(x[0] - slack)", "weights @ (x + wind) <= slack")
    assert np.array_equal(robot.data["weights"], weights.value)
    assert fleet.problem("no").sets["wind"].center[1] == 1 / 3
    assert [variable.name for variable in robot.variables] == ["slack"]
    assert (robot.radio.range, fleet.robot("null").withheld) == (5, True)
    assert (fleet.network.graph, fleet.algorithm.tolerance, fleet.runs.on_change) == (((("no", "null"),),), 1e-7, True)


def test_awkward_names_become_distinct_identifiers(saved):
    variables = [bounded(name, ()) for name in ("x", "x", "lambda", "pi", "u[0]", "2nd", "y")]
    fleet = saved([drco.Agent("a", sum(variables) + drco.box(0, 1) * drco.box(2, 3))])
    assert {variable.name for variable in fleet.variables} == {"x", "x_2", "lambda_2", "pi_2", "u_0", "v2nd", "y"}
    assert [each.upper for each in fleet.problem("a").sets.values()] == [1, 3]


def test_robots_that_see_only_their_own_agent_agree_on_the_variables(saved):
    u, v = bounded("u"), bounded("v", 3)
    first = saved([drco.Agent("a", cp.sum(v), [v >= 0]), "b"], shared=[u])
    second = saved(["a", drco.Agent("b", v[0] + u[0])])
    assert first.layout.slices == second.layout.slices
    assert np.array_equal(first.layout.lower, second.layout.lower)


def test_a_set_can_follow_a_topic(saved):
    place = drco.Uncertain({"ball": {"center": {"topic": "odom", "type": "odometry"}, "radius": 1}})
    assert saved([drco.Agent("a", cp.norm(bounded() - place))]).robot("a").live[0].topic == "odom"


def doubled(x, times):
    for _ in range(times):
        x = cp.abs(x) + cp.square(x)
    return x


x = bounded()
free = cp.Variable(2, name="free")


@pytest.mark.parametrize(
    ("roster", "message"),
    [
        (lambda: [drco.Agent("a", free[0])], "`free` needs a finite lower bound: "),
        (lambda: [drco.Agent("a", 0, [free >= 0, free[0] <= 1])], "`free` needs a finite upper bound for entry [1]"),
        (lambda: [drco.Agent("a", cp.sum(cp.Variable((2, 2), name="n", diag=True)))], "`n` is `diag`"),
        (lambda: [drco.Agent("a", x)], "a, objective: `x` has shape (2,), not one number"),
        (lambda: [drco.Agent("a", 0, [x <= 1, cp.cumprod(x) <= 1])], "a, constraint 2: cvxpy's `cumprod`"),
        (lambda: [drco.Agent("a", 0, [x == drco.box(0, 1)])], "a, constraint 1: `x == y` is an equality"),
        (lambda: [drco.Agent("a", 0, [x <= 1, 1.5])], "a, constraints: item 2 is a float"),
        (lambda: [drco.Agent("a", [x <= 1])], "pass constraints as `constraints=`"),
        (lambda: [drco.Agent(x[0])], "first argument is its name"),
        (lambda: [drco.Agent("a", x[0]), drco.Agent("a")], "two agents are called `a`"),
        (lambda: [drco.Agent("a", private=x), drco.Agent("b", private=x)], "is private to"),
        (lambda: [drco.Agent("a", 1.0)], "at least one shared variable"),
        (lambda: [drco.Agent("a", cp.Variable(bounds=[0, 1])), "b"], "give each shared variable a `name=`"),
        (lambda: [drco.Agent("a", 0, [cp.abs(free) <= 1]), "b"], "declare it with `bounds="),
        (lambda: [drco.Agent("a", doubled(x[0], 2600))], "deeper than the limit"),
        (lambda: cp.Problem(cp.Minimize(x[0])), "cannot hold a Problem"),
        (lambda: [drco.Agent("a", drco.box(1, 0, name="wind"))], "wind: the box is empty"),
        (lambda: [drco.Agent("a", drco.ball(x, 1))], "`center` must be constant"),
    ],
)
def test_a_mistake_is_named_and_no_file_is_written(saved, tmp_path, roster, message):
    with pytest.raises(drco.InputError) as caught:
        saved(roster())
    assert message in str(caught.value)
    assert not list(tmp_path.iterdir())


def test_settings_are_checked(saved):
    with pytest.raises(drco.InputError, match="did you mean `tolerance`"):
        saved([drco.Agent("a", x[0])], tolerence=1)
    with pytest.raises(drco.InputError, match="loss: must be at most 1"):
        saved([drco.Agent("a", x[0])], loss=30)
