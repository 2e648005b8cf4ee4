"""Which constraints conflict, and by how much they must give."""

import math

import pytest

from drco_ros.algorithm.local import LocalProblem
from drco_ros.explain.story import tell
from drco_ros.explain.study import Study
from drco_ros.model.file.reader import load
from drco_ros.simulate import simulate
from fleets import fleet_of, guard
from support import PROBLEMS, needs_solvers


def conflict_of(fleet, patience=60):
    result = simulate(fleet)
    assert result.status == "infeasible"
    problems = {name: LocalProblem(fleet.problem(name), whole_rows=True) for name in fleet.roster}
    return result, Study(problems, fleet.algorithm, patience=patience).conflict(
        result.conflict, result.conflict_resources
    )


def amounts(fleet):
    return {str(each.limit): each.alone for each in conflict_of(fleet)[1].parts}


def near(**expected):
    return {name.replace("_", ", constraint "): pytest.approx(value, rel=1e-3) for name, value in expected.items()}


def test_two_discs_that_are_a_metre_apart():
    result, found = conflict_of(load(PROBLEMS / "explain" / "two_in_conflict.yaml"))
    assert {str(each.limit): each.alone for each in found.parts} == near(carrier_1=1, drone_1=1)
    assert (found.together, found.enough, found.minimal) == (pytest.approx(0.5, rel=1e-3), True, True)
    assert found.point["spot"] == pytest.approx([3, 0], abs=0.02)
    story = tell(result, conflict=found)
    assert "carrier and drone cannot both" in story.what and "each must give by 0.5" in story.why[-1]
    assert story.next.startswith("Loosen carrier, constraint 1 by a little more than 1,")


@pytest.mark.parametrize(("length", "weight"), [(1, 1), (1e-6, 1), (1e5, 1e-3), (1, 1e6)])
def test_each_amount_is_in_its_own_units_and_innocent_constraints_are_left_out(length, weight):
    def fleet(given=0.0):
        west = guard(f"x >= {-5 * length}", 0, length)
        west["constraints"] += [f"{weight}*(x + y) <= {weight * length + given}", f"x <= {7 * length}"]
        agents = {"west": west, "idle": guard(f"x - y >= {-8 * length}", 0, length)}
        agents["east"] = guard(f"x - y >= {2 * length}", 0, length)
        return fleet_of(agents, {"x": {"lower": -9 * length, "upper": 9 * length}})

    found = amounts(fleet())
    assert found == near(west_2=3 * length * weight, east_1=3 * length)
    statuses = [simulate(fleet(share * found["west, constraint 2"])).status for share in (0.98, 1.02)]
    assert statuses == ["infeasible", "solved"]


def test_an_equality_gives_either_way():
    agents = {"dock": {"constraints": ["2*x == -3"]}, "fence": guard("x >= y")}
    assert amounts(fleet_of(agents)) == near(dock_1=5, fence_1=2.5)


def test_a_constraint_against_the_bounds_and_one_that_no_variable_changes():
    assert amounts(fleet_of({"fence": guard("x >= 4 + y")})) == near(fence_1=3)
    assert amounts(fleet_of({"tank": guard("0*x + 7 + y <= 3")})) == near(tank_1=5)


def test_a_bound_that_was_derived_from_a_constraint_gives_with_it():
    agents = {"fence": {"constraints": ["x >= -5", "x <= 1"]}, "walker": guard("x >= 3 + y")}
    assert amounts(fleet_of(agents, {"x": {}})) == near(fence_2=3, walker_1=3)


def test_an_amount_covers_the_robots_outside_the_conflict_or_says_that_it_is_not_enough():
    agents = {"a": guard("x[0] + y <= 0"), "b": guard("x[0] - y >= 0"), "c": guard("x[1] + y <= 0")}
    plane = {"x": {"size": 2, "lower": -9, "upper": 9}}
    result, found = conflict_of(fleet_of(agents | {"d": guard("x[1] - y >= 0")}, plane))
    assert [(each.alone, each.enough) for each in found.parts] == [(pytest.approx(2, rel=1e-3), False)] * 2
    assert "other constraints may then stand in the way" in tell(result, conflict=found).next


def test_a_resource_that_is_too_small():
    def cart(need):
        return guard(f"draw >= {need} + y", variables={"draw": {"lower": 0, "upper": 9}}, uses={"power": "2*draw"})

    found = amounts(fleet_of({"a": cart(2), "b": cart(3)}, resources={"power": {"at_most": 11}}))
    assert found == {"the limit of power": pytest.approx(3, rel=1e-3), **near(a_1=1.5, b_1=1.5)}


@needs_solvers
def test_whole_numbers_must_give_a_whole_step():
    agents = {"a": guard("n >= 1.2 + 0.1*y"), "b": {"constraints": ["n <= 1.6"]}}
    assert amounts(fleet_of(agents, {"n": {"integer": True, "lower": 0, "upper": 9}})) == near(a_1=0.3, b_1=0.4)


def test_with_no_time_it_claims_no_amount():
    agents = {"a": {"constraints": ["x <= 0", "x <= 1.5"]}, "b": {"constraints": ["x >= 1"]}}
    result, found = conflict_of(fleet_of(agents), patience=0)
    assert not found.minimal and {each.alone for each in found.parts} == {math.inf}
    assert "fewer may be enough" in tell(result, conflict=found).why[0]
