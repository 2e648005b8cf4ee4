"""`nonconvex: local` and `global`, judged by the independent checker."""

import math

import pytest

from coupled import box, read
from drco_ros.agent.agent import StateMachine
from drco_ros.model.errors import InputError
from drco_ros.model.file.reader import load
from drco_ros.model.live import Reading
from drco_ros.simulate import simulate
from drco_ros.simulate.faults import unlike_processor
from fleets import next_result, started
from searches.swaps import swap
from searches.trial import unsafe, written
from support import CASE6, PROBLEMS, long, needs_solvers, reference

X = {"x": {"size": 2, "lower": -3, "upper": 3}}
DISC = {"y": {"ball": {"center": [0, 0], "radius": 0.2}}}
SETTINGS = ["local", pytest.param("global", marks=needs_solvers)]


def outside(*constraints, objective="sum_squares(x - [0.1, 0])", variables=X, **algorithm):
    agents = {"user": {"objective": objective}, "guard": {"uncertain": DISC, "constraints": list(constraints)}}
    return read({"variables": variables, "agents": agents}, **algorithm)


@pytest.mark.parametrize("name", ["head_on", long("swap4"), "obstacles"])
@pytest.mark.long
def test_a_given_problem_is_feasible_near_its_typical_cost_on_a_lossy_ring(name):
    path = PROBLEMS / "nonconvex" / f"{name}.yaml"
    result, expected = simulate(load(path, graph="cycle", loss=0.2)), reference(path)
    assert (result.status, result.safe, result.solved, unsafe(path, result)) == ("feasible", True, False, [])
    assert result.upper <= 1.03 * expected["typical"]
    assert result.lower == pytest.approx(expected["relaxed"], rel=1e-5)


@pytest.mark.long
def test_eight_robots_swap_places(tmp_path):
    path = written(tmp_path, swap(robots=8, steps=16))
    result = simulate(load(path))
    assert (result.status, unsafe(path, result)) == ("feasible", [])
    assert result.lower == pytest.approx(32)
    assert result.upper < 1.15 * result.lower


@pytest.mark.parametrize(
    "options",
    [
        {"spelling": "squares", "unit": 1000.0},
        {"spelling": "boxes", "boxed": True},
        {"spelling": "scaled", "origin": 5e6, "dimensions": 3},
        {"spelling": "reversed", "unit": 1e-3, "price": 1e4, "boxed": True},
    ],
    ids=lambda options: options["spelling"],
)
def test_a_swap_is_found_in_any_spelling_and_units(options, tmp_path):
    path = written(tmp_path, swap(robots=2, steps=14, **options))
    result = simulate(load(path))
    assert (result.status, unsafe(path, result)) == ("feasible", [])
    assert result.upper < 1.03 * result.lower


@needs_solvers
def test_global_solves_the_uplink():
    path = PROBLEMS / "nonconvex" / "uplink.yaml"
    result = simulate(load(path))
    assert (result.status, unsafe(path, result)) == ("solved", [])
    assert result.lower <= reference(path)["objective"] <= result.upper <= result.lower + result.tolerance


def test_local_gives_true_bounds_for_a_concave_cost():
    path = PROBLEMS / "nonconvex" / "uplink.yaml"
    result = simulate(load(path, nonconvex="local"))
    assert (result.status, unsafe(path, result)) == ("feasible", [])
    assert -math.inf < result.lower <= reference(path)["objective"] <= result.upper


@pytest.mark.parametrize("setting", SETTINGS)
def test_both_find_the_nearest_point_outside_a_disc(setting):
    result = simulate(outside("norm(x + y) >= 1", nonconvex=setting))
    assert result.status == {"local": "feasible", "global": "solved"}[setting]
    assert math.hypot(*result.x["x"]) >= 1.2
    assert result.lower <= 1.21 <= result.upper < 1.212


@pytest.mark.parametrize("setting", SETTINGS)
def test_what_does_not_bind_or_is_convex_is_still_solved(setting):
    assert simulate(outside("norm(x + y - 2) >= 1", nonconvex=setting)).solved
    assert simulate(load(CASE6, nonconvex=setting, stop="gap", schedule="adaptive")).solved


@pytest.mark.long
def test_a_failed_local_search_is_never_called_infeasible():
    result = simulate(outside("norm(x + y) >= 1", "norm(x) <= 1.1", nonconvex="local"))
    assert (result.status, result.x, result.conflict) == ("unproven", None, ())
    assert "does not prove that there is none" in result.reason


@needs_solvers
def test_global_proves_that_there_is_no_point():
    result = simulate(outside("norm(x + y) >= 1", "norm(x) <= 1.1", nonconvex="global"))
    assert (result.status, result.conflict) == ("infeasible", ("guard",))


def test_local_says_infeasible_where_the_convex_constraints_alone_conflict():
    agents = {
        "apart": {"constraints": ["norm(x) >= 1"]},
        "left": {"uncertain": DISC, "constraints": ["norm(x + y + 1) <= 1"]},
        "right": {"constraints": ["x[0] >= 0"]},
    }
    result = simulate(read({"variables": X, "agents": agents}, nonconvex="local"))
    assert (result.status, result.conflict) == ("infeasible", ("left", "right"))


