"""The floor that a fleet file describes in its `data`, so that the planners and the engine read the same numbers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drco_ros.model.arrays import Array, Shape
from drco_ros.model.errors import InputError
from drco_ros.model.fleet import Fleet, Robot

PATH = "path"  # each robot's variable: where it was read, and then its waypoints
ODOMETRY = "odom"  # the topic, in each robot's namespace
RADII = (0.1, 0.5)  # metres: the least and the largest robot for which the motors and the wheels are sized


@dataclass(frozen=True, eq=False)
class Course:
    """Lengths are in metres. `starts` and `goals` have a row for each robot, in the roster's order."""

    names: tuple[str, ...]
    starts: Array
    goals: Array
    obstacles: Array  # rows of x, y and radius
    radius: float  # of a robot
    odometry_error: float  # no reading is further than this from the truth
    leash: float  # a robot drives only within this distance of its waypoints


def course_of(fleet: Fleet) -> Course:
    """Raises `InputError` for a file that does not describe a crossing."""
    for robot in fleet.robots:
        _check_interface(robot)
    if fleet.runs.period is None:
        raise InputError("a crossing needs `runs.period`, so that the robots plan again as they move", fleet.place)

    radius = float(common_data(fleet, "radius", (), "a robot's radius"))
    if not RADII[0] <= radius <= RADII[1]:
        raise InputError(f"`radius` must be from {RADII[0]} to {RADII[1]} m, and is {radius:g}", fleet.place)
    odometry_error = float(common_data(fleet, "odometry_error", (), "the largest error of a reading"))
    if odometry_error < 0:
        raise InputError("`odometry_error` must not be negative", fleet.place)
    leash = float(common_data(fleet, "leash", (), "how far from its waypoints a robot may drive"))
    if leash <= 0:
        raise InputError("`leash` must be above 0", fleet.place)
    starts = np.array([_data(robot, "start", (2,), "[x, y]") for robot in fleet.robots])
    goals = np.array([_data(robot, "goal", (2,), "[x, y]") for robot in fleet.robots])
    return Course(fleet.roster, starts, goals, _obstacles(fleet), radius, odometry_error, leash)


def common_data(fleet: Fleet, name: str, shape: Shape, meaning: str) -> Array:
    """An entry of `data` that all robots have alike. A length of -1 in `shape` stands for any."""
    first, *others = fleet.robots
    value = _data(first, name, shape, meaning)
    for robot in others:
        if not np.array_equal(_data(robot, name, shape, meaning), value):
            raise InputError(f"`{name}` differs from {first.name}'s; state it once, in the fleet's `data`", robot.place)
    return value


def _data(robot: Robot, name: str, shape: Shape, meaning: str) -> Array:
    value = robot.data.get(name)
    if value is None:
        raise InputError(f"a crossing needs `{name}` in `data`: {meaning}", robot.place)
    if not (isinstance(value, np.ndarray) and _fits(value.shape, shape) and np.isfinite(value).all()):
        numbers = "fixed, finite numbers" if shape else "one fixed, finite number"
        raise InputError(f"`{name}` must be {numbers}: {meaning}", robot.place)
    return value


def _fits(shape: Shape, wanted: Shape) -> bool:
    return len(shape) == len(wanted) and all(goal in (-1, length) for length, goal in zip(shape, wanted, strict=True))


def _obstacles(fleet: Fleet) -> Array:
    if not any("obstacles" in robot.data for robot in fleet.robots):
        return np.zeros((0, 3))
    obstacles = common_data(fleet, "obstacles", (-1, 3), "rows of [x, y, radius]")
    if (obstacles[:, 2] <= 0).any():
        raise InputError("each row of `obstacles` needs a radius above 0", fleet.place)
    return obstacles


def _check_interface(robot: Robot) -> None:
    """The robot's node must read what the engine publishes, and decide what the controller follows."""
    if robot.withheld:
        raise InputError("a crossing runs every robot, and this one's entry is in another file", robot.place)
    shape = next((variable.shape for variable in robot.variables if variable.name == PATH), ())
    if not _fits(shape, (-1, 2)) or shape[0] < 2:
        raise InputError(f"a crossing needs its own variable `{PATH}` of size [N, 2], with N at least 2", robot.place)
    if not any((entry.topic, entry.type) == (ODOMETRY, "odometry") for entry in robot.live):
        raise InputError(f"a crossing needs an entry that follows `{{topic: {ODOMETRY}, type: odometry}}`", robot.place)
    if robot.origin:
        raise InputError("a crossing's odometry is in the fleet's frame, so leave out `origin`", robot.place)
    if robot.radio and robot.radio.motion:
        raise InputError("in a crossing the engine moves the robot, so leave out the radio's `motion`", robot.place)
