"""A recording of many runs: which stands out, the terminal's timeline, and the CSV tables."""

import csv

import numpy as np
import pytest
from bagging import record

from drco_ros.analysis.ranking import RunSummary
from drco_ros.analysis.recorder import Recorder
from drco_ros.analysis.sheets import cell
from drco_ros.cli import replay as command
from drco_ros.cli.main import main
from drco_ros.model.live import Reading
from drco_ros.simulate.discs import discs
from fleets import fleet_of, guard, started


def printed(capsys, *arguments, status=0):
    assert main(["replay", *map(str, arguments)]) == status
    return capsys.readouterr().out


@pytest.mark.long
def test_the_slow_run_is_the_worst_and_the_last_still_gives_the_result(slow_run, replayed):
    found = replayed(slow_run.bag, "--fleet", slow_run.file)
    slow = [each for each in found["runs"] if each["slow"]]
    assert [(each["run"], each["cause"]) for each in slow] == [("4", "drone was cut off")]
    assert slow[0]["seconds"] == pytest.approx(3, abs=0.6)
    assert (found["worst_run"], found["run"], found["status"]) == ("4", len(found["runs"]), "solved")
    assert [each["valid"] for each in found["decisions"]["scout"]] == [False, True, False, True]


def test_the_terminal_opens_on_the_worst_run_and_says_when_no_decision_was_valid(slow_run, capsys):
    lines = printed(capsys, slow_run.bag).splitlines()
    assert lines[0].endswith("Run 4 stands out.") and lines[2].startswith("run 4 is the worst")
    assert "times the usual" in lines[3] and "drone was cut off" in lines[5]
    assert [line.split()[0] for line in lines if "<- slow" in line] == ["4"]
    assert lines[lines.index("no valid decision:") + 1].startswith("  every robot, from 1.4")
    assert printed(capsys, slow_run.bag, "--run", 2).startswith("run 2 (--run shows another):\nsolved\nwhat: ")


def test_a_long_table_keeps_every_run_that_stands_out():
    def summary(number):
        status, seconds = ("infeasible" if number in (7, 8) else "solved"), (9.0 if number == 641 else 0.02)
        return RunSummary(str(number), "/", number, status, 1, 0.0, 1.0, "passed", seconds, seconds > 1, "")

    rows = [line.split()[0] for line in command._runs(list(map(summary, range(1, 1001)))) if line]
    assert rows == ["runs", "1-6", "7-8", "9-640", "641", "642-1000"]


def test_a_healthy_recording_blames_nobody(tmp_path, capsys):
    record(tmp_path / "bag", discs(3, network={"graph": "cycle"}, runs={"period": 0.3, "count": 4}))
    text = printed(capsys, tmp_path / "bag")
    assert text.splitlines()[0].endswith("None stands out.")
    assert [word for word in ("held up", "slow", "broken", "no valid decision", "worst:") if word in text] == []


def test_a_stale_reading_is_named_although_no_run_timed_out(tmp_path, capsys):
    gauge = {"data": {"reach": {"topic": "battery", "type": "number", "max_age": 0.3}}, "constraints": ["x <= reach"]}
    fleet = fleet_of({"rover": gauge, "base": guard("x >= -y", objective="-x")}, runs={"period": 0.2})
    with Recorder(tmp_path / "bag", fleet, "simulate") as recorder:
        simulation = started(fleet, recorder)
        for step in range(30):
            if not 10 <= step < 22:
                simulation.observe("rover", "battery", Reading(np.array([1.0])))
            simulation.run_for(0.1)
    opening, _, rest = printed(capsys, tmp_path / "bag").partition("no valid decision:")
    stale = "the last reading of `battery` is older than its `max_age` of 0.3 s"
    assert stale in opening.split("\n\n")[1] and "Check that topic of rover" in opening
    assert stale in rest.splitlines()[1]


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_tables_hold_every_run_and_iteration_to_the_last_digit(slow_run, tmp_path, replayed):
    found = replayed(slow_run.bag, "--csv", tmp_path / "new" / "tables")
    runs, iterations, decisions = (
        table(tmp_path / "new" / "tables" / f"{name}.csv") for name in ("runs", "iterations", "decisions")
    )
    assert [(row["run"], row["status"], row["slow"]) for row in runs] == [
        (each["run"], each["status"], str(int(each["slow"]))) for each in found["runs"]
    ]
    assert [float(row["lower"]) if row["lower"] else None for row in runs] == [each["lower"] for each in found["runs"]]
    assert len(iterations) == sum(each["iterations"] for each in found["runs"])
    assert (float(iterations[-1]["upper"]), iterations[0]["upper"]) == (found["upper"], "")
    assert {row["robot"] for row in decisions} == set(found["agents"])


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    agents = {"=1+1": guard("x + y <= 0"), "007": guard("x - y >= 0"), '北, "n"': {}}
    record(tmp_path / "bag", fleet_of(agents, name="@SUM(A1)"))
    assert main(["replay", str(tmp_path / "bag"), "--csv", str(tmp_path / "field.csv")]) == 1
    (run,) = table(tmp_path / "field.csv")
    assert (run["fleet"], run["conflict"]) == ("'@SUM(A1)", "'=1+1, 007")
    assert {row["robot"] for row in table(tmp_path / "field-decisions.csv")} == {"'=1+1", "'007", '北, "n"'}


@pytest.mark.parametrize(
    "name", ["=A1", "+1", "-x", "@a", " =A1", "1e3", "1-2", "3/4", "MAR1", "sep 2", "TRUE", "(1)", "'a"]
)
def test_a_name_that_a_spreadsheet_would_change_gets_a_quote(name):
    assert cell(name) == f"'{name}"


def test_other_cells_stay_as_they_are():
    assert list(map(cell, ("marta", "ugv-1", "", -1.5, float("inf"), True))) == ["marta", "ugv-1", "", "-1.5", "", 1]
    assert list(map(cell, ("a;=A1", "a\r=A1"))) == ["a;'=A1", "a?=A1"]


def test_tables_that_cannot_be_written_are_refused_before_the_run(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["simulate", "--csv", str(tmp_path / "file")]) == 2
    captured = capsys.readouterr()
    assert "not a folder" in captured.err and not captured.out
