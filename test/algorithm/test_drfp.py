"""`inner: drfp`. Agreement to 1e-4 takes thousands of slots, so most tests here ask for less."""

import numpy as np
import pytest

from drco_ros.algorithm.inner.drfp import solver as drfp
from drco_ros.algorithm.inner.drfp.slopes import linearisation
from drco_ros.model.expression import Expr
from drco_ros.model.file.parser import parse
from drco_ros.model.file.reader import load
from drco_ros.protocol.messages import Iterate, Termination
from drco_ros.simulate import simulate
from drco_ros.simulate.discs import Witness, discs
from drco_ros.simulate.faults import Weather, unlike_processor
from fleets import Tape, assert_one_point, fleet_of, guard, next_result, started
from support import CASE6

COARSE = {"inner": "drfp", "tolerance": 0.3, "restriction": 0.1}


@pytest.fixture
def coarse(monkeypatch):
    monkeypatch.setattr(drfp, "AGREEMENT", 0.01)
    monkeypatch.setattr(drfp, "SLOTS", 10_000)


@pytest.mark.long
def test_the_iterate_is_where_the_slots_agreed_to_1e_4():
    agents = {"a": {"objective": "(x - 1)**2"}, "b": guard("x + y <= 1.5")}
    tape = Tape()
    result = simulate(fleet_of(agents, algorithm={"inner": "drfp", "tolerance": 0.01}), [tape])
    assert_one_point(result)
    assert result.lower <= 0.25 <= result.upper <= 0.26
    last = [[message for message in tape.of(Termination, name) if len(message.state)][-1] for name in agents]
    assert all(message.h >= 2 and message.e <= 1e-4 for message in last)
    assert all(abs(message.state[0] - tape.of(Iterate)[-1].upper[0]) <= 1e-4 for message in last)


@pytest.mark.usefixtures("coarse")
@pytest.mark.parametrize(("schedule", "stop"), [("paper", "method2"), ("adaptive", "gap")])
@pytest.mark.long
def test_the_promise_holds_on_a_changing_lossy_graph_with_unlike_processors(schedule, stop):
    sequence = [[["robot1", "robot2"], ["robot3", "robot1"]], [["robot2", "robot3"], ["robot1", "robot2"]]]
    network = {"graph": {"sequence": sequence}, "window": 2}
    fleet = discs(3, network=network, algorithm={**COARSE, "schedule": schedule, "stop": stop})
    witness = Witness(fleet)
    simulation = started(fleet, witness, channel=Weather(1, 0.1), backends={"robot2": unlike_processor(2)})
    assert_one_point(next_result(simulation, 3000))
    assert witness.broken == []


@pytest.mark.usefixtures("coarse")
@pytest.mark.long
def test_private_variables_an_equality_and_an_uncertain_objective():
    agents = {
        "a": guard("x[0] + y <= p", objective="p**2", variables={"p": {"lower": -5, "upper": 5}}),
        "b": guard("x[0] == x[1]", objective="(x[1] - 2 - sin(pi*y))**2"),
    }
    result = simulate(fleet_of(agents, {"x": {"size": 2, "lower": -5, "upper": 5}}, algorithm=COARSE))
    assert_one_point(result)
    assert result.lower <= 8 <= result.upper <= 8.3
    assert abs(np.subtract(*result.x["x"])) <= 1e-7
    assert result.agents["a"].private["p"] >= result.x["x"][0] + 1


@pytest.mark.usefixtures("coarse")
@pytest.mark.parametrize("schedule", ["adaptive", "paper"])
@pytest.mark.long
def test_a_conflict_is_named(schedule):
    agents = {"a": guard("x + y <= 0", objective="x**2"), "b": guard("x + y <= 2"), "c": guard("x - y >= 0")}
    result = simulate(fleet_of(agents, algorithm={**COARSE, "schedule": schedule}))
    assert (result.status, result.conflict) == ("infeasible", ("a", "c"))


def test_a_network_that_breaks_among_the_slots_ends_in_timeout():
    tape = Tape()
    network = {"outages": [{"isolate": ["robot2"], "from": 2}]}
    result = simulate(discs(2, network=network, algorithm={**COARSE, "timeout": 1}), [tape])
    assert (result.status, result.missing) == ("timeout", ("robot1", "robot2"))
    assert any(len(message.state) for _, message, when in tape if isinstance(message, Termination) and when < 2)


def test_a_run_that_uses_up_its_slots_says_so(monkeypatch):
    monkeypatch.setattr(drfp, "SLOTS", 400)
    result = simulate(discs(2, algorithm=COARSE))
    assert (result.status, result.reason) == ("iteration_limit", "drfp did not reach the tolerance in 400 slots")


@pytest.mark.long
def test_the_case_study_ends_on_the_weakly_linked_graph():
    result = simulate(load(CASE6, inner="drfp", graph="customized", loss=0))
    assert_one_point(result)
    assert result.lower <= 38.687746 <= result.upper <= 38.6977
    assert result.slots < 40_000


@pytest.mark.parametrize(
    ("text", "value", "slope"),
    [
        ("3*x[0]**2 - x[0]*x[1] + x[1]**2 + 2*x[1] + 5", 13.25, [10.5, -2.5]),
        ("7", 7, [0, 0]),
        ("exp(x[0] + x[1])", 1, [1, 1]),
        ("x - [1, -3]", 1.5, [0, 1]),
    ],
)
def test_slopes_are_right_whether_or_not_the_function_is_a_quadratic(text, value, slope):
    layout = fleet_of({"a": {}}, {"x": {"size": 2, "lower": -1e3, "upper": 1e3}}).layout
    expr = parse(text, {"x": Expr("variable", (), (2,), "x")})
    found = linearisation(expr, {}, layout, near=[0.2, 300.0])([1.5, -1.5])
    assert found == (pytest.approx(value, abs=1e-6), pytest.approx(slope, abs=1e-5))
