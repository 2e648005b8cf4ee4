"""Each file of `drco split` stands alone: with its data, and with what was derived from the others."""

import json
import shutil

import numpy as np
import pytest
import yaml

from drco_ros.cli.main import main
from drco_ros.model.file.reader import load
from drco_ros.simulate import Simulation, simulate
from fleets import next_result

FLEET = """\
format: 1
variables:
  share: {size: 3, lower: 0}
agents:
  investor:
    variables:
      worst: {lower: -5}
    data:
      few: {csv: errors.csv, columns: [a], skip: 3}
      pick: {sparse: {shape: [1, 3], rows: [0, 0], columns: [0, 1], values: [1, 1]}}
    uncertain:
      error: {points: {csv: errors.csv, columns: [a, b, c]}}
    define:
      room: 0.9 - pick @ share
    objective: -sum(log(room)) - worst + few[0]
    constraints:
      - worst <= ([3, 2, 0] + error) @ share
      - worst <= 9*sum(share)
  bank:
    constraints:
      - sum(share) == 1
      - share[2] >= 0.1234
"""


@pytest.fixture
def split(tmp_path):
    def split(text, rows=5):
        (tmp_path / "whole").mkdir()
        errors = np.random.default_rng(0).uniform(-0.1, 0.1, (rows, 4))
        np.savetxt(tmp_path / "whole/errors.csv", errors, delimiter=";", header="a;b;c;secret", comments="")
        (tmp_path / "whole/fleet.yaml").write_text(text)
        whole = load(tmp_path / "whole/fleet.yaml")
        assert main(["split", str(tmp_path / "whole/fleet.yaml"), str(tmp_path)]) == 0
        shutil.rmtree(tmp_path / "whole")
        simulation = Simulation(whole)
        for name in whole.roster:
            simulation.restart(name, load(tmp_path / f"{name}.yaml"))
        return simulate(whole), next_result(simulation)

    return split


@pytest.mark.parametrize(("rows", "tables"), [(5, []), (4000, ["investor.1.csv"])])
@pytest.mark.long
def test_the_files_solve_as_the_whole_does(split, tmp_path, rows, tables):
    whole, parts = split(FLEET, rows)
    assert (parts.status, parts.upper) == ("solved", whole.upper)
    assert [path.name for path in tmp_path.glob("*.csv")] == tables
    text = (tmp_path / "investor.yaml").read_text()
    assert "0.1234" not in text
    implied = {"by": ["bank"], "weights": {"share": [[1, 1, 0]]}, "at_most": [0.9]}
    assert yaml.safe_load(text)["agents"]["investor"]["implied"] == implied


def test_the_files_name_the_same_conflict(split):
    text = "{format: 1, variables: {x: {lower: 0}}, agents: {a: {constraints: [x <= 1]}, b: {constraints: [x >= 2]}}}"
    whole, parts = split(text)
    assert whole.conflict == parts.conflict == ("a", "b")


def test_what_was_implied_covers_no_later_edit(split, tmp_path, capsys):
    split(FLEET)
    path = tmp_path / "investor.yaml"
    assert main(["check", str(path)]) == 0
    path.write_text(path.read_text().replace("0.9 - pick", "0.8 - pick"))
    assert main(["check", str(path)]) == 2
    assert "`log(room)` is not defined" in capsys.readouterr().err


def test_check_shows_what_was_derived(tmp_path, capsys):
    (tmp_path / "fleet.yaml").write_text(FLEET)
    (tmp_path / "errors.csv").write_text("a,b,c\n0.1,0,0\n")
    assert main(["check", str(tmp_path / "fleet.yaml")]) == 0
    printed = capsys.readouterr().out
    assert "derived: share <= [1, 1, 1], from the constraints of bank\n" in printed
    assert "investor: relies on the constraints of bank\n" in printed
    assert main(["check", str(tmp_path / "fleet.yaml"), "--json"]) == 0
    derived = json.loads(capsys.readouterr().out)["derived"]
    assert derived[0] == {"agent": None, "variable": "share", "side": "upper", "bound": [1, 1, 1], "by": ["bank"]}
