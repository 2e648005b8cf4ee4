"""The launch files' descriptions: `plan` in the terms of launch_ros."""

from __future__ import annotations

import atexit
import difflib
import posixpath
import tempfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ament_index_python import get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction, Shutdown
from launch.logging import get_logger
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from drco_ros.crossing.course import course_of
from drco_ros.crossing.engine import load_mujoco
from drco_ros.crossing.variants import variant
from drco_ros.model.errors import InputError, printable
from drco_ros.model.file.document import write_text
from drco_ros.model.file.read_settings import SETTINGS
from drco_ros.model.file.reader import load
from drco_ros.model.fleet import Fleet
from drco_ros.ros import including, plan
from drco_ros.ros.given import PREFIX

_SWITCH = ["true", "false"]
_NAME = "the robot's entry in the file"


def fleet_description(default: Path | None = None) -> Any:
    """Every robot of a fleet on this machine, and a monitor that prints the result."""
    return _description(
        default,
        _fleet,
        DeclareLaunchArgument("keep", default_value="false", choices=_SWITCH, description="stay up after the result"),
    )


def robot_description() -> Any:
    """One robot, as deployed."""
    return _description(None, _robot, DeclareLaunchArgument("name", description=_NAME))


def include_description() -> Any:
    """One robot inside a user's own launch file."""
    return _description(None, _included, DeclareLaunchArgument(f"{PREFIX}name", description=_NAME), prefix=PREFIX)


def crossing_description(default: Path) -> Any:
    """Every robot of a crossing on this machine, and the engine that they drive in."""
    return LaunchDescription(
        [
            DeclareLaunchArgument("fleet", default_value=str(default), description="the fleet file"),
            DeclareLaunchArgument("cut", default_value="false", choices=_SWITCH, description="cut one robot's link"),
            DeclareLaunchArgument(
                "uncertainty", default_value="true", choices=_SWITCH, description="false plans with every set at zero"
            ),
            DeclareLaunchArgument("animation", default_value="", description="draw the crossing into this GIF"),
            DeclareLaunchArgument("time_limit", default_value="", description="give up after so many seconds"),
            *_settings(),
            OpaqueFunction(function=_crossing),
        ]
    )


def _settings(prefix: str = "") -> list[Any]:
    return [
        DeclareLaunchArgument(prefix + key, default_value="", description=f"{each.description} (empty: as in the file)")
        for key, each in SETTINGS.items()
    ]


def _description(default: Path | None, start: Any, *arguments: Any, prefix: str = "") -> Any:
    def declare(name: str, value: str | None, about: str, **more: Any) -> Any:
        return DeclareLaunchArgument(prefix + name, default_value=value, description=about, **more)

    return LaunchDescription(
        [
            declare("fleet", str(default) if default else None, "the fleet file"),
            *arguments,
            declare("record", "", "write a bag into this new folder"),
            declare("rviz", "false", "show the fleet in RViz", choices=_SWITCH),
            *_settings(prefix),
            OpaqueFunction(function=start),
        ]
    )


def _load(context: Any, own: Collection[str] = ()) -> tuple[Fleet, list[str]]:
    """`own` are the launch file's arguments that could pass for a misspelt setting."""
    given = context.launch_configurations
    for name in given.keys() - {*SETTINGS, *own}:  # no error, since it may be meant for a launch file around this one
        if not name.startswith(PREFIX) and (close := difflib.get_close_matches(name, SETTINGS, n=1, cutoff=0.75)):
            get_logger("drco").warning(f"`{name}` is not an argument of drco_ros; did you mean `{close[0]}`?")
    changes = {key: given[key] for key in SETTINGS if given[key]}
    return load(Path(given["fleet"]).expanduser().absolute(), **changes), list(changes)


def _fleet(context: Any) -> list[Any]:
    fleet, changed = _load(context)
    given = context.launch_configurations
    flags = [*(["--keep"] if "true" in (given["keep"], given["rviz"]) else []), *plan.recording(given["record"])]
    processes = [*plan.robots(fleet, changed), plan.monitor(fleet, changed, flags)]
    return [*_rviz(context, fleet, on_exit=_end), *(_node(process, on_exit=_end) for process in processes)]


