"""Integer and boolean variables, judged by the independent checker."""

import subprocess
import sys
import threading

import numpy as np
import pytest

from coupled import box, read
from drco_ros.agent.agent import StateMachine
from drco_ros.algorithm.inner.search.threads import THREADS
from drco_ros.cli.main import main
from drco_ros.model.errors import InputError
from drco_ros.model.file.reader import load
from drco_ros.simulate import Simulation, simulate
from fleets import assert_one_point, fleet_of, guard, next_result, started
from searches.trial import unsafe, written
from support import PROBLEMS, needs_solvers, problem_files, reference

pytestmark = needs_solvers
COUNT = {"n": {"integer": True, "lower": 0, "upper": 20}}
MOST = {"objective": "-n"}


@pytest.mark.parametrize("path", problem_files("integer"))
@pytest.mark.long
def test_a_given_problem_reaches_its_reference_on_a_lossy_ring(path):
    result, expected = simulate(load(path, graph="cycle", loss=0.2)), reference(path)
    assert result.status == expected["status"]
    if result.solved:
        assert unsafe(path, result) == []
        assert result.lower <= expected["objective"] <= result.upper + 1e-6 <= result.lower + result.tolerance
    else:
        assert (result.x, len(result.conflict), result.conflict_resources) == (None, 3, ("pallets",))


@pytest.mark.parametrize(
    "settings", [{}, {"schedule": "paper", "tolerance": 0.01}, {"stop": "method1"}, {"stop": "method2"}]
)
def test_every_schedule_and_rule_finds_the_whole_optimum(settings):
    agents = {"user": {"objective": "(n - 9.2)**2"}, "guard": guard("n <= 7.5 + sin(3*y)")}
    result = simulate(read({"variables": COUNT, "agents": agents}, **settings))
    assert_one_point(result)
    assert result.x["n"] == 7


@pytest.mark.parametrize(
    ("region", "constraint", "best"),
    [
        (box(1, 1.25), "y*n <= 10", 8),
        ({"points": [1, 1.5]}, "y*n <= 9", 6),
        ({"budget": {"size": 3, "gamma": 1.5}}, "n*(1 + sum(y)) <= 10", 4),
        ({"ball": {"center": [0, 0], "radius": 1}}, "n*(1 + [3, 4] @ y) <= 18", 3),
        ({"budget": {"size": 2, "gamma": 1}}, "n*(1 + 0.15*sum(y)) <= 23", 20),
    ],
)
def test_a_limit_that_is_met_with_no_room_is_proven(region, constraint, best):
    result = simulate(
        fleet_of({"user": MOST, "guard": {"uncertain": {"y": region}, "constraints": [constraint]}}, COUNT)
    )
    assert (result.status, result.x["n"]) == ("solved", best)


def test_a_point_that_holds_only_within_the_solvers_tolerance_is_never_given():
    result = simulate(fleet_of({"user": MOST, "guard": guard("y*n <= 10", 1, 1.25 + 1e-15)}, COUNT))
    assert (result.status, result.x["n"], result.upper) == ("feasible", 7, pytest.approx(-7))
    assert result.lower <= -7
    assert "no room" in result.reason


def test_a_big_m_that_lets_a_boolean_leak_is_found_out():
    variables = {"on": {"boolean": True}, "flow": {"lower": 0, "upper": 1e9}}
    agents = {
        "plant": {"objective": "100*on + flow", "constraints": ["flow <= 1e7*on"]},
        "town": guard("flow >= 2 + y"),
    }
    result = simulate(fleet_of(agents, variables))
    assert (result.status, result.x["on"], result.upper) == ("solved", 1, pytest.approx(103, abs=2e-3))


def test_a_conflict_that_only_whole_numbers_make_names_its_robots():
    agents = {"user": MOST, "low": guard("n >= 3.1 + y/5"), "high": {"constraints": ["n <= 3.9"]}, "idle": {}}
    result = simulate(fleet_of(agents, COUNT))
    assert (result.status, result.conflict) == ("infeasible", ("low", "high"))


@pytest.mark.parametrize(
    ("declared", "bounds"),
    [
        ({"boolean": True}, (0, 1)),
        ({"boolean": "yes", "lower": 1, "upper": 5}, (1, 1)),
        ({"integer": True, "lower": -2.5, "upper": 3.9}, (-2, 3)),
        ({"integer": True, "lower": 0}, (0, 8)),
        ({"integer": False, "lower": 0.5, "upper": 1.5}, (0.5, 1.5)),
    ],
)
def test_bounds_become_whole_numbers_and_cut_none_off(declared, bounds):
    (variable,) = fleet_of({"a": {"constraints": ["2*n <= 15"]}}, {"n": declared}).variables
    assert (variable.lower.item(), variable.upper.item()) == bounds


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        ({"integer": True, "lower": 0.2, "upper": 0.8}, "leave it no whole number"),
        ({"boolean": True, "lower": 2}, "neither 0 nor 1"),
        ({"integer": 3, "lower": 0, "upper": 1}, "must be true or false"),
        ({"binary": True}, "is called `boolean` here"),
        ({"integer": True}, "needs a finite lower bound"),
        ({"boolean": True, "size": 3, "guess": [1, 0]}, "its `guess` has 2 entries, but its `size` is 3"),
    ],
)
def test_a_bad_declaration_is_named(declared, message):
    with pytest.raises(InputError, match=message):
        fleet_of({"a": {}}, {"n": declared})


