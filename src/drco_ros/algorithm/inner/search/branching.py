"""Steps 1 and 3 with whole numbers, or under `nonconvex: global`.

Algorithm 1 needs only that the lower problem is a relaxation, so a mixed solver serves for it. That solver's point
holds only to about 1e-6. The upper iterate therefore comes from the convex problem that is anchored at it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from drco_ros.algorithm.inner.base import Iterates
from drco_ros.algorithm.inner.search.room import with_room
from drco_ros.algorithm.inner.search.task import SearchTask
from drco_ros.algorithm.question import Outcome
from drco_ros.model.arrays import Array
from drco_ros.model.settings import RELATIVE_TOLERANCE
from drco_ros.protocol.status import Status
from drco_ros.solver.anchor import anchored
from drco_ros.solver.backends.optional import run_mixed
from drco_ros.solver.finite import Feasibility
from drco_ros.solver.mixed import Effort, Ending, MixedAnswer, MixedProblem, remembering

_DOUBT = 0.1  # of the allowed gap: by so much the solver's bound is lowered, for its own tolerances


@dataclass(frozen=True)
class Rung:
    """One way to ask the mixed solver. The next is tried when one has left the gap open, and no y is to blame."""

    gap: float  # as a share of the allowed one
    tight: bool
    reach: float  # of `anchored`
    margin: float = 0.0  # a restriction, which steers the solver off a point that is on the edge. It gives no bound.


RUNGS = (
    Rung(0.25, tight=False, reach=1e-4),
    Rung(0.2, tight=True, reach=1e-5),
    *(Rung(0.25, tight=True, reach=1e-5, margin=margin) for margin in (1e-7, 1e-5, 1e-3)),
)

_ON_THE_EDGE = (
    "the mixed solver's best point holds only within its tolerance: it has no room in an uncertain constraint, "
    "or a big M lets a boolean leak; loosen that limit by a hair, or make M as small as it can be"
)
_SPENT = "the global search has spent `proof_budget` nodes"
_NO_ROOM = "no whole numbers satisfy the uncertain constraints with any room to spare, or provably with none"


def ask(mixed: MixedProblem, task: SearchTask, rung: Rung) -> MixedAnswer:
    relative = RELATIVE_TOLERANCE if task.settings.tolerance is None else 0.0
    nodes = task.settings.proof_budget if mixed.has_relations else None
    effort = Effort(rung.gap * task.settings.accuracy(0.0), rung.gap * relative, rung.tight, nodes=nodes)
    margins = np.where(task.restricted, rung.margin, 0.0)
    return mixed.solve(remembering(run_mixed, task.memo), effort, task.stop, margins)


def safe_bound(answer: MixedAnswer, task: SearchTask) -> float:
    return answer.bound - _DOUBT * task.settings.accuracy(answer.bound) if math.isfinite(answer.bound) else -math.inf


class Branching:
    """A `Searcher`."""

    def __init__(self) -> None:
        self._rung = 0
        self._bound = -math.inf
        self._proven = False  # some iterate was
        self._answer: MixedAnswer | None = None  # the last one
        self._blocks_at_answer = self._blocks = 0  # how many there were then, and in the last iteration

    def step(self, task: SearchTask) -> Iterates | Outcome:
        mixed = MixedProblem(task.box, task.placed)
        proven = task.last_cost < math.inf
        self._proven |= proven
        grown, self._blocks = mixed.blocks > self._blocks, mixed.blocks
        if (last := self._answer) and last.point is not None:
            # New surfaces are first met with the same whole numbers, which costs only conic solves.
            refining = grown and not proven and not mixed.has_relations
            if refining and (iterates := self._anchored(mixed, last.point[: len(task.box.lower)], task)):
                return iterates
            if last.ending == Ending.SPENT and (self._proven or not grown):
                return self._end(Status.UNPROVEN, _SPENT)
            if mixed.blocks == self._blocks_at_answer:
                if (proven and self._rung) or self._rung + 1 == len(RUNGS):
                    return self._end(Status.UNPROVEN, _ON_THE_EDGE)
                self._rung += 1
        return self._solved(mixed, task)

    def _solved(self, mixed: MixedProblem, task: SearchTask) -> Iterates | Outcome:
        rung = RUNGS[self._rung]
        answer = self._answer = ask(mixed, task, rung)
        self._blocks_at_answer = mixed.blocks
        if answer.ending == Ending.EMPTY and (rung.margin or self._proven):
            return self._end(Status.NO_INTERIOR, _ON_THE_EDGE if self._proven else _NO_ROOM)
        if answer.ending == Ending.EMPTY:
            return Iterates.without_point(Feasibility.EMPTY)
        if answer.point is None and answer.ending == Ending.SPENT:
            return self._end(Status.UNPROVEN, _SPENT)
        if answer.point is None:
            return self._end(Status.SOLVER_FAILED, answer.cause or "the mixed solver was stopped")
        if not rung.margin:
            self._bound = max(self._bound, safe_bound(answer, task))
        if iterates := self._anchored(mixed, answer.point, task):
            return iterates
        point = mixed.rounded(answer.point)  # the oracles may still find the y that refutes it
        return Iterates(Feasibility.FOUND, point, point, self._bound, tight=True, prices=task.prices(None))

    def _anchored(self, mixed: MixedProblem, point: Array, task: SearchTask) -> Iterates | None:
        problem = anchored(mixed, point, RUNGS[self._rung].reach, task.backend)
        if not problem or not (found := with_room(problem, task, task.wanted.least)):
            return None
        lower = mixed.rounded(point) if mixed.has_relations else found.lower.point
        return Iterates(
            Feasibility.FOUND,
            lower,
            found.point,
            self._bound,
            restriction=found.restriction,
            tight=np.array_equal(lower, found.point),
            prices=task.prices(found.lower),
        )

    def _end(self, failure: Status, reason: str) -> Outcome:
        return Outcome(Status.FEASIBLE if self._proven else failure, reason)
