"""Brings a robot's positions into the fleet's frame."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from drco_ros.model.errors import InputError, quoted
from drco_ros.model.live import Reading
from drco_ros.model.settings import Runs


@dataclass(frozen=True)
class Origin:
    """Where a robot's own odometry frame lies in the fleet's frame. The yaw is in radians, counterclockwise."""

    x: float
    y: float
    yaw: float


def frame_name(frame: str) -> str:
    """tf2 takes `/map` for `map`."""
    return frame.removeprefix("/")


def in_fleet_frame(topic: str, reading: Reading, runs: Runs, origin: Origin | None) -> Reading:
    """For a position. Raises `InputError` if it is known to be in another frame, and no origin says where that is."""
    frame = frame_name(reading.frame)
    if frame == frame_name(runs.frame):
        return reading
    if origin:
        return replace(_moved(reading, origin), frame=runs.frame)
    if frame and runs.frame_stated:
        raise InputError(
            f"`{topic}` is in the frame {quoted(frame)}, not in {quoted(runs.frame)}; give the robot an `origin`"
        )
    return reading


@np.errstate(all="ignore")  # what is not finite is rejected later, by name
def _moved(reading: Reading, origin: Origin) -> Reading:
    """p becomes R p + (x, y), and its covariance R C R', where R turns by the yaw about z.

    Only x and y are touched, so that a NaN for an unknown height stays where it is.
    """
    cos, sin = math.cos(origin.yaw), math.sin(origin.yaw)
    turn = np.array([[cos, -sin], [sin, cos]])
    values = np.array(reading.values, dtype=float)
    values[:2] = turn @ values[:2] + (origin.x, origin.y)
    if reading.covariance is None:
        return replace(reading, values=values)
    covariance = np.array(reading.covariance, dtype=float)
    covariance[:2] = turn @ covariance[:2]
    covariance[:, :2] = covariance[:, :2] @ turn.T
    return replace(reading, values=values, covariance=covariance)
