"""A row that subtracts squares in y enters whole, and says exactly what it says for every y."""

import cvxpy as cp
import numpy as np
import pytest

from drco_ros.agent.inputs import compile_problem
from drco_ros.model.file.document import Node
from drco_ros.model.file.reader import read_fleet
from drco_ros.simulate import discs, simulate
from fleets import OPTIMUM, assert_one_point, fleet_of

PLANE = {"x": {"size": 2, "lower": -3, "upper": 3}}
BOX = {"box": {"lower": [-1, -0.5], "upper": [1, 2]}}
# Each with what it says of y in cvxpy.
SETS = {
    "box": (BOX, lambda y: [y >= [-1, -0.5], y <= [1, 2]]),
    "wide box": ({"box": {"lower": [-7, -8], "upper": [9, 10]}}, lambda y: [y >= [-7, -8], y <= [9, 10]]),
    "one end": ({"box": {"lower": [-1, 1], "upper": [1, 1]}}, lambda y: [cp.abs(y[0]) <= 1, y[1] == 1]),
    "ball": ({"ball": {"center": [0.3, -0.2], "radius": 0.7}}, lambda y: [cp.norm(y - [0.3, -0.2]) <= 0.7]),
    "polytope": ({"polytope": {"A": [[-1, 0], [0, -1], [1, 2]], "b": [0, 0, 1]}}, lambda y: [y >= 0, y @ [1, 2] <= 1]),
}
# And as a function of x and y, which is at most 1.
ROWS = {
    "2*y@x - sum_squares(y)": lambda x, y: 2 * y @ x - cp.sum_squares(y),
    "y@x - 3*(y[0] - 0.5)**2 + x[0]**2": lambda x, y: y @ x - 3 * cp.square(y[0] - 0.5) + x[0] ** 2,
    "y@x - sum([4, 0.25] * y**2)": lambda x, y: y @ x - cp.square(y) @ [4, 0.25],
    "y@x - sum(y*y) / 2": lambda x, y: y @ x - cp.sum_squares(y) / 2,
    "y@x - (y[0] + y[1])**2 - y[1]**2": lambda x, y: y @ x - cp.square(y[0] + y[1]) - cp.square(y[1]),
}


def pulled(row, given, target=(3, 2.5), variables=PLANE, **sections):
    robot = {"objective": f"sum_squares(x - {list(target)})", "uncertain": {"y": given}, "constraints": [f"{row} <= 1"]}
    return fleet_of({"a": robot, "b": {}}, variables, **sections)


def enters_whole(fleet):
    return compile_problem(fleet, "a").enters_whole


@pytest.mark.parametrize("name", SETS)
@pytest.mark.parametrize("row", ROWS)
def test_one_iteration_ends_where_the_worst_case_meets_the_limit(row, name):
    given, members = SETS[name]
    fleet = pulled(row, given, algorithm={"tolerance": 1e-4})
    result = simulate(fleet)
    assert_one_point(result)
    assert enters_whole(fleet) and result.iterations == 1

    def worst(x):
        y = cp.Variable(2)
        return cp.Problem(cp.Maximize(ROWS[row](x, y)), members(y)).solve(cp.CLARABEL), y.value

    # At the optimum, its own worst cases are all that matter. There are two if it lies on a kink.
    x, point = result.x["x"], cp.Variable(2)
    assert worst(x)[0] <= 1 + 1e-7
    relaxed = [ROWS[row](point, worst(x + np.array([0, side]))[1]) <= 1 for side in (-1e-3, 1e-3)]
    least = cp.Problem(cp.Minimize(cp.sum_squares(point - [3, 2.5])), relaxed).solve(cp.CLARABEL)
    assert result.lower == pytest.approx(least, abs=2e-4)


@pytest.mark.parametrize(
    ("row", "given", "variables"),
    [
        ("y@x + y[0]**2 - 2", BOX, PLANE),
        ("y@x - y[0]**2 + y[1]**2 - 4", BOX, PLANE),
        ("y@x - y[0]*y[1] - 2", BOX, PLANE),
        ("y@x - y[0]**2 * (x[0] + 4)", BOX, PLANE),
        ("sum_squares(x - y) - 9", BOX, PLANE),
        ("2*y@x - sum_squares(y)", {"box": {"lower": [-1e3, -1e3], "upper": [3e3, 3e3]}}, PLANE),
        ("2*y@x - sum_squares(y)", {"points": [[-4, 0], [4, 0], [0, 4]]}, PLANE),
        ("2*y@x - sum_squares(y)", BOX, {"x": {**PLANE["x"], "integer": True}}),
    ],
)
def test_other_rows_keep_their_surfaces(row, given, variables):
    if variables is not PLANE:
        pytest.importorskip("pyscipopt")
    assert not enters_whole(pulled(row, given, variables=variables))


def test_between_the_points_of_a_finite_set_nothing_binds():
    result = simulate(pulled("2*y@x - sum_squares(y)", {"points": [[-4, 0], [4, 0]]}, target=(2, 0)))
    assert result.solved and result.lower <= 0 <= result.upper <= result.tolerance


@pytest.mark.parametrize(("middle", "radius"), [(0, 1e-4), (1e6, 1), (-3e3, 2e3)])
def test_a_set_of_any_size_and_place(middle, radius):
    """The worst case is x**2 up to x = 1, and 2 * x - 1 beyond. So 3 allows x = 2."""
    u = f"((y - {middle}) / {radius})"
    box = {"box": {"lower": middle - radius, "upper": middle + radius}}
    robot = {"objective": "-x", "uncertain": {"y": box}, "constraints": [f"2*{u}*x - {u}**2 <= 3"]}
    fleet = fleet_of({"a": robot}, {"x": {"lower": -9, "upper": 9}})
    result = simulate(fleet)
    assert enters_whole(fleet) and result.solved and result.lower <= -2 <= result.upper


def test_a_worst_cost_enters_whole():
    """It is x**2 - x."""
    robot = {"objective": "2*y*x - y**2 - x", "uncertain": {"y": {"box": {"lower": -1, "upper": 1}}}}
    result = simulate(fleet_of({"a": robot}))
    assert (result.status, result.iterations) == ("solved", 1) and result.lower <= -0.25 <= result.upper


def test_the_case_study_takes_two_rounds_and_a_small_block():
    content = discs.document(6)
    discs.spell_as_printed(content)
    fleet = read_fleet(Node.of(content))
    result = simulate(fleet)
    assert_one_point(result)
    assert result.rounds == 2 and result.lower <= OPTIMUM <= result.upper
    (row,) = compile_problem(fleet, "robot1").rows
    assert row.whole.extra == 2 and np.isfinite(row.whole.ranges).all()  # one for each square, and none for y
