"""What include.launch.py starts inside a user's own launch file. Imports neither ROS nor launch."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterable, Iterator, MutableMapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from drco_ros.model.file.read_settings import SETTINGS
from drco_ros.model.file.reader import load
from drco_ros.model.fleet import NODE, Fleet, namespace
from drco_ros.ros import plan
from drco_ros.ros.given import PREFIX, near_miss

ARGUMENTS = ("fleet", "name", "record", "rviz", *SETTINGS)  # each after `PREFIX`
VIEWER = "drco_viewer"  # the node that publishes the markers for RViz

_REQUIRED = ("fleet", "name")  # launch makes every include give these


class _Taken(str):
    """An argument's value, once an include has used it.

    launch leaves an include's arguments set for all that follows. To remove them would break a parent that passes its
    own argument of the same name to several includes. So they stay, marked: passing one on makes it plain text again.
    """


@dataclass(frozen=True)
class Inclusion:
    fleet: Fleet
    root: str  # the namespace that holds the robots' namespaces
    processes: tuple[plan.Process, ...]  # the robot first
    rviz: bool
    warnings: tuple[str, ...]


def take_arguments(configurations: MutableMapping[str, Any], command_line: Sequence[str] = ()) -> dict[str, str]:
    """This include's arguments, without their prefix. What `ros2 launch` itself was given holds for every include."""
    typed = dict(word.split(":=", 1) for word in command_line if ":=" in word)
    arguments = {}
    for key, value in list(configurations.items()):
        if key.startswith(PREFIX) and isinstance(value, str):
            name = key.removeprefix(PREFIX)
            arguments[name] = typed.get(key, "") if isinstance(value, _Taken) and name not in _REQUIRED else str(value)
            configurations[key] = _Taken(value)
    return {name: value for name, value in arguments.items() if value or name in _REQUIRED}


def include(arguments: dict[str, str], pushed: str | None) -> Inclusion:
    """`pushed` is the namespace that the parent has pushed."""
    changes = {key: value for key, value in arguments.items() if key in SETTINGS}
    fleet = load(Path(arguments["fleet"]).expanduser().absolute(), **changes)
    name = fleet.robot(arguments["name"]).name
    pushed = posixpath.join("/", (pushed or "").strip("/"))
    root = _root(fleet, pushed)
    space = posixpath.join(root, namespace(name))

    robot = plan.robot(fleet, name, changes)
    processes = [replace(robot, parameters={**robot.parameters, plan.INHERIT: False})]
    # These two live in the robot's namespace, where the parent's remappings mean to them what they mean to the robot.
    if flags := plan.recording(arguments.get("record", "")):
        processes.append(plan.watcher(fleet, [f"--root={root}", f"--only={name}", *flags]))
    if rviz := arguments.get("rviz") == "true":
        processes.append(replace(plan.watcher(fleet, [f"--root={root}"]), node=VIEWER))

    warnings = list(_misspelt(arguments))
    if pushed not in (root, space):
        warnings.append(
            f"{name} starts in {space}, and not under the pushed namespace {pushed}, where it could never meet the "
            f"others: a fleet's robots must stand side by side. Its relative topics are in {space} too"
        )
    return Inclusion(fleet, root, tuple(replace(each, namespace=space) for each in processes), rviz, tuple(warnings))


def as_the_robots(remappings: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    """The parent's remappings, for another node in the robot's namespace: there, `~` would mean that other node."""
    return [(re.sub("^~", NODE, source), re.sub("^~", NODE, target)) for source, target in remappings]


def _root(fleet: Fleet, pushed: str) -> str:
    """A part that names a robot differs from robot to robot, so the fleet's common namespace ends before it."""
    parts = pushed.split("/")
    spaces = set(map(namespace, fleet.roster))
    end = max((index for index, part in enumerate(parts) if part in spaces), default=len(parts))
    return "/".join(parts[:end]) or "/"


def _misspelt(arguments: dict[str, str]) -> Iterator[str]:
    for name in arguments:
        if name not in ARGUMENTS and (meant := near_miss(name, ARGUMENTS)):
            yield f"`{PREFIX}{name}` is not an argument of drco_ros; did you mean `{PREFIX}{meant}`?"
