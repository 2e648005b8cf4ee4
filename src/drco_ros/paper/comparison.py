"""Algorithm 1 and the related algorithms on one problem and one network, all measured by the same referee."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from drco_ros.agent.compatibility import check_as_in_paper, check_convex
from drco_ros.agent.result import Result
from drco_ros.model.arrays import Array
from drco_ros.model.fleet import Fleet
from drco_ros.model.problem import Problem
from drco_ros.model.settings import SLOT, Network, Runs
from drco_ros.paper.referee import NEARLY, Measure, Referee
from drco_ros.paper.related import METHODS, NotApplicableError, Peer, Trial, first_problems
from drco_ros.protocol import codec
from drco_ros.protocol.messages import Gossip, Iterate, Message, Termination
from drco_ros.simulate import simulate

OURS = "Algorithm 1"
SLOTS = 1000  # that a related algorithm gets, unless the caller says otherwise
_UNMEASURED = Measure(math.inf, math.inf, False)


@dataclass(frozen=True)
class Sample:
    """The first robot's answer, when it changes."""

    iteration: int
    slot: int
    bytes: int
    cost_error: float
    feasible: bool


@dataclass(frozen=True)
class Entry:
    """One algorithm's run. `docs/paper.md` explains the fields; those that are unknown are infinite or None."""

    algorithm: str
    status: str
    reason: str = ""
    iterations: int = 0
    slots: int = 0
    messages: int = 0
    bytes: int = 0
    cost_error: float = math.inf
    worst_violation: float = math.inf
    first_feasible: int | None = None
    known_accuracy: float = math.inf
    trace: tuple[Sample, ...] = ()


@dataclass(frozen=True)
class Comparison:
    name: str
    optimum: float  # a lower bound on it, from a run of its own with a finer tolerance
    optimum_within: float
    tolerance: float
    algorithms: tuple[Entry, ...]


class _Watch:
    """A listener that notes each better proven cost, with the slots and bytes that it took."""

    def __init__(self, leader: str) -> None:
        self.seen: list[tuple[int, int, int, float]] = []
        self._leader, self._bytes, self._best = leader, 0, math.inf

    def __call__(self, robot: str, message: Message, seconds: float) -> None:
        if isinstance(message, Gossip | Termination):
            self._bytes += codec.size(message)
        elif isinstance(message, Iterate) and robot == self._leader and message.upper_bound < self._best:
            self._best = message.upper_bound
            self.seen.append((message.iteration, round(seconds / SLOT), self._bytes, self._best))


def compare(fleet: Fleet, slots: int = SLOTS) -> Comparison:
    """Only Algorithm 1 runs if no optimum is found to measure the others by."""
    for check in (check_as_in_paper, check_convex):
        check(fleet, "the comparison with related algorithms")
    fleet = replace(fleet, runs=Runs())
    problems, watch = first_problems(fleet), _Watch(fleet.roster[0])
    result = simulate(fleet, [watch])
    reference = _reference(fleet, result)
    optimum, upper = max(result.lower, reference.lower), min(result.upper, reference.upper)
    tolerance = fleet.algorithm.accuracy(optimum)
    referee = Referee(problems, fleet.algorithm.proof_budget)
    entries = [_ours(fleet, result, watch, referee, optimum)]
    if math.isfinite(upper - optimum):
        entries += [_related(fleet, method, problems, referee, optimum, slots) for method in METHODS]
    return Comparison(fleet.name, optimum, upper - optimum, tolerance, tuple(entries))


def _reference(fleet: Fleet, result: Result) -> Result:
    """The same problem on a faultless network, a hundred times as accurately."""
    finer = fleet.algorithm.accuracy(result.lower) / 100
    algorithm = replace(fleet.algorithm, stop="gap", schedule="adaptive", inner="exchange", tolerance=finer)
    return simulate(replace(fleet, network=Network(), algorithm=replace(algorithm, max_iterations=200)))


def _ours(fleet: Fleet, result: Result, watch: _Watch, referee: Referee, optimum: float) -> Entry:
    points = {
        name: np.concatenate([np.ravel(values) for values in (*agent.x.values(), *agent.private.values())])
        for name, agent in result.agents.items()
        if agent.x is not None
    }
    final = referee.worst(points, optimum) if len(points) == len(fleet.roster) else _UNMEASURED
    trace = [Sample(k, slot, min(sent, result.bytes), cost - optimum, True) for k, slot, sent, cost in watch.seen]
    counts = (result.iterations, result.slots, result.messages, result.bytes)
    return _entry(Entry(OURS, result.status, result.reason, *counts, known_accuracy=result.gap), final, optimum, trace)


def _related(
    fleet: Fleet, method: type[Peer], problems: Mapping[str, Problem], referee: Referee, optimum: float, slots: int
) -> Entry:
    try:
        trial = Trial(fleet, method, problems)
    except NotApplicableError as error:
        return Entry(method.title, "not_applicable", str(error))
    leader, tolerance = fleet.roster[0], fleet.algorithm.accuracy(optimum)
    trace: list[Sample] = []
    status: str | None = None
    last: Measure | None = None

    def near(measure: Measure) -> bool:
        return abs(measure.cost - optimum) <= tolerance and measure.violation <= NEARLY

    while status is None and trial.slot < slots:
        trial.step()
        status = trial.status
        if points := _answers(trial):
            if (measure := referee.measure(points, leader)) is not last:
                when = (trial.peers[leader].iteration, trial.slot, trial.bytes)
                trace.append(Sample(*when, measure.cost - optimum, measure.feasible))
            if not method.stops and all(near(referee.measure(points, holder)) for holder in points):
                status = "ended_by_referee"
            last = measure
    final = referee.worst(points, optimum) if (points := _answers(trial)) else _UNMEASURED
    counts = (trial.peers[leader].iteration, trial.slot, trial.messages, trial.bytes)
    gap = max(peer.gap for peer in trial.peers.values())
    return _entry(Entry(method.title, status or "slot_limit", "", *counts, known_accuracy=gap), final, optimum, trace)


def _answers(trial: Trial) -> dict[str, Array]:
    """Empty until every robot has one."""
    points = {name: peer.point for name, peer in trial.peers.items() if peer.point is not None}
    return points if len(points) == len(trial.peers) else {}


def _entry(entry: Entry, final: Measure, optimum: float, trace: Sequence[Sample]) -> Entry:
    """An early point may be feasible by chance, so the first feasible iteration is the one from which all are."""
    first = None
    for sample in reversed(trace if final.feasible else ()):
        if not sample.feasible:
            break
        first = sample.iteration
    error = final.cost - optimum if math.isfinite(final.cost) else math.inf
    return replace(entry, cost_error=error, worst_violation=final.violation, first_feasible=first, trace=tuple(trace))


def table(comparison: Comparison) -> Iterator[Sequence[str]]:
    """A heading, and a row for each algorithm."""
    yield (
        *("algorithm", "status", "iterations", "slots", "bytes"),
        *("cost error", "worst violation", "first feasible", "knows its accuracy"),
    )
    for entry in comparison.algorithms:
        if entry.status == "not_applicable":
            yield (entry.algorithm, entry.status, *"-" * 7)
            continue
        counts = (f"{count:,}" for count in (entry.iterations, entry.slots, entry.bytes))
        errors = (
            f"{value:.2g}" if math.isfinite(value) else "-" for value in (entry.cost_error, entry.worst_violation)
        )
        knows = f"yes: {entry.known_accuracy:.2g}" if math.isfinite(entry.known_accuracy) else "no"
        yield (entry.algorithm, entry.status, *counts, *errors, str(entry.first_feasible or "never"), knows)
