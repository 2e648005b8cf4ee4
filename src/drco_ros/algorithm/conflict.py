"""Names the robots to blame for an infeasible problem, by asking Algorithm 1 about smaller groups."""

from __future__ import annotations

import numpy as np

from drco_ros.algorithm.algorithm1 import algorithm_1
from drco_ros.algorithm.examiner import OwnRun
from drco_ros.algorithm.inner.base import Inner
from drco_ros.algorithm.question import Question
from drco_ros.algorithm.schedule import make_schedule
from drco_ros.oracle.reliance import relied_on
from drco_ros.protocol.context import Steps
from drco_ros.protocol.status import Status


def minimal_conflict(run: OwnRun, inner: Inner) -> Steps[tuple[str, ...]]:
    """An infeasible group with no robot to spare: leave out ever smaller batches for as long as the rest conflict."""
    context = run.context
    group = list(context.members)
    batches = [group]
    while batches:
        batch = batches.pop()
        rest = [name for name in group if name not in batch]
        if rest:
            question = Question(frozenset(rest), with_cost=False)
            outcome = yield from algorithm_1(run, question, inner, make_schedule(context.settings, context.members))
            if outcome.status == Status.INFEASIBLE:
                group = rest
                continue
        if len(batch) > 1:
            half = len(batch) // 2
            batches += [batch[:half], batch[half:]]
    return (yield from _with_sources(run, group))


def _with_sources(run: OwnRun, group: list[str]) -> Steps[tuple[str, ...]]:
    """The search kept the bounds and domains that robots outside the group imply, so those robots are to blame too."""
    context, problem = run.context, run.local.problem
    roster = problem.premises.fleet.roster if problem.premises else context.members
    sources = relied_on(problem) if context.me in group else []
    records = yield from context.gather(payload=np.flatnonzero([name in sources for name in roster]).astype(float))
    named = {position for record in records for position in record.payload.tolist()}
    return tuple(name for position, name in enumerate(roster) if name in group or position in named)
