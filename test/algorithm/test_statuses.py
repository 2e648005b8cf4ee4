"""Each way of not succeeding, and solvers that cannot be trusted."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from drco_ros.simulate import simulate
from drco_ros.simulate.discs import Witness, discs
from drco_ros.solver.backends.clarabel import run_clarabel
from fleets import OPTIMUM, assert_one_point, fleet_of, guard, next_result, started
from support import long

PLANE = {"x": {"size": 2, "lower": -5, "upper": 5}}


def disc(a, b):
    return {"uncertain": {"y": {"ball": {"center": [a, b], "radius": 0.2}}}, "constraints": ["norm(x - y) <= 1.3"]}


@pytest.mark.parametrize("schedule", ["adaptive", "paper"])
def test_a_conflict_is_minimal_even_when_every_pair_agrees(schedule):
    corners = {"a": disc(0, 0), "b": disc(2, 0), "c": disc(1, 1.732)}
    agents = {"planner": {"objective": "sum(x)"}, **corners, "easy": guard("x[0]*y**2 <= 100")}
    result = simulate(fleet_of(agents, PLANE, algorithm={"schedule": schedule}, network={"graph": "cycle"}))
    assert (result.status, result.conflict, result.x) == ("infeasible", ("a", "b", "c"), None)
    for pair in itertools.combinations(corners, 2):
        assert simulate(fleet_of({name: corners[name] for name in pair}, PLANE)).status == "solved"


@pytest.mark.parametrize("impossible", ["x >= 3", "x + y >= 2.5", "0*x + sin(3*y) <= 0.5", "y <= 0.5"])
def test_one_robot_can_be_a_conflict_by_itself(impossible):
    result = simulate(fleet_of({"a": guard("x*y <= 1"), "b": guard(impossible), "c": guard("x >= y - 2")}))
    assert (result.status, result.conflict) == ("infeasible", ("b",))


def test_a_proof_that_runs_out_of_budget_is_unproven():
    agents = {"planner": {"objective": "-x"}, "guard": guard("x + sin(40*y)**2 + cos(40*y)**2 <= 2")}
    result = simulate(fleet_of(agents, algorithm={"proof_budget": 50}))
    assert (result.status, result.x) == ("unproven", None)
    assert "guard" in result.reason


def test_the_iteration_limit_keeps_the_best_proven_point():
    fleet = discs(6, algorithm={"schedule": "paper", "max_iterations": 5})
    result = simulate(fleet)
    assert (result.status, result.iterations) == ("iteration_limit", 5)
    assert result.upper == pytest.approx(38.69420, abs=1e-5)


def test_a_tolerance_beyond_double_precision_ends_with_a_status():
    result = simulate(discs(6, algorithm={"tolerance": 1e-15}))
    assert result.status in ("solver_failed", "unproven")
    assert result.lower <= OPTIMUM <= result.upper


def crash(answer):
    raise RuntimeError("out of order")


FAULTS = {
    "crashes": crash,
    "not a number": lambda a: replace(a, point=a.point * np.nan),
    "no duals": lambda a: replace(a, dual=a.dual * np.nan),
    "zero duals": lambda a: replace(a, dual=0 * a.dual),
    "large duals": lambda a: replace(a, dual=3 * a.dual),
    "negative duals": lambda a: replace(a, dual=-a.dual),
    "random duals": lambda a: replace(a, dual=np.random.default_rng(0).normal(size=a.dual.shape) * 1e3),
    "outside": lambda a: replace(a, point=a.point + 0.02),
    "just outside": lambda a: replace(a, point=a.point + 9e-5),
    "timid": lambda a: replace(a, point=0.5 * a.point),
    "always the origin": lambda a: replace(a, point=0 * a.point, dual=0 * a.dual),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("faulty", [long(["robot1", "robot2", "robot3"]), ["robot2"]], ids=["all", "follower"])
def test_a_faulty_conic_solver_never_gives_a_false_result(fault, faulty):
    def backend(problem, attempt):
        return FAULTS[fault](run_clarabel(problem, attempt))

    fleet = discs(3, algorithm={"max_iterations": 15})
    witness = Witness(fleet)
    result = next_result(started(fleet, witness, backends=dict.fromkeys(faulty, backend)))
    assert result.status in ("solved", "solver_failed", "iteration_limit")
    assert [fault for fault in witness.broken if result.status not in fault] == []
    assert result.lower <= simulate(fleet).upper
    if len(faulty) == 1:
        assert_one_point(result)  # the follower adopts the leader's points
    elif fault in ("crashes", "not a number", "no duals", "zero duals", "always the origin"):
        assert result.status != "solved"


@pytest.mark.parametrize("inner", ["exchange", "admm"])
@pytest.mark.long
def test_a_crash_of_the_conic_solver_is_named_with_its_robot(inner):
    fleet = discs(3, algorithm={"inner": inner})
    backends = dict.fromkeys(fleet.roster, lambda problem, _: crash(problem))
    result = next_result(started(fleet, backends=backends))
    assert result.status == "solver_failed"
    assert "at robot1, the conic solver crashed with RuntimeError: out of order" in result.reason


def test_an_optimal_dual_is_not_taken_for_a_proof_of_infeasibility():
    # The worst cost has no bounds, and is far larger than any constant of the rows.
    agent = {"uncertain": {"y": {"box": {"lower": [-1] * 30, "upper": [1] * 30}}}, "objective": "sum(abs(x - 3*y))"}
    result = simulate(fleet_of({"a": agent}))
    assert result.status == "solved"
    assert result.lower <= 90 <= result.upper


def test_a_robot_that_fails_is_the_cause_and_not_the_timeouts_that_follow(monkeypatch):
    def broken(*_):
        raise ZeroDivisionError("out of order")

    simulation = started(discs(3, algorithm={"timeout": 1}))
    monkeypatch.setattr(simulation.agents["robot2"]._run.solve.judge, "judge", broken)
    result = next_result(simulation)
    assert (result.status, result.missing) == ("solver_failed", ("robot2",))
    assert "out of order" in result.reason


@pytest.mark.long
def test_a_constraint_that_is_zero_at_one_y_for_every_x_has_no_interior():
    text = "(1 - x[0])*(1 - y[0])*(1 - y[1]) - x[1]*y[0]*(1 - y[1]) <= (y[0] - 1)*(y[1] - 1)/2 + abs(y[0] - y[1])"
    agents = {"a": {"objective": "2*x[0] + 4*x[1] + sum_squares(x)"}, "b": guard(text, [-1, -1], [4, 4])}
    assert simulate(fleet_of(agents, PLANE)).status in ("no_interior", "unproven")


def test_a_conflict_is_found_beside_an_uncertain_cost_and_generous_bounds():
    agents = {
        "a": guard("(x/100 - y)**2 <= 2", objective="x/100 * (1.3 + 0.7*y)"),
        "b": {"objective": "(x/100 - 1)**2", "constraints": ["x/100 <= 0.3"]},
        "c": {"constraints": ["0.03*x/100 == 0.1"]},
    }
    result = simulate(fleet_of(agents, {"x": {"lower": -3e5, "upper": 3e5}}))
    assert result.status == "infeasible"
    assert result.conflict in (("a", "c"), ("b", "c"))
