"""`resources`, `uses`, `each` and other robots' variables in a fleet file, and `drco split` of them."""

import re

import pytest

from coupled import convoy, depot, read, written
from drco_ros.agent.inputs import check_robot
from drco_ros.cli.main import main
from drco_ros.model.errors import InputError
from drco_ros.model.file.reader import load
from drco_ros.simulate import Simulation, simulate
from fleets import next_result
from support import PROBLEMS

FILE = """\
format: 1
data: {limits: [4, 5]}
resources:
  power: {size: 2, at_most: limits}
each:
  variables:
    x: {size: 2, lower: 0, upper: 5}
    T: {lower: 0, upper: 9}
  data: {want: 3, most: 4}
  uncertain: {y: {box: {lower: 0, upper: 1}}}
  define: {apart: x - other.x}
  objective: sum_squares(x - want)
  constraints: [abs(apart) <= most]
  uses: {power: x}
agents:
  ugv-1: {data: {want: 1}}
  scout:
    variables: {T: {lower: 1, upper: 2}}
    objective: T
    constraints:
      - T >= ugv_1.T + scout.x[0]
    uses: {power: }
  third:
"""


def loaded(tmp_path, *changes):
    text = FILE
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "fleet.yaml").write_text(text)
    fleet = load(tmp_path / "fleet.yaml")
    for robot in fleet.robots:
        if not robot.withheld:
            check_robot(fleet, robot.name)
    return fleet


def test_each_merges_by_key_adds_constraints_and_gives_way_to_an_objective(tmp_path):
    fleet = loaded(tmp_path)
    first, scout = fleet.problem("ugv-1"), fleet.problem("scout")
    assert (fleet.robot("ugv-1").data["want"], fleet.robot("ugv-1").data["most"]) == (1, 4)
    assert [(each.name, each.upper[0]) for each in scout.private] == [("x", 5), ("T", 2)]
    assert (first.objective.text, scout.objective.text) == ("sum_squares(x - want)", "T")
    assert [term.place.trail[-1] for term in scout.constraints] == [
        "constraint 1 with ugv-1",
        "constraint 1 with third",
        "constraint 2",
    ]
    assert scout.constraints[-1].expr.variables == {"T", "x", "ugv_1.T"}
    assert (len(first.uses), len(scout.uses), fleet.resources[0].limit.tolist()) == (1, 0, [4, 5])


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("ugv_1.T", "ugv1.x[0]", 21, "there is no robot `ugv1`; did you mean `ugv_1`?"),
        ("ugv_1.T", "ugv-1.x[0]", 21, "write the robot `ugv-1` as `ugv_1`"),
        ("{power: x}", "{power: }", 14, "use of power: is empty"),
        ("ugv_1.T", "ugv_1.z", 21, "`ugv_1.z` names no variable of ugv-1"),
        ("ugv_1.T", "ugv_1.want", 21, "names data of ugv-1, and only another robot's variables can be named"),
        ("ugv_1.T", "ugv_1.y", 21, "names an uncertain parameter of ugv-1"),
        ("x - other.x", "x - other.want", 13, "`other.want` names data of scout"),
        ("objective: T", "objective: T + other.T", 19, "holds `other`, which only a constraint may"),
        ("ugv_1.T", "sum(ugv_1.x + [1, 2, 3])", 21, "shapes that do not match"),
        ("ugv_1.T", "sqrt(ugv_1.T)", 21, "not convex in ugv_1.T"),
        ("  third:", "  other:", 13, "could mean the robot `other`"),
        ("{power: x}", "{powr: x}", 14, "`powr` is not a resource; did you mean `power`?"),
        ("{power: x}", "{power: sum(x)}", 14, "has shape (), and the resource `power` has shape (2,)"),
        ("{power: x}", "{power: sqrt(x)}", 14, "not convex"),
        ("at_most: limits", "at_most: [1, 2, 3]", 4, "has shape (3,), but the resource's `size` gives (2,)"),
        ("at_most: limits", "at_most: limit", 4, "did you mean `limits`?"),
        ("at_most: limits", "at_most: 1, at_least: 0", 4, "exactly one of the keys at_most, at_least, exactly"),
        ("at_most: limits", "at_mots: 1", 4, "did you mean `at_most`?"),
        ("at_most: limits", "at_most: -.inf", 4, "an infinite number"),
        ("at_most: limits", "at_most: {topic: t, type: number}", 4, "must be fixed numbers"),
        ("at_most: limits", "at_most: 9, reserve: -1", 4, "must be finite and at least 0"),
        ("size: 2, at_most: limits", "size: 10001, at_most: 1", 4, "at most 10,000"),
        ("  uses: {power: x}", "  use: {power: x}", 14, "each: unknown key `use`; did you mean `uses`?"),
    ],
)
def test_misuse_gets_the_file_the_line_and_the_cause(tmp_path, old, new, line, message):
    with pytest.raises(InputError, match=rf"fleet.yaml:{line}: .*{re.escape(message)}"):
        loaded(tmp_path, old, new)


