"""MuJoCo, which is an optional extra."""

from __future__ import annotations

import os
from typing import Any

from drco_ros.model.errors import InputError


def load_mujoco() -> Any:
    """The module. Raises `InputError` if it is not installed."""
    os.environ["MUJOCO_GL"] = "disable"  # it draws nothing here, so it must not look for a display or for OpenGL
    try:
        import mujoco
    except ImportError as error:
        raise InputError(
            f"a crossing needs the physics engine MuJoCo, which does not import ({error}). "
            'Install it with `pip install mujoco`, or with `pip install ".[physics]"` in the source of drco_ros'
        ) from None
    return mujoco
