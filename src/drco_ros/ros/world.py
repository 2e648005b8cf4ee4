"""Simulated vehicles: each publishes its odometry and drives to its robot's goal."""

from __future__ import annotations

import math
import time
from functools import partial
from typing import Any

import numpy as np

from drco_ros.model.fleet import Fleet, full_topic
from drco_ros.model.settings import Drive
from drco_ros.network.motion import COVARIANCE, Vehicle
from drco_ros.ros import convert, plan
from drco_ros.ros.session import Session, latched

PERIOD = 0.05  # seconds between odometry messages


class Vehicles:
    def __init__(self, session: Session, fleet: Fleet) -> None:
        self._node, self._fleet = session.node, fleet
        self._vehicles: list[tuple[Vehicle, Any]] = []
        self._moved = time.monotonic()
        for robot in fleet.robots:
            if (radio := robot.radio) and isinstance(radio.motion, Drive):
                vehicle = Vehicle(radio, radio.motion, f"{fleet.network.seed} {robot.name}")
                topic = full_topic(session.root, robot.name, radio.topic or "")
                self._vehicles.append((vehicle, self._node.create_publisher(convert.live_type("odometry"), topic, 1)))
                goal = session.topic(plan.GOAL, robot.name)
                session.subscribe(convert.live_type("pose"), goal, latched(), partial(self._aim, vehicle))

    def step(self) -> float:
        """Do what is due, and return when more will be."""
        if not self._vehicles:
            return math.inf
        if (now := time.monotonic()) >= self._moved + PERIOD:
            for vehicle, publisher in self._vehicles:
                vehicle.advance(now - self._moved)
                odometry = publisher.msg_type()
                odometry.header.stamp = self._node.get_clock().now().to_msg()
                odometry.header.frame_id = self._fleet.runs.frame
                convert.place(odometry.pose.pose, vehicle.position)
                odometry.pose.covariance = np.pad(COVARIANCE, (0, 3)).ravel()
                publisher.publish(odometry)
            self._moved = now
        return self._moved + PERIOD

    def _aim(self, vehicle: Vehicle, goal: Any) -> None:
        variables = (*self._fleet.variables, *(v for robot in self._fleet.robots for v in robot.variables))
        size = next((v.size for v in variables if v.name == self._fleet.runs.goal), 3)  # a planar goal has no height
        vehicle.aim(convert.reading("pose", goal).values[:size])
