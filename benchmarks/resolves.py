"""Runs a fleet of `discs` on real nodes while its targets move, and prints the rate of solved runs as JSON."""

from __future__ import annotations

import json
import math
import sys
from typing import Any

from std_msgs.msg import Float64MultiArray

from drco_ros.model.file.reader import load
from drco_ros.model.fleet import Fleet
from drco_ros.protocol.messages import Message, Report
from drco_ros.ros import local
from drco_ros.simulate import discs


class Mover:
    """Gives a robot a new target whenever it reports. The targets go round a circle of 0.5 in a second or so."""

    def __init__(self, roster: tuple[str, ...]) -> None:
        self.ends: dict[int, tuple[float, int]] = {}  # by run: when its last robot reported, and its iterations
        self._roster = roster

    def attach(self, session: Any) -> None:
        topics = {name: session.topic(discs.TOPIC, name) for name in self._roster}
        self._publishers = {name: session.node.create_publisher(Float64MultiArray, topics[name], 1) for name in topics}

    def __call__(self, robot: str, message: Message, seconds: float) -> None:
        if isinstance(message, Report):
            self.ends[message.run] = (seconds, len(message.lower_history))
            a, b = discs.first_target(self._roster.index(robot))
            target = [a + 0.5 * math.cos(message.run / 5), b + 0.5 * math.sin(message.run / 5)]
            self._publishers[robot].publish(Float64MultiArray(data=target))


def measure(fleet: Fleet) -> dict[str, float]:
    mover = Mover(fleet.roster)
    result = local.run(fleet, listeners=[mover])
    if not result.solved:
        raise SystemExit(result.status)
    times, iterations = zip(*(mover.ends[run] for run in range(1, result.run + 1)), strict=True)
    return {"rate": (len(times) - 1) / (times[-1] - times[0]), "iterations": sum(iterations) / len(times)}


if __name__ == "__main__":
    print(json.dumps(measure(load(sys.argv[1]))))
