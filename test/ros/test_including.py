"""What include.launch.py starts, without launch itself."""

import json
import signal

import pytest
import yaml
from drco_msgs.msg import Result
from nodes import until, write_discs

from drco_ros.analysis.replay import replay
from drco_ros.ros import plan
from drco_ros.ros.including import as_the_robots, include, take_arguments
from support import CASE6

FIRST = {"fleet": str(CASE6), "name": "robot1"}


@pytest.mark.parametrize(
    ("pushed", "space", "moved"),
    [
        (None, "/robot1", False),
        ("/", "/robot1", False),
        ("/robot1", "/robot1", False),
        ("/team", "/team/robot1", False),
        ("/team/robot1", "/team/robot1", False),
        ("/robot10", "/robot10/robot1", False),
        ("/team/robot1/planning", "/team/robot1", True),
        ("/robot2", "/robot1", True),
    ],
)
def test_the_robots_stand_side_by_side_whatever_is_pushed(pushed, space, moved):
    inclusion = include(FIRST, pushed)
    assert [process.namespace for process in inclusion.processes] == [space]
    assert [f"starts in {space}" in warning for warning in inclusion.warnings] == [True] * moved


def test_an_include_gets_neither_its_parents_arguments_nor_an_earlier_includes():
    scope = {"timeout": "1", "record": "yes", "global_params": [], "drco_seed": "3"}
    typed = ["drco_seed:=3"]
    scope |= {"drco_fleet": "f", "drco_name": "a", "drco_period": "2", "drco_count": "4", "drco_loss": ""}
    assert take_arguments(scope, typed) == {"fleet": "f", "name": "a", "period": "2", "count": "4", "seed": "3"}
    scope |= {"drco_name": "b", "drco_count": "".join([scope["drco_count"]])}  # as launch passes one on
    assert take_arguments(scope, typed) == {"fleet": "f", "name": "b", "count": "4", "seed": "3"}
    assert (scope["timeout"], scope["drco_period"]) == ("1", "2")  # the parent can still read its own


def test_a_misspelt_argument_draws_a_warning():
    (warning,) = include(FIRST | {"timout": "3", "colour": "red"}, None).warnings
    assert "`drco_timout`" in warning and "`drco_timeout`" in warning


def test_a_tilde_in_a_remapping_means_the_robots_node_to_its_recorder_too():
    rules = [("~/reach", "battery"), ("odom", "~/odom"), ("/map", "map")]
    assert as_the_robots(rules) == [("drco/reach", "battery"), ("odom", "drco/odom"), ("/map", "map")]


@pytest.mark.parametrize("word", ["", "false", "False"])
def test_false_is_no_folder_to_record_into(word):
    assert plan.recording(word) == []
    assert len(include(FIRST | {"record": word}, None).processes) == 1


def start(processes, folder, process, *parents):
    """With the command line of launch_ros: the parent's parameters, and then a file with the node's own."""
    rules = ["-r", f"__node:={process.node}", "-r", f"__ns:={process.namespace}", *parents]
    if process.parameters:
        file = folder / f"{process.namespace.replace('/', '_')}.yaml"
        file.write_text(yaml.dump({f"{process.namespace}/{process.node}": {"ros__parameters": process.parameters}}))
        rules += ["--params-file", file]
    return processes.drco(*process.arguments, "--json", "--ros-args", *rules)


@pytest.mark.long
def test_included_robots_meet_and_record_under_a_parents_parameters(processes, viewer, tmp_path):
    fleet = {"fleet": str(write_discs(tmp_path, 2)), "tolerance": "0.5"}
    robot, recorder = include(fleet | {"name": "robot1", "record": str(tmp_path / "bag")}, "/team/robot1").processes
    (other,) = include(fleet | {"name": "robot2"}, "/team").processes
    parents = ["-p", "graph:=map.pb", "-p", "max_iterations:=1", "-p", "use_sim_time:=true", "-p", "wheels:=[a,b]"]
    recording, *robots = (start(processes, tmp_path, each, *parents) for each in (recorder, robot, other))
    results = viewer.read(Result, "/team/robot2/drco/result")
    viewer.until(lambda: results and recording.latest())
    assert (results[-1].status, results[-1].tolerance) == ("solved", 0.5)
    assert recording.end(signal.SIGINT) == 0
    assert replay([tmp_path / "bag"]).run.scene.root == "/team"
    assert json.loads(recording.out)["x"] == until(robots[0].latest)["x"]


@pytest.mark.long
def test_robots_under_unlike_namespaces_say_that_they_will_never_meet(processes, tmp_path):
    path = write_discs(tmp_path, 2)
    first, _ = (
        processes.agent(path, name, "--ros-args", "-r", f"__ns:=/{name}/{name}") for name in ("robot1", "robot2")
    )
    until(lambda: "looks for robot2 in /robot1/robot2, but there is one in /robot2/robot2" in first.err)
