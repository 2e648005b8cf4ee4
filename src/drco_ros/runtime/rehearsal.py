"""A toy run that a node makes while DDS is still finding its neighbours.

The first pass through any code pays for imports and page faults. That would triple the time of a first run.
"""

from __future__ import annotations

from drco_ros.model.file.document import Node
from drco_ros.model.file.reader import read_fleet
from drco_ros.model.settings import Algorithm
from drco_ros.protocol import codec
from drco_ros.protocol.messages import Message
from drco_ros.simulate import Simulation

_TOY = {
    "format": 1,
    "variables": {"x": {"size": 2, "lower": -1, "upper": 1}},
    "agents": {
        "planner": {"objective": "sum_squares(x - 1)"},
        "guard": {
            "uncertain": {"y": {"box": {"lower": 0, "upper": 1}}},
            "constraints": ["x[0]**2 + y*x[1] <= y**2"],
        },
    },
}


def rehearse(settings: Algorithm, coupled: bool = False) -> None:
    def echo(robot: str, message: Message, seconds: float) -> None:
        codec.decode(type(message), codec.encode(message))

    algorithm = {"inner": "exchange" if settings.inner == "exchange" else "admm", "tolerance": 0.1}
    simulation = Simulation(read_fleet(Node.of({**_TOY, "coupled": coupled, "algorithm": algorithm})), [echo])
    simulation.start()
    simulation.run_until(lambda: simulation.finished, seconds=0.1)
