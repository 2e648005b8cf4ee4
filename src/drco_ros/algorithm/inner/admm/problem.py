"""One finite problem, solved by ADMM over rounds. It keeps its state from one iteration to the next.

In every round each robot takes its ADMM step. Once the steps are short, it also inspects the common point and
gives its share of the dual bound. If ADMM is slow, the leader adds a guess from `cuts.py` to its record, the
robots try that in the next round as well, and ADMM goes on from the guess if their steps from there are shorter.

Every branch depends on the records alone. What a conic solver computes decides nothing until a record carries it.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from drco_ros.algorithm.inner.admm.anderson import Anderson
from drco_ros.algorithm.inner.admm.consensus import Consensus, State, exact_sum, sum_below
from drco_ros.algorithm.inner.admm.cuts import Cut, CuttingPlanes
from drco_ros.algorithm.inner.admm.margins import Margins
from drco_ros.algorithm.inner.admm.own import OwnProblem
from drco_ros.algorithm.inner.admm.scale import NOISE, FleetScale, Misfit
from drco_ros.algorithm.inner.admm.steps import LocalStep, LocalSteps
from drco_ros.algorithm.inner.base import NO_BOUND
from drco_ros.model.arrays import Array
from drco_ros.model.unchanging import unchanging
from drco_ros.protocol.context import RunContext
from drco_ros.protocol.messages import PeerError, blaming, nothing
from drco_ros.protocol.payload import pack, unpack
from drco_ros.solver.block import Block
from drco_ros.solver.conic import Backend
from drco_ros.solver.finite import Feasibility, FiniteProblem
from drco_ros.solver.program import Proximal

T = TypeVar("T")
Parts = Generator[Array, Sequence[Array], T]  # says this robot's part of a round, and hears every member's
_Trial = tuple[State, Array]  # a state to step from, and a point to inspect

ROUNDS = 3000  # for one problem in one run, and ten more for each variable
_GUESS_AFTER = 12  # rounds of one solve after which the leader starts to guess
_SETTLE_AFTER = 60  # and after which a quarter of eps_f will do, in case a finer gap is beyond the conic solver
_INSPECT_WITHIN = 12  # rounds, at most, from one inspection of the common point to the next
_FAILURES = 15  # of one robot's steps in a row, after which the solve ends
_REVIEW_AFTER = 40  # rounds at one scale, before the fleet may replace it
_MISFIT = 1e4  # times the cost's size: a unit that changes it by more is too coarse
_DIGITS = 1e5  # times the tolerance: the least that counts as the cost's size
_FINER = 50  # the robots' local problems together are solved to the allowed gap over this


@unchanging
class Precision:
    """When one solve may end."""

    share: float  # of eps_f: how far the point's cost may be above the bound
    feasible: bool  # the point must satisfy every robot, and not only be near to that
    rough: bool  # the problem has just changed, and will again: some progress is enough
    accelerated: bool = False


@unchanging
class AdmmPoint:
    """How one solve ended."""

    feasibility: Feasibility  # FAILED if the rounds ran out
    point: Array
    cost: float = NO_BOUND  # unknown after a rough solve
    misfit: Misfit | None = None  # the solve has paused, for the fleet to review its units
    trouble: str = ""  # a robot's conic solver keeps failing


@dataclass
class _Inspections:
    """When to inspect the common point, which costs each robot two more solves."""

    due: bool = False
    _error: float = math.inf  # at the last one
    _round: int = 0

    def plan(self, count: int, error: float, allowed: float) -> None:
        """Inspect next if the error is nearly small enough and has halved, or if it has been long."""
        if self.due:
            self._error, self._round = error, count
        self.due = error <= min(4 * allowed, self._error / 2) or count >= self._round + _INSPECT_WITHIN


class AdmmProblem:
    """The fleet's lower or upper problem, as every robot follows it from the records: the point, margins and bound."""

    def __init__(
        self,
        context: RunContext,
        scale: FleetScale,
        equalities: Sequence[Block],
        backend: Backend,
        largest_margin: float,
        with_cost: bool,
    ) -> None:
        size = scale.box.shared
        self.bound = NO_BOUND if with_cost else 0.0  # on the problem with the base margins
        self._context, self._backend, self._box = context, backend, scale.box
        self._equalities, self._largest_margin, self._with_cost = equalities, largest_margin, with_cost
        self._me = context.members.index(context.me)
        self._rounds_left = ROUNDS + 10 * size
        self._period = min(max(2, size * size // 1000), 20)  # rounds from one guess to the next
        self._cost = 0.0  # the latest estimate, for a relative tolerance
        self.restart(scale)

    def restart(self, scale: FleetScale) -> None:
        """From the scale's centre. Only the bound is kept."""
        robots = len(self._context.members)
        self.margins = Margins(robots, self._largest_margin)
        self._scale = scale
        self._consensus = Consensus(robots, scale)
        self._cuts = CuttingPlanes(scale, self._equalities, robots, self._backend) if self._me == 0 else None
        self._guessing = False
        self._rough_length = math.inf  # the length of step at which a rough solve may end
        self._age, self._review_at = 0, _REVIEW_AFTER  # in rounds at this scale

    @property
    def steepness(self) -> float:
        return float(np.abs(self._consensus.state.multipliers).max())

    def accuracy(self, share: float) -> float:
        return share * self._context.settings.accuracy(self._cost)

    def on_equalities(self, point: Array) -> Array:
        """The nearest point within the bounds and on the disclosed equalities. It may differ between processors."""
        if self._equalities:
            near = self._scale.near(point, self.accuracy(1 / _FINER))
            flat = FiniteProblem(self._box, [(block, len(point), 0) for block in self._equalities], self._backend, near)
            nearest = flat.solve(lambda _: NOISE, None, Proximal(point, 0 * point, near.size**-2), bounded=False)
            point = nearest.point if nearest.feasibility == Feasibility.FOUND else point
        return np.clip(point, self._box.lower, self._box.upper)

    def solve(self, own: OwnProblem, precision: Precision) -> Parts[AdmmPoint]:
        if self.margins.given is not None and self._with_cost:
            self.bound = NO_BOUND
        start = self._consensus.state
        while (found := (yield from self._search(own, precision))).feasibility == Feasibility.EMPTY:
            self._consensus.state = start  # the multipliers of an empty problem grow without end
            if not self.margins.relax():
                break
        return found

    def _search(self, own: OwnProblem, precision: Precision) -> Parts[AdmmPoint]:
        """Rounds at one level of margins, until a point will do, the problem is empty, or the rounds run out."""
        best = AdmmPoint(Feasibility.FAILED, nothing(), math.inf)
        guess: State | None = None
        inspections, anderson = _Inspections(), Anderson()
        failures = [0] * len(self._context.members)  # each robot's steps in a row that failed
        for count in range(1, self._rounds_left + 1):
            self._rounds_left -= 1
            self._guessing |= count > _GUESS_AFTER
            proposing = self._guessing and count % self._period == 1
            state, margins = self._consensus.state, self.margins.values

            # One round: the ADMM step, and the trials beside it.
            trials = self._trials(inspections.due, guess)
            proposal, replies, tried = yield from self._round(own, precision, margins, trials, proposing)
            if any(each.empty for each in (replies, *itertools.chain(*tried))):
                return AdmmPoint(Feasibility.EMPTY, nothing())
            failures = [(before + 1) * failed for before, failed in zip(failures, replies.failed, strict=True)]
            if _FAILURES in failures:
                return AdmmPoint(Feasibility.FAILED, nothing(), trouble=self._trouble(failures.index(_FAILURES), own))
            if replies.found:
                self._cost = replies.cost
            prices = replies.prices
            allowed = self.accuracy(precision.share)

            # Keep the best inspected point, and go on from the guess if its steps are much shorter.
            may_end_here = precision.rough and not self._guessing
            nearest = (state.after(replies.steps).point, replies.length) if may_end_here else None
            for (trial, point), (stepped, inspected) in zip(trials, tried, strict=True):
                cost = _worth(inspected, trial.slopes(stepped.steps), precision, allowed)
                if cost < best.cost:
                    best = AdmmPoint(Feasibility.FOUND, point, cost)
                if trial is guess and stepped.found:
                    nearest = (point, stepped.length)
                    if stepped.length < replies.length / 2:
                        state, replies = trial, stepped
            if best.cost - self.bound <= (allowed if count < _SETTLE_AFTER else max(allowed, self.accuracy(0.25))):
                return best
            self._consensus.advance(state, replies.steps)
            if precision.accelerated and replies.found:
                plain = self._consensus.state
                self._consensus.state = anderson.after(state, replies.steps, plain.penalty) or plain
            if misfit := self._review(state, replies):
                return AdmmPoint(Feasibility.FAILED, nothing(), misfit=misfit)
            if precision.rough and count == 1:
                self._rough_length = min(replies.length / 10, self._rough_length / 2)
            if precision.rough and nearest and NOISE < nearest[1] <= self._rough_length:
                return AdmmPoint(Feasibility.FOUND, self.on_equalities(nearest[0]))

            # Prepare the next round.
            guess = None
            if proposing:
                with blaming(self._context.members[0]):
                    feasibility, guess, prices = self._accept(proposal, state.penalty, margins)
                if feasibility == Feasibility.EMPTY:
                    return AdmmPoint(Feasibility.EMPTY, nothing())
            if guess or not self._guessing:
                self.margins.reprice(prices, allowed, self._scale.zoom(allowed / _FINER))
            inspections.plan(count, exact_sum(np.abs(state.slopes(replies.steps) * replies.steps)), allowed)
        return AdmmPoint(Feasibility.FAILED, nothing())

    def _trouble(self, robot: int, own: OwnProblem) -> str:
        cause = own.cause if robot == self._me else "the conic solver keeps failing, and that robot's result says why"
        return f"at {self._context.members[robot]}, {cause}"

    def _review(self, state: State, replies: LocalSteps) -> Misfit | None:
        """Now and then, and less often each time: are the units far too coarse for the cost as it has turned out?"""
        self._age += 1
        if self._age < self._review_at or not (self._with_cost and self._scale.units.fitted and replies.found):
            return None
        cost = max(abs(replies.cost), _DIGITS * self.accuracy(1.0))
        if self._scale.cost < _MISFIT * cost:
            return None
        self._review_at = 2 * self._age
        dearest = max(replies.each, key=lambda reply: abs(reply.cost))  # the others may hardly care where they are
        return Misfit(state.point + dearest.step, replies.length, cost)

    def _trials(self, inspecting: bool, guess: State | None) -> list[_Trial]:
        """A step with no penalty gives the dual function."""
        state, trials = self._consensus.state, []
        if inspecting:
            trials.append((replace(state, penalty=0 * state.penalty), self.on_equalities(state.point)))
        if guess:
            trials.append((guess, guess.point))
        return trials

    def _round(
        self, own: OwnProblem, precision: Precision, margins: Array, trials: Sequence[_Trial], proposing: bool
    ) -> Parts[tuple[Array, LocalSteps, list[tuple[LocalSteps, LocalSteps]]]]:
        """The leader's proposal, the ADMM steps, and the steps from each trial's state and its point's inspection."""
        state, me = self._consensus.state, self._me
        least = self.margins.least if trials else margins
        accuracy = self.accuracy(precision.share) / (_FINER * len(margins))
        mine = [own.minimise(state.proximal(me), margins[me], accuracy)]
        for trial, point in trials:
            mine += [own.minimise(trial.proximal(me), margins[me], accuracy), own.inspect(point, least[me], accuracy)]
        proposal = self._propose(state, margins, accuracy) if proposing else nothing()
        heard = yield pack(proposal, *(reply.encode() for reply in mine))
        proposal, (replies, *others) = self._read(heard, len(mine))
        tried = list(zip(others[::2], others[1::2], strict=True))
        self._add_cost_cuts(state, replies, margins)
        for (trial, point), (stepped, inspected) in zip(trials, tried, strict=True):
            self._add_cost_cuts(trial, stepped, margins)
            self._add_feasibility_cuts(point, inspected, least)
        return proposal, replies, tried

    def _read(self, heard: Sequence[Array], count: int) -> tuple[Array, list[LocalSteps]]:
        """The leader's proposal, and the replies to each question."""
        proposals, replies = [], []
        for author, payload in zip(self._context.members, heard, strict=True):
            with blaming(author):
                proposal, *parts = unpack(payload)
                if len(parts) != count:
                    raise PeerError("it answers other questions")
                proposals.append(proposal)
                replies.append([LocalStep.decode(part, self._box.shared) for part in parts])
        return proposals[0], [LocalSteps(each, self._scale.units.size) for each in zip(*replies, strict=True)]

    def _add_cost_cuts(self, state: State, replies: LocalSteps, margins: Array) -> None:
        """Each reply is a cut below its robot's cost. The least of their sum within the box is a dual bound."""
        if not self._with_cost:
            return
        steps = replies.steps
        slopes = state.slopes(steps)
        for slope, reply in zip(slopes, replies.each, strict=True):
            if isinstance(reply.tilt, np.ndarray):
                slope += reply.tilt
        if replies.found and all(reply.bound > NO_BOUND for reply in replies.each):
            # f_i(x) >= bound_i + slope_i @ (x - z - step_i) for the common point z. Sum over i, and take the
            # corner of the box at which the summed slope is least.
            slope = np.array([math.fsum(column) for column in slopes.T.tolist()])
            corner = np.where(slope > 0, self._box.lower, self._box.upper) - state.point
            terms = np.concatenate([slope * corner, -(slopes * steps).ravel(), [each.bound for each in replies.each]])
            self._raise_bound(sum_below(terms), replies.prices, margins)
        for robot, reply in enumerate(replies.each):
            if self._cuts and reply.has_cut:
                self._cuts.add(Cut.of(robot, True, reply, slopes[robot], state.point, margins[robot]))

    def _add_feasibility_cuts(self, point: Array, replies: LocalSteps, margins: Array) -> None:
        for robot, reply in enumerate(replies.each):
            if self._cuts and reply.has_cut and np.any(reply.tilt):
                self._cuts.add(Cut.of(robot, False, reply, np.asarray(reply.tilt), point, margins[robot]))

    def _raise_bound(self, bound: float, prices: Array, margins: Array) -> None:
        """A dual vector bounds the problem at any margins, so one at these also serves the base."""
        self.bound = max(self.bound, bound - exact_sum(prices * (margins - self.margins.base)))

    def _propose(self, state: State, margins: Array, accuracy: float) -> Array:
        if not self._cuts:
            return nothing()
        centre = np.clip(state.point, self._box.lower, self._box.upper)
        guess = self._cuts.guess(centre, self.margins.base, margins, accuracy)
        offsets = guess.multipliers / state.penalty  # sent as ADMM's own iterates are: in units of x
        return pack(np.array([guess.feasibility, guess.bound]), guess.prices.ravel(), guess.point, offsets.ravel())

    def _accept(self, proposal: Array, penalty: Array, margins: Array) -> tuple[Feasibility, State | None, Array]:
        (feasibility, bound), prices, point, offsets = unpack(proposal)
        prices = prices.reshape(margins.shape)
        if feasibility != Feasibility.FOUND:
            return Feasibility(feasibility), None, prices
        self._raise_bound(float(bound), prices, margins)
        multipliers = offsets.reshape(len(margins), len(penalty)) * penalty
        return (
            Feasibility.FOUND,
            State(point.reshape(penalty.shape), multipliers, self._consensus.state.penalty),
            prices,
        )


def _worth(inspected: LocalSteps, slopes: Array, precision: Precision, allowed: float) -> float:
    """The cost of an inspected point, if it will do. One that need not be feasible pays for its distances."""
    if not inspected.found:
        return math.inf
    if precision.feasible:
        return inspected.cost if all(reply.satisfied for reply in inspected.each) else math.inf
    charge = exact_sum(np.abs(slopes * inspected.steps))
    return inspected.cost + charge if charge <= allowed else math.inf
