"""The paper, claim by claim: its case study, and each place where it needs mending."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from drco_ros.algorithm import stopping
from drco_ros.algorithm.inner.base import Iterates
from drco_ros.algorithm.ledger import Ledger
from drco_ros.model.errors import InputError
from drco_ros.model.file.reader import load
from drco_ros.model.settings import Algorithm
from drco_ros.network.connectivity import stretches, strongly_connected
from drco_ros.protocol.context import RunContext
from drco_ros.protocol.messages import Iterate, Neighbors, Record, Termination, Verdict
from drco_ros.simulate import simulate
from drco_ros.simulate.discs import discs
from drco_ros.solver.backends.clarabel import run_clarabel
from drco_ros.solver.finite import Feasibility
from fleets import OPTIMUM, PAPER, Tape, assert_one_point, fleet_of, guard, next_result, started
from support import CASE6, long

INF = math.inf
# lower, upper, the upper iterate's x[1], the largest e_i
TABLE = [
    (38.000000, INF, None, None),
    (38.4746, INF, None, None),
    (38.67849, 38.70857, 0.656350, 0.07875),
    (38.68773, 38.69420, 0.659852, 0.01698),
    (38.68775, INF, None, None),
    (38.68775, 38.69544, 0.659548, 0.02018),
    (38.68775, 38.69159, 0.660493, 0.01009),
    (38.68775, 38.68967, 0.660966, 0.00504),
]
TAKING_TURNS = {"sequence": [[[f"robot{i + 1}", f"robot{(i + 1) % 6 + 1}"]] for i in range(6)]}


def case_study(stop="method2", **network):
    return discs(6, algorithm={**PAPER, "stop": stop}, network=network)


def assert_the_table(result, iterations):
    assert_one_point(result)
    assert result.iterations == iterations
    for bounds, (lower, upper, _, _) in zip(result.history, TABLE, strict=False):
        assert (bounds.lower, bounds.upper) == pytest.approx((lower, upper), abs=2e-5)
    a, b = map(Fraction, result.x["x"].tolist())
    assert float(b) == pytest.approx(TABLE[iterations - 1][2], abs=1e-6)
    assert max((a - v) ** 2 for v in (Fraction(-3, 4), Fraction(3, 4))) + b**2 <= 1
    assert result.lower <= OPTIMUM <= result.upper


@pytest.mark.parametrize("graph", ["cycle", "customized", "complete"])
@pytest.mark.parametrize(("stop", "iterations"), [("method1", 8), ("method2", 8), ("gap", 4)])
def test_the_iteration_table(graph, stop, iterations):
    tape = Tape()
    result = simulate(case_study(stop, graph=graph), [tape])
    assert_the_table(result, iterations)
    assert (result.observed_window, result.window_broken) == (1, False)
    for number, (_, _, height, error) in enumerate(TABLE[:iterations], 1):
        if height is not None:
            errors = [each.e for each in tape.of(Termination) if each.iteration == number]
            assert max(errors) == pytest.approx(error, abs=1e-5)
            assert tape.of(Iterate, "robot3")[number - 1].upper[1] == pytest.approx(height, abs=1e-6)


@pytest.mark.long
@pytest.mark.parametrize(
    "network",
    [
        {"graph": "cycle", "loss": 0.3},
        {"graph": "cycle", "loss": 0.3, "burst": 5, "window": 3},
        long({"graph": "cycle", "loss": 0.9}),
        long({"graph": "complete", "loss": 0.9, "window": 4}),
        {"graph": TAKING_TURNS},
        {"graph": TAKING_TURNS, "window": 6},
    ],
    ids=str,
)
def test_a_bad_network_changes_only_the_time(network):
    result = simulate(case_study(**network))
    assert_the_table(result, 8)
    assert result.x["x"].tobytes() == simulate(case_study(graph="cycle")).x["x"].tobytes()
    if network["graph"] == TAKING_TURNS:
        assert (result.observed_window, result.window_broken) == (6, "window" not in network)


def test_the_bundled_case_study_runs_on_a_graph_that_moves_and_is_often_apart():
    fleet, tape = load(CASE6), Tape()
    result = simulate(fleet, [tape])
    assert_the_table(result, 8)
    changes = [(each.time, each.robot, each.in_neighbors) for each in tape.of(Neighbors)]
    graphs = [edges for _, edges in stretches(changes, 0.1, result.slots / 100)]
    apart = np.mean([not strongly_connected(fleet.roster, edges) for edges in graphs])
    assert len(set(graphs)) > 5
    assert 0.25 < apart < 1
    assert result.window_broken


def count(errors, links, rule, tolerance=0.01):
    """The paper's recursion in lockstep, through the agents' own code. `links(slot)` gives each slot's edges."""
    names = [str(index) for index in range(len(errors))]
    contexts = [RunContext("f", name, tuple(names), 1, Algorithm(stop=rule), 1, 0) for name in names]
    steps = [stopping.vote(context, 1, error, tolerance) for context, error in zip(contexts, errors, strict=True)]
    sent, votes = [next(each) for each in steps], []
    for slot in range(1, len(errors) + 1):
        heard, sent = [[sent[a] for a, b in links(slot) if b == index] for index in range(len(errors))], []
        for each, messages in zip(steps, heard, strict=True):
            try:
                sent.append(each.send(messages))
            except StopIteration as stop:
                votes.append(stop.value)
    return tuple(context.outbox[-1].h for context in contexts), votes


