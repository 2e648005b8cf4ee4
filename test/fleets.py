"""Small fleets for the tests."""

import math
import random

import numpy as np

from drco_ros.agent.result import merge
from drco_ros.model.file.document import Node
from drco_ros.model.file.reader import read_fleet
from drco_ros.model.settings import SLOT
from drco_ros.protocol import codec
from drco_ros.protocol.messages import carried
from drco_ros.simulate import Simulation

OPTIMUM = 38.68774606680623  # of the case study
PAPER = {"schedule": "paper", "restriction": 0.01, "reduction": 2, "tolerance": 0.01}


def fleet_of(agents, variables=None, **sections):
    variables = variables or {"x": {"lower": -2, "upper": 2}}
    return read_fleet(Node.of({"format": 1, "variables": variables, "agents": agents, **sections}))


def guard(constraint, lower=0, upper=1, **more):
    return {"uncertain": {"y": {"box": {"lower": lower, "upper": upper}}}, "constraints": [constraint], **more}


class Tape(list):
    """A listener that keeps everything."""

    def __call__(self, robot, message, seconds):
        self.append((robot, message, seconds))

    def of(self, kind, robot=None):
        return [message for name, message, _ in self if isinstance(message, kind) and robot in (None, name)]


def started(fleet, *listeners, **options):
    simulation = Simulation(fleet, listeners, **options)
    simulation.start()
    return simulation


def next_result(simulation, seconds=300):
    """The result of the next run that ends, or times out, at every robot."""
    before = len(simulation.finished)
    assert simulation.run_until(lambda: len(simulation.finished) > before, seconds), "the fleet hangs"
    return merge(simulation.finished[before], simulation.collector.links)


def assert_one_point(result):
    assert result.status == "solved", result.reason
    points = {b"".join(np.ravel(value).tobytes() for value in agent.x.values()) for agent in result.agents.values()}
    assert len(points) == 1


class Thin:
    """A channel for a `Simulation` on which all robots share so many kbit/s, behind one queue of so many seconds."""

    HEADERS = 80  # bytes

    def __init__(self, kbits, queue=0.4):
        self.simulation = None
        self.offered = self.dropped = 0  # bytes
        self._dice, self._message, self._delays = random.Random(0), None, {}
        self._rate, self._queue, self._free = kbits * 1000 / 8, queue, 0.0

    def __call__(self, sender, receiver, message):
        """The copies of a packet enter the queue in any order."""
        if message is not self._message:
            audience = sorted(self.simulation.agents[sender].links.audience)
            self._dice.shuffle(audience)
            self._message, self._delays = message, {name: self._carry(message) for name in audience}
        return self._delays[receiver]

    def _carry(self, message):
        if type(message) not in carried(self.simulation.fleet):
            return []
        now, size = self.simulation.now, codec.size(message) + self.HEADERS
        self.offered += size
        if self._free - now > self._queue:
            self.dropped += size
            return []
        self._free = max(self._free, now) + size / self._rate
        return [math.ceil((self._free - now) / SLOT)]


def on_a_thin_link(fleet, kbits, queue=0.4):
    channel = Thin(kbits, queue)
    channel.simulation = Simulation(fleet, channel=channel)
    channel.simulation.start()
    return channel.simulation, channel
