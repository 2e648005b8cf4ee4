"""A whole run: the opening round, the fleet's own question, and the search for a conflict if there is one."""

from __future__ import annotations

from dataclasses import replace

from drco_ros.algorithm.algorithm1 import algorithm_1
from drco_ros.algorithm.conflict import explained
from drco_ros.algorithm.examiner import OwnRun
from drco_ros.algorithm.finite_sets import WarmStart
from drco_ros.algorithm.inner import inner_solver
from drco_ros.algorithm.local import LocalProblem
from drco_ros.algorithm.question import OVERDUE, Outcome, Question
from drco_ros.algorithm.schedule import make_schedule
from drco_ros.algorithm.sums import SumLimits
from drco_ros.protocol.context import OverdueError, RunContext, Steps
from drco_ros.protocol.messages import PeerError
from drco_ros.protocol.status import Status
from drco_ros.solver.conic import Backend


class Solve(OwnRun):
    """A run, and the caller of `algorithm_1` for it."""

    def __init__(
        self, context: RunContext, local: LocalProblem, backend: Backend, warm: WarmStart, memory: object = None
    ) -> None:
        super().__init__(context, local, warm)
        self._inner = inner_solver(context.settings.inner, local.problem.coupled)(context, local, backend)
        self._inner.resume(self.judge, memory)

    @property
    def memory(self) -> object:
        """What the inner solver leaves for the next run."""
        return self._inner.memory

    def steps(self) -> Steps[Outcome]:
        inner, members = self._inner, self.context.members
        schedule = make_schedule(self.context.settings, members)
        yield from inner.open(self.judge.first_surfaces(schedule))

        limits = SumLimits.of(self.local.problem.resources, self.context.absent)
        try:
            outcome = yield from algorithm_1(self, Question(frozenset(members), True, limits), inner, schedule)
        except OverdueError:
            outcome = OVERDUE
        if inner.limit and not outcome.status.safe:
            outcome = Outcome(Status.ITERATION_LIMIT, inner.limit)
        if inner.searches and outcome.status == Status.ITERATION_LIMIT and self.best.point is not None:
            outcome = Outcome(Status.FEASIBLE, "the search has used up `max_iterations`")
        if outcome.status == Status.FEASIBLE and self.best.point is None:
            raise PeerError("the leader speaks of a proven point, and there is none")
        if outcome.status == Status.SOLVER_FAILED and inner.trouble:
            outcome = replace(outcome, reason=f"{outcome.reason}: {inner.trouble}")
        if outcome.status == Status.INFEASIBLE:
            return (yield from explained(self, inner, outcome))
        if self.best.point is not None:
            self.warm = self.judge.warm_start(self.best.point)
        return outcome
