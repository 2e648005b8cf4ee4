"""The paper's first strategy: random-fixed projection between neighbours, stopped by the h and c counters.

The iterates that go to the oracles come from the slots alone. The method yields no multipliers and cannot tell
that a problem is empty, so ADMM rounds come first, for the dual bound and for that verdict.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import repeat
from operator import add, attrgetter

import numpy as np

from drco_ros.algorithm import stopping
from drco_ros.algorithm.inner.admm.consensus import exact_sum, total
from drco_ros.algorithm.inner.admm.problem import AdmmPoint, Precision
from drco_ros.algorithm.inner.admm.solver import Admm
from drco_ros.algorithm.inner.drfp.projection import Projection
from drco_ros.algorithm.inner.drfp.slopes import Vector
from drco_ros.algorithm.local import Surface
from drco_ros.protocol.context import Steps
from drco_ros.protocol.messages import blaming
from drco_ros.solver.finite import Feasibility

AGREEMENT = 1e-4  # as in the paper's experiments; less if a restriction is not far above it
SLOTS = 400_000  # in one run
# Robots disagree by about the step, so with steps of 1/k a weakly linked fleet agrees only after 100,000 slots or more.
_HASTE = 1.3  # by which k grows after a batch that ends with the cost near its bound
_GAINS = (0.25, 4096.0)  # of a least step; the scale is the slope at the start, which can be far steeper than later
_LAST_K = 10**15  # a shorter step moves nothing
_SENDER = attrgetter("sender")
_BATCH = 200  # slots from one round to the next, so that a broken network is noticed


class _LeastStep:
    """A least step, for as long as the cost shows that the fleet is far from the optimum.

    Steps of 1/k add up so slowly that the robots would agree long before they arrive.
    """

    def __init__(self, scale: float, span: float) -> None:
        self.step = 0.0
        self._scale, self._span = scale, span
        self._gain, self._gap = 4.0, math.inf

    def follow(self, gap: float, allowed: float) -> None:
        """Lengthen the step if the cost falls slowly, and shorten it if the long steps have raised it."""
        self.step = 0.0
        if gap > allowed:
            if gap > 0.7 * self._gap:
                self._gain = min(max(self._gain * (0.25 if gap > self._gap else 2.0), _GAINS[0]), _GAINS[1])
            self._gap = gap
            self.step = min(self._gain * gap / self._scale, self._span)


class Drfp(Admm):
    """Replaces the points of each ADMM solve by those of the projection method."""

    solves_roughly = False
    fits_units = False  # the projection method takes its steps and its margins in the user's units

    def open(self, surfaces: Sequence[Surface]) -> Steps[None]:
        yield from super().open(surfaces)
        self._points = 2 * [self.local.layout.origin[: self.size]]
        self._k = 1  # the step is 1 / k
        self._slots = 0

    def _refine(self, iteration: int, precisions: Mapping[int, Precision], found: dict[int, AdmmPoint]) -> Steps[None]:
        context, size = self.context, self.size
        sides = [side for side in precisions if found[side].feasibility == Feasibility.FOUND]
        if not self._question.with_cost or not sides:
            return
        problems = [self._problems[side] for side in sides]
        projections = [self._projection(side, iteration) for side in sides]
        # Only the power of two, so that the slope of a linear cost does not travel.
        exponent = math.frexp(max(projection.steepness for projection in projections))[1]
        records = yield from context.gather(cost=math.ldexp(1.0, exponent))
        scale = max(*(record.cost for record in records), *(problem.steepness for problem in problems))
        scale = max(scale, problems[0].accuracy(1.0) / (100 * AGREEMENT))  # a start at the optimum has no slope
        for projection in projections:
            projection.scale = scale
        margins = np.array([problem.margins.values for problem in problems])
        agreement = min(AGREEMENT, float(margins[margins > 0].min(initial=math.inf)) / 4)
        span = float((self.local.box.upper - self.local.box.lower)[:size].max())
        self._k = max(1, 3 * self._slots // 4)  # the problems have changed, so the steps grow again
        least_steps = [_LeastStep(scale, span) for _ in sides]
        while self._slots < SLOTS:
            agreed = yield from self._batch(iteration, projections, least_steps, agreement)
            mine = [np.append(each.state[:size], each.cost) for each in projections]
            records = yield from context.gather(vote=agreed, payload=np.concatenate(mine))
            said = []
            for record in records:
                with blaming(record.author):
                    said.append(record.payload.reshape(len(sides), size + 1))
            by_side = np.array(said).swapaxes(0, 1)
            for side, problem, rows, least in zip(sides, problems, by_side, least_steps, strict=True):
                least.follow(exact_sum(rows[:, size]) - problem.bound, problem.accuracy(precisions[side].share))
            if any(least.step for least in least_steps):
                continue
            if all(record.vote for record in records):
                for side, problem, rows in zip(sides, problems, by_side, strict=True):
                    self._points[side] = problem.on_equalities(total(rows[:, :size]) / len(rows))
                    found[side] = AdmmPoint(Feasibility.FOUND, self._points[side])
                return
            self._k = min(math.ceil(self._k * _HASTE), _LAST_K)
        self.limit = f"drfp did not reach the tolerance in {SLOTS:,} slots"

    def _projection(self, side: int, iteration: int) -> Projection:
        context = self.context
        me = context.members.index(context.me)
        start = self.own(self._points[side], bool(side))
        seed = f"{context.seed} {context.me} {iteration} {side}"
        projection = Projection(self.local, start, me, len(context.members), seed)
        margins = self._problems[side].margins
        projection.constrain(self._surfaces[side], margins.values[me], in_units_of_g=margins.given is not None)
        return projection

    def _batch(
        self, iteration: int, projections: Sequence[Projection], least_steps: Sequence[_LeastStep], agreement: float
    ) -> Steps[bool]:
        """Some slots of all the problems at once. Returns whether h reached its threshold."""
        context = self.context
        threshold = stopping.threshold(len(context.members), context.window)
        for projection in projections:
            projection.refresh()
        width = len(projections[0].state)
        parts = [slice(start, start + width) for start in range(0, width * len(projections), width)]
        sides = list(zip(parts, projections, least_steps, strict=True))
        h = c = 0
        error = math.inf
        agreed = False
        senders: tuple[str, ...] = ()
        state = [entry for projection in projections for entry in projection.state]
        for slot in range(max(_BATCH, 2 * threshold)):
            mine = context.counters(iteration, slot, h, c, error, senders, np.array(state, float))
            before, heard, theirs = state, [], []
            for each in (yield mine):
                if len(each.state) == len(before):
                    heard.append(each)
                    theirs.append(each.state.tolist())
            mean, state, step = _mean(before, theirs), [], 1 / self._k
            for part, projection, least in sides:
                projection.advance(mean[part], step if step > least.step else least.step)
                state += projection.state
            # How far the state was from the neighbours', or has moved, whichever is more.
            error = max(map(math.dist, [state, *theirs], repeat(before)))
            h, c = stopping.advance(mine, heard, error <= agreement)
            agreed = agreed or h >= threshold
            senders = tuple(map(_SENDER, heard))
            self._k += 1
            self._slots += 1
        return agreed


def _mean(mine: Vector, theirs: Sequence[Vector]) -> Vector:
    summed: Iterable[float] = mine
    for each in theirs:
        summed = map(add, summed, each)
    count = len(theirs) + 1.0
    return [entry / count for entry in summed]
