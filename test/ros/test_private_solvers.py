"""The private inner solvers, on real nodes."""

import json
import sys

import pytest
import yaml
from nodes import OPTIMUM, assert_case_solved

# Agreement to 1e-4 takes ten thousand slots. The nodes are forked, so they inherit this.
COARSE = """
import runpy
from drco_ros.algorithm.inner.drfp import solver as drfp
drfp.AGREEMENT = 0.01
runpy.run_module("drco_ros", run_name="__main__")
"""


def result_of(process):
    assert process.end() == 0, process.err
    return json.loads(process.out)


@pytest.mark.long
def test_admm_solves_the_bundled_case_on_its_moving_lossy_network(processes):
    result = result_of(processes.drco("run", "--inner", "admm", "--json"))
    assert_case_solved(result["agents"].values())
    assert result["lower"] <= OPTIMUM + 1e-6 <= result["upper"]
    assert result["rounds"] <= 150


def test_drfp_runs_its_slots_between_real_nodes(processes, tmp_path):
    guard = {"uncertain": {"y": {"box": {"lower": 0, "upper": 1}}}, "constraints": ["x + y <= 1.5"]}
    agents = {"planner": {"objective": "(x - 1)**2"}, "guard": guard}
    path = tmp_path / "fleet.yaml"
    path.write_text(yaml.safe_dump({"format": 1, "variables": {"x": {"lower": -2, "upper": 2}}, "agents": agents}))
    flags = ("--inner", "drfp", "--tolerance", "0.1", "--restriction", "0.1", "--stop", "method1", "--json")
    result = result_of(processes.start(sys.executable, "-c", COARSE, "run", path, *flags))
    assert result["agents"]["planner"]["x"] == result["agents"]["guard"]["x"]
    assert result["x"]["x"] <= 0.5
    assert result["lower"] <= 0.25 <= result["upper"] <= 0.45
    assert result["messages"] > 400
