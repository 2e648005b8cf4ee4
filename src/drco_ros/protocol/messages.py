"""What agents say. Each class has the name and the fields of a message in `drco_msgs`, which documents them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.model.unchanging import unchanging_slots

if TYPE_CHECKING:
    from drco_ros.model.fleet import Fleet

# The endings of names in `Report.own`: VARIABLE.PARAMETER.rule has coefficients, and NAME.proof what an audit needs.
RULE, PROOF = "rule", "proof"


def nothing() -> Array:
    return np.zeros(0)


class PeerError(ValueError):
    """Another robot sent something that makes no sense. The caller's own mistakes are `InputError`s."""


class blaming:
    """Turns a failure to read a record into a `PeerError` that names its author."""

    def __init__(self, author: str) -> None:
        self._author = author

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, ValueError | IndexError | OverflowError):
            raise PeerError(f"the record of {self._author} cannot be read: {error}") from None


class Kind(IntEnum):
    OPEN = 0
    FOLLOW = 1
    STEP = 2
    VERDICT = 3
    CANCEL = 4
    LATE_STEP = 5  # as the two, after the author's deadline
    LATE_VERDICT = 6


class Verdict(IntEnum):
    UNJUDGED = 0
    PROVEN = 1
    VIOLATED = 2
    UNPROVEN = 3


@unchanging_slots
class Record:
    author: str = ""
    boot: int = 0
    run: int = 0
    round: int = 0
    kind: int = Kind.STEP
    history: int = 0
    excluded: tuple[str, ...] = ()
    verdict: int = Verdict.UNJUDGED
    vote: bool = False
    cost: float = math.inf
    restriction: float = 0.0
    violation: float = 0.0
    surfaces: int = 0
    digest: int = 0
    piece: int = 0
    pieces: int = 1
    checksum: int = 0
    payload: Array = field(default_factory=nothing)


@dataclass(frozen=True, slots=True)
class Profile:
    author: str
    boot: int
    serial: int
    fingerprint: int
    text: str


@unchanging_slots
class Gossip:
    fleet: str
    fingerprint: int
    sender: str
    serial: int
    records: tuple[Record, ...] = ()
    profiles: tuple[Profile, ...] = ()


@unchanging_slots
class Termination:
    fleet: str
    sender: str
    run: int
    round: int
    iteration: int
    slot: int
    h: int
    c: int
    e: float
    heard: tuple[str, ...] = ()
    state: Array = field(default_factory=nothing)


@unchanging_slots
class Iterate:
    robot: str
    run: int
    iteration: int
    lower: Array
    upper: Array
    lower_cost: float
    upper_cost: float
    lower_bound: float
    upper_bound: float
    restriction: float
    violation: float
    verdict: int


@dataclass(frozen=True, slots=True)
class Neighbors:
    robot: str
    time: float
    in_neighbors: tuple[str, ...]
    delivering: tuple[str, ...]


@unchanging_slots
class Beacon:
    fleet: str
    sender: str
    position: Array
    range: float


@unchanging_slots
class VariableValue:
    name: str
    shape: tuple[int, ...]
    values: Array


@dataclass(frozen=True, slots=True)
class Certificate:
    term: str
    method: str
    bound: float


@unchanging_slots
class Report:
    """One robot's result: the message `Result`."""

    fleet: str
    robot: str
    roster: tuple[str, ...]
    run: int
    history: int
    status: str
    reason: str
    x: tuple[VariableValue, ...]
    own: tuple[VariableValue, ...]
    proofs: tuple[Certificate, ...]
    lower: float
    upper: float
    lower_history: Array
    upper_history: Array
    conflict: tuple[str, ...]
    missing: tuple[str, ...]
    excluded: tuple[str, ...]
    stop: str
    tolerance: float
    window: int
    rounds: int
    messages: int
    bytes: int
    started: float
    seconds: float

    @property
    def has_point(self) -> bool:
        """With no shared variable, `x` is empty either way."""
        return bool(self.x) or self.upper < math.inf

    @property
    def plan(self) -> tuple[VariableValue, ...]:
        """The robot's own variables. What follows them in `own` has names that hold a point."""
        return tuple(each for each in self.own if "." not in each.name)

    @property
    def rules(self) -> tuple[VariableValue, ...]:
        return tuple(each for each in self.own if each.name.endswith(f".{RULE}") and each.name.count(".") == 2)

    def of_resources(self, what: str) -> dict[str, VariableValue]:
        """By resource. `what` is `used`, `price` or `conflict`; or `proof`, which goes by multiplier."""
        return {each.name.removesuffix(f".{what}"): each for each in self.own if each.name.endswith(f".{what}")}


Incoming = Gossip | Termination | Beacon
Message = Incoming | Iterate | Neighbors | Report

# Each message's topic in the robot's namespace, and its type in `drco_msgs/msg`.
TOPICS: dict[type, tuple[str, str]] = {
    Gossip: ("drco/gossip", "Gossip"),
    Termination: ("drco/termination", "Termination"),
    Beacon: ("drco/radio", "Beacon"),
    Iterate: ("drco/iterate", "Iterate"),
    Neighbors: ("drco/neighbors", "Neighbors"),
    Report: ("drco/result", "Result"),
}


def carried(fleet: Fleet) -> tuple[type[Incoming], ...]:
    """The messages that peers act on. Where no slots are counted, h, c and e are only for onlookers."""
    has_slots = fleet.algorithm.stop != "gap" or fleet.algorithm.inner == "drfp"
    return Gossip, *[Termination] * has_slots, *[Beacon] * (fleet.network.graph == "range")
