"""The launch files under the real `ros2 launch`, which only a native ROS has."""

import os
import shutil
import signal
from pathlib import Path

import pytest
from drco_msgs.msg import Result
from nodes import until, write_discs
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python

from drco_ros.analysis.replay import replay
from support import ROOT

pytest.importorskip("launch_ros.actions", reason="launch_ros is absent")

INCLUDE = ROOT / "launch" / "include.launch.py"
SHARED = """
/**: {ros__parameters: {count: many, seed: 9, rate: 10}}
/**/drco: {ros__parameters: {window: 5}}
lidar: {ros__parameters: {timeout: 1}}
"""

PYTHON = """
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, GroupAction, IncludeLaunchDescription
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import PushRosNamespace, SetParameter, SetParametersFromFile

def include(name, **more):
    arguments = dict(drco_fleet="fleet.yaml", drco_name=name, drco_burst=LaunchConfiguration("drco_burst"), **more)
    return IncludeLaunchDescription("INCLUDE", launch_arguments=arguments.items())

def generate_launch_description():
    return LaunchDescription([
        DeclareLaunchArgument("timeout", default_value="0.001"),
        DeclareLaunchArgument("drco_burst", default_value="3"),
        SetParameter("use_sim_time", True),
        SetParameter("graph", "map.pb"),
        SetParametersFromFile("shared.yaml"),
        ExecuteProcess(cmd=["sleep", "600"]),
        PushRosNamespace("team"),
        include("robot1", drco_timeout="70", drco_record="bag"),
        GroupAction([PushRosNamespace("robot2"), include("robot2")]),
    ])
"""
XML = """
<launch>
  <arg name="timeout" default="0.001"/>
  <arg name="drco_burst" default="3"/>
  <set_parameter name="use_sim_time" value="true"/>
  <set_parameter name="graph" value="map.pb"/>
  <set_parameters_from_file filename="shared.yaml"/>
  <executable cmd="sleep 600"/>
  <push-ros-namespace namespace="team"/>
  <include file="INCLUDE">
    <arg name="drco_fleet" value="fleet.yaml"/> <arg name="drco_name" value="robot1"/>
    <arg name="drco_burst" value="$(var drco_burst)"/>
    <arg name="drco_timeout" value="70"/> <arg name="drco_record" value="bag"/>
  </include>
  <group>
    <push-ros-namespace namespace="robot2"/>
    <include file="INCLUDE">
      <arg name="drco_fleet" value="fleet.yaml"/> <arg name="drco_name" value="robot2"/>
      <arg name="drco_burst" value="$(var drco_burst)"/>
    </include>
  </group>
</launch>
"""
YAML = """
launch:
- arg: {name: timeout, default: "0.001"}
- arg: {name: drco_burst, default: "3"}
- set_parameter: {name: use_sim_time, value: "true"}
- set_parameter: {name: graph, value: map.pb}
- set_parameters_from_file: {filename: shared.yaml}
- executable: {cmd: sleep 600}
- push-ros-namespace: {namespace: team}
- include:
    file: INCLUDE
    arg:
    - {name: drco_fleet, value: fleet.yaml}
    - {name: drco_name, value: robot1}
    - {name: drco_burst, value: $(var drco_burst)}
    - {name: drco_timeout, value: "70"}
    - {name: drco_record, value: bag}
- group:
  - push-ros-namespace: {namespace: robot2}
  - include:
      file: INCLUDE
      arg:
      - {name: drco_fleet, value: fleet.yaml}
      - {name: drco_name, value: robot2}
      - {name: drco_burst, value: $(var drco_burst)}
"""


@pytest.fixture
def launch(processes, tmp_path):
    """Starts `ros2 launch`, with this checkout as the package."""
    if not shutil.which("ros2"):
        pytest.skip("ros2cli is absent")
    prefix = tmp_path / "prefix"
    (prefix / "share/ament_index/resource_index/packages").mkdir(parents=True)
    (prefix / "share/ament_index/resource_index/packages/drco_ros").touch()
    shutil.copytree(ROOT / "launch", prefix / "share/drco_ros/launch")
    (prefix / "lib").mkdir()
    (prefix / "lib/drco_ros").symlink_to(ROOT / "scripts")
    paths = os.pathsep.join([str(prefix), os.environ.get("AMENT_PREFIX_PATH", "")])
    env = {**os.environ, "AMENT_PREFIX_PATH": paths, "PYTHONUNBUFFERED": "1"}
    started = []

    def start(*arguments):
        started.append(processes.start("ros2", "launch", *arguments, env=env))
        return started[-1]

    yield start
    for pid in (pid for each in started for pid in each.descendants()):
        os.kill(pid, signal.SIGKILL)


def running(parent, word):
    return [pid for pid in parent.descendants() if word.encode() in Path(f"/proc/{pid}/cmdline").read_bytes()]


