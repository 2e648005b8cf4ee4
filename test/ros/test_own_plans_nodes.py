"""Plans of their own on real nodes: live data, restarts, and paths."""

import math
import signal

import cvxpy as cp
import numpy as np
import pytest
from drco_msgs.msg import Decision
from nav_msgs.msg import Path
from nodes import common_results, until
from std_msgs.msg import Float64

import drco_ros as drco
from coupled import box, written
from drco_ros.cli.main import main
from drco_ros.ros.session import latched
from support import ROOT

TANKS = {
    "resources": {"water": {"at_most": 6}},
    "each": {
        "variables": {"fill": {"lower": 0, "upper": 9}},
        "data": {"want": {"topic": "want", "type": "number", "initial": 3}},
        "uncertain": {"leak": box(1, 1.2)},
        "objective": "(fill - want)**2",
        "uses": {"water": "leak*fill"},
    },
    "agents": {"a": None, "b": {"constraints": ["fill <= a.fill + 1"]}},
    "runs": {"on_change": True},
}


@pytest.mark.parametrize("inner", ["exchange", pytest.param("private", marks=pytest.mark.long)])
@pytest.mark.long
def test_split_files_follow_live_data_through_restarts(processes, viewer, tmp_path, inner):
    path = written(tmp_path, {**TANKS, "algorithm": {"inner": inner, "tolerance": 1e-4}})
    assert main(["split", str(path), str(tmp_path / "own")]) == 0
    agents = {name: processes.agent(tmp_path / "own" / f"{name}.yaml", name) for name in "ab"}

    def plans_after(run):
        results = until(lambda: (found := common_results(agents.values()))[0]["run"] > run and found)
        fills = [result["agents"][name]["private"]["fill"] for name, result in zip("ab", results, strict=True)]
        assert 1.2 * sum(fills) <= results[0]["resources"]["water"]["used"] + 1e-12 <= 6 + 1e-12
        assert results[0]["resources"] == results[1]["resources"]
        return results[0]["run"], fills

    run, fills = plans_after(0)
    assert fills == pytest.approx([2.5, 2.5], abs=2e-2)
    want = viewer.node.create_publisher(Float64, "/b/want", latched())
    want.publish(Float64(data=8.0))
    for restarted in ("", "a", "b"):
        if restarted:
            agents[restarted].end(signal.SIGKILL)
            agents[restarted] = processes.agent(tmp_path / "own" / f"{restarted}.yaml", restarted)
        run, fills = plans_after(run)
        while fills != pytest.approx([2, 3], abs=2e-2):  # b may solve once before its reading has come
            assert fills == pytest.approx([2.5, 2.5], abs=2e-2)
            run, fills = plans_after(run)


@pytest.mark.long
def test_the_platoon_publishes_each_trucks_plan_as_a_path(processes, viewer):
    paths, decisions = viewer.read(Path, "/truck2/drco/path"), viewer.read(Decision, "/truck2/drco/decision")
    for number in range(1, 5):
        processes.agent(ROOT / "config" / "platoon.yaml", f"truck{number}")
    viewer.until(lambda: paths and paths[-1].poses and decisions and decisions[-1].valid)
    place = next(each.values for each in decisions[-1].own if each.name == "place")
    poses = paths[-1].poses
    assert [(pose.pose.position.x, pose.pose.position.y) for pose in poses] == [(x, 0) for x in place]
    assert (paths[-1].header, poses[-1].header.stamp.sec - poses[0].header.stamp.sec) == (decisions[-1].header, 15)


def test_a_program_names_another_robots_path_and_its_own_is_withdrawn(viewer):
    def agents():
        first, second = (cp.Variable((3, 2), name="path", bounds=[-9, 9]) for _ in range(2))
        goal = cp.Parameter(name="goal", value=4.0)
        leading = drco.Agent("lead", cp.sum_squares(first - goal * np.array([[0, 0], [0, 0.5], [0, 1]])), private=first)
        following = drco.Agent("wing", 0, [second == first + np.array([[1, 0]] * 3)], private=second)
        return leading, drco.Agent("lead", private=first), following, second

    leading, declared, following, second = agents()
    paths = viewer.read(Path, "/wing/drco/path")
    with drco.start([declared, following], "wing") as wing, drco.start([leading, "wing"], "lead") as lead:
        assert wing.solve(timeout=60).solved
        lead.set("goal", 6)
        assert wing.solve(timeout=60).solved
        assert second.value[-1] == pytest.approx([1, 6], abs=1e-2)
        viewer.until(lambda: paths and paths[-1].poses and paths[-1].poses[-1].pose.position.y > 5.9)
        assert paths[-1].poses[0].pose.orientation.z == pytest.approx(math.sin(math.pi / 4), abs=1e-2)
    viewer.until(lambda: not paths[-1].poses)
