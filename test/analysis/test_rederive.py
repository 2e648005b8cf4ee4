"""The audit verifies `lower`, `infeasible`, the proofs' bounds and the decisions, and fails bags that deserve it."""

import sys

import numpy as np
import pytest
import yaml
from bagging import detail, entries, forged, made, on, outcomes, passes, record, write

from coupled import written
from drco_ros.algorithm.local import LocalProblem
from drco_ros.cli.main import main
from drco_ros.explain.study import Study
from drco_ros.model.errors import InputError
from drco_ros.model.file.reader import load
from support import CASE6, PROBLEMS, ROOT, long, needs_solvers

EXPLAIN = PROBLEMS / "explain"
CONFLICT = EXPLAIN / "two_in_conflict.yaml"
WITH_A_GAP = {"stop": "method1"}  # under `gap`, whole rows bring `upper` so near that it would be no false `lower`


def raised(share):
    """Moves `lower` toward `upper`, wherever a robot says it, so that the bag agrees with itself."""

    def forge(messages, live):
        lower = live["lower"] + share * (live["upper"] - live["lower"])

        def in_result(result):
            result.lower, result.lower_history = lower, np.append(result.lower_history[:-1], lower)

        def in_iterate(iterate):
            iterate.lower_bound = lower if iterate.iteration == live["iterations"] else iterate.lower_bound

        return forged(forged(messages, "result", in_result), "iterate", in_iterate)

    return forge


@pytest.mark.long
def test_a_lower_bound_that_is_consistent_and_too_high_fails_only_with_the_file(case, tmp_path, replayed):
    bag = write(tmp_path / "bag", raised(0.1)(case.messages, case.live))
    assert "failed" not in outcomes(replayed(bag)).values()
    found = replayed(bag, "--fleet", CASE6, status=1)
    assert [name for name, outcome in outcomes(found).items() if outcome == "failed"] == ["lower bound"]
    assert "a point that is proven safe costs only 38.6877" in detail(found, "lower bound")
    assert found["explanation"]["what"].startswith("The audit failed")


@pytest.mark.parametrize(
    ("path", "settings", "words"),
    [
        (PROBLEMS / "nonconvex" / "head_on.yaml", {}, "the relaxation that it comes from"),
        long(PROBLEMS / "hard" / "spike.yaml", {"tolerance": 0.01}, "costs only"),
        long(ROOT / "config" / "rendezvous.yaml", {"count": 1, **WITH_A_GAP}, "costs only"),
        long(ROOT / "config" / "charging.yaml", {"tolerance": 0.5}, "costs only"),
        long(PROBLEMS / "uncertainty" / "cvar_battery_reserve.yaml", {"tolerance": 0.01}, "costs only"),
        pytest.param(
            *(PROBLEMS / "nonconvex" / "uplink.yaml", {"tolerance": 0.1}, "costs only"),
            marks=[needs_solvers, pytest.mark.long],
        ),
    ],
)
@pytest.mark.long
def test_each_kind_of_problem_has_its_lower_bound_verified_or_refuted(path, settings, words, tmp_path, replayed):
    live = record(tmp_path / "bag", load(path, **settings))
    assert outcomes(replayed(tmp_path / "bag", "--fleet", path))["lower bound"] == "passed"
    with_notes = raised(1.0)(entries(tmp_path / "bag", notes=True), live)
    found = replayed(write(tmp_path / "forged", with_notes), "--fleet", path, status=1)
    assert outcomes(found)["lower bound"] == "failed" and words in detail(found, "lower bound")


@pytest.mark.long
def test_a_solve_that_runs_out_of_patience_passes_nothing(case, tmp_path, replayed, capsys):
    path = PROBLEMS / "published/ksip.yaml"  # it takes several solves
    record(tmp_path / "bag", load(path))
    found = replayed(tmp_path / "bag", "--fleet", path, "--patience", 1e-9)
    assert (outcomes(found)["lower bound"], found["audit"]["verdict"]) == ("skipped", "incomplete")
    assert main(["replay", str(case.path), "--patience", "0"]) == 2
    assert "--patience" in capsys.readouterr().err


