"""An agent that is defined in Python solves with one that is defined in a file, as real ROS nodes."""

import json
import os
import select
import subprocess
import sys

import pytest

from drco_ros.ros import environment
from support import ROOT

pytest.importorskip("rclpy.node")

SCOUT = """
format: 1
variables:
  spot: {size: 2, lower: -10, upper: 10}
agents:
  scout: {objective: "sum_squares(spot - [4, 3])"}
  carrier: elsewhere
"""
CARRIER = """
import cvxpy as cp, drco_ros as drco
spot = cp.Variable(2, name="spot", bounds=[-10, 10])
carrier = drco.Agent("carrier", constraints=[cp.norm(spot - drco.ball([0, 0], 0.5)) <= 3])
raise SystemExit(drco.serve(["scout", carrier], "carrier"))
"""


@pytest.mark.long
def test_a_served_agent_joins_a_fleet_and_leaves_cleanly(tmp_path):
    (tmp_path / "scout.yaml").write_text(SCOUT)
    command = [sys.executable, ROOT / "scripts" / "drco", "agent", "scout.yaml", "--name", "scout", "--json"]
    with environment.free_domain() as domain:
        where = {"env": environment.loopback(os.environ, domain), "cwd": tmp_path}
        with (
            subprocess.Popen([sys.executable, "-c", CARRIER], **where) as carrier,
            subprocess.Popen(command, stdout=subprocess.PIPE, **where) as scout,
        ):
            try:
                assert select.select([scout.stdout], [], [], 60)[0]
                result = json.loads(scout.stdout.readline())
                carrier.terminate()
                assert carrier.wait(20) == 0
            finally:
                carrier.kill()
                scout.kill()
    assert result["status"] == "solved"
    assert result["x"]["spot"] == pytest.approx([2, 1.5], abs=1e-2)
