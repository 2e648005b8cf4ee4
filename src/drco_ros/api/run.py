"""Solves a fleet in this process, saves it as a file, or runs one of its robots as a ROS node."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from drco_ros.model import limits
from drco_ros.model.errors import InputError, Place
from drco_ros.model.file.document import read_text, write_text
from drco_ros.model.file.read_settings import override
from drco_ros.model.file.reader import load, read_fleet
from drco_ros.model.fleet import Fleet
from drco_ros.ros.environment import require_ros
from drco_ros.simulate import simulate

if TYPE_CHECKING:
    import cvxpy as cp

    from drco_ros.agent.result import Result
    from drco_ros.api.agent import Agent
    from drco_ros.api.model import Model

    Roster = Iterable[Agent | str]


def solve(fleet: Iterable[Agent] | Fleet | str | Path, **settings: Any) -> Result:
    """Run all robots in the simulator. The agents' variables get the proven point as their values, or None."""
    described, model = _read(fleet, (), settings)
    result = simulate(described)
    if model:
        model.assign(result)
    return result


def serve(fleet: Roster | Fleet | str | Path, name: str, *, shared: Iterable[cp.Variable] = (), **settings: Any) -> int:
    """Run the robot `name` as a ROS node until the process is signalled, and return its exit status.

    `shared` lists the fleet's variables that none of the given agents uses.
    """
    described, _ = _read(fleet, shared, settings)
    require_ros()
    from drco_ros.ros.node import serve as serve_node  # late: it imports rclpy

    return serve_node(described, name)


def save(agents: Roster, path: str | Path, *, shared: Iterable[cp.Variable] = (), **settings: Any) -> None:
    """Write the agents as a fleet file, with their parameters' current values."""
    text = write_text(_model(agents, shared).document(settings))
    try:
        if len(text.encode()) > limits.FILE_BYTES:
            raise InputError(f"it is larger than the limit of {limits.FILE_BYTES:,} bytes")
        fleet = read_fleet(read_text(text))
        for robot in fleet.robots:
            if not robot.withheld:
                fleet.problem(robot.name)
    except InputError as error:
        raise InputError(f"is not written, since it could not be read again: {error.cause}", Place(str(path))) from None
    Path(path).write_text(text, encoding="utf-8")


def _read(
    fleet: Roster | Fleet | str | Path, shared: Iterable[cp.Variable], settings: dict[str, Any]
) -> tuple[Fleet, Model | None]:
    if isinstance(fleet, Fleet):
        return override(fleet, settings), None
    if isinstance(fleet, str | Path):
        return load(fleet, **settings), None
    model = _model(fleet, shared)
    return model.fleet(settings), model


def _model(agents: Roster, shared: Iterable[cp.Variable]) -> Model:
    from drco_ros.api.model import Model  # late: it imports cvxpy

    return Model(agents, shared)
