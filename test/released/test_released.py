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
def test_a_released_bag_of_real_nodes_replays_as_it_did(name, status, tmp_path, monkeypatch, capsys):
    """The odometry of `rendezvous` has a covariance of zeros."""
    with tarfile.open(HERE / f"{name}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    assert main(["replay", "bag", "--fleet", "fleet.yaml", "--json"]) == status
    gained = {"resources": {}, "conflict_resources": []}
    assert json.loads(capsys.readouterr().out) == gained | json.loads(Path("replay.json").read_text())
    assert main(["replay", "bag", "--fleet", "fleet.yaml"]) == status
    assert capsys.readouterr().out == Path("replay.txt").read_text()
