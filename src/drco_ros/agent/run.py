"""One run at one robot: where it stands, and the stretches of computation between its waits."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

from drco_ros.agent.inputs import Snapshot
from drco_ros.algorithm.ledger import BestSoFar
from drco_ros.algorithm.question import Outcome
from drco_ros.algorithm.solve import Solve
from drco_ros.algorithm.sums import places
from drco_ros.model.arrays import Array
from drco_ros.model.errors import InputError
from drco_ros.model.resource import SharedResource
from drco_ros.protocol import pieces
from drco_ros.protocol.context import RunContext, Steps
from drco_ros.protocol.messages import PROOF, RULE, Kind, PeerError, Record, Report, Termination, VariableValue
from drco_ros.protocol.status import Status
from drco_ros.rewrites import Rewritten


class Phase(Enum):
    DATA = auto()  # cannot take part: its data is unfit, or it has a twin
    READY = auto()  # has what its next job needs
    WORKING = auto()
    ROUND = auto()  # waits for records
    SLOT = auto()  # waits for counters
    ENDED = auto()


@dataclass(eq=False)
class Run:
    """What the state machine knows of its current run. Only a `Job` sets `solve` and `steps`."""

    context: RunContext
    kind: Kind  # of its opening record
    excluded: tuple[str, ...]
    started: float
    phase: Phase = Phase.READY
    round: int = 0  # the first that is not complete
    written: int = -1  # the last in which this robot has a record
    history: int = 0
    reply: Any = None  # for the next job
    data: Snapshot | None = None  # as its first job froze it
    solve: Solve | None = None
    steps: Steps[Outcome] | None = None
    outcome: Outcome | None = None
    progress: float = 0.0  # when it last got something that it waited for
    ready: float = 0.0  # when it last had what its next job needs
    reported: float | None = None  # `progress`, as it was at the last timeout
    mismatch: str = ""  # as last reported
    note: str = ""
    messages: int = 0  # sent so far
    bytes: int = 0

    def __post_init__(self) -> None:
        self.number = self.context.run

    @property
    def position(self) -> tuple[int, int]:
        return self.number, self.round

    @property
    def best(self) -> BestSoFar:
        return self.solve.best if self.solve else BestSoFar()

    def report(
        self, outcome: Outcome, roster: tuple[str, ...], missing: tuple[str, ...], clock: float, epoch: float
    ) -> Report:
        context, best = self.context, self.best
        x: tuple[VariableValue, ...] = ()
        own: tuple[VariableValue, ...] = ()
        if self.solve and best.point is not None:
            local = self.solve.local
            values = local.layout.split(best.point)
            x = tuple(VariableValue(each.name, each.shape, values[each.name]) for each in local.problem.shared)
            own = (*_own(local.rewritten, values), *_resources(local.problem.resources, best))
        own += tuple(VariableValue(f"{name}.conflict", (0,), np.zeros(0)) for name in outcome.conflict_resources)
        lowers, uppers = np.array(best.history, dtype=float).reshape(-1, 2).T.copy()
        status = outcome.status.of_majority if self.excluded else outcome.status
        return Report(
            fleet=context.fleet,
            robot=context.me,
            roster=roster,
            run=self.number,
            history=self.history,
            status=status.value,
            reason=outcome.reason,
            x=x,
            own=own,
            proofs=best.proofs,
            lower=best.lower,
            upper=best.upper,
            lower_history=lowers,
            upper_history=uppers,
            conflict=outcome.conflict,
            missing=missing,
            excluded=self.excluded,
            stop=context.settings.stop,
            tolerance=context.settings.accuracy(best.lower),
            window=context.window,
            rounds=self.round,
            messages=self.messages,
            bytes=self.bytes,
            started=self.started - epoch,
            seconds=clock - self.started,
        )


def _own(rewritten: Rewritten, values: Mapping[str, Array]) -> Iterator[VariableValue]:
    plan = rewritten.plan(values)
    for each in rewritten.written.private:
        yield VariableValue(each.name, each.shape, plan[each.name])
    for variable, parameter, coefficients in rewritten.coefficients(values):
        yield VariableValue(f"{variable}.{parameter}.{RULE}", coefficients.shape, coefficients.ravel())
    for each in rewritten.multipliers:
        yield VariableValue(f"{each.name}.{PROOF}", each.shape, values[each.name])


def _resources(resources: Sequence[SharedResource], best: BestSoFar) -> Iterator[VariableValue]:
    """A price is what a unit more of the limit saves under `at_most`, and what it costs under the other two."""
    for each, where in zip(resources, places(resources).values(), strict=True):
        yield VariableValue(f"{each.name}.used", each.shape, each.sign * best.used[where] + 0.0)
        yield VariableValue(f"{each.name}.price", each.shape, (-1 if each.is_exact else 1) * best.prices[where] + 0.0)


_NEVER_RAN = Outcome(Status.SOLVER_FAILED, "the job never ran")


class Job:
    """Computation from one wait to the next. Any thread may call `run`, while the agent goes on relaying."""

    def __init__(self, owner: Run, begin: Callable[[], Solve] | None) -> None:
        """Only a run's first job has to `begin`."""
        self.owner = owner
        self.outcome: Record | Termination | Outcome | InputError = _NEVER_RAN
        self._begin = begin
        self._reply = owner.reply
        self._age = owner.ready - owner.started

    def run(self) -> None:
        owner = self.owner
        owner.context.clock.resume(self._age)
        try:
            if owner.steps is None:
                assert self._begin
                owner.solve = self._begin()
                owner.steps = owner.solve.steps()
            wait = owner.steps.send(self._reply)
            self.outcome = _sendable(wait) if isinstance(wait, Record) else wait
        except StopIteration as stop:
            self.outcome = stop.value
        except PeerError as error:
            self.outcome = Outcome(Status.MISMATCH, str(error))
        except InputError as error:
            self.outcome = (
                error if owner.steps is None else Outcome(Status.SOLVER_FAILED, f"{owner.context.me}: {error}")
            )
        except Exception as error:  # the robot must go on relaying, and serve the next run
            logging.getLogger("drco").exception("run %d failed", owner.number)
            reason = f"a bug in drco_ros stopped {owner.context.me}, and the problem is not to blame"
            self.outcome = Outcome(Status.SOLVER_FAILED, f"{reason}: {type(error).__name__}: {error}")
        owner.context.clock.pause()


def _sendable(record: Record) -> Record:
    if len(record.payload) > pieces.PIECES * pieces.NUMBERS:
        raise InputError(f"a record needs more than the limit of {pieces.PIECES * pieces.NUMBERS:,} numbers")
    if math.isnan(record.cost) or not pieces.all_finite(record.payload):
        raise InputError("a cost or a constraint has a coefficient past 1e308, which double precision cannot hold")
    return record
