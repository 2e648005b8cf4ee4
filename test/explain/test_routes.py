"""Paths, obstacles and clearances, read from constraints in many spellings."""

from dataclasses import replace

import numpy as np
import pytest

from drco_ros.explain.loads import assignments, loads
from drco_ros.explain.plans import Plans, without_live_data
from drco_ros.explain.routes import chart
from planned import fleet_of, reports_of

EAST = np.array([[-4, 0], [-2, 0], [0, 0], [2, 0], [4, 0]], float)
WEST = -EAST + [0, 2]
SETS = {
    "tank": {"ball": {"center": [1, -3], "radius": 0.25}},
    "crane": {"box": {"center": [1, -3], "lower": [-0.4, -0.1], "upper": [0.4, 0.1]}},
    "cart": {"points": [[1, -3], [3, -4]]},
    "drift": {"ball": {"center": [0, 0], "radius": 0.2}},
    "slip": {"box": {"lower": [-0.5, -0.25], "upper": [0.5, 0.25]}},
    "margin": {"box": {"lower": 1, "upper": 1.5}},
}


def charted(*constraints, name="path", paths=(EAST, WEST), sets=SETS, runs=None, **entry):
    """The constraints are the first robot's."""
    variables = {name: {"size": list(np.shape(paths[0])), "lower": -1e7, "upper": 1e7}}
    own = {"variables": variables, "uncertain": sets, "constraints": list(constraints), **entry}
    fleet = fleet_of({"a": own, "b": {"variables": variables}})
    reports = reports_of({"a": {name: paths[0]}, "b": {name: paths[1]}})
    return chart(Plans.of(reports[0], reports), {"a": without_live_data(fleet, "a")}, runs)


def radii(outline, center):
    return pytest.approx(np.linalg.norm(outline - center, axis=1), abs=1e-7)


@pytest.mark.parametrize(
    "constraint",
    [
        "norm(path - tank, axis=1) >= 1.5",
        "1.5 <= norm(tank - path, axis=1)",
        "sum_squares(path - tank, axis=1) >= 2.25",
        "sum((path - tank)**2, axis=1) - 2.25 >= 0",
        "sqrt(sum(square(path[1:] - tank), axis=1)) >= 1.5",
        "(path[:, 1] - tank[1])**2 + (tank[0] - path[:, 0])**2 >= 1.5**2",
        "norm(path - tank, axis=1)**2 >= 2.25",
        "min(norm(path - tank, axis=1)) >= 1.5",
        "norm((path - tank)/1.5, axis=1) >= 1",
        "3 - 2*norm(path.T - tank[:, None], axis=0) <= 0",
        "norm(path[2] - tank) >= margin",
        "norm(away, axis=1) >= 1.5",
    ],
)
def test_an_obstacle_is_the_same_however_it_is_spelt(constraint):
    (hazard,) = charted(constraint, define={"away": "path - tank"}).hazards
    assert (hazard.name, hazard.robots, hazard.step, hazard.clearance) == ("tank", ("a",), None, pytest.approx(1.5))
    assert radii(hazard.body, [1, -3]) == [0.25] * 48
    assert radii(hazard.rim, [1, -3]) == [1.75] * 48


@pytest.mark.parametrize(
    "constraint",
    [
        "norm(path - tank, axis=1) <= 15",
        "sum(norm(path - tank, axis=1)) >= 1.5",
        "max(norm(path - tank, axis=1)) >= 1.5",
        "norm(path - tank) >= 1.5",
        "norm(path - tank, 1, axis=1) >= 1.5",
        "norm((path - tank)/[1, 2], axis=1) >= 1",
        "norm(path - tank, axis=1) >= 1.5 + path[:, 0]",
        "norm(path - tank, axis=1) >= tank[0]",
        "norm(path - tank**2, axis=1) >= 1",
        "norm(path[1:] - path[:-1], axis=1) >= 0.5",
        "norm(path + b.path, axis=1) >= 0.5",
        "norm(path - 2*b.path, axis=1) >= 0.5",
        "abs(path[:, 1] - 7) >= 1",
    ],
)
def test_what_is_no_round_clearance_is_left_out(constraint):
    found = charted(constraint)
    assert (len(found.routes), found.hazards, found.passings, found.halos) == (2, (), (), ())


