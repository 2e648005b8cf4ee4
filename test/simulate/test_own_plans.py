"""Plans of their own, under both solvers, judged by the independent checker."""

import numpy as np
import pytest

from coupled import FLEETS, assert_plans_fit, box, convoy, heating, read, written
from drco_ros.agent.agent import StateMachine
from drco_ros.model.errors import InputError
from drco_ros.model.file.reader import load
from drco_ros.model.live import Reading
from drco_ros.simulate import simulate
from drco_ros.simulate.faults import unlike_processor
from fleets import next_result, started
from support import PROBLEMS, ROOT, problem_files, reference

BOTH = pytest.mark.parametrize("inner", ["exchange", "private"])
X = {"x": {"lower": 0, "upper": 5}}


def assert_encloses(result, optimum):
    printed = 1e-8 * abs(optimum)  # the references have nine digits
    assert result.lower - printed <= optimum <= result.upper + printed


@pytest.mark.parametrize("path", problem_files("coupled"))
@pytest.mark.long
def test_exchange_solves_a_given_problem_to_the_default_tolerance(path):
    result = simulate(load(path))
    assert_plans_fit(path, result)
    assert_encloses(result, reference(path)["objective"])
    assert result.gap <= 1e-5 * result.lower


@pytest.mark.parametrize("path", problem_files("coupled", slow=["platoon", "formation"]))
@pytest.mark.long
def test_private_solves_a_given_problem_on_a_lossy_ring(path):
    optimum = reference(path)["objective"]
    result = simulate(load(path, inner="private", graph="cycle", loss=0.1, tolerance=1e-3 * optimum))
    assert_plans_fit(path, result)
    assert_encloses(result, optimum)


@pytest.mark.long
@pytest.mark.parametrize("name", [name for name in FLEETS if name != "depot with generous bounds"])
def test_both_solvers_agree_on_another_problem(name, tmp_path):
    path = written(tmp_path, FLEETS[name]())
    first = simulate(load(path))
    second = simulate(load(path, inner="private", tolerance=1e-3 * abs(first.upper)))
    for result in (first, second):
        assert_plans_fit(path, result)
    assert max(first.lower, second.lower) <= min(first.upper, second.upper)


@BOTH
@pytest.mark.parametrize(
    ("relation", "limit", "use", "used", "price"),
    [
        ("at_most", 3, "y*x", 3, 2),
        ("at_least", 6, "y*x", 6, 8),
        ("exactly", 9, "x", 9, 2),
        ("at_most", 99, "y*x", 6, 0),
    ],
)
def test_a_resource_reports_its_worst_use_and_its_price(inner, relation, limit, use, used, price):
    each = {"variables": X, "uncertain": {"y": box(0.5, 1)}, "objective": "(x - 2)**2", "uses": {"r": use}}
    document = {"resources": {"r": {relation: limit}}, "each": each, "agents": dict.fromkeys("abc")}
    result = simulate(read(document, inner=inner, tolerance=1e-7))
    assert (result.x, list(result.agents["a"].private)) == ({}, ["x"])
    assert result.to_json()["resources"] == {
        "r": {"used": pytest.approx(used, abs=1e-2), "price": pytest.approx(price, abs=1e-2)}
    }


@BOTH
def test_robots_with_nothing_to_decide_and_entries_with_no_limit(inner):
    agents = {
        "relay": None,
        "load": {"uses": {"r": 1}},
        "a": {"variables": {"x": {"size": 2, "lower": 0, "upper": 5}}, "objective": "-sum(x)", "uses": {"r": "x"}},
        "alone": {"variables": X, "objective": "x"},
    }
    resources = {"r": {"at_most": [3, np.inf]}, "unused": {"at_least": -1}}
    result = simulate(read({"resources": resources, "agents": agents}, inner=inner))
    assert result.lower <= -7 <= result.upper
    assert result.resources["r"].used == pytest.approx([3, 6], abs=1e-4)


