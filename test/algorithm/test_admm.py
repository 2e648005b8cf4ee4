"""`inner: admm` keeps the whole promise."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drco_ros.agent.agent import StateMachine
from drco_ros.agent.inputs import compile_problem
from drco_ros.algorithm.inner.admm import anderson
from drco_ros.algorithm.inner.admm.anderson import Anderson
from drco_ros.algorithm.inner.admm.own import LocalStep, OwnProblem
from drco_ros.algorithm.inner.base import Inner
from drco_ros.algorithm.local import Surface
from drco_ros.model.file.reader import load
from drco_ros.model.live import Reading
from drco_ros.simulate import simulate
from drco_ros.simulate.discs import TOPIC, Witness, discs
from drco_ros.simulate.faults import Weather, unlike_processor
from drco_ros.solver.backends.clarabel import run_clarabel
from drco_ros.solver.conic import RawSolution
from fleets import OPTIMUM, assert_one_point, fleet_of, guard, next_result, started
from support import CASE6, PROBLEMS, independent_violation, reference

ADMM = {"inner": "admm"}
PLANE = {"x": {"size": 2, "lower": -5, "upper": 5}}


def assert_optimal(result, optimum):
    assert_one_point(result)
    slack = 1e-7 * max(1, abs(optimum))
    assert result.lower - slack <= optimum <= result.upper + slack
    assert result.gap <= result.tolerance


@pytest.mark.long
@pytest.mark.parametrize(
    ("schedule", "stop", "loss"),
    [("paper", "method2", 0.3), ("adaptive", "gap", 0.3), ("adaptive", "method1", 0)],
)
def test_the_case_study_takes_at_most_150_rounds(schedule, stop, loss):
    fleet = load(CASE6, inner="admm", graph="cycle", schedule=schedule, stop=stop, loss=loss)
    witness = Witness(fleet)
    result = simulate(fleet, [witness])
    assert_one_point(result)
    assert witness.broken == []
    assert result.rounds <= 150
    assert all(bounds.lower <= OPTIMUM for bounds in result.history)


@pytest.mark.parametrize(
    "name",
    [
        "published/drug_production",
        "published/oet3",
        "published/polyhedral_cost",
        "hard/large_units",
        "hard/one_robot",
        "hard/thin_interior",
    ],
)
def test_shared_problems_are_solved_to_the_default_tolerance(name):
    path = PROBLEMS / f"{name}.yaml"
    result = simulate(load(path, inner="admm"))
    assert_optimal(result, reference(path)["objective"])
    assert independent_violation(path, result.x) <= 1e-7


def own(**bounds):
    return {"variables": {"p": bounds or {"lower": -5, "upper": 5}}}


CASES = {
    "equalities of two robots": (
        {
            "a": {"objective": "sum_squares(x - [3, 0])", "constraints": ["x[0] + x[1] == 1"]},
            "b": guard("x[0] + sin(3*y) <= 4", constraints=["x[0] == 3*x[1]", "x[0] + sin(3*y) <= 4"]),
        },
        2.25**2 + 0.25**2,
    ),
    "certain inequalities with no room": (
        {
            "a": {"objective": "sum_squares(x - [3, 1])", "constraints": ["x[0] <= x[1]"]},
            "b": {"constraints": ["x[0] >= x[1]"]},
            "c": guard("x[0] + y*(1 - y) <= 1.25"),
        },
        4.0,
    ),
    "a private variable": (
        {
            "a": guard("x[0] + y*(1 - y) <= p", objective="p**2", **own()),
            "b": {"objective": "sum_squares(x - [1.75, 1])"},
        },
        2.0,
    ),
    "a private variable that bounds the shared ones": (
        {
            "a": {"constraints": ["x[0] + x[1] == p"], **own(lower=0, upper=1)},
            "b": {"objective": "sum_squares(x - [2, 1])"},
        },
        2.0,
    ),
    "an uncertain objective": (
        {
            "a": guard("x[1] >= -4", objective="(x[0] - sin(pi*y))**2"),
            "b": {"objective": "sum_squares(x - [2, 0])"},
        },
        2.0,
    ),
    "a steep cost": (
        {"a": {"objective": "-1e6*sum(x)"}, "b": guard("x @ [cos(y), sin(y)] <= 1", upper=1.5)},
        -1e6 * math.sqrt(2),
    ),
}


@pytest.mark.parametrize("schedule", ["adaptive", "paper"])
@pytest.mark.parametrize("name", CASES)
def test_each_kind_of_term(name, schedule):
    agents, optimum = CASES[name]
    algorithm = {**ADMM, "schedule": schedule, "tolerance": 1e-3 * abs(optimum)}
    assert_optimal(simulate(fleet_of(agents, PLANE, algorithm=algorithm)), optimum)


def test_generous_bounds_cost_no_accuracy():
    variables = {"x": {"size": 2, "lower": -1e6, "upper": 1e6}}
    agents = {"a": {"objective": "-sum(x)"}, "b": guard("x @ [cos(y), sin(y)] <= 1", upper=1.5)}
    assert_optimal(simulate(fleet_of(agents, variables, algorithm=ADMM)), -math.sqrt(2))


@pytest.mark.parametrize(
    ("schedule", "constraints", "conflict"),
    [
        ("adaptive", ["x[0] + y**2 <= 1", "x[1] <= 3", "x[0] - y**2 >= -0.999"], ("a", "c")),
        ("paper", ["x[0] + y**2 <= 1", "x[1] + y**2 <= 1", "sum(x) >= 0.5"], ("a", "b", "c")),
        ("adaptive", ["x[0] <= 1", "sum_squares(x) + y**2 <= 0.5", "x[1] <= 1"], ("b",)),
        ("adaptive", ["sum(x) == 1", "x[0] <= 4", "sum(x) == 2"], ("a", "c")),
    ],
)
def test_a_conflict_is_proven_and_is_minimal(schedule, constraints, conflict):
    agents = {name: guard(text, objective="sum_squares(x)") for name, text in zip("abc", constraints, strict=True)}
    result = simulate(fleet_of(agents, PLANE, algorithm={**ADMM, "schedule": schedule}))
    assert (result.status, result.conflict, result.x) == ("infeasible", conflict, None)


def test_sets_that_only_touch_are_not_called_infeasible():
    agents = {"a": guard("x + y*(1 - y) <= 0.25", objective="-x"), "b": guard("x - y*(1 - y) >= -0.25")}
    assert simulate(fleet_of(agents, algorithm=ADMM)).status == "no_interior"


@pytest.mark.long
@settings(max_examples=4, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(["gap", "method1", "method2"]),
    st.sampled_from(["adaptive", "paper"]),
    st.tuples(st.integers(0, 1000), st.floats(0, 0.5), st.integers(1, 3), st.floats(0, 0.3)),
    st.lists(st.integers(0, 4), min_size=3, max_size=3, unique=True),
)
def test_unlike_processors_take_the_same_rounds_on_a_bad_network(stop, schedule, weather, ulps):
    algorithm = {**ADMM, "stop": stop, "schedule": schedule, "tolerance": 0.01}
    fleet = discs(3, network={"graph": "cycle"}, algorithm=algorithm)
    witness, backends = Witness(fleet), dict(zip(fleet.roster, map(unlike_processor, ulps), strict=True))
    assert_one_point(next_result(started(fleet, witness, channel=Weather(*weather), backends=backends)))
    assert witness.broken == []


def test_unlike_processors_agree_on_a_point_on_equalities():
    fleet = fleet_of(CASES["equalities of two robots"][0], PLANE, algorithm=ADMM)
    assert_one_point(next_result(started(fleet, backends={"b": unlike_processor(3)})))


def test_a_partition_times_out_and_then_heals():
    outage = {"isolate": ["robot2"], "from": 0.1, "until": 3}
    simulation = started(discs(3, network={"outages": [outage]}, algorithm={**ADMM, "timeout": 1}))
    assert next_result(simulation).status == "timeout"
    simulation.run_for(10)
    assert {report.status for report in simulation.collector.latest.values()} == {"solved"}


def test_a_second_run_follows_new_data():
    fleet = discs(3, live=True, algorithm={**ADMM, "tolerance": 0.001})
    witness = Witness(fleet)
    simulation = started(fleet, witness)
    first = next_result(simulation)
    witness.targets["robot1"] = (0.0, -6.0)
    simulation.observe("robot1", TOPIC, Reading(np.array([0.0, -6.0])))
    simulation.act("robot1", StateMachine.request)
    second = next_result(simulation)
    assert_one_point(second)
    assert first.x["x"][1] > 0 > second.x["x"][1]
    assert witness.broken == []


@pytest.mark.long
def test_a_run_whose_conic_solver_is_useless_ends_and_says_why():
    def useless(problem, attempt):
        rows = np.full(len(problem.constant), math.nan)
        return RawSolution(np.zeros(len(problem.linear)), rows, rows)

    result = next_result(started(discs(2, algorithm=ADMM), backends={"robot2": useless}))
    assert (result.status, result.x) == ("solver_failed", None)
    assert "at robot2, the conic solver keeps failing" in result.agents["robot1"].reason
    assert "at robot2, the conic solver's multipliers are not finite" in result.agents["robot2"].reason


def test_a_run_that_uses_up_its_rounds_says_so(monkeypatch):
    monkeypatch.setattr("drco_ros.algorithm.inner.admm.problem.ROUNDS", -15)  # ten more are given for each variable
    result = simulate(discs(6, algorithm=ADMM))
    assert (result.status, result.x) == ("iteration_limit", None)
    assert "ADMM did not reach the tolerance" in result.reason


def test_an_inspection_finds_the_worst_cost_at_a_point_with_many_zeros():
    local = compile_problem(load(PROBLEMS / "published" / "portfolio_budget.yaml", inner="admm"), "risk")
    own = OwnProblem(local, run_clarabel, [Surface(row.whole) for row in local.rows], in_units_of_g=False)
    for held in (150, 79, 10):
        point = np.append(np.zeros(150 - held), np.full(held, 1 / held))
        swings = 0.05 / 450 * np.sqrt(2 * 150 * 151 * np.arange(1, 151)) * point
        assert own.inspect(point, np.zeros(2), 1e-8).cost == pytest.approx(np.sort(swings)[-5:].sum(), abs=1e-6)


def test_a_reply_of_the_wrong_size_is_refused(monkeypatch):
    encode = LocalStep.encode
    monkeypatch.setattr(LocalStep, "encode", lambda reply: encode(replace(reply, step=np.zeros(3))))
    result = simulate(discs(2, algorithm=ADMM))
    assert result.status == "mismatch"
    assert "robot1" in result.reason


def balls(seed):
    """Five robots in three dimensions, whose rows enter whole."""
    dice, box = np.random.default_rng(seed), {"box": {"lower": [-0.2] * 3, "upper": [0.2] * 3}}
    robots = {
        f"r{number}": {
            "data": {"u": (3 * dice.normal(size=3) + 2).tolist(), "c": (0.3 * dice.normal(size=3)).tolist()},
            "uncertain": {"y": box},
            "objective": "sum_squares(x - u)",
            "constraints": ["sum_squares(x - c) + y @ x <= 3"],
        }
        for number in range(5)
    }
    return fleet_of(robots, {"x": {"size": 3, "lower": -10, "upper": 10}}, algorithm=ADMM)


def test_acceleration_saves_rounds_and_changes_no_answer(monkeypatch):
    fast = [simulate(balls(seed)) for seed in range(2)]
    monkeypatch.setattr(Anderson, "after", lambda *_: None)
    plain = [simulate(balls(seed)) for seed in range(2)]
    for one, other in zip(fast, plain, strict=True):
        assert one.solved and other.solved and max(one.lower, other.lower) <= min(one.upper, other.upper)
    assert sum(each.rounds for each in fast) < sum(each.rounds for each in plain)


@pytest.mark.long
def test_a_wild_mix_costs_only_rounds(monkeypatch):
    sound = simulate(balls(0))
    monkeypatch.setattr(anderson, "_weights", lambda residuals: np.full(len(residuals) - 1, -0.7))
    wild = simulate(balls(0))
    assert wild.solved and max(wild.lower, sound.lower) <= min(wild.upper, sound.upper)


def test_the_weights_are_those_of_least_squares():
    residuals = np.random.default_rng(0).normal(size=(5, 12))
    expected, *_ = np.linalg.lstsq((residuals[:-1] - residuals[-1]).T, -residuals[-1], rcond=None)
    assert anderson._weights(residuals) == pytest.approx(expected, abs=1e-4)
    assert anderson._weights(residuals * [[1], [1], [1], [1], [9]]) is None  # a setback


def test_nobody_accelerates_beside_a_robot_of_an_earlier_release(monkeypatch):
    """It would step from another state than the others, and their bound would be false."""
    opening_round = Inner.opening_round

    def earlier(self, payload, vote=False):
        if self.context.me != "r3":
            return opening_round(self, payload, vote)
        return self.context.gather(vote=vote, payload=payload)

    monkeypatch.setattr(Inner, "opening_round", earlier)
    monkeypatch.setattr(Anderson, "after", lambda *_: pytest.fail("it accelerates"))
    assert_one_point(simulate(balls(0)))
