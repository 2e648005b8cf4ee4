"""What became of a crossing. All positions are the engine's true ones, and times count from the fleet's start."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from drco_ros.crossing.course import Course
from drco_ros.crossing.floor import Contact
from drco_ros.crossing.motion import Pose
from drco_ros.model.arrays import Array
from drco_ros.model.settings import Outage

ARRIVED = 0.1  # metres from its goal, beside the odometry's error, within which a robot has arrived
AT_REST = 0.02  # metres a second
BRAKING = 0.5  # seconds that a robot is given to stop, before it counts as moving without a valid decision


@dataclass(frozen=True, eq=False)
class Moment:
    """The fleet at one time. Each tuple is in the roster's order."""

    time: float
    poses: tuple[Pose, ...]
    speeds: tuple[float, ...]
    plans: tuple[Array | None, ...]  # None where the robot has no valid decision

    @property
    def positions(self) -> Array:
        return np.array([(pose.position.real, pose.position.imag) for pose in self.poses])


@dataclass(frozen=True)
class CutScore:
    """The part of an outage that the crossing lasted through."""

    isolated: tuple[str, ...]
    start: float
    end: float
    progress: float  # the share of the robots' distances to their goals that was behind them as it began
    stood: float  # its seconds in which all robots were at rest, with no valid decision


@dataclass(frozen=True)
class Scorecard:
    seed: int
    seconds: float
    engine_seconds: float  # fewer than `seconds` if the machine did not keep up
    arrived: tuple[str, ...]
    missing: Mapping[str, float]  # by robot that has not arrived: its distance from its goal
    contacts: tuple[Contact, ...]
    least_gap: float | None  # between a robot's rim and another's or an obstacle's; None with nothing to meet
    moved_without_decision: float  # metres, by the robot that did so most
    runs: Mapping[str, int]  # by status
    run_seconds: float | None  # the median
    reason: str  # the last one that a robot gave for a run with no valid decision
    cuts: tuple[CutScore, ...]

    @property
    def passed(self) -> bool:
        return not self.missing and not self.contacts

    def to_json(self) -> dict[str, Any]:
        return {"passed": self.passed, **asdict(self)}


def distances_left(course: Course, moment: Moment) -> Array:
    return np.asarray(np.linalg.norm(moment.positions - course.goals, axis=1))


def arrivals(course: Course, moment: Moment) -> list[bool]:
    """For each robot, whether it is at rest at its goal."""
    near = distances_left(course, moment) <= ARRIVED + course.odometry_error
    return [bool(there and speed <= AT_REST) for there, speed in zip(near, moment.speeds, strict=True)]


def least_gap(course: Course, moments: Sequence[Moment]) -> float | None:
    positions = np.array([moment.positions for moment in moments])  # by time, robot and axis
    first, second = np.triu_indices(len(course.names), 1)
    between_robots = np.linalg.norm(positions[:, first] - positions[:, second], axis=2) - 2 * course.radius
    to_centers = np.linalg.norm(positions[:, :, None] - course.obstacles[:, :2], axis=3)
    to_obstacles = to_centers - course.obstacles[:, 2] - course.radius
    least = min(between_robots.min(initial=math.inf), to_obstacles.min(initial=math.inf))
    return float(least) if least < math.inf else None


def moved_without_decision(moments: Sequence[Moment]) -> float:
    """The longest way that any robot has gone in all, while it had had no valid decision for `BRAKING` seconds."""
    robots = len(moments[0].poses)
    last_valid = [-math.inf] * robots
    moved = [0.0] * robots
    for before, after in pairwise(moments):
        for robot in range(robots):
            if before.plans[robot] is not None or after.plans[robot] is not None:
                last_valid[robot] = after.time
            elif before.time >= last_valid[robot] + BRAKING:
                moved[robot] += abs(after.poses[robot].position - before.poses[robot].position)
    return max(moved)


def score_cut(course: Course, moments: Sequence[Moment], outage: Outage) -> CutScore | None:
    """None if the crossing was over before it."""
    during = [moment for moment in moments if outage.start <= moment.time < outage.end]
    if not during:
        return None
    whole = distances_left(course, moments[0]).sum()
    progress = 1 - distances_left(course, during[0]).sum() / whole if whole else 1.0
    stood = sum(after.time - before.time for before, after in pairwise(during) if _stands(before) and _stands(after))
    isolated = tuple(name for name in course.names if name in outage.isolate)
    return CutScore(isolated, outage.start, min(outage.end, moments[-1].time), float(progress), stood)


def _stands(moment: Moment) -> bool:
    return all(plan is None for plan in moment.plans) and max(moment.speeds) <= AT_REST
