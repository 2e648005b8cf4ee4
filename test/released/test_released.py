"""The two promises to users. The files here were made at commit 262d95b; never make them again."""

import importlib
import json
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest
import surface
import yaml

from drco_ros.cli.main import main

HERE = Path(__file__).parent
RELEASED = yaml.safe_load((HERE / "names.yaml").read_text())


def test_every_released_export_flag_setting_topic_and_argument_is_still_there():
    now = surface.may_grow()
    for group, names in RELEASED["may grow"].items():
        assert [name for name in names if name not in now[group]] == [], group
        if group.endswith("()"):  # a caller may give these by position
            positional = [name for name in names if not name.startswith("*")]
            assert now[group][: len(positional)] == positional, group


def test_released_messages_gain_no_field_and_only_the_protocol_changes_the_fingerprint(monkeypatch):
    monkeypatch.setattr("drco_ros.protocol.profiles.PROTOCOL", 1)
    now = surface.fixed()
    for name, released in RELEASED["fixed"].items():
        if isinstance(released, list):  # a new constant is neither on the wire nor in the type's hash
            assert [line for line in now[name] if "=" not in line or line in released] == released
        else:
            assert now[name] == released


# PyPI has no launch_ros, so the module for launch files cannot be imported here.
@pytest.mark.parametrize("path", [path for path in RELEASED["modules"] if path != "drco_ros.ros.launching"])
def test_every_released_import_works(path):
    if path.startswith("drco_ros.ros."):
        pytest.importorskip("rclpy.node")
    module = importlib.import_module(path)
    assert [name for name in RELEASED["modules"][path] if not hasattr(module, name)] == []
    assert not hasattr(module, "never_released")


@pytest.mark.long
def test_a_program_with_the_released_imports_runs():
    program = """
from drco_ros.agent.agent import Agent
from drco_ros.agent.inner import admm, inner_solver
from drco_ros.agent.messages import *
from drco_ros.agent.result import SOLVED, merge
from drco_ros.simulate import Simulation
from drco_ros.simulate.discs import discs
from drco_ros.solver.conic import run_clarabel

heard = []
simulation = Simulation(discs(2), [lambda *what: heard.append(what[1])], backends={"robot1": run_clarabel})
simulation.start()
simulation.act("robot2", Agent.request)
simulation.run_until(lambda: simulation.finished)
assert inner_solver("admm") is admm.Admm and any(isinstance(each, Report) for each in heard)
print(merge(simulation.finished[0]).status in SOLVED)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "True\n"


@pytest.mark.parametrize(("name", "status"), [("case6", 0), ("conflict", 1), ("rendezvous", 0)])
@pytest.mark.long
def test_a_released_bag_of_real_nodes_replays_as_it_did(name, status, tmp_path, monkeypatch, capsys):
    """The odometry of `rendezvous` has a covariance of zeros."""
    with tarfile.open(HERE / f"{name}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    assert main(["replay", "bag", "--fleet", "fleet.yaml", "--json"]) == status
    found, released = json.loads(capsys.readouterr().out), json.loads(Path("replay.json").read_text())
    checks, delays, runs = released["audit"]["checks"], released.pop("delays"), released.pop("runs")
    assert found["audit"]["verdict"] == released.pop("audit")["verdict"]
    assert found["notes"] == [each for each in released.pop("notes") if released["iterations"]]  # none were due
    assert {key: found[key] for key in released} == released
    assert [{key: now[key] for key in then} for now, then in zip(found["runs"], runs, strict=True)] == runs

    # The release passed checks that had nothing to check, and named a culprit in every round.
    outcomes = [(each["name"], each["outcome"] if status == 0 else "not applicable") for each in checks]
    assert [(each["name"], each["outcome"]) for each in found["audit"]["checks"][: len(checks)]] == outcomes
    nobody = {"cause": "none", "robot": "", "source": "", "reason": ""}
    assert found["delays"] == [each | nobody for each in delays]

    assert main(["replay", "bag", "--fleet", "fleet.yaml"]) == status
    printed, text = capsys.readouterr().out.splitlines(), Path("replay.txt").read_text()
    result = text.rpartition("(--run shows another):\n")[2].partition("the links that delivered")[0].splitlines()
    assert len(result) >= 3 and [line for line in result if line not in printed] == []
