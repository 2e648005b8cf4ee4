"""Which variable is a robot's path."""

from __future__ import annotations

from drco_ros.model.arrays import Shape
from drco_ros.model.settings import Runs

_BY_DEFAULT = "path"


def is_path(shape: Shape) -> bool:
    """Rows of x and y, or of x, y and z; or distances along the x axis."""
    return len(shape) == 1 or shape[1:] in ((2,), (3,))


def is_the_path(name: str, shape: Shape, runs: Runs) -> bool:
    """The one that `runs.path` names. Without that, one that is called `path` and has a position in each row."""
    return is_path(shape) and (name == runs.path if runs.path else name == _BY_DEFAULT and len(shape) == 2)