@pytest.mark.parametrize("side", [-1, 1])
def test_a_guess_chooses_the_side(side):
    variables = {"x": {"lower": -3, "upper": 3, "guess": side / 2}}
    result = simulate(outside("abs(x + y[0]) >= 1", objective="(x - 0.1)**2", variables=variables, nonconvex="local"))
    assert result.x["x"] == pytest.approx(1.2 * side, abs=1e-4)


def test_a_later_run_starts_from_the_last_plan():
    variables = {"x": {"lower": -3, "upper": 3}}
    user = {"data": {"aim": {"topic": "aim", "type": "number", "initial": 0.5}}, "objective": "(x - aim)**2"}
    agents = {"user": user, "guard": {"constraints": ["abs(x) >= 1"]}}
    simulation = started(read({"variables": variables, "agents": agents}, nonconvex="local"))
    cold = next_result(simulation)
    simulation.observe("user", "aim", Reading(-0.1 * cold.x["x"].reshape(1)))
    simulation.act("user", StateMachine.request)
    warm = next_result(simulation)
    assert [cold.x["x"], warm.x["x"]] == pytest.approx([1, 1], abs=1e-4)
    assert warm.iterations < cold.iterations


@pytest.mark.long
def test_unlike_processors_hold_one_point():
    backends = {"user": unlike_processor(3), "guard": unlike_processor(7)}
    result = next_result(started(outside("norm(x + y) >= 1", nonconvex="local"), backends=backends))
    assert result.status == "feasible"
    assert len({agent.x["x"].tobytes() for agent in result.agents.values()}) == 1


@needs_solvers
@pytest.mark.parametrize("setting", ["local", "global"])
def test_whole_numbers_keep_apart_too(setting):
    variables = {"x": {**X["x"], "integer": True}}
    result = simulate(outside("norm(x + y) >= 1", variables=variables, nonconvex=setting))
    assert result.safe
    assert (result.x["x"] % 1 == 0).all() and math.hypot(*result.x["x"]) >= 1.2
    assert result.lower <= 1.81 <= result.upper + 1e-9 <= (1.8101 if setting == "global" else 4.5)


@pytest.mark.parametrize("setting", SETTINGS)
def test_a_use_may_be_concave(setting):
    each = {"variables": {"x": {"lower": 0, "upper": 4}}, "uncertain": {"y": box(1, 2)}, "objective": "-x"}
    document = {
        "resources": {"r": {"at_most": 5}},
        "each": each | {"uses": {"r": "y*sqrt(x)"}},
        "agents": dict.fromkeys("ab"),
    }
    result = simulate(read(document, nonconvex=setting))
    assert result.safe
    assert sum(2 * math.sqrt(agent.private["x"]) for agent in result.agents.values()) <= 5
    assert result.upper == pytest.approx(-4.25, abs=1e-3)


@needs_solvers
def test_only_global_takes_a_curved_equality():
    result = simulate(outside("x[0]*x[1] == 1", nonconvex="global", objective="sum_squares(x)"))
    assert (result.status, result.upper) == ("solved", pytest.approx(2, abs=1e-4))
    assert result.x["x"].prod() == pytest.approx(1, abs=1e-7)
    on_circle = simulate(outside("sum_squares(x) == 4", nonconvex="global"))
    assert (on_circle.status, on_circle.upper) == ("solved", pytest.approx(1.9**2, abs=1e-4))
    with pytest.raises(InputError, match=r"is not affine in x.*set `nonconvex: global`"):
        simulate(outside("x[0]*x[1] == 1", nonconvex="local"))


@needs_solvers
@pytest.mark.long
def test_a_global_search_that_spends_its_budget_keeps_its_best_point(tmp_path):
    path = written(tmp_path, swap(robots=2, steps=6))
    result = simulate(load(path, nonconvex="global", proof_budget=30))
    assert (result.status, unsafe(path, result), "`proof_budget`" in result.reason) == ("feasible", [], True)


@pytest.mark.parametrize("constraint", ["norm(x - y) >= 1", "sum_squares(x) >= 1", "x[0]*x[1] <= 1"])
def test_the_refusal_names_the_setting(constraint):
    with pytest.raises(InputError, match="set `nonconvex: local`"):
        simulate(outside(constraint))


def test_what_no_search_serves_is_refused():
    with pytest.raises(InputError, match=r"`sin\(x\[0\]\)` is beyond `nonconvex: local`"):
        simulate(outside("sin(x[0]) >= 0.5", nonconvex="local"))
    with pytest.raises(InputError, match="`inner: admm` serves only convex problems, and `nonconvex` is `local`"):
        simulate(outside("norm(x) >= 1", nonconvex="local", inner="admm"))
    with pytest.raises(InputError, match="has no finite least value"):
        simulate(outside(objective="log(x[0] + 3)", nonconvex="local"))
