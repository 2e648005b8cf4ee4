"""`runs.deadline`, and the status `feasible` that it gives."""

import json
from dataclasses import replace

import pytest

from coupled import read
from drco_ros.agent.agent import StateMachine
from drco_ros.algorithm.inner.search.threads import THREADS
from drco_ros.cli.main import main
from drco_ros.model.file.read_settings import override
from drco_ros.model.file.reader import load
from drco_ros.protocol.clock import Timing
from drco_ros.simulate import Simulation, simulate
from drco_ros.simulate.discs import Witness, discs
from fleets import OPTIMUM, fleet_of, guard, next_result, started
from searches.trial import unsafe, written
from searches.whole import endless
from support import CASE6, PROBLEMS, needs_solvers

SLOW = {"tolerance": 1e-8, "schedule": "paper"}
BOTH_SOLVERS = pytest.mark.parametrize(
    "cost", ["sum(abs(weights @ pick - halves))", "sum_squares(weights @ pick - halves)"]
)


@pytest.mark.parametrize(
    ("inner", "deadline"),
    [("exchange", 0.001), ("exchange", 0.2), ("admm", 0.001), pytest.param("admm", 0.2, marks=pytest.mark.long)],
)
@pytest.mark.long
def test_a_run_ends_with_its_best_proven_point_and_a_valid_decision(inner, deadline):
    fleet = discs(
        6, algorithm=SLOW | {"inner": inner}, runs={"deadline": deadline}, network={"graph": "cycle", "loss": 0.2}
    )
    witness = Witness(fleet)
    simulation = started(fleet, witness)
    result = next_result(simulation)
    assert ({agent.status for agent in result.agents.values()}, witness.broken) == ({"feasible"}, [])
    assert result.lower <= OPTIMUM <= result.upper
    assert all(agent.decision.valid for agent in simulation.agents.values())


@pytest.mark.long
def test_a_later_deadline_gives_a_better_point_and_a_generous_one_changes_nothing():
    results = [
        next_result(started(discs(3, algorithm=SLOW | {"tolerance": 1e-4}, runs={"deadline": each})))
        for each in (0.01, 0.08, 99, None)
    ]
    assert [result.status for result in results] == ["feasible", "feasible", "solved", "solved"]
    assert results[0].upper > results[1].upper > results[2].upper == results[3].upper
    assert 8 <= results[1].slots <= 10


def test_one_robots_deadline_ends_the_run_for_all():
    fleet = discs(3, algorithm=SLOW)
    simulation = Simulation(fleet)
    for name in fleet.roster:
        simulation.restart(name, replace(fleet, runs=replace(fleet.runs, deadline=0.05 if name == "robot3" else None)))
    assert [agent.status for agent in next_result(simulation).agents.values()] == ["feasible"] * 3


def test_a_deadline_hides_no_conflict():
    agents = {"low": guard("x >= 1 + y**2"), "high": guard("x <= 1.5 - y**2"), "idle": {}}
    result = simulate(fleet_of(agents, runs={"deadline": 0.001}))
    assert (result.status, result.conflict) == ("infeasible", ("low", "high"))


def test_a_majority_says_that_its_point_is_partial():
    simulation = started(discs(3, algorithm=SLOW | {"quorum": "majority", "timeout": 1}, runs={"deadline": 0.01}))
    simulation.crash("robot2")
    result = next_result(simulation)
    assert (result.status, result.excluded, result.safe) == ("feasible_partial", ("robot2",), True)


@pytest.mark.long
def test_private_plans_fit_together_at_the_deadline():
    path = PROBLEMS / "coupled" / "pev_charging.yaml"
    result = next_result(started(load(path, inner="private", deadline=0.01)))
    assert (result.status, unsafe(path, result)) == ("feasible", [])


def test_the_command_exits_with_0_and_goes_on_to_the_next_run(capsys):
    assert main(["simulate", str(CASE6), "--deadline", "0.01", "--tolerance", "1e-8", "--count", "2", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["status"], result["run"], "`deadline`" in result["reason"]) == ("feasible", 2, True)


@needs_solvers
@BOTH_SOLVERS
def test_a_deadline_ends_a_long_search_with_the_solvers_best_point(cost, tmp_path):
    path = written(tmp_path, endless(cost))
    result = simulate(load(path, deadline=0.2))
    assert (result.status, unsafe(path, result)) == ("feasible", [])
    assert result.lower <= result.upper


@needs_solvers
@BOTH_SOLVERS
@pytest.mark.long
def test_rounds_go_on_during_a_long_search_and_a_cancel_ends_it(cost):
    fleet = override(read(endless(cost)), {"timeout": 0.1})
    earlier = THREADS.running.copy()
    simulation = started(fleet, timing=Timing(lambda: 0.0, patience=0.01))
    simulation.run_for(0.3)
    (search,) = THREADS.running - earlier
    assert simulation.collector.latest == {}  # nobody has timed out
    simulation.act("guard", StateMachine.cancel)
    assert next_result(simulation).status == "cancelled"
    assert search.exception(timeout=60) is None
