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

_WHOLE, _BY_SURFACES = "x[0]**2 + y*x[1] <= y**2 + 1", "x[0]**2 + y*(x[1] - y) <= 1"


def rehearse(settings: Algorithm, coupled: bool = False) -> None:
    algorithm = {"inner": "exchange" if settings.inner == "exchange" else "admm", "tolerance": 0.1}
    _run(_BY_SURFACES, 0.05, coupled=coupled, algorithm=algorithm)
    _run(_WHOLE, 0.3, coupled=coupled, algorithm=algorithm)  # to its end, which has code of its own


def _run(constraint: str, seconds: float, **sections: object) -> None:
    def echo(robot: str, message: Message, seconds: float) -> None:
        codec.decode(type(message), codec.encode(message))

    agents = {
        "planner": {"objective": "sum_squares(x - 1)"},
        "guard": {"uncertain": {"y": {"box": {"lower": 0, "upper": 1}}}, "constraints": [constraint]},
    }
    content = {"format": 1, "variables": {"x": {"size": 2, "lower": -1, "upper": 1}}, "agents": agents, **sections}
    simulation = Simulation(read_fleet(Node.of(content)), [echo])
    simulation.start()
    simulation.run_until(lambda: simulation.finished, seconds)
