"""One related algorithm's robots on the fleet's links: one hop a slot, with the simulator's graphs, loss and bytes."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from drco_ros.agent.inputs import Inputs
from drco_ros.agent.lookout import BEACON_PERIOD
from drco_ros.model.arrays import Array
from drco_ros.model.errors import InputError
from drco_ros.model.fleet import Fleet
from drco_ros.model.problem import Problem, Variable
from drco_ros.model.settings import SLOT
from drco_ros.network.links import Links
from drco_ros.protocol import codec
from drco_ros.protocol.context import RunContext
from drco_ros.protocol.messages import Gossip, Termination
from drco_ros.simulate.world import World

Packet = Gossip | Termination


class NotApplicableError(InputError):
    """The problem is sound, but lacks the structure that one algorithm needs."""


@dataclass(frozen=True, eq=False)
class Seat:
    """All that one robot knows at the start."""

    context: RunContext
    problem: Problem
    links: Links
    private: Sequence[tuple[Variable, ...]]  # every robot's own variables: cutting planes need one common box


class Peer(ABC):
    """One robot. The attributes are for an observer; other robots see only what `step` returns."""

    title: ClassVar[str]
    stops: ClassVar[bool] = True  # whether the algorithm has a stopping rule

    def __init__(self, seat: Seat) -> None:
        self.seat = seat
        self.iteration = 0
        self.point: Array | None = None  # its answer so far: the shared variables, then its own
        self.gap = math.inf  # how far above the optimum it knows that answer to be at most
        self.status: str | None = None  # set when it has finished

    @abstractmethod
    def step(self, heard: Sequence[Packet], now: float) -> list[Packet]:
        """One slot: take what arrived, and give what to broadcast."""


def first_problems(fleet: Fleet) -> dict[str, Problem]:
    """Each robot's problem, with the live data that the simulator's first run has."""
    world = World(fleet)
    world.check_sources()
    inputs = {name: Inputs(fleet, name) for name in fleet.roster}
    for name, topic, reading in world.advance(0.0):
        inputs[name].observe(topic, reading)
    return {name: fleet.problem(name, each.values) for name, each in inputs.items()}


class Trial:
    def __init__(self, fleet: Fleet, method: type[Peer], problems: Mapping[str, Problem]) -> None:
        self.slot, self.messages, self.bytes = -1, 0, 0
        self.peers: dict[str, Peer] = {}
        self._links = {name: Links(fleet, name) for name in fleet.roster}
        self._ranged = fleet.network.graph == "range"
        self._flying: list[Packet] = []
        private = [robot.variables for robot in fleet.robots]
        for name, links in self._links.items():
            context = RunContext(
                fleet.name, name, fleet.roster, 1, fleet.algorithm, fleet.network.window, fleet.network.seed
            )
            self.peers[name] = method(Seat(context, problems[name], links, private))

    @property
    def status(self) -> str | None:
        """How the robots ended, once all have. One that finds the problem infeasible ends it for all."""
        statuses = [peer.status for peer in self.peers.values()]
        return "infeasible" if "infeasible" in statuses else statuses[0] if all(statuses) else None

    def step(self) -> None:
        self.slot += 1
        now = self.slot * SLOT
        if self._ranged and self.slot % round(BEACON_PERIOD / SLOT) == 1:
            self._hear_beacons(now)
        heard: dict[str, list[Packet]] = {name: [] for name in self.peers}
        for packet in self._flying:
            for name in self._links[packet.sender].audience:
                if self._links[name].admit(packet.sender, now):
                    heard[name].append(packet)
        self._flying = []
        for name, peer in self.peers.items():
            packets = peer.step(heard[name], now)
            self._flying += packets
            if peer.status is None:  # as in a result of ours, what a finished robot relays is not counted
                self.messages += len(packets)
                self.bytes += sum(map(codec.size, packets))

    def _hear_beacons(self, now: float) -> None:
        for sender, links in self._links.items():
            if links.radio and (position := links.position(now - SLOT)) is not None:
                for name in links.audience:
                    self._links[name].locate(sender, position, links.radio.range, now)