def test_a_box_keeps_its_corners_and_each_point_of_a_finite_set_stands_apart():
    box, first, second = charted("norm(path - crane, axis=1) >= 0.8", "norm(path - cart, axis=1) >= 0.4").hazards
    assert [*box.body.min(0), *box.body.max(0)] == pytest.approx([0.6, -3.1, 1.4, -2.9])
    assert [*box.rim.min(0), *box.rim.max(0)] == pytest.approx([-0.2, -3.9, 2.2, -2.1])
    assert radii(first.rim, [1, -3]) == [0.4] * 48 and radii(second.rim, [3, -4]) == [0.4] * 48


def test_the_robots_error_is_told_from_the_obstacle_and_from_a_pairs_error():
    found = charted("norm(path + 2*drift - b.path, axis=1) >= 1", "norm(path[1:] - tank + drift, axis=1) >= 1")
    assert [each.step for each in found.halos] == [1, 2, 3, 4]
    assert all(radii(each.outline, EAST[each.step]) == [0.2] * 48 for each in found.halos)
    assert radii(found.hazards[0].rim, [1, -3]) == [1.25] * 48
    (passing,) = found.passings
    assert (passing.steps, passing.distance, passing.required) == ((2, 2), pytest.approx(1.6), 1)


def test_an_error_may_grow_along_the_path():
    halos = charted("norm(path - b.path + arange(5)[:, None]*drift, axis=1) >= 1").halos
    assert [each.step for each in halos] == [1, 2, 3, 4]
    assert all(radii(each.outline, EAST[each.step]) == [0.2 * each.step] * 48 for each in halos)


@pytest.mark.parametrize(("shift", "distance"), [(0.3, 1.75), (1.5, np.hypot(1, 1.75))])
def test_the_worst_distance_is_to_a_side_or_a_corner_of_a_box(shift, distance):
    paths = EAST, WEST + np.array([shift, 0])
    (passing,) = charted("norm(path[1:] + slip - b.path[1:], axis=1) >= 1", paths=paths).passings
    assert (passing.steps, passing.distance) == ((2, 2), pytest.approx(distance))


@pytest.mark.parametrize("error", ["drift", "slip"])
@pytest.mark.parametrize("shift", [0, 0.1])
def test_plans_that_collide_are_no_distance_apart(error, shift):
    (passing,) = charted(f"norm(path + {error} - b.path, axis=1) >= 1", paths=(EAST, EAST + shift)).passings
    assert passing.distance == pytest.approx(0, abs=1e-6)


def test_an_obstacle_that_moves_is_drawn_where_it_is_tightest():
    (hazard,) = charted("norm(path - [0*arange(5), arange(5) - 4].T, axis=1) >= 1").hazards
    assert hazard.step == 2 and radii(hazard.rim, [0, -2]) == [1] * 48


def test_any_name_serves_in_space_and_in_utm():
    origin = np.array([500_000, 5_400_000, 30])
    paths = [np.pad(each, ((0, 0), (0, 1)), constant_values=z) + origin for each, z in ((EAST, 0), (WEST, 1.5))]
    sets = {"gps": {"ball": {"center": [0, 0, 0], "radius": 0.5}}}
    pole = "norm(way[:, :2] - [500001, 5399997], axis=1) >= 2"
    found = charted("norm(way + gps - b.way, axis=1) >= 1", pole, name="way", paths=paths, sets=sets)
    assert [(each.robot, each.name, each.joined) for each in found.routes] == [("a", "way", True), ("b", "way", True)]
    assert found.passings[0].distance == pytest.approx(2.0)
    assert radii(found.hazards[0].rim, [500_001, 5_399_997]) == [2] * 48
    assert radii(found.halos[0].outline, paths[0][0]) == [0.5] * 48


def test_a_least_speed_makes_no_path_of_a_velocity():
    assert charted("norm(velocity, axis=1) >= 0.1", name="velocity").routes == ()