def ring(robots):
    return [(index, (index + 1) % robots) for index in range(robots)]


def ending(votes, costs, bound, stop="method2"):
    names = [str(index) for index in range(len(votes))]
    records = [
        Record(name, verdict=Verdict.PROVEN, vote=vote, cost=cost)
        for name, vote, cost in zip(names, votes, costs, strict=True)
    ]
    iterates = Iterates(Feasibility.FOUND, np.zeros(1), np.zeros(1), bound)
    return Ledger(Algorithm(stop=stop, tolerance=0.01), len(names)).enter(iterates, records, np.zeros(1), ())


def test_the_counters_take_the_minimum_over_the_neighbours():
    # With the printed min(h_i, c_i), robot 0's failure would reach robot 1 and no further.
    assert count([1, 0, 0, 0, 0], lambda _: ring(5), "method1") == ((1, 1, 1, 2, 3), [False] * 5)
    assert count([0] * 5, lambda _: ring(5), "method1") == ((5,) * 5, [True] * 5)


def test_a_broken_window_gives_wrong_votes_but_no_stop():
    h, votes = count([0.001, 0.001, INF], lambda _: [(0, 1), (1, 0)], "method1")
    assert (h, votes) == ((3, 3, 1), [True, True, False])
    assert ending(votes, [1, 1, 1], 2.995) is None
    assert ending([True] * 3, [1, 1, 1], 2.995).status == "solved"


def test_method_2_on_a_changing_graph_splits_the_votes_and_nobody_stops():
    h, votes = count([0.004] * 4, lambda slot: ring(4) + [(0, 2)] * (slot == 3), "method2")
    assert (h, votes) == ((4, 4, 1, 1), [True, True, False, False])
    assert ending(votes, [1] * 4, 3.984) is None


def test_yes_votes_never_stop_a_gap_wider_than_m_times_the_tolerance():
    assert ending([True] * 3, [1, 1, 1], 2.9) is None


def test_every_robot_proves_the_one_common_point():
    result = simulate(case_study(graph="cycle"))
    assert_one_point(result)
    assert all(agent.proofs[0].bound <= 0 for agent in result.agents.values())


def test_an_inexact_lower_iterate_does_not_raise_the_lower_bound():
    def inexact(problem, attempt):
        answer = run_clarabel(problem, attempt)
        return replace(answer, point=answer.point - 2e-5 * (np.arange(len(answer.point)) == 1))

    fleet, tape = case_study("method1"), Tape()
    result = next_result(started(fleet, tape, backends=dict.fromkeys(fleet.roster, inexact)))
    assert sum(each.lower_cost for each in tape.of(Iterate) if each.iteration == result.iterations) > OPTIMUM
    assert result.status == "solved"
    assert result.lower <= OPTIMUM


@pytest.mark.parametrize("schedule", ["paper", "adaptive"])
@pytest.mark.parametrize(("room", "status"), [(0.2501, "solved"), (0.25, "no_interior"), (0.24, "infeasible")])
def test_a_first_restriction_that_is_too_large_is_shrunk(schedule, room, status):
    agents = {
        "left": guard(f"x + y*(1 - y) <= {room}", objective="(x - 1)**2"),
        "right": guard(f"-x + y*(1 - y) <= {room}"),
    }
    result = simulate(fleet_of(agents, algorithm={"schedule": schedule}))
    # With no room, x = 0 is feasible, and a proof of exactly that point is right too.
    assert result.status == status or (status == "no_interior" and result.solved and result.x["x"] == 0)
    assert result.x is None or abs(result.x["x"]) <= room - 0.25


def test_the_reduction_must_exceed_one():
    with pytest.raises(InputError, match="reduction: must be greater than 1"):
        load(CASE6, reduction=1)


@pytest.mark.parametrize("stop", ["method1", "method2"])
def test_many_optima_do_not_stall_the_methods(stop):
    # Every x[1] is optimal, and the two costs cancel along it, so e_i need not shrink with the gap.
    agents = {
        "a": guard("x[0] + y*(1 - y) <= 1", objective="-x[0] + 100*x[1]"),
        "b": guard("x[1]*y**2 + sin(3*y) <= 1.5", objective="-100*x[1]"),
    }
    variables = {"x": {"size": 2, "lower": -2, "upper": 2}}
    result = simulate(fleet_of(agents, variables, algorithm={**PAPER, "stop": stop}))
    assert result.status == "solved"
    assert result.lower <= -0.75 <= result.upper <= result.lower + 0.02


def test_a_gap_far_below_the_tolerance_stops_the_methods_without_votes():
    assert ending([False] * 2, [1, 1], 2 - 0.00005).status == "solved"
    assert ending([False] * 2, [1, 1], 2 - 0.0002) is None
