"""Algorithm 1 for all robots in one thread, with no network. It gives what `central.py` cannot: a proven point."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import replace

from drco_ros.algorithm.algorithm1 import algorithm_1
from drco_ros.algorithm.examiner import OwnRun
from drco_ros.algorithm.inner import inner_solver
from drco_ros.algorithm.ledger import BestSoFar
from drco_ros.algorithm.local import LocalProblem
from drco_ros.algorithm.question import Outcome, Question
from drco_ros.algorithm.schedule import Adaptive
from drco_ros.model.settings import Algorithm
from drco_ros.protocol.clock import REAL, RunClock
from drco_ros.protocol.context import RunContext, Steps
from drco_ros.protocol.messages import Record
from drco_ros.protocol.status import Status
from drco_ros.solver.backends.clarabel import run_clarabel


def in_lockstep(
    problems: Mapping[str, LocalProblem], settings: Algorithm, question: Question, until: float
) -> tuple[Outcome, BestSoFar]:
    """The outcome is `timeout` once the monotonic clock is past `until`. The bounds hold in any case."""
    settings = replace(settings, stop="gap", schedule="adaptive", inner="exchange")
    members = tuple(problems)
    runs = [
        OwnRun(RunContext("", name, members, 1, settings, 1, 0, clock=RunClock(None, REAL)), local, {})
        for name, local in problems.items()
    ]
    robots = [_steps(run, question) for run in runs]
    records: list[Record] | None = None
    try:
        while time.monotonic() < until:
            said = [robot.send(records) for robot in robots]
            pairs = zip(members, said, strict=True)
            records = [replace(each, author=name) for name, each in pairs if isinstance(each, Record)]
    except StopIteration as end:  # all robots decide from the same records, so the first speaks for them
        return end.value, runs[0].best
    finally:
        for run, robot in zip(runs, robots, strict=True):
            run.context.clock.stopped = True
            robot.close()
    return Outcome(Status.TIMEOUT), runs[0].best


def _steps(run: OwnRun, question: Question) -> Steps[Outcome]:
    context = run.context
    inner = inner_solver("exchange", run.local.problem.coupled)(context, run.local, run_clarabel)
    inner.resume(run.judge, None)
    schedule = Adaptive(context.settings, context.members)
    yield from inner.open(run.judge.first_surfaces(schedule))
    return (yield from algorithm_1(run, question, inner, schedule))