def test_a_path_on_a_line_has_its_errors_and_its_headway():
    sets = {"fix": {"box": {"lower": -0.5, "upper": 1}}}
    paths = [0, 10, 20], [9, 16, 28]
    found = charted("place + fix + 4 <= b.place", name="place", runs="place", paths=paths, sets=sets)
    assert [each.outline.ravel().tolist() for each in found.halos] == [[-0.5, 1], [9.5, 11], [19.5, 21]]
    (passing,) = found.passings
    assert (passing.steps, passing.distance, passing.required) == ((1, 1), 5, 4)


def test_the_rows_of_a_shared_matrix_that_keep_apart_are_not_joined():
    apart = ["norm(spots[0] - spots[1]) >= 1", "norm(spots[1] - spots[2]) >= 3"]
    fleet = fleet_of({"a": {"constraints": apart}}, variables={"spots": {"size": [3, 2], "lower": -9, "upper": 9}})
    reports = reports_of({"a": {}}, {"spots": [[0, 0], [2, 0], [2, 3]]})
    found = chart(Plans.of(reports[0], reports), {"a": fleet.problem("a")})
    assert [each.joined for each in found.routes] == [False]
    assert [(each.steps, each.distance) for each in found.passings] == [((1, 2), 3), ((0, 1), 2)]


def test_what_rests_on_live_data_is_left_out():
    data = {"rock": {"topic": "rock", "type": "array", "initial": [5, 5]}}
    found = charted("norm(path - rock, axis=1) >= 1", "norm(path - tank, axis=1) >= 1", data=data)
    assert [each.name for each in found.hazards] == ["tank"]


def test_plans_of_another_run_of_a_rule_or_with_no_finite_value_are_left_out():
    plans = {name: {"path": EAST} for name in "abcde"}
    plans["d"]["path"], plans["e"]["path.wind.rule"] = EAST * np.nan, np.ones((5, 2, 1))
    a, b, c, d, e = reports_of(plans)
    assert list(Plans.of(a, [a, replace(b, run=2), replace(c, upper=2.0), d, e]).values) == [("a", "path")]


def test_a_limit_is_what_the_members_had_and_may_be_absent():
    resources = {"dock": {"size": 2, "at_most": [10, float("inf")], "reserve": 3}, "yield": {"at_least": 4}}
    agent = {"variables": {"v": {"size": 2, "lower": 0, "upper": 3}}, "uses": {"dock": "v", "yield": "sum(v)"}}
    fleet = fleet_of(dict.fromkeys("abc", agent), resources=resources)
    own = {"dock.used": [6, 1], "dock.price": [2, 0], "yield.used": 7, "yield.price": 0}
    (lead, *_) = reports_of(dict.fromkeys("abc", own), excluded=("c",))
    dock, output = loads(lead, fleet.resources)
    assert dock.limit.tolist() == pytest.approx([7, np.nan], nan_ok=True) and dock.price.tolist() == [2, 0]
    assert (output.relation, output.limit.tolist(), output.used.tolist()) == ("at_least", [4], [7])
    assert [(each.relation, np.isnan(each.limit).all()) for each in loads(lead)] == [("", True)] * 2


def test_assignments_are_the_whole_variables_or_else_those_of_0_and_1():
    variables = {"n": {"size": 2, "integer": True, "lower": 0, "upper": 9}, "rate": {"size": 2, "lower": 0, "upper": 1}}
    shared = {"who": {"size": [2, 3], "boolean": True}}
    fleet = fleet_of({name: {"variables": variables} for name in "ab"}, variables=shared, algorithm={})
    plans = {"a": {"n": [0, 4], "rate": [1, 0]}, "b": {"n": [1, 0], "rate": [0, 1]}}
    reports = reports_of(plans, {"who": np.eye(2, 3)})
    who, counts = assignments(Plans.of(reports[0], reports), [fleet])
    assert (who.robots, who.table.tolist()) == ((), np.eye(2, 3).tolist())
    assert (counts.robots, counts.table.tolist()) == (("a", "b"), [[0, 4], [1, 0]])
    assert [each.name for each in assignments(Plans.of(reports[0], reports))] == ["who", "rate"]