def test_an_exact_resource_refuses_an_uncertain_use(tmp_path):
    with pytest.raises(InputError, match=r"yaml:14: ugv-1, use of power: `y\*x` depends on y"):
        loaded(tmp_path, "at_most", "exactly", "{power: x}", "{power: y*x}")


def test_a_robot_that_is_defined_elsewhere_has_the_variables_of_each(tmp_path):
    fleet = loaded(tmp_path, "  third:", "  third: elsewhere")
    assert (fleet.robot("third").withheld, [each.name for each in fleet.robot("third").variables]) == (True, ["x"])


def test_tables_may_stand_in_each_and_in_a_resource(tmp_path):
    (tmp_path / "day.csv").write_text("kW\n2.5\n3.5\n")
    fleet = loaded(tmp_path, "at_most: limits", "at_most: {csv: day.csv}", "want: 3", "want: {csv: day.csv}")
    assert fleet.resources[0].limit.tolist() == fleet.robot("third").data["want"].tolist() == [2.5, 3.5]


def test_a_use_may_be_a_list(tmp_path):
    assert simulate(loaded(tmp_path, "{power: x}", "{power: [T + 1, 0]}")).solved


def test_a_bound_is_derived_through_another_robots_variable():
    agents = {
        "a": {"variables": {"x": {"lower": 0, "upper": 3}}},
        "b": {"variables": {"x": {"lower": 0}}, "constraints": ["x <= a.x + 1"]},
    }
    assert read({"agents": agents}).robot("b").variables[0].upper[0] == pytest.approx(4, abs=0.02)


@pytest.mark.parametrize(
    ("each", "message"),
    [
        ({"constraints": ["x <= other.x"]}, "more than the limit of 50,000 constraints"),
        ({"data": {"table": list(range(600))}}, "expands past the limit of 500,000 values"),
    ],
)
@pytest.mark.long
def test_each_cannot_multiply_the_work_without_limit(tmp_path, each, message):
    each = {"variables": {"x": {"lower": 0, "upper": 1}}, **each}
    document = {"each": each, "agents": {f"r{number}": None for number in range(1000)}}
    with pytest.raises(InputError, match=message):
        load(written(tmp_path, document))


@pytest.mark.long
def test_split_keeps_just_what_another_robot_must_know(tmp_path):
    assert main(["split", str(PROBLEMS / "coupled" / "platoon.yaml"), str(tmp_path)]) == 0
    own = load(tmp_path / "truck3.yaml")
    known = {robot.name: [each.name for each in robot.variables] for robot in own.robots if robot.withheld}
    assert {name: variables for name, variables in known.items() if variables} == {"truck2": ["place", "tail"]}
    assert re.findall(r"start: (\S+?)}", (tmp_path / "truck3.yaml").read_text()) == ["-69"]


@pytest.mark.parametrize("inner", ["exchange", "private"])
@pytest.mark.parametrize("tied_by", ["a resource too", "names alone"])
def test_robots_solve_together_from_their_own_files(tmp_path, inner, tied_by):
    document = (
        depot(2) if tied_by == "a resource too" else {**convoy(2, 3), "variables": {"z": {"lower": 0, "upper": 1}}}
    )
    document["agents"]["late"] = document["agents"][next(iter(document["agents"]))] | {"objective": "0"}
    path = written(tmp_path, {**document, "algorithm": {"inner": inner, "tolerance": 0.05}})
    assert main(["split", str(path), str(tmp_path / "own")]) == 0
    simulation = Simulation(load(path))
    for name in simulation.fleet.roster:
        simulation.crash(name)
    for name in simulation.fleet.roster:
        simulation.restart(name, load(tmp_path / "own" / f"{name}.yaml"))
    result = next_result(simulation)
    assert result.solved, result.reason
    assert result.upper == pytest.approx(simulate(load(path, inner="exchange")).upper, abs=0.1)


def test_the_related_algorithms_refuse(capsys):
    assert main(["compare", "platoon"]) == 2
    assert "serves only the paper's kind of problem" in capsys.readouterr().err
