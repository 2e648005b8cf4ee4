"""The `network`, `algorithm` and `runs` sections of the fleet file, and a robot's radio."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from drco_ros.model.address import Address

Edge = tuple[str, str]  # (from, to)

GRAPHS = ("complete", "cycle", "customized", "range")
STOPS = ("gap", "method1", "method2")
SCHEDULES = ("adaptive", "paper")
INNERS = ("exchange", "admm", "drfp", "private")
QUORUMS = ("all", "majority")
NONCONVEX = ("refuse", "local", "global")

SLOT = 0.01  # seconds: one step of a graph sequence, and of the simulator
EARLY = 1e-9  # seconds by which a time may be met early, since sums of times round
VALID_PERIODS = 5  # for which a decision holds where `valid_for` is not set
RELATIVE_TOLERANCE = 1e-5  # of the optimum's size: eps_f where none is set

_EXPOSED = (
    "the direct links have no key, so anyone who can reach them can pose as a robot; "
    "make one with `drco key`, and name it as `network.key_file`"
)


@dataclass(frozen=True)
class Outage:
    isolate: frozenset[str]
    start: float = 0.0
    end: float = math.inf


@dataclass(frozen=True)
class Network:
    graph: str | tuple[tuple[Edge, ...], ...] = "complete"  # a name, or a repeating sequence of edge lists
    loss: float = 0.0
    burst: float = 1.0  # mean number of messages lost in a row; 1 makes losses independent
    seed: int = 0
    window: int = 1  # the paper's T
    outages: tuple[Outage, ...] = ()
    addresses: Mapping[str, Address] = field(default_factory=dict, hash=False)  # by robot; none means links over DDS
    key_file: str = ""  # absolute

    @property
    def leaves_loopback(self) -> bool:
        return not all(address.is_loopback for address in self.addresses.values())

    @property
    def warnings(self) -> list[str]:
        exposed = self.leaves_loopback and not self.key_file
        return [_EXPOSED] if exposed else []


@dataclass(frozen=True)
class Algorithm:
    stop: str = "gap"
    schedule: str = "adaptive"
    inner: str = "exchange"
    tolerance: float | None = None  # the paper's eps_f
    restriction: float = 0.01  # the paper's first eps
    reduction: float = 2.0  # the paper's r
    timeout: float = 30.0
    max_iterations: int = 200
    quorum: str = "all"
    proof_budget: int = 2_000_000  # boxes that one branch-and-bound proof may examine
    nonconvex: str = "refuse"

    def accuracy(self, lower: float) -> float:
        """eps_f, given a lower bound on the optimum."""
        if self.tolerance is not None:
            return self.tolerance
        return RELATIVE_TOLERANCE * max(1.0, abs(lower) if math.isfinite(lower) else 1.0)


@dataclass(frozen=True)
class Runs:
    """When runs start by themselves, and what becomes of their results."""

    period: float | None = None
    on_change: bool = False
    count: int = 1  # how many `drco run` and `drco simulate` wait for
    goal: str | None = None  # the variable to publish as a pose
    frame: str = "map"
    frame_stated: bool = False  # only then are positions in another frame rejected
    valid_for: float | None = None
    path: str | None = None  # the variable to publish as a path, if it is not the one called `path`
    path_step: float = 0.0  # seconds between its poses
    deadline: float | None = None  # seconds after which a run ends as soon as it has a proven point

    @property
    def lifetime(self) -> float:
        """Seconds for which a decision is valid."""
        return self.valid_for or VALID_PERIODS * (self.period or math.inf)


@dataclass(frozen=True)
class Orbit:
    """A circle around `center`, through the radio's position. A negative period turns clockwise."""

    center: tuple[float, ...]
    period: float


@dataclass(frozen=True)
class Patrol:
    """A closed path from the radio's position through the waypoints."""

    waypoints: tuple[tuple[float, ...], ...]
    speed: float


@dataclass(frozen=True)
class Drive:
    """A simulated vehicle that drives to its latest goal, pushed by gusts of at most `wind`."""

    speed: float
    wind: float = 0.0


@dataclass(frozen=True)
class Radio:
    range: float
    position: tuple[float, ...] | None = None  # x, y, z
    motion: Orbit | Patrol | Drive | None = None
    topic: str | None = None  # where the live position comes from
    type: str = "odometry"