@BOTH
@pytest.mark.long
def test_inequalities_that_leave_no_room_need_none_without_uncertainty(inner):
    agents = {name: {"objective": f"(x - {at})**2"} for name, at in zip("ab", (1, 4), strict=True)}
    each = {"variables": X, "constraints": ["x <= other.x"], "uses": {"r": "x"}}
    result = simulate(read({"resources": {"r": {"at_least": 0}}, "each": each, "agents": agents}, inner=inner))
    assert result.status == "solved", result.reason
    assert result.upper == pytest.approx(4.5, abs=1e-4)


@pytest.mark.long
def test_the_tolerance_of_a_constraint_does_not_put_upper_below_the_optimum():
    agents = {name: {"objective": f"(x - {at})**2"} for name, at in zip("abc", (1, 4, 3), strict=True)}
    result = simulate(
        read({"each": {"variables": X, "constraints": ["x <= other.x"]}, "agents": agents}, inner="private")
    )
    assert result.status == "solved", result.reason
    assert result.lower <= 14 / 3 <= result.upper


@BOTH
def test_an_uncertain_sum_with_no_room_is_never_called_solved(inner):
    each = {"variables": X, "uncertain": {"y": box(0.5, 1)}, "constraints": ["3*x >= 1"], "uses": {"r": "y*x"}}
    result = simulate(
        read({"resources": {"r": {"at_most": 1}}, "each": each, "agents": dict.fromkeys("abc")}, inner=inner)
    )
    assert (result.status, result.x, result.resources) == ("no_interior", None, {})


def needing(*amounts):
    return {name: {"constraints": [f"x >= {amount}"]} for name, amount in zip("abcd", amounts, strict=False)}


CONFLICTS = {
    "two of four overdraw one of two": (
        {"resources": {"r": {"at_most": 3.9}, "s": {"at_most": 30}}, "agents": needing(2, 2, 0.1, 0)},
        "ab",
        ("r",),
    ),
    "one alone": ({"resources": {"r": {"at_most": 30}, "s": {"at_most": 30}}, "agents": needing(2, 7, 0)}, "b", ()),
    "all suppliers fall short": (
        {"resources": {"r": {"at_least": 16}, "s": {"at_most": 30}}, "agents": needing(0, 0, 0)},
        "abc",
        ("r",),
    ),
    "two limits": (
        {"resources": {"r": {"exactly": 4}, "s": {"at_most": 3}}, "agents": needing(0, 0)},
        "ab",
        ("r", "s"),
    ),
}


@BOTH
@pytest.mark.parametrize("case", CONFLICTS)
def test_an_infeasible_fleet_names_its_robots_and_resources(inner, case):
    document, robots, resources = CONFLICTS[case]
    each = {"variables": X, "objective": "x", "uses": {"r": "x", "s": "x"}}
    result = simulate(read({**document, "each": each}, inner=inner))
    assert (result.status, result.x) == ("infeasible", None)
    assert (result.conflict, result.conflict_resources) == (tuple(robots), resources)
    assert [name for name in "rs" if f"`{name}`" in result.reason] == list(resources)


@BOTH
def test_a_conflict_through_named_variables_leaves_out_the_others(inner):
    agents = {"a": {"constraints": ["x >= 4"]}, "b": {"constraints": ["x <= 1"]}, "d": None}
    agents["c"] = {"objective": "x", "constraints": ["abs(x - other.x) <= 1"]}
    result = simulate(read({"each": {"variables": X}, "agents": agents}, inner=inner))
    assert (result.status, result.conflict) == ("infeasible", ("a", "b", "c"))


@BOTH
@pytest.mark.parametrize("stop", ["gap", "method2"])
def test_unlike_processors_hold_parts_of_one_point(inner, stop, tmp_path):
    path = written(tmp_path, convoy(3, 4))
    backends = {"van_1": unlike_processor(2), "van_2": unlike_processor(5)}
    result = next_result(started(load(path, inner=inner, stop=stop, tolerance=0.01), backends=backends))
    assert_plans_fit(path, result)


