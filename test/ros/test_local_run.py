"""`drco run`."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from nodes import OPTIMUM, assert_case_solved, until, write_discs

from drco_ros.ros import environment
from support import PROBLEMS, independent_violation, reference

CUT_OFF = {"outages": [{"isolate": ["robot2"]}]}


def run(processes, *arguments, status=0):
    process = processes.drco("run", *arguments, "--json")
    assert process.end() == status, process.err
    assert process.descendants() == []
    return json.loads(process.out)


@pytest.mark.long
def test_six_processes_solve_the_bundled_case_while_another_run_goes_on(processes):
    other = processes.drco("run", "--graph", "cycle", "--stop", "gap", "--loss", "0.3")
    result = run(processes)
    assert_case_solved(result["agents"].values())
    assert (result["run"], result["iterations"]) == (1, 8)
    assert result["lower"] <= OPTIMUM + 1e-6 <= result["upper"]
    assert result["window_broken"]
    assert other.end() == 0
    assert "4 iterations" in other.out
    assert "38.708574" in other.err  # the bounds, as they close


@pytest.mark.parametrize("name", ["published/drug_production", "published/tfi2", "hard/one_robot"])
def test_problems_with_an_optimum(processes, name):
    path = PROBLEMS / f"{name}.yaml"
    result = run(processes, path, "--graph", "cycle")
    best = reference(path)["objective"]
    slack = 1e-6 * max(1, abs(best))  # the reference's own digits
    assert result["lower"] - slack <= best <= result["upper"] + slack
    assert all(agent["x"] == result["x"] for agent in result["agents"].values())
    assert independent_violation(path, result["x"]) <= 1e-7


@pytest.mark.long
def test_a_conflict_is_named(processes):
    path = PROBLEMS / "hard" / "conflict.yaml"
    result = run(processes, path, status=1)
    assert (result["status"], sorted(result["conflict"])) == ("infeasible", reference(path)["conflict"])


@pytest.mark.long
def test_robots_drive_to_their_meeting_point_and_plan_again(processes):
    first = json.loads(
        subprocess.check_output([sys.executable, "-m", "drco_ros", "simulate", "rendezvous", "--count=1", "--json"])
    )
    result = run(processes, "rendezvous", "--count", "4")
    assert result["run"] >= 4
    assert result["upper"] < 0.8 * first["lower"]  # less of the way is left


@pytest.mark.long
def test_the_target_is_located_again_on_request(processes):
    result = run(processes, "locate", "--count", "3")
    assert (result["status"], result["run"]) == ("solved", 3)


@pytest.mark.long
def test_a_partition_that_lasts_is_a_timeout(processes, tmp_path):
    result = run(processes, write_discs(tmp_path, 3, network=CUT_OFF), "--timeout", "0.5", status=1)
    assert (result["status"], result["x"]) == ("timeout", None)
    assert result["agents"]["robot1"]["missing"] == ["robot2"]
    assert result["agents"]["robot2"]["missing"] == ["robot1", "robot3"]


def addresses(pid):
    """Where the process's UDP and TCP sockets are bound."""
    try:
        inodes = {os.readlink(link) for link in Path(f"/proc/{pid}/fd").iterdir()}
    except FileNotFoundError:  # it closed one just now
        return addresses(pid)
    tables = [table for table in Path("/proc/net").iterdir() if table.name in ("udp", "udp6", "tcp", "tcp6")]
    rows = [line.split() for table in tables for line in table.read_text().splitlines()[1:]]
    return {row[1].partition(":")[0] for row in rows if f"socket:[{row[9]}]" in inodes}


@pytest.fixture
def endless(processes, tmp_path):
    """Starts a run of two robots that never hear each other."""
    path = write_discs(tmp_path, 2, network=CUT_OFF, algorithm={"timeout": 600})
    return lambda **env: processes.drco("run", path, env={**os.environ, **env})


def linked(process):
    until(lambda: len(process.descendants()) == 2 and all(map(addresses, [process.pid, *process.descendants()])))


def test_traffic_stays_on_loopback_whatever_the_environment_says(endless):
    process = endless(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", RMW_IMPLEMENTATION="rmw_absent")
    linked(process)
    time.sleep(0.3)
    assert {address for pid in [process.pid, *process.descendants()] for address in addresses(pid)} == {"0100007F"}


MOMENTS = {
    "importing": lambda process: until(lambda: "numpy" in Path(f"/proc/{process.pid}/maps").read_text()),
    "loading ROS": lambda process: until(lambda: "rclpy" in Path(f"/proc/{process.pid}/maps").read_text()),
    "starting": lambda process: until(process.descendants),
    "running": lambda process: (linked(process), time.sleep(0.5)),
}


@pytest.mark.parametrize("moment", MOMENTS)
@pytest.mark.long
def test_ctrl_c_leaves_no_traceback_and_no_process(endless, moment):
    process = endless()
    MOMENTS[moment](process)
    assert process.end(signal.SIGINT) == 130
    assert (process.out, process.descendants()) == ("", [])


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
@pytest.mark.long
def test_the_nodes_do_not_outlive_the_command(endless, number):
    process = endless()
    linked(process)
    assert process.end(number) == -number
    until(lambda: not process.descendants())


def test_a_node_that_dies_ends_the_run(endless):
    process = endless()
    linked(process)
    os.kill(process.descendants()[0], signal.SIGKILL)
    assert process.end() == 1
    assert "ended with status -9" in process.err
    assert process.descendants() == []


@pytest.mark.long
def test_without_ros_the_command_says_what_is_missing(processes):
    code = "import sys; sys.modules['rclpy'] = None; from drco_ros.cli.main import main; sys.exit(main(['run']))"
    process = processes.start(sys.executable, "-c", code)
    assert process.end() == 2
    assert "rclpy does not import" in process.err


def test_a_reserved_domain_is_not_given_twice(domain):
    with environment.free_domain() as other:
        assert other != domain