@pytest.fixture(scope="module")
def conflict(tmp_path_factory):
    path = tmp_path_factory.mktemp("conflict") / "bag"
    record(path, load(CONFLICT))
    return path


def test_infeasible_is_proven_again_and_the_other_checks_do_not_apply(conflict, replayed):
    assert made(replayed(conflict, status=1)) == {"infeasible": "skipped"}
    found = replayed(conflict, "--fleet", CONFLICT, status=1)
    assert (made(found), found["audit"]["verdict"], found["notes"]) == ({"infeasible": "passed"}, "passed", [])
    assert [each["alone"] for each in found["explanation"]["conflict"]["parts"]] == pytest.approx([1, 1], rel=1e-3)


def test_infeasible_fails_against_a_file_that_is_feasible(conflict, replayed):
    found = replayed(conflict, "--fleet", EXPLAIN / "one_cut_off.yaml", status=1)
    assert (found["audit"]["verdict"], found["explanation"]["conflict"]) == ("failed", None)
    assert "the fleet file is feasible" in detail(found, "infeasible")


@pytest.mark.parametrize(
    ("topic", "blamed", "words"),
    [
        ("result", ["carrier", "rover"], "the conflict is wrong"),
        ("drone/drco/result", ["carrier"], "at drone differs"),
        ("result", ["carrier", "ghost"], "not in the run"),
    ],
)
def test_a_conflict_of_the_wrong_robots_fails(conflict, topic, blamed, words, tmp_path, replayed):
    bag = write(tmp_path / "bag", forged(entries(conflict), topic, lambda result: setattr(result, "conflict", blamed)))
    assert words in detail(replayed(bag, "--fleet", CONFLICT, status=1), "infeasible")


@pytest.mark.parametrize("whole", [False, pytest.param(True, marks=needs_solvers)])
def test_a_conflict_over_a_resource_holds_only_for_its_limit(whole, tmp_path, replayed):
    def fleet(limit):
        cart = {"variables": {"draw": {"lower": 0, "upper": 9, "integer": whole}}, "uses": {"power": "draw"}}
        agents = {name: cart | {"constraints": ["draw >= 2.5"]} for name in "ab"}
        path = tmp_path / f"{limit}.yaml"
        path.write_text(yaml.safe_dump({"format": 1, "resources": {"power": {"at_most": limit}}, "agents": agents}))
        return path

    record(tmp_path / "bag", load(fleet(4.5)))
    verdicts = [outcomes(replayed(tmp_path / "bag", "--fleet", fleet(limit), status=1)) for limit in (4.5, 5.5, 6.5)]
    assert [each["infeasible"] for each in verdicts] == ["passed", "passed" if whole else "failed", "failed"]


def test_a_timeout_with_no_iteration_passes_no_check(tmp_path, replayed):
    record(tmp_path / "bag", load(EXPLAIN / "one_cut_off.yaml", timeout=0.5))
    found = replayed(tmp_path / "bag", "--fleet", EXPLAIN / "one_cut_off.yaml", status=1)
    assert (made(found), found["audit"]["verdict"]) == ({}, "not applicable")
    assert found["groups"] == [["scout", "carrier", "rover"], ["drone"]]


def test_a_majoritys_bound_is_verified_for_its_members(tmp_path, replayed):
    path = written(tmp_path, yaml.safe_load(CONFLICT.read_text()) | {"network": {"outages": [{"isolate": ["drone"]}]}})
    record(tmp_path / "bag", load(path, quorum="majority", timeout=0.5))
    found = replayed(tmp_path / "bag", "--fleet", path)
    assert (found["status"], outcomes(found)["lower bound"]) == ("solved_partial", "passed")
    assert "maybe not for drone" in found["explanation"]["what"]


