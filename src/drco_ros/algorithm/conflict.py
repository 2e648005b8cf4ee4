"""Names the robots and the resources to blame for an infeasible problem, by asking Algorithm 1 about smaller ones.

Leaving a robot out relaxes the problem. Its constraints go, and so do those that name its variables. Of its uses only
their signs are kept: a limit that it could help the others to meet goes too.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from drco_ros.algorithm.algorithm1 import algorithm_1
from drco_ros.algorithm.examiner import OwnRun
from drco_ros.algorithm.inner.base import Inner
from drco_ros.algorithm.local import LocalProblem
from drco_ros.algorithm.question import Outcome, Question
from drco_ros.algorithm.schedule import make_schedule
from drco_ros.algorithm.sums import SumLimits, places
from drco_ros.model.arrays import Mask
from drco_ros.model.errors import quoted
from drco_ros.oracle.intervals import NEGLIGIBLE
from drco_ros.oracle.reliance import relied_on
from drco_ros.protocol.context import Steps
from drco_ros.protocol.messages import blaming
from drco_ros.protocol.status import Status

# Questions times robots, where there are resources. Most robots may then be to blame, and each takes two questions.
_EFFORT = 1_500


def explained(run: OwnRun, inner: Inner, outcome: Outcome) -> Steps[Outcome]:
    """The outcome `infeasible`, with a conflict that has no robot and no resource to spare."""
    search = _Search(run, inner)
    yield from search.exchange_signs()
    group = yield from search.robots()
    resources = yield from search.resources(group)
    conflict = yield from _with_sources(run, group)
    reason = outcome.reason
    if resources:
        reason = f"no plans satisfy the robots within the limit of {' and of '.join(map(quoted, resources))}"
    if search.cut_short:
        reason += "; fewer robots than those in `conflict` may be enough to show that"
    return Outcome(Status.INFEASIBLE, reason, conflict, resources)


def use_signs(local: LocalProblem) -> Mask:
    """The entries of the sums that a robot's uses may raise, above those that they may lower."""
    resources = local.problem.resources
    where = places(resources)
    signs = np.zeros((2, sum(each.size for each in resources)), bool)
    for use in local.uses:
        signs[:, where[use.resource.name]] = ~(use.most <= NEGLIGIBLE), ~(use.least >= -NEGLIGIBLE)
    return signs


class _Search:
    def __init__(self, run: OwnRun, inner: Inner) -> None:
        self.cut_short = False
        self._run, self._inner, self._context = run, inner, run.context
        self._resources = run.local.problem.resources
        self._limits = SumLimits.of(self._resources, run.context.absent)
        self._signs: dict[str, Mask] = {}  # by robot

    def exchange_signs(self) -> Steps[None]:
        if not self._resources:
            return
        mine = use_signs(self._run.local).astype(float)
        for record in (yield from self._context.gather(payload=mine.ravel())):
            with blaming(record.author):
                self._signs[record.author] = record.payload.reshape(mine.shape) != 0

    def robots(self) -> Steps[list[str]]:
        """Leave out ever smaller batches for as long as the rest conflict."""
        group = list(self._context.members)
        questions = _EFFORT / len(group) if self._resources else math.inf
        batches = [group]
        while batches:
            batch = batches.pop()
            if rest := [name for name in group if name not in batch]:
                if (questions := questions - 1) < 0:
                    self.cut_short = True
                    break
                if (yield from self._conflict(rest, self._limits)):
                    group = rest
                    continue
            if len(batch) > 1:
                half = len(batch) // 2
                batches += [batch[:half], batch[half:]]
        return group

    def resources(self, group: Sequence[str]) -> Steps[tuple[str, ...]]:
        """Leave out one after another likewise."""
        limits, needed = self._limits, []
        for name, entries in places(self._resources).items():
            dropped = np.zeros(limits.size, bool)
            dropped[entries] = True
            if (yield from self._conflict(group, limits.without(dropped, dropped))):
                limits = limits.without(dropped, dropped)
            else:
                needed.append(name)
        return tuple(needed)

    def _conflict(self, group: Sequence[str], limits: SumLimits) -> Steps[bool]:
        members = frozenset(group)
        if others := [signs for name, signs in self._signs.items() if name not in members]:
            limits = limits.without(*np.any(others, 0))
        question = Question(members, with_cost=False, limits=limits)
        schedule = make_schedule(self._context.settings, self._context.members)
        outcome = yield from algorithm_1(self._run, question, self._inner, schedule)
        return outcome.status == Status.INFEASIBLE


def _with_sources(run: OwnRun, group: list[str]) -> Steps[tuple[str, ...]]:
    """The search kept the bounds and domains that robots outside the group imply, so those robots are to blame too."""
    context, problem = run.context, run.local.rewritten.written
    roster = problem.premises.fleet.roster if problem.premises else context.members
    sources = relied_on(problem) if context.me in group else []
    records = yield from context.gather(payload=np.flatnonzero([name in sources for name in roster]).astype(float))
    named = {position for record in records for position in record.payload.tolist()}
    return tuple(name for position, name in enumerate(roster) if name in group or position in named)
