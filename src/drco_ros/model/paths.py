"""Which variable is a robot's path."""

from __future__ import annotations

from drco_ros.model.arrays import Shape
from drco_ros.model.fleet import Fleet

_BY_DEFAULT = "path"


def is_path(shape: Shape) -> bool:
    """Rows of x and y, or of x, y and z; or distances along the x axis."""
    return len(shape) == 1 or shape[1:] in ((2,), (3,))


def path_of(fleet: Fleet, robot: str) -> str | None:
    """The one that `runs.path` names. Without that, one that is called `path` and has a position in each row."""
    wanted = fleet.runs.path or _BY_DEFAULT
    fixed = (each for each in fleet.variables + fleet.robot(robot).variables if not each.adapts)
    shapes = [each.shape for each in fixed if each.name == wanted]
    return wanted if any(is_path(shape) and (fleet.runs.path or len(shape) == 2) for shape in shapes) else None