def parameters(viewer, node, *names):
    client = viewer.node.create_client(GetParameters, f"{node}/get_parameters")
    viewer.until(client.service_is_ready)
    values = viewer.get(client.call_async(GetParameters.Request(names=names))).values
    return list(map(parameter_value_to_python, values))


def test_the_case_study(launch, tmp_path):
    case = launch("drco_ros", "case6.launch.py", "stop:=gap", "record:=false")
    assert case.end() == 0
    assert "] solved" in case.out and not (tmp_path / "false").exists()


@pytest.mark.parametrize("example", ["charging", "platoon"])
def test_an_example_with_plans_of_their_own(launch, example):
    case = launch("drco_ros", f"{example}.launch.py")
    assert case.end() == 0
    assert "] solved" in case.out and "proven to fit together" in case.out


def test_a_crossing_with_a_cut(launch, tmp_path):
    pytest.importorskip("mujoco", reason="MuJoCo is absent")
    pair = ROOT / "test" / "crossing" / "pair.yaml"
    case = launch("drco_ros", "crossing.launch.py", f"fleet:={pair}", "cut:=true", "seed:=1", "animation:=pair.gif")
    assert case.end() == 0
    assert "passed: 2 of 2 robots arrived" in case.out and "west from 1.5 to 3.5 s" in case.out
    assert "did you mean" not in case.out
    assert (tmp_path / "pair.gif").read_bytes().startswith(b"GIF")


def test_a_robot_that_fails_ends_its_own_launch_file(launch, tmp_path):
    robot = launch("drco_ros", "robot.launch.py", f"fleet:={write_discs(tmp_path, 1)}", "name:=robot1")
    until(lambda: "run 1: solved" in robot.out)
    os.kill(*running(robot, "__ns:=/robot1"), signal.SIGKILL)
    assert robot.end() == 1


@pytest.mark.parametrize(("suffix", "text"), [("py", PYTHON), ("xml", XML), ("yaml", YAML)], ids=["py", "xml", "yaml"])
def test_includes_in_a_parent(launch, viewer, tmp_path, suffix, text):
    write_discs(tmp_path, 2, algorithm={"timeout": 80}, network={"seed": 1})
    (tmp_path / "shared.yaml").write_text(SHARED)
    (tmp_path / f"parent.launch.{suffix}").write_text(text.replace("INCLUDE", str(INCLUDE)))
    parent = launch(f"parent.launch.{suffix}", "period:=0.01", "record:=false", "drco_loss:=0.01")
    results = viewer.read(Result, "/team/robot2/drco/result")
    viewer.until(lambda: results and "] solved" in parent.out)
    assert (results[-1].run, results[-1].status) == (1, "solved")

    names = ("timeout", "period", "seed", "window", "burst", "loss", "use_sim_time")
    assert parameters(viewer, "/team/robot1/drco", *names) == [70, None, 1, 5, 3, 0.01, True]
    assert parameters(viewer, "/team/robot2/drco", *names) == [80, None, 1, 5, 3, 0.01, True]
    assert len(running(parent, "--record")) == 1

    os.kill(*running(parent, "__ns:=/team/robot2"), signal.SIGKILL)
    until(lambda: "process has died" in parent.out)
    assert parameters(viewer, "/team/robot1/drco", "timeout") == [70]
    assert running(parent, "sleep") and "sending signal" not in parent.out
    assert parent.end(signal.SIGINT) == 0
    assert replay([tmp_path / "bag"]).run.result.status == "solved"


REMAPPED = """
<launch>
  <set_remap from="~/target" to="/goal"/>
  <include file="INCLUDE">
    <arg name="drco_fleet" value="fleet.yaml"/> <arg name="drco_name" value="robot1"/>
    <arg name="drco_record" value="bag"/>
  </include>
</launch>
"""


def test_a_remapped_private_topic_reaches_the_robot_and_its_recorder(launch, viewer, tmp_path):
    path = write_discs(tmp_path, 1, live=True)
    path.write_text(path.read_text().replace("topic: target", "topic: ~/target"))
    (tmp_path / "parent.launch.xml").write_text(REMAPPED.replace("INCLUDE", str(INCLUDE)))
    launch("parent.launch.xml")
    viewer.until(
        lambda: (
            {each.node_name for each in viewer.node.get_subscriptions_info_by_topic("/goal")} == {"drco", "drco_watch"}
        )
    )


def test_a_bad_fleet_file_ends_nothing_else(launch, tmp_path):
    (tmp_path / "fleet.yaml").write_text("format: 1\nagentz: {}\n")
    (tmp_path / "shared.yaml").write_text(SHARED)
    (tmp_path / "parent.launch.py").write_text(PYTHON.replace("INCLUDE", str(INCLUDE)))
    parent = launch("parent.launch.py")
    until(lambda: "robot2 is not started" in parent.out and running(parent, "sleep"))
    assert "fleet.yaml:2" in parent.out and "sending signal" not in parent.out
    assert parent.end(signal.SIGINT) == 0
