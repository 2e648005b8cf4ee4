"""Publishes `drco/path`: the plan of a valid decision as a `nav_msgs/Path`, and else an empty one."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.duration import Duration
from rclpy.time import Time

from drco_ros.agent.decision import Decision
from drco_ros.model.arrays import Array
from drco_ros.model.settings import Runs
from drco_ros.ros import convert, plan
from drco_ros.ros.session import latched

_AT_REST = 1e-6  # of the longest step: a shorter one is the solver's noise, and has no direction


class PathPublisher:
    def __init__(self, node: Any, runs: Runs, variable: str) -> None:
        self._step, self._variable = runs.path_step, variable
        self._publisher = node.create_publisher(Path, plan.PATH, latched())

    def publish(self, decision: Decision, header: Any) -> None:
        """`header` is the decision's. Each pose is `path_step` later than the one before."""
        path = Path(header=header)
        for variable in (*decision.x, *decision.own):
            if variable.name == self._variable and decision.valid:
                path.poses = list(self._poses(variable.values.reshape(variable.shape[0], -1), header))
        self._publisher.publish(path)

    def _poses(self, rows: Array, header: Any) -> Iterator[Any]:
        positions = np.pad(rows, ((0, 0), (0, 3 - rows.shape[1])))
        for number, (position, yaw) in enumerate(zip(positions, _headings(positions), strict=True)):
            pose = PoseStamped(header=copy.deepcopy(header))
            pose.header.stamp = (Time.from_msg(header.stamp) + Duration(seconds=number * self._step)).to_msg()
            convert.place(pose.pose, position)
            pose.pose.orientation.z, pose.pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
            yield pose


def _headings(positions: Array) -> list[float]:
    """Each pose faces the next place to which the path moves. From the last move on, the heading stays."""
    steps = np.diff(positions[:, :2], axis=0)
    lengths = np.hypot(*steps.T)
    moves = np.flatnonzero(lengths > _AT_REST * lengths.max(initial=0.0))
    if not len(moves):
        return [0.0] * len(positions)
    ahead = steps[moves[np.minimum(moves.searchsorted(np.arange(len(positions))), len(moves) - 1)]]
    return list(map(math.atan2, ahead[:, 1].tolist(), ahead[:, 0].tolist()))
