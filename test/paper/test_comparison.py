"""`drco compare`, and the paper's claims about the related algorithms."""

import json
import math

import numpy as np
import pytest
import yaml

from drco_ros.cli.main import main
from drco_ros.model.file.reader import load
from drco_ros.paper.comparison import compare
from drco_ros.paper.experiments import OPTIMUM
from drco_ros.paper.referee import Referee
from drco_ros.paper.related import first_problems
from drco_ros.simulate import discs, simulate
from support import CASE6, PROBLEMS, reference


@pytest.mark.long
def test_the_case_study_on_its_moving_network(tmp_path, capsys):
    assert main(["compare", "--json", "--figure", str(tmp_path / "new" / "errors.svg")]) == 0
    found = json.loads(capsys.readouterr().out)
    ours, planes, projection, surfaces = found["algorithms"]
    alone = simulate(load(CASE6))
    assert found["optimum"] <= OPTIMUM <= found["optimum"] + found["optimum_within"] <= OPTIMUM + 1e-4
    assert (ours["slots"], ours["bytes"], ours["first_feasible"]) == (alone.slots, alone.bytes, 3)
    assert ours["worst_violation"] == 0 < ours["cost_error"] <= ours["known_accuracy"]
    assert (planes["status"], planes["known_accuracy"]) == ("ended_by_referee", None)
    assert abs(planes["cost_error"]) <= 0.01 and not all(sample["feasible"] for sample in planes["trace"])
    assert projection["status"] == "not_applicable" and "robot1, constraint 1" in projection["reason"]
    assert (surfaces["first_feasible"], surfaces["worst_violation"], surfaces["known_accuracy"]) == (3, 0, None)
    assert "cutting-surface consensus" in (tmp_path / "new" / "errors.svg").read_text()


@pytest.mark.long
def test_cutting_surfaces_can_stop_outside_the_tolerance_where_algorithm_1_does_not():
    ours, *_, surfaces = compare(
        discs.discs(6, algorithm={"tolerance": 0.01, "restriction": 0.1, "reduction": 1.02})
    ).algorithms
    assert (ours.status, surfaces.status) == ("solved", "stopped")
    assert ours.cost_error <= 0.01 < surfaces.cost_error


def test_a_peak_that_no_search_finds_fools_nobody():
    path = PROBLEMS / "hard" / "spike.yaml"
    found = compare(load(path), 100)
    assert found.optimum == pytest.approx(reference(path)["objective"], abs=1e-6)
    assert [entry.status for entry in found.algorithms] == ["solved", "ended_by_referee", "solved", "stopped"]
    assert all(abs(entry.cost_error) < 1e-4 for entry in found.algorithms)


def test_the_referee_takes_the_worst_robots_point():
    fleet = discs.discs(2)
    referee, inside, outside = Referee(first_problems(fleet), 1000), np.array([0, 0.5]), np.array([0.5, 0])
    points = {"robot1": inside, "robot2": outside}
    assert referee.measure(points, "robot1").feasible
    worst = referee.worst(points, 30.0)
    assert (worst.cost, worst.violation, worst.feasible) == (pytest.approx(36.5), pytest.approx(1.25**2 - 1), False)


def test_a_partition_ends_every_algorithm_and_claims_nothing():
    network = {"outages": [{"isolate": ["robot1"]}]}
    ours, planes, _, surfaces = compare(discs.discs(3, network=network, algorithm={"timeout": 0.2}), 15).algorithms
    assert (ours.status, planes.status, surfaces.status, surfaces.slots) == ("timeout", "slot_limit", "slot_limit", 15)
    assert math.isinf(ours.cost_error) and math.isinf(surfaces.cost_error) and planes.worst_violation > 0.1


def test_an_infeasible_problem_exits_with_1(tmp_path, capsys):
    document = discs.document(2)
    document["agents"]["robot1"]["constraints"].append("x[0] >= 1.9")
    (path := tmp_path / "fleet.yaml").write_text(yaml.safe_dump(document))
    assert main(["compare", str(path), "--figure", str(tmp_path / "empty.png")]) == 1
    heading, row, *notes = capsys.readouterr().out.splitlines()
    assert "cost error" in heading and row.split()[2] == "infeasible" and "did not run" in notes[-1]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["--figure", "a.pdf"], ".png or .svg"), (["--slots", "0"], "at least 1"), (["none"], "none")],
)
def test_bad_input_exits_with_2(arguments, words, capsys):
    assert main(["compare", "--json", *arguments]) == 2
    printed = capsys.readouterr()
    assert not printed.out and words in printed.err
