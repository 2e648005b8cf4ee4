"""The robots in the engine: their motors, their true poses, and what the engine says that they touch."""

from __future__ import annotations

import cmath
import math
import random
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drco_ros.crossing import mjcf
from drco_ros.crossing.course import Course
from drco_ros.crossing.engine import load_mujoco
from drco_ros.crossing.motion import Pose, Velocity

START_JITTER = 0.1  # metres from its `start` at which a robot may be put down
HEADING_JITTER = 1.0  # radians by which it may then face away from its goal
WATCHDOG = 0.25  # seconds without a command, after which the motors brake, as a real base's do

Pair = tuple[str, str]


@dataclass(frozen=True)
class Contact:
    """Two things that have touched."""

    pair: Pair
    time: float  # of the first touch, on the engine's clock


def jittered_starts(course: Course, seed: int) -> list[Pose]:
    dice = random.Random(f"{seed} starts")
    poses = []
    for start, goal in zip(course.starts, course.goals, strict=True):
        shift = cmath.rect(dice.uniform(0, START_JITTER), dice.uniform(-math.pi, math.pi))
        heading = cmath.phase(complex(*(goal - start))) + dice.uniform(-HEADING_JITTER, HEADING_JITTER)
        poses.append(Pose(complex(*start) + shift, heading))
    return poses


class Floor:
    """Robots are numbered as in the roster."""

    def __init__(self, course: Course, starts: Sequence[Pose]) -> None:
        self._mujoco = load_mujoco()
        self._model = self._mujoco.MjModel.from_xml_string(mjcf.model_text(course, starts))
        self._data = self._mujoco.MjData(self._model)
        self._half_track = mjcf.TRACK * course.radius / 2
        self._joints = [self._data.joint(f"robot{number}") for number in range(len(starts))]
        self._wheel_speeds = self._data.ctrl.reshape(-1, 2)  # a view, with a row of left and right for each robot
        self._commanded = np.zeros(len(starts))  # when each robot last got a command
        self._ground = self._model.geom("floor").id
        self._things = (*course.names, *(f"obstacle {number}" for number in range(len(course.obstacles))))
        self._owners = self._geom_owners(len(starts), len(course.obstacles))
        self._contacts: dict[Pair, Contact] = {}

    def _geom_owners(self, robots: int, obstacles: int) -> dict[int, int]:
        """For each geom but the floor, which of `_things` it is a part of."""
        model = self._model
        bodies = {model.body(f"robot{number}").id: number for number in range(robots)}
        roots = model.body_rootid[model.geom_bodyid].tolist()
        owners = {geom: bodies[root] for geom, root in enumerate(roots) if root in bodies}
        for number in range(obstacles):
            owners[model.geom(f"obstacle{number}").id] = robots + number
        return owners

    @property
    def time(self) -> float:
        return float(self._data.time)

    @property
    def contacts(self) -> tuple[Contact, ...]:
        """Every pair that the engine's contact list has held so far, but for those with the floor."""
        return tuple(self._contacts.values())

    def pose(self, robot: int) -> Pose:
        x, y, _, w, i, j, k = self._joints[robot].qpos.tolist()
        return Pose(complex(x, y), math.atan2(2 * (w * k + i * j), 1 - 2 * (j * j + k * k)))

    def speed(self, robot: int) -> float:
        return math.hypot(*self._joints[robot].qvel[:2])

    def drive(self, robot: int, velocity: Velocity) -> None:
        sideways = velocity.turn * self._half_track
        rims = np.array([velocity.forward - sideways, velocity.forward + sideways])
        self._wheel_speeds[robot] = rims / mjcf.WHEEL_RADIUS
        self._commanded[robot] = self.time

    def advance(self, seconds: float) -> None:
        """The contact list is read after every step of the engine."""
        for _ in range(round(seconds / mjcf.TIMESTEP)):
            self._wheel_speeds[self._commanded < self.time - WATCHDOG] = 0
            self._mujoco.mj_step(self._model, self._data)
            self._read_contacts()

    def _read_contacts(self) -> None:
        geoms = self._data.contact.geom
        for touching in geoms[(geoms != self._ground).all(axis=1)].tolist():
            first, second = sorted(self._owners[geom] for geom in touching)
            pair = (self._things[first], self._things[second])
            self._contacts.setdefault(pair, Contact(pair, self.time))