@pytest.mark.long
def test_a_warm_run_takes_fewer_rounds_and_follows_the_data():
    simulation = started(load(ROOT / "config" / "charging.yaml", tolerance=1e-2))
    cold = next_result(simulation)
    simulation.act("cart2", StateMachine.request)
    again = next_result(simulation)
    simulation.observe("cart3", "charge", Reading(np.array([3.3])))
    fuller = next_result(simulation)
    assert (again.rounds, again.upper <= cold.upper + 1e-6) == (5, True)
    assert fuller.solved
    assert fuller.rounds < cold.rounds
    assert fuller.upper < cold.lower
    simulation.restart("cart1")  # the leader, which kept the prices
    simulation.observe("cart1", "charge", Reading(np.array([5.0])))
    assert next_result(simulation).upper == pytest.approx(fuller.upper, abs=1e-2)


@pytest.mark.long
def test_a_warm_run_with_copies_takes_fewer_rounds():
    document = convoy(3, 5)
    document["agents"]["van_2"]["data"]["start"] = {"topic": "start", "type": "number", "initial": -14}
    simulation = started(read({**document, "runs": {"on_change": True}}, inner="private", tolerance=0.01))
    cold = next_result(simulation)
    simulation.observe("van_2", "start", Reading(np.array([-14.05])))
    warm = next_result(simulation)
    assert warm.solved
    assert warm.agents["van_2"].private["place"][0] == -14.05
    assert warm.rounds < cold.rounds / 2


@BOTH
def test_a_majority_sets_the_reserve_aside(inner):
    document = heating(3, 2, watts=1)
    document["resources"]["grid"] |= {"at_most": 8, "reserve": 5.5}
    simulation = started(read(document, inner=inner, quorum="majority", timeout=1))
    assert next_result(simulation).resources["grid"].used.max() > 4
    simulation.crash("room0")
    simulation.act("room1", StateMachine.request)
    result = next_result(simulation)
    assert (result.status, result.excluded) == ("solved_partial", ("room0",))
    assert 2.49 < result.resources["grid"].used.max() <= 2.5


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("pev_charging", {"quorum": "majority"}, r"yaml:\d+: cart1, use of feeder: .* can reach 5.0676, .* `reserve`"),
        ("dispatch", {"quorum": "majority"}, r"yaml:8: resources, balance: .* `exactly` needs every robot's use"),
        ("platoon", {"quorum": "majority"}, r"truck2: .* names `truck1.tail`"),
        ("platoon", {"inner": "drfp"}, "`inner: drfp` serves only the paper's kind of problem"),
        ("formation", {"schedule": "paper"}, "`schedule: paper` serves only the paper's kind of problem"),
    ],
)
def test_settings_that_cannot_serve_are_refused(name, settings, message):
    with pytest.raises(InputError, match=message):
        simulate(load(PROBLEMS / "coupled" / f"{name}.yaml", **settings))


@BOTH
def test_a_file_with_other_bounds_for_a_named_variable_is_a_mismatch(inner):
    simulation = started(read(convoy(2, 3), inner=inner))
    assert next_result(simulation).solved
    other = convoy(2, 3)
    other["each"]["variables"]["place"]["upper"] = 100
    simulation.restart("van_1", read(other, inner=inner))
    result = next_result(simulation)
    assert result.status == "mismatch"
    assert "van_1 names `van_0.place` of van_0" in result.agents["van_1"].reason


def test_files_with_other_limits_are_a_mismatch():
    simulation = started(read(heating(2, 2)))
    next_result(simulation)
    simulation.restart("room1", read(heating(2, 2, watts=999)))
    simulation.run_for(3)
    assert "limit of grid" in simulation.collector.latest["room1"].reason


@pytest.mark.long
def test_private_with_shared_variables_alone_is_admm():
    first, second = (
        simulate(load(ROOT / "config" / "case6.yaml", inner=name, schedule="adaptive", stop="gap"))
        for name in ("admm", "private")
    )
    assert (first.rounds, first.x["x"].tolist()) == (second.rounds, second.x["x"].tolist())
