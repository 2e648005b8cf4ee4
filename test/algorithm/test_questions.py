"""`algorithm_1` serves any caller: other questions, and a schedule that the package does not have."""

from dataclasses import replace

import pytest

from drco_ros.agent.inputs import compile_problem
from drco_ros.algorithm.algorithm1 import algorithm_1
from drco_ros.algorithm.examiner import OwnRun
from drco_ros.algorithm.inner import inner_solver
from drco_ros.algorithm.question import Question
from drco_ros.algorithm.schedule import Adaptive, Paper, make_schedule
from drco_ros.protocol.context import RunContext
from drco_ros.solver.backends.clarabel import run_clarabel
from fleets import fleet_of, guard

AGENTS = {
    "planner": {"objective": "(x - 2)**2"},
    "tight": guard("x + y*(1 - y) <= 1"),
    "loose": guard("x + sin(3*y) <= 2.5"),
    "far": guard("x >= 1 + y**2/4"),
}


def ask(members, with_cost, make=make_schedule, **algorithm):
    """Every robot's outcome and best point, in lockstep and with no network."""
    fleet = fleet_of(AGENTS, algorithm={"tolerance": 1e-3, **algorithm})

    def robot(name):
        context = RunContext(fleet.name, name, fleet.roster, 1, fleet.algorithm, 1, 0)
        run, mine = OwnRun(context, compile_problem(fleet, name), {}), make(fleet.algorithm, fleet.roster)
        inner = inner_solver(fleet.algorithm.inner)(context, run.local, run_clarabel)
        yield from inner.open(run.judge.first_surfaces(mine))
        outcome = yield from algorithm_1(run, Question(frozenset(members), with_cost), inner, mine)
        return outcome.status, run.best

    robots, records, ends = {name: robot(name) for name in fleet.roster}, None, []
    while not ends:
        heard, records = records, []
        for name, steps in robots.items():
            try:
                records.append(replace(steps.send(heard), author=name))
            except StopIteration as stop:
                ends.append(stop.value)
    assert len({(status, best.lower, best.upper) for status, best in ends}) == 1 and len(ends) == len(robots)
    return ends[0]


@pytest.mark.parametrize("inner", ["exchange", "admm"])
@pytest.mark.parametrize("schedule", ["adaptive", "paper"])
@pytest.mark.long
def test_only_the_members_of_a_question_count(inner, schedule):
    for members, optimum in ((["planner", "tight"], 1.25**2), (["planner", "loose", "far"], 0.5**2)):
        status, best = ask(members, True, inner=inner, schedule=schedule)
        assert status == "solved"
        assert best.lower <= optimum <= best.upper <= best.lower + 1e-3
    assert ask(["tight", "far"], False, inner=inner, schedule=schedule)[0] == "infeasible"


def test_a_question_without_cost_shows_users_no_point():
    status, best = ask(["loose", "far"], False)
    assert (status, best.point, best.history) == ("solved", None, ())


def test_a_new_schedule_needs_no_change_elsewhere():
    class PaperWithSharedPoints(Paper):
        new_points = Adaptive.new_points

    status, best = ask(["planner", "loose"], True, PaperWithSharedPoints, schedule="paper")
    assert status == "solved"
    assert best.lower <= 0.25 <= best.upper
