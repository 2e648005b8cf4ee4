"""Bags of runs with whole numbers, with a local search, and with a deadline."""

import pytest
from bagging import detail, drco_json, entries, forged, outcomes, passes, record, write

from drco_ros.model.file.reader import load
from support import CASE6, PROBLEMS, needs_solvers

HEAD_ON, TASKS = PROBLEMS / "nonconvex" / "head_on.yaml", PROBLEMS / "integer" / "task_assignment.yaml"


@pytest.mark.parametrize(
    ("path", "settings", "status"),
    [
        (HEAD_ON, {}, "feasible"),
        (PROBLEMS / "nonconvex" / "obstacles.yaml", {"deadline": 0.01}, "feasible"),
        (CASE6, {"deadline": 0.01, "tolerance": 1e-6}, "feasible"),
        pytest.param(TASKS, {}, "solved", marks=needs_solvers),
        pytest.param(PROBLEMS / "nonconvex" / "uplink.yaml", {}, "solved", marks=needs_solvers),
    ],
)
@pytest.mark.long
def test_a_bag_gives_the_result_again_and_passes_its_audit(tmp_path, capsys, path, settings, status):
    live = record(tmp_path / "bag", load(path, **settings))
    found = drco_json(capsys, "replay", tmp_path / "bag", "--fleet", path)
    assert (found["status"], found["agents"]) == (status, live["agents"])
    assert passes(found), outcomes(found)


def altered(tmp_path, capsys, path, robot, alter):
    record(tmp_path / "bag", load(path))
    bag = write(tmp_path / "forged", forged(entries(tmp_path / "bag"), f"/{robot}/drco/result", alter))
    return drco_json(capsys, "replay", bag, "--fleet", path, status=1)


@pytest.mark.long
def test_paths_that_come_too_near_fail_the_audit(tmp_path, capsys):
    def straighten(report):
        report.own[0].values = report.own[0].values * ([1, 0.9] * 17)

    assert "a constraint is violated" in detail(altered(tmp_path, capsys, HEAD_ON, "east", straighten), "proof")


@pytest.mark.long
def test_an_open_gap_that_is_called_solved_fails_the_audit(tmp_path, capsys):
    found = altered(tmp_path, capsys, HEAD_ON, "east", lambda report: setattr(report, "status", "solved"))
    assert "says solved with a gap" in detail(found, "bounds")


@needs_solvers
def test_a_fraction_of_a_task_fails_the_audit(tmp_path, capsys):
    def lessen(report):
        report.own[0].values = report.own[0].values * (1 - 1e-12)

    assert "not a whole number" in detail(altered(tmp_path, capsys, TASKS, "robot2", lessen), "proof")
