"""The commands that need no ROS."""

import json
import subprocess
import sys

import pytest
import yaml

from drco_ros.cli.main import main
from drco_ros.model.file.reader import load
from drco_ros.simulate import Simulation
from fleets import assert_one_point, next_result
from support import CASE6, problem_files, reference

KEYS = """status run x lower upper gap iterations slots messages bytes solve_seconds history agents
conflict missing excluded"""


@pytest.mark.long
def test_json_is_one_object_with_null_for_infinity_and_needs_no_ros():
    script = "import sys; sys.modules['rclpy'] = None; from drco_ros.cli.main import main; sys.exit(main())"
    done = subprocess.run([sys.executable, "-c", script, "simulate", "--json"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    result = json.loads(done.stdout, parse_constant=pytest.fail)
    assert set(KEYS.split()) <= result.keys()
    assert (result["status"], result["iterations"]) == ("solved", 8)
    assert result["history"][0] == {"iteration": 1, "lower": pytest.approx(38), "upper": None}
    assert result["agents"]["robot6"].items() >= {"status": "solved", "x": result["x"], "private": {}}.items()


def test_flags_override_the_file_and_the_text_has_the_certificate(capsys):
    assert main(["simulate", "--graph", "cycle", "--loss", "0", "--stop", "gap"]) == 0
    text = capsys.readouterr().out
    for words in ("solved", "0.65985", "<= optimum <=", "robot6, constraint 1", "4 iterations", "price 1.54"):
        assert words in text


def test_a_run_that_is_not_solved_exits_with_1(capsys):
    assert main(["simulate", "--loss", "1", "--timeout", "0.5", "--json"]) == 1
    result = json.loads(capsys.readouterr().out)
    assert (result["status"], result["x"], len(result["missing"])) == ("timeout", None, 6)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--loss", "2"], "loss: must be at most 1"),
        (["--stop", "methd1"], "did you mean `method1`"),
        (["--tolerance", "abc"], "`abc` is not a finite number"),
        (["no/such.yaml"], "no/such.yaml: cannot be read"),
    ],
)
def test_bad_arguments_exit_with_2(capsys, arguments, words):
    assert main(["simulate", "--json", *arguments]) == 2
    printed = capsys.readouterr()
    assert printed.out == ""
    assert words in printed.err


@pytest.mark.parametrize("command", ["check", "simulate"])
@pytest.mark.parametrize("path", problem_files("refused"))
def test_a_refused_file(capsys, command, path):
    assert main([command, str(path)]) == 2
    error = capsys.readouterr().err
    assert error.startswith(f"{path}:")
    assert all(word in error for word in reference(path)["mentions"])


def test_check_says_how_each_constraint_is_proven(capsys):
    assert main(["check", "locate", "--json"]) == 0
    proofs = json.loads(capsys.readouterr().out)["proofs"]
    assert proofs["east"] == {"constraint 1": "enumeration"}
    assert proofs["south"] == {"constraint 1": "branch and bound"}


def test_split_files_hold_one_entry_each_and_solve_together(tmp_path, capsys):
    assert main(["split", str(CASE6), str(tmp_path), "--stop", "gap"]) == 0
    simulation = Simulation(load(CASE6))
    for name in simulation.fleet.roster:
        text = (tmp_path / f"{name}.yaml").read_text()
        assert (text.count("objective"), text.count("radio")) == (1, 1)
        simulation.restart(name, load(tmp_path / f"{name}.yaml"))
    result = next_result(simulation)
    assert_one_point(result)
    assert result.iterations == 4

    assert main(["split", str(CASE6), str(tmp_path)]) == 2
    assert "already exists" in capsys.readouterr().err
    assert load(tmp_path / "robot1.yaml").algorithm.stop == "gap"
    assert main(["simulate", str(tmp_path / "robot1.yaml")]) == 2
    assert "robot2: this file does not hold" in capsys.readouterr().err


@pytest.mark.long
def test_stress_counts_its_schedules():
    command = [sys.executable, "-m", "drco_ros", "stress", "--schedules", "3", "--jobs", "1", "--json"]
    summary = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert (summary["schedules"], summary["broken"]) == (3, {})
    assert summary["solved"] >= 6


def test_a_robots_own_copy_may_leave_the_others_empty(tmp_path, capsys):
    content = yaml.safe_load(CASE6.read_text())
    content["agents"] = {name: entry if name == "robot2" else None for name, entry in content["agents"].items()}
    (tmp_path / "own.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
    assert main(["check", str(tmp_path / "own.yaml"), "--json"]) == 0
    assert list(json.loads(capsys.readouterr().out)["proofs"]) == ["robot2"]


def test_a_fault_of_ours_is_not_blamed_on_the_input(monkeypatch, capsys):
    monkeypatch.setattr("drco_ros.cli.check.accuracy", lambda fleet: int("ours"))
    assert main(["check", "case6"]) == 1
    assert "a fault in drco itself" in capsys.readouterr().err


def test_an_error_cannot_steer_the_terminal(tmp_path, capsys):
    (tmp_path / "fleet.yaml").write_text('data: {"\\e[2J": {csv: "\\e[2J"}}')
    assert main(["check", str(tmp_path / "fleet.yaml")]) == 2
    assert "\x1b" not in capsys.readouterr().err


@pytest.mark.parametrize(("fault", "status"), [(ZeroDivisionError, 0), (KeyboardInterrupt, 130)])
def test_a_result_is_printed_whatever_stops_its_explanation(fault, status, monkeypatch, capsys):
    def stop(*_):
        raise fault

    monkeypatch.setattr("drco_ros.explain.unrecorded.explained", stop)
    assert main(["simulate", "--graph", "cycle", "--loss", "0", "--stop", "gap"]) == status
    assert capsys.readouterr().out.startswith("solved\nwhat: ")


@pytest.mark.parametrize(("command", "seldom"), [("simulate", True), ("agent", False), ("run", False)])
def test_only_a_process_with_the_whole_fleet_collects_its_garbage_seldom(monkeypatch, command, seldom):
    thresholds = []
    monkeypatch.setattr("gc.set_threshold", thresholds.append)
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert bool(thresholds) == seldom
