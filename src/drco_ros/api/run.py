"""Solves a fleet in this process, saves it as a file, or runs one of its robots as a ROS node."""

from __future__ import annotations

import shlex
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from drco_ros.api.node import StartedNode
from drco_ros.model import limits
from drco_ros.model.errors import InputError, Place, quoted
from drco_ros.model.file.document import Node, write_text
from drco_ros.model.file.read_settings import override
from drco_ros.model.file.reader import load
from drco_ros.model.file.tables import without_tables
from drco_ros.model.fleet import Fleet
from drco_ros.ros.environment import require_ros
from drco_ros.simulate import simulate

if TYPE_CHECKING:
    from drco_ros.agent.result import Result
    from drco_ros.api.agent import Agent
    from drco_ros.api.model import Model, Shared

    Roster = Iterable[Agent | str]

_ONE_FILE = limits.FILE_BYTES // 26  # numbers, each with all its digits and an exponent


def solve(fleet: Iterable[Agent] | Fleet | str | Path, **settings: Any) -> Result:
    """Run all robots in the simulator. The agents' variables get the proven point as their values, or None."""
    described, model = _read(fleet, (), settings)
    result = simulate(described)
    if model:
        model.assign(result)
    return result


def serve(fleet: Roster | Fleet | str | Path, name: str, *, shared: Shared = (), **settings: Any) -> int:
    """Run the robot `name` as a ROS node until the process is signalled, and return its exit status.

    `shared` lists the fleet's variables and resources that none of the given agents uses.
    """
    described, _ = _read(fleet, shared, settings)
    require_ros()
    from drco_ros.ros.node import serve as serve_node  # late: it imports rclpy

    return serve_node(described, name)


def start(
    fleet: Roster | Fleet | str | Path,
    name: str,
    *,
    on_result: Callable[[Result], object] | None = None,
    shared: Shared = (),
    ros_arguments: Sequence[str] = (),
    **settings: Any,
) -> StartedNode:
    """Run the robot `name` as a ROS node in a thread of this program, until it is closed.

    `ros_arguments` are what follows `--ros-args` on a command line, such as `["-r", "odom:=/odometry/filtered"]`.
    """
    if on_result is not None and not callable(on_result):
        raise InputError("`on_result` is a function, which is called with each `Result`")
    described, model = _read(fleet, shared, settings)
    if described.robot(name).withheld:
        raise InputError(f"{quoted(name)} is defined elsewhere; a node needs its own robot's `Agent` or entry")
    require_ros()
    words = shlex.split(ros_arguments) if isinstance(ros_arguments, str) else list(map(str, ros_arguments))
    return StartedNode(described, name, model, on_result, words if "--ros-args" in words else ["--ros-args", *words])


def save(agents: Roster, path: str | Path, *, shared: Shared = (), **settings: Any) -> None:
    """Write the agents as a fleet file, with their parameters' current values.

    If one file could not hold all the data, the large tables go to CSV files beside it.
    """
    path = Path(path)
    document = _model(agents, shared, settings).document(settings)
    tables: dict[str, str] = {}
    if _numbers(document) > _ONE_FILE:
        document, tables = without_tables(document, path.stem)
    texts = {**tables, path.name: write_text(document)}
    with tempfile.TemporaryDirectory() as folder:
        _write(Path(folder), texts)
        try:
            fleet = load(Path(folder, path.name))
            for robot in fleet.robots:
                if not robot.withheld:
                    fleet.problem(robot.name)
        except InputError as error:
            cause = f"is not written, since it could not be read again: {error.cause}"
            raise InputError(cause, Place(str(path))) from None
    _write(path.parent, texts)


def _numbers(node: Node) -> int:
    if isinstance(node.content, dict | list):
        return sum(map(_numbers, node.content.values() if isinstance(node.content, dict) else node.content))
    return node.content.size if isinstance(node.content, np.ndarray) else 1


def _write(folder: Path, texts: Mapping[str, str]) -> None:
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")


def _read(fleet: Roster | Fleet | str | Path, shared: Shared, settings: dict[str, Any]) -> tuple[Fleet, Model | None]:
    if isinstance(fleet, Fleet):
        return override(fleet, settings), None
    if isinstance(fleet, str | Path):
        return load(fleet, **settings), None
    model = _model(fleet, shared, settings)
    return model.fleet(settings), model


def _model(agents: Roster, shared: Shared, settings: dict[str, Any]) -> Model:
    """Takes `coupled` out of the settings, since it decides the variables' names."""
    from drco_ros.api.model import Model  # late: it imports cvxpy

    return Model(agents, shared, bool(settings.pop("coupled", False)))
