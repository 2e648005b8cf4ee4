"""Odometry that fails, for the fault schedules, and a check that no run and no decision rests on it."""

from __future__ import annotations

import cmath
import math
import random
from typing import Any

import numpy as np

from drco_ros.model.frames import Origin
from drco_ros.model.live import Reading
from drco_ros.model.memo import NO_MEMO, Memo
from drco_ros.model.settings import EARLY
from drco_ros.protocol.messages import Message, Report
from drco_ros.protocol.status import Status
from drco_ros.simulate.discs import TOPIC, Point, own_records
from drco_ros.simulate.simulation import TWIN, Simulation

PERIOD = 0.1  # seconds between readings
MAX_AGE = 1.0
FRAME = "map"
STALE = ("silent", "late")
FAULTS = (*STALE, "nan", "absurd", "no covariance", "negative variance", "other frame")


def add_odometry(document: dict[str, Any], dice: random.Random) -> None:
    """Makes each target of the case study follow odometry. Some robots measure it in a frame of their own."""
    document["runs"]["frame"] = FRAME
    follow = {"topic": TOPIC, "type": "odometry", "max_age": MAX_AGE}
    for entry in document["agents"].values():
        entry["data"]["u"] = follow
        entry["uncertain"]["error"] = {"ellipsoid": {"center": [0, 0], "shape": {**follow, "sigmas": 3}}}
        if dice.random() < 0.3:
            entry["origin"] = [dice.uniform(-9, 9), dice.uniform(-9, 9), dice.uniform(-3, 3)]


class Sensors:
    """Also a listener. Each node's odometry shows its entry of `positions`, unless it has one in `faults`.

    It keeps `targets` at each node's last sound reading, which is what a run rests on.
    """

    def __init__(self, targets: dict[str, Point], broken: list[str], memo: Memo = NO_MEMO) -> None:
        self.positions = dict(targets)
        self.faults: dict[str, str] = {}
        self._targets, self._broken, self._memo = targets, broken, memo
        self._fit_until: dict[str, float] = {}
        self._opened: dict[tuple[str, int, int], tuple[float, Point]] = {}  # by node, boot and run: when, and with what
        self._latest: dict[str, tuple[float, Point]] = {}
        self._too_slow: dict[str, int] = {}  # a node's last run, if its reading grew old and changed in it

    def forget(self, node: str) -> None:
        """It has started anew, at its entry of `targets`."""
        self.positions[node] = self._targets[node]
        self._fit_until.pop(node, None)
        self._too_slow.pop(node, None)

    def is_fit(self, node: str, now: float) -> bool:
        return now + EARLY < self._fit_until.get(node, -math.inf)

    def publish(self, simulation: Simulation, node: str) -> None:
        fault = self.faults.get(node)
        if fault == "silent" or node not in simulation.agents:
            return
        origin = simulation.fleet.robot(node.removesuffix(TWIN)).origin
        if fault == "other frame" and origin:
            fault = "nan"  # an origin would place that frame too
        if not fault:
            self._targets[node] = self.positions[node]
        if fault != "late":
            self._fit_until[node] = -math.inf if fault else simulation.now + MAX_AGE
        simulation.observe(node, TOPIC, self._memo.call(_reading, self.positions[node], origin, fault))

    def __call__(self, node: str, message: Message, seconds: float) -> None:
        for record in own_records(message):
            if record.round == 0 and (key := (node, record.boot, record.run)) not in self._opened:
                self._latest[node] = self._opened[key] = (seconds, self._targets[node])
                self._require(self.is_fit(node, seconds), node, record.run, "joined with no fit reading")
        if isinstance(message, Report) and Status.of(message.status).safe:
            self._require(self.is_fit(node, seconds), node, message.run, "solved with no fit reading")
            opened, target = self._latest[node]
            if seconds - opened > MAX_AGE + EARLY and target != self._targets[node]:
                self._too_slow[node] = message.run

    def check_decisions(self, simulation: Simulation) -> None:
        for node, agent in simulation.agents.items():
            if (decision := agent.decision).valid:
                lives = simulation.now < decision.time + decision.valid_for
                self._require(lives, node, decision.run, "valid after `valid_for`")
                self._require(self.is_fit(node, simulation.now), node, decision.run, "valid with no fit reading")
                self._require(self._too_slow.get(node) != decision.run, node, decision.run, "valid on an old reading")

    def _require(self, holds: bool, node: str, run: int, fault: str) -> None:
        if not holds and (words := f"{node}, run {run}: {fault}") not in self._broken:
            self._broken.append(words)


def _reading(place: Point, origin: Origin | None, fault: str | None) -> Reading:
    position, frame = complex(*place), FRAME
    if origin:
        position, frame = (position - complex(origin.x, origin.y)) * cmath.exp(-1j * origin.yaw), "odom"
    x = {"nan": math.nan, "absurd": 1e308}.get(fault or "", position.real)
    variance = {"no covariance": 0.0, "negative variance": -1.0}.get(fault or "", 0.01)
    return Reading(
        np.array([x, position.imag, 0.0]),
        variance * np.eye(3),
        "camera" if fault == "other frame" else frame,
        age=2 * MAX_AGE if fault == "late" else 0.0,
    )