def _crossing(context: Any) -> list[Any]:
    fleet, changed = _load(context, own=("cut", "time_limit"))
    given = context.launch_configurations
    course_of(fleet)
    load_mujoco()
    cut, uncertainty = given["cut"] == "true", given["uncertainty"] == "true"
    if cut or not uncertainty:
        file = _temporary_file(write_text(variant(fleet, cut, uncertainty)))
        fleet = load(file, **{key: given[key] for key in changed})
    flags = [f"--time-limit={given['time_limit']}"] if given["time_limit"] else []
    if given["animation"]:
        flags.append(f"--animation={Path(given['animation']).expanduser().absolute()}")
    processes = [*plan.robots(fleet, changed), plan.crossing(fleet, changed, flags)]
    return [_node(process, on_exit=_end) for process in processes]


def _temporary_file(text: str) -> Path:
    """A fleet file that lasts as long as the launch."""
    folder = tempfile.TemporaryDirectory(prefix="drco-")
    atexit.register(folder.cleanup)
    file = Path(folder.name, "fleet.yaml")
    file.write_text(text, encoding="utf-8")
    return file


def _robot(context: Any) -> list[Any]:
    fleet, changed = _load(context)
    given = context.launch_configurations
    actions = [*_rviz(context, fleet), _node(plan.robot(fleet, given["name"], changed), on_exit=_fail)]
    # The robot outlives its recorder and its viewer. It records only itself, which costs the radio nothing.
    if flags := plan.recording(given["record"]):
        actions.append(_node(plan.watcher(fleet, [f"--only={given['name']}", *flags]), on_exit=None))
    if given["rviz"] == "true":
        actions.append(_node(plan.watcher(fleet), on_exit=None))
    return actions


def _included(context: Any) -> list[Any]:
    """It raises nothing and reacts to no exit, since either would end the parent's processes."""
    logger = get_logger("drco")
    arguments = including.take_arguments(context.launch_configurations, context.argv)
    try:
        inclusion = including.include(arguments, context.launch_configurations.get("ros_namespace"))
    except InputError as error:
        logger.error(f"{printable(arguments['name'])} is not started: {error}")
        return []
    for warning in inclusion.warnings:
        logger.warning(printable(warning))
    robot, *onlookers = (_node(process, on_exit=None) for process in inclusion.processes)
    actions = [robot, GroupAction([OpaqueFunction(function=_remap_as_the_robot), *onlookers])]
    if inclusion.rviz and "rviz2" not in get_packages_with_prefixes():
        logger.error("RViz is not started: the package rviz2 is not installed")
    elif inclusion.rviz:
        markers = (f"/{plan.MARKERS}", posixpath.join(inclusion.root, plan.MARKERS))
        flags = plan.rviz_arguments(inclusion.fleet)
        actions.append(Node(package="rviz2", executable="rviz2", arguments=flags, remappings=[markers]))
    return actions


def _remap_as_the_robot(context: Any) -> None:
    given = context.launch_configurations
    given["ros_remaps"] = including.as_the_robots(given.get("ros_remaps", ()))


def _rviz(context: Any, fleet: Fleet, on_exit: Any = None) -> list[Any]:
    wanted = context.launch_configurations["rviz"] == "true"
    arguments = plan.rviz_arguments(fleet)
    return [Node(package="rviz2", executable="rviz2", arguments=arguments, on_exit=on_exit)] if wanted else []


def _node(process: plan.Process, on_exit: Any) -> Any:
    parameters = {key: ParameterValue(value, value_type=type(value)) for key, value in process.parameters.items()}
    label = posixpath.basename(process.namespace) if process.node == plan.NODE else process.node.removeprefix("drco_")
    return Node(
        package="drco_ros",
        executable="drco",
        name=process.node,
        exec_name=label,
        namespace=process.namespace or None,
        arguments=list(process.arguments),
        parameters=[parameters] if parameters else None,
        output="screen",
        on_exit=on_exit,
    )


def _fail(event: Any, context: Any) -> None:
    """Only an exception gives `ros2 launch` an exit status other than 0."""
    if event.returncode and not context.is_shutdown:
        raise RuntimeError(f"{event.process_name} ended with status {event.returncode}")


def _end(event: Any, context: Any) -> Any:
    _fail(event, context)
    return None if context.is_shutdown else Shutdown(reason=f"{event.process_name} has finished")
