"""Published and hard problems, judged by the independent checker, and the bundled examples."""

import itertools

import numpy as np
import pytest

import checker
from drco_ros.model.file.reader import load
from drco_ros.protocol.messages import Neighbors, Report
from drco_ros.simulate import Simulation, simulate
from fleets import Tape, assert_one_point, fleet_of, next_result
from support import ROOT, independent_cost, problem_files, reference


def assert_feasible(path, x):
    problem = checker.load(path)
    for term in problem.terms:
        if term.role != "objective":
            assert checker.worst_cases(term, x)[1].max() <= (0 if term.sets else 1e-7)


@pytest.mark.parametrize("path", problem_files("published"))
def test_a_published_problem(path):
    result = simulate(load(path, graph="cycle"))
    assert_one_point(result)
    assert result.iterations <= 12
    assert result.lower <= float(reference(path)["objective"]) <= result.upper
    assert result.gap <= 1e-5 * max(1, abs(result.lower))
    assert result.upper == pytest.approx(independent_cost(path, result.x), rel=1e-7, abs=1e-7)
    assert_feasible(path, result.x)


@pytest.mark.parametrize("path", problem_files("hard"))
def test_a_hard_problem(path):
    result, expected = simulate(load(path)), reference(path)
    assert result.status == expected["status"]
    assert sorted(result.conflict) == sorted(expected.get("conflict", []))
    if result.solved:
        assert result.lower <= float(expected["objective"]) <= result.upper
        assert_feasible(path, result.x)


@pytest.mark.parametrize("inner", ["exchange", "admm"])
@pytest.mark.parametrize("path", problem_files("ordinary"))
def test_an_ordinary_problem(path, inner):
    result, optimum = simulate(load(path, inner=inner)), float(reference(path)["objective"])
    assert result.status == "solved", result.reason
    printed = 1e-8 * max(1, abs(optimum))  # the references have eight digits or more
    assert result.lower - printed <= optimum <= result.upper + printed
    assert result.gap <= result.tolerance
    assert_feasible(path, result.x)


@pytest.mark.parametrize("shift", [0, 5e6])
@pytest.mark.parametrize("scale", [1e-3, 1, 1e4])
@pytest.mark.parametrize("wide", [False, True])
def test_units_offsets_and_generous_bounds_change_nothing(shift, scale, wide):
    reach = 1e7 if wide else 10 * scale
    agents = {
        "planner": {"objective": f"sum_squares((x - {shift}) / {scale} - [3, 4])"},
        "guard": {
            "uncertain": {"y": {"ball": {"center": [shift, shift], "radius": scale}}},
            "constraints": [f"sum_squares(x - y) <= {2 * scale}**2"],
        },
    }
    result = simulate(fleet_of(agents, {"x": {"size": 2, "lower": shift - reach, "upper": shift + reach}}))
    assert result.status == "solved", result.reason
    assert result.lower <= 16 <= result.upper
    assert np.linalg.norm(result.x["x"] - shift) <= scale


@pytest.mark.long
def test_the_robots_of_the_rendezvous_plan_safely_and_meet():
    fleet, tape = load(ROOT / "config" / "rendezvous.yaml"), Tape()
    simulation = Simulation(fleet, [tape])
    starts = {name: vehicle.position[:2] for name, vehicle in simulation.world.vehicles.items()}
    simulation.start()
    first = next_result(simulation)
    for name, agent in first.agents.items():
        miss = np.linalg.norm(starts[name] + agent.private["velocity"].sum(0) - first.x["meet"])
        assert miss + 0.05 + 4 * fleet.robot(name).data["gust"] <= 1.5
    for _ in range(fleet.runs.count - 1):
        assert_one_point(last := next_result(simulation))
    for vehicle in simulation.world.vehicles.values():
        assert np.linalg.norm(vehicle.position[:2] - last.x["meet"]) < 1.5
    assert len({each.in_neighbors for each in tape.of(Neighbors, "scout") if each.time > 0.1}) > 1
    assert {report.status for report in tape.of(Report)} == {"solved"}


def test_the_target_is_located():
    result = simulate(load(ROOT / "config" / "locate.yaml"))
    assert_one_point(result)
    assert np.linalg.norm(result.x["target"] - [2, 3]) < result.x["slack"] < 0.4
    for corner in itertools.product((8.9, 9.1), (-2.1, -1.9)):
        assert np.linalg.norm(result.x["target"] - corner) <= 8.56 - 0.1 + result.x["slack"]
