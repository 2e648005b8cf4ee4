"""The simulated vehicles, and the odometry that their robots see."""

from __future__ import annotations

import math

from drco_ros.agent.inputs import followed_topics
from drco_ros.model.arrays import Array
from drco_ros.model.errors import InputError
from drco_ros.model.fleet import Fleet, full_topic
from drco_ros.model.live import Reading
from drco_ros.model.settings import Drive
from drco_ros.network.motion import COVARIANCE, Vehicle

ODOMETRY_PERIOD = 0.05


class World:
    def __init__(self, fleet: Fleet) -> None:
        self.vehicles: dict[str, Vehicle] = {}
        self._fleet, self._time = fleet, 0.0
        sources = {}
        for robot in fleet.robots:
            if (radio := robot.radio) and isinstance(radio.motion, Drive) and radio.topic:
                self.vehicles[robot.name] = Vehicle(radio, radio.motion, f"{fleet.network.seed} {robot.name}")
                sources[full_topic("/", robot.name, radio.topic)] = self.vehicles[robot.name]
        self._feeds = {
            (name, topic): sources[full_topic("/", name, topic)]
            for name in fleet.roster
            for topic in followed_topics(fleet, name)
            if full_topic("/", name, topic) in sources
        }
        self.deadline = 0.0 if self.vehicles else math.inf

    def check_sources(self) -> None:
        """Raise `InputError` for a value that nothing here would ever give."""
        for robot in self._fleet.robots:
            topics = [entry.topic for entry in robot.live if entry.initial is None]
            if self._fleet.network.graph == "range" and robot.radio and robot.radio.position is None:
                topics.append(robot.radio.topic or "")
            for topic in topics:
                if (robot.name, topic) not in self._feeds:
                    hint = "give the entry an `initial` value, or the radio a `position`"
                    raise InputError(f"nothing publishes `{topic}` in the simulator; {hint}", robot.place)

    def aim(self, name: str, goal: Array) -> None:
        if name in self.vehicles:
            self.vehicles[name].aim(goal)

    def advance(self, now: float) -> list[tuple[str, str, Reading]]:
        """Move the vehicles, and give each robot's readings."""
        for vehicle in self.vehicles.values():
            vehicle.advance(now - self._time)
        self._time = now
        self.deadline = now + ODOMETRY_PERIOD if self.vehicles else math.inf
        frame = self._fleet.runs.frame
        return [(*feed, Reading(vehicle.position, COVARIANCE, frame)) for feed, vehicle in self._feeds.items()]
