"""The standard messages that live data comes in. Imports no ROS, since bags are read without it."""

from __future__ import annotations

import importlib
from typing import Any

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.model.live import Reading

LIVE_TYPES = {
    "pose": ("geometry_msgs", "PoseStamped"),
    "pose_covariance": ("geometry_msgs", "PoseWithCovarianceStamped"),
    "odometry": ("nav_msgs", "Odometry"),
    "number": ("std_msgs", "Float64"),
    "array": ("std_msgs", "Float64MultiArray"),
}


def live_type(kind: str) -> Any:
    """The message class of one of `live.TYPES`. A node imports only those that it follows."""
    package, name = LIVE_TYPES[kind]
    return getattr(importlib.import_module(f"{package}.msg"), name)


def reading(kind: str, message: Any) -> Reading:
    if kind in ("number", "array"):
        values = np.array(message.data, dtype=float, ndmin=1)
        return Reading(values[message.layout.data_offset :] if kind == "array" else values)
    frame = message.header.frame_id
    if kind == "pose":
        return Reading(_position(message.pose), frame=frame)
    return Reading(_position(message.pose.pose), np.reshape(message.pose.covariance, (6, 6))[:3, :3], frame)


def _position(pose: Any) -> Array:
    return np.array([pose.position.x, pose.position.y, pose.position.z])


def place(pose: Any, position: Array) -> None:
    """Write a planar or spatial position into a `geometry_msgs/Pose`."""
    pose.position.x, pose.position.y, pose.position.z = [*map(float, position), 0.0][:3]