@pytest.mark.parametrize("inner", ["admm", "private", "drfp"])
def test_the_other_inner_solvers_refuse_whole_numbers(inner):
    with pytest.raises(InputError, match=f"`inner: {inner}` serves only convex problems, and `n` is a whole number"):
        simulate(fleet_of({"user": MOST}, COUNT, algorithm={"inner": inner}))


def test_split_files_solve_although_only_one_robot_knows_of_whole_numbers(tmp_path):
    agents = {
        "first": {"variables": {"x": {"lower": 0, "upper": 9}}, "objective": "(x - 2.4)**2"},
        "second": {"variables": COUNT, "constraints": ["n == first.x"]},
        "third": {"variables": {"z": {"lower": 0, "upper": 9}}, "objective": "z", "constraints": ["z >= second.n"]},
    }
    path = written(tmp_path, {"agents": agents})
    assert main(["split", str(path), str(tmp_path / "own")]) == 0
    simulation = Simulation(load(path))
    for name in agents:
        simulation.restart(name, load(tmp_path / "own" / f"{name}.yaml"))
    result = next_result(simulation)
    assert (result.status, result.agents["second"].private["n"]) == ("solved", 2)
    assert result.upper == pytest.approx(2.16, abs=1e-4)


def test_files_that_differ_in_a_variables_kind_are_a_mismatch():
    simulation = Simulation(fleet_of({"user": MOST, "other": {}}, COUNT))
    simulation.restart("user")
    simulation.restart("other", fleet_of({"user": MOST, "other": {}}, {"n": {"lower": 0, "upper": 20}}))
    result = next_result(simulation)
    assert (result.status, "whole numbers" in result.reason) == ("mismatch", True)


def test_a_majority_searches_without_its_leader():
    agents = {"first": {}, "user": MOST, "guard": guard("n <= 7.5 + y")}
    simulation = started(fleet_of(agents, COUNT, algorithm={"quorum": "majority", "timeout": 1}))
    simulation.crash("first")
    result = next_result(simulation)
    assert (result.status, result.x["n"], result.excluded) == ("solved_partial", 7, ("first",))


@pytest.mark.parametrize(("objective", "package"), [("-n", "highspy"), ("(n - 2.4)**2", "pyscipopt")])
def test_a_missing_solver_is_named_with_what_to_install(monkeypatch, objective, package):
    fleet = fleet_of({"user": {"objective": objective}, "other": {}}, COUNT)
    simulation = Simulation(fleet)
    for name in ("highspy", "pyscipopt"):
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(InputError, match=f"run `pip install {package}`"):
        StateMachine(fleet, "user", boot=1)
    simulation.start()
    agents = next_result(simulation).agents.values()
    assert [(each.status, f"pip install {package}" in each.reason) for each in agents] == [("solver_failed", True)] * 2


@pytest.mark.parametrize(("objective", "package"), [("-n", "highspy"), ("(n - 2.4)**2", "pyscipopt")])
def test_a_solver_that_is_too_old_is_named_with_how_to_upgrade(monkeypatch, objective, package):
    monkeypatch.setattr("importlib.metadata.version", lambda _: "1.8.0")
    result = simulate(fleet_of({"user": {"objective": objective}}, COUNT))
    assert result.status == "solver_failed"
    assert f"or later, not 1.8.0; run `pip install --upgrade {package}`" in result.reason


@pytest.mark.long
def test_a_solver_is_loaded_only_when_it_is_needed():
    program = (
        "import sys, drco_ros\n"
        "for path in sys.argv[1:]:\n"
        "    drco_ros.solve(drco_ros.load(path))\n"
        "    print([name for name in ('highspy', 'pyscipopt') if name in sys.modules])"
    )
    paths = [PROBLEMS / "nonconvex" / "head_on.yaml", PROBLEMS / "integer" / "task_assignment.yaml"]
    output = subprocess.run([sys.executable, "-c", program, *paths], capture_output=True, text=True, check=True).stdout
    assert output.splitlines() == ["[]", "['highspy']"]


def test_run_after_run_uses_the_same_thread():
    """SCIP would crash the process in its 65th."""
    fleet = fleet_of({"user": {"objective": "(n - 2.4)**2"}}, COUNT, runs={"count": 5})
    simulate(fleet)
    threads = threading.active_count()
    idents = {THREADS.submit(threading.get_ident).result() for _ in range(70)}
    assert (simulate(fleet).run, len(idents), threading.active_count()) == (5, 1, threads)


def test_a_resources_price_is_that_with_the_whole_numbers_fixed():
    each = {
        "variables": {"on": {"boolean": True}, "power": {"lower": 0, "upper": 9}},
        "objective": "on + rate*power",
        "constraints": ["power <= 4*on"],
        "uses": {"supply": "power"},
    }
    agents = {name: {"data": {"rate": rate}} for name, rate in zip("abc", (1, 2, 5), strict=True)}
    result = simulate(read({"resources": {"supply": {"at_least": 6}}, "each": each, "agents": agents}))
    assert [agent.private["power"] for agent in result.agents.values()] == [pytest.approx(4), pytest.approx(2), 0]
    assert np.abs(result.resources["supply"].price) == pytest.approx(2)