def test_a_proof_that_claims_more_room_than_there_is_fails(case, tmp_path, replayed):
    def roomy(result):
        result.proofs[0].bound = -0.1

    bag = write(tmp_path / "bag", forged(on(case.messages, "result"), "robot1/", roomy))
    words = detail(replayed(bag, "--fleet", CASE6, status=1), "proof")
    assert words.startswith("robot1: constraint 1 is said to be at most -0.1, and reaches -0.0006")


def test_a_decision_that_is_not_the_results_point_fails(case, tmp_path, replayed):
    def moved(decision):
        for each in decision.x:
            each.values = each.values + 1e-9

    found = replayed(write(tmp_path / "bag", forged(case.messages, "robot4/drco/decision", moved)), status=1)
    assert detail(found, "decisions") == "the decision of robot4 is not the point of its result"


def test_a_valid_decision_after_a_run_with_no_point_fails(conflict, tmp_path, replayed):
    bag = write(
        tmp_path / "bag", forged(entries(conflict), "rover/drco/decision", lambda each: setattr(each, "valid", True))
    )
    assert "rover was given a valid decision after `infeasible`" in detail(replayed(bag, status=1), "decisions")


def test_an_uncertain_cost_that_is_never_near_zero_passes(tmp_path, replayed):
    walker = {"uncertain": {"y": {"box": {"lower": 0, "upper": 1}}}, "objective": "100 + (x - y)**2"}
    path = written(tmp_path, {"format": 1, "variables": {"x": {"lower": -2, "upper": 2}}, "agents": {"a": walker}})
    record(tmp_path / "bag", load(path))
    assert passes(replayed(tmp_path / "bag", "--fleet", path))


@needs_solvers
def test_without_the_mixed_solver_the_rest_of_the_audit_stands(tmp_path, replayed, monkeypatch):
    variables = {"n": {"integer": True, "lower": 0, "upper": 9}}
    path = written(tmp_path, {"format": 1, "variables": variables, "agents": {"a": {"objective": "abs(n - 2.4)"}}})
    record(tmp_path / "bag", load(path))
    for module in ("highspy", "pyscipopt"):
        monkeypatch.setitem(sys.modules, module, None)
    found = replayed(tmp_path / "bag", "--fleet", path)
    assert (outcomes(found)["proof"], outcomes(found)["lower bound"]) == ("passed", "skipped")
    assert "install" in detail(found, "lower bound")


@needs_solvers
def test_a_solve_that_could_not_be_made_is_not_remembered_as_an_answer(tmp_path, monkeypatch):
    """The runs of a bag share a study, so the second would get what the first left behind."""
    variables = {"n": {"integer": True, "lower": 0, "upper": 9}}
    fleet = load(written(tmp_path, {"format": 1, "variables": variables, "agents": {"a": {"objective": "n"}}}))
    study = Study({"a": LocalProblem(fleet.problem("a"), whole_rows=True)}, fleet.algorithm)
    for module in ("highspy", "pyscipopt"):
        monkeypatch.setitem(sys.modules, module, None)
    for _ in range(2):
        with pytest.raises(InputError, match="install"):
            study.is_refuted(["a"])
        with pytest.raises(InputError, match="install"):
            study.enclose(0.0, 0.0, 1e-3)


@pytest.mark.long
def test_a_false_bound_does_not_pass_by_the_readings_of_a_moment_before(tmp_path, replayed):
    """The robots drive toward the meeting point, so older readings have a larger optimum."""
    path = ROOT / "config" / "rendezvous.yaml"
    live = record(tmp_path / "bag", load(path, count=2, **WITH_A_GAP))

    def bold(result):
        result.lower = result.upper if result.run == live["run"] else result.lower

    bag = write(tmp_path / "forged", forged(entries(tmp_path / "bag", notes=True), "result", bold))
    assert outcomes(replayed(bag, "--fleet", path, status=1))["lower bound"] == "failed"
