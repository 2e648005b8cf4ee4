"""The first member's extra work: from the robots' answers it makes the next question. It sees no robot's problem.

Answers to prices give a lower bound, and plans for the master to mix. Where that is slow, as it is with copies, steps
of ADMM give plans near the optimum, and better prices. Only the records that it writes decide anything.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from drco_ros.algorithm.inner.admm.consensus import sum_below
from drco_ros.algorithm.inner.base import NO_BOUND
from drco_ros.algorithm.inner.private.master import Master, Mixed
from drco_ros.algorithm.inner.private.messages import Ask, Asked, Mix, Offer, Stage
from drco_ros.algorithm.inner.private.prices import PriceBox, largest_of_each
from drco_ros.algorithm.inner.private.splitting import Splitting
from drco_ros.algorithm.inner.private.ties import Ties
from drco_ros.algorithm.sums import CERTAIN_TOLERANCE
from drco_ros.model.arrays import TINY_DIVISOR, Array
from drco_ros.solver.columns import VariableBox
from drco_ros.solver.conic import Backend
from drco_ros.solver.finite import Feasibility
from drco_ros.solver.form import totals

Answers = Mapping[Asked, Sequence[Offer]]  # of `Ties.robots`, in order

QUESTIONS, _WITHOUT_COST = 1_000, 150  # for one problem in one run
_STEPS_AFTER = 10  # questions, if there are no copies
_MANY_COPIES = 40  # with more, the master's prices are too poor to ask
_CHECK_EVERY = 10  # questions, while ADMM is far from the end or no mix has fitted
_NEAR = 10.0  # times the allowed gap: an error of ADMM at which mixes are tried
_FAILURES = 10  # questions in a row that one robot could not answer
_FIRM_SUMS, _FIRM_COPIES = 1e3, 10.0  # times the usual price: what a broken row costs a mix that must fit
_CUSHION, _LEAST_CUSHION = 1e-9, 1e-13  # of a sum's terms: the room that a mix leaves for rounding
_TIGHT, _ROUNDING = 2e-9, 2e-10  # what a mix may miss an exact sum by, and the share of its cost that this may save
_NEAR_MISSES = 10  # mixes that fit only without room, before one is put to the proof
_LEAST_COST = 1e3  # times the tolerance: the least that counts as the cost's size


@dataclass(frozen=True, eq=False)
class LeaderMemory:
    """What the next run starts from, if its ties have the same sizes."""

    prices: Array
    z: Array
    penalties: Array | None


@dataclass(frozen=True, eq=False)
class _Candidate:
    cost: float
    trial: int
    mix: Mix
    z: Array
    cornered: bool = False


class Leader:
    """For one question. `accuracy` gives eps_f at a lower bound."""

    def __init__(
        self,
        ties: Ties,
        shared: VariableBox,
        backend: Backend,
        accuracy: Callable[[float], float],
        with_cost: bool,
        memory: LeaderMemory | None,
    ) -> None:
        self._ties, self._shared, self._accuracy, self._with_cost = ties, shared, accuracy, with_cost
        self._master = Master(ties, backend)
        fits = memory and (len(memory.prices), len(memory.z)) == (len(ties.ends), ties.size)
        self._memory = memory if fits else None
        self._z = np.zeros(ties.size)  # the latest that is of the answer's size
        first = ties.rounded(self._memory.prices) if self._memory else np.zeros(len(ties.ends))
        self._box = PriceBox(ties, first, NO_BOUND, self._z, 1.0)  # until the first answers give it a size
        self._cost = 0.0  # its size
        self._splitting: Splitting | None = None
        self._best: _Candidate | None = None
        self._asked = Ask()
        self._promised: float | None = None  # by the master, for the prices that are being asked
        self._count = 0
        self._near_misses: list[_Candidate] = []
        self._failures = np.zeros(len(ties.robots))
        self._cornered = False  # some robot is
        self._overdue = False

    def begin(self, share: float, firmness: float, outdated: Collection[int]) -> Ask:
        """The first question of an iteration of Algorithm 1. The plans of the `outdated` robots are refuted."""
        self._share, self._firmness = share, firmness
        self._best = self._promised = None
        self._near_misses = []
        for robot in outdated:
            self._master.forget(robot)
        return self._going(Ask(prices=self._box.centre, recall=bool(self._memory) and not self._count))

    @np.errstate(all="ignore")
    def next(self, answers: Answers, overdue: bool = False) -> Ask:
        """Once the run is `overdue`, any plans that fit will do."""
        self._overdue = overdue
        if self._refuted(answers):
            return Ask(Stage.EMPTY)
        failed = [[each.z is None for each in answers[kind]] for kind in (Asked.PRICE, Asked.STEP) if kind in answers]
        self._failures = (self._failures + 1) * np.all(failed, 0)
        if self._failures.max() >= _FAILURES:
            return Ask(Stage.BROKEN, trial=self._ties.robots[int(self._failures.argmax())])
        self._take(answers)
        ask = self._question(answers) if self._master.is_ready else Ask(prices=self._box.centre)
        best = self._best
        if best and (overdue or self._is_closed(best.cost)):
            return self._last_word(Stage.CORNERED if best.cornered or self._cornered else Stage.FOUND, best)
        if self._count >= (QUESTIONS if self._with_cost else _WITHOUT_COST):
            return self._last_word(Stage.SPENT, best) if best else Ask(Stage.FAILED)
        return self._going(ask)

    @property
    def memory(self) -> LeaderMemory | None:
        splitting = self._splitting
        prices = splitting.prices if splitting and len(self._ties.copies) else self._box.centre
        return LeaderMemory(prices, self._best.z, splitting.penalties if splitting else None) if self._best else None

    @property
    def _allowed(self) -> float:
        return self._share * self._accuracy(self._box.bound) if self._box.bound > NO_BOUND else 0.0

    def _is_closed(self, cost: float) -> bool:
        return cost - self._box.bound <= self._allowed

    def _going(self, ask: Ask) -> Ask:
        self._count += 1
        self._asked = replace(ask, allowed=self._allowed)
        if self._splitting:
            self._asked = replace(self._asked, targets=self._splitting.targets, penalties=self._splitting.penalties)
        return self._asked

    def _last_word(self, stage: Stage, best: _Candidate) -> Ask:
        return Ask(stage, self._allowed, self._box.bound, best.trial, prices=self._box.centre, mix=best.mix)

    # What the answers show.

    def _dual_value(self, offers: Sequence[Offer]) -> float:
        """For any plans that fit:  cost >= cost + prices @ (A z - ends) >= the sum of the bounds - prices @ ends."""
        bounds = np.array([offer.bound for offer in offers])
        if self._asked.prices is None or bounds.min() <= NO_BOUND:
            return NO_BOUND
        return sum_below(np.append(bounds, -self._asked.prices * self._ties.ends))

    def _refuted(self, answers: Answers) -> bool:
        """Farkas's lemma: a cost of 0 cannot have a positive lower bound."""
        if any(offer.feasibility == Feasibility.EMPTY for offers in answers.values() for offer in offers):
            return True
        without_cost = answers.get(Asked.REFUTE if self._with_cost else Asked.PRICE)
        return without_cost is not None and self._dual_value(without_cost) > 0

    def _take(self, answers: Answers) -> None:
        ties, asked = self._ties, self._asked
        for kind, offers in answers.items():
            for robot, offer in zip(ties.robots, offers, strict=True):
                if offer.z is not None and kind != Asked.TRY:
                    self._master.add(robot, offer.cost, offer.z)
                    self._cornered |= offer.cornered
        if asked.prices is not None:
            self._take_bound(asked.prices, answers[Asked.PRICE])
        if self._splitting and Asked.STEP in answers:
            self._splitting.note_gap(self._best.cost - self._box.bound if self._best else 0.0)
            self._splitting.advance(self._joined(answers[Asked.STEP], self._splitting.z))
        if asked.mix and _all_planned(tried := answers[Asked.TRY]):
            cost, only_just = math.fsum(offer.cost for offer in tried), any(offer.cornered for offer in tried)
            self._consider(_Candidate(cost, asked.trial, asked.mix, self._joined(tried, self._z), only_just))

    def _joined(self, offers: Sequence[Offer], otherwise: Array) -> Array:
        z = otherwise.copy()
        for robot, offer in zip(self._ties.robots, offers, strict=True):
            if offer.z is not None:
                z[self._ties.part(robot)] = offer.z
        return z

    def _take_bound(self, prices: Array, offers: Sequence[Offer]) -> None:
        bound = self._dual_value(offers)
        if not self._cost:
            self._z = self._memory.z if self._memory else self._joined(offers, self._z)
            self._cost = max(math.fsum(abs(offer.cost) for offer in offers), _LEAST_COST * self._accuracy(0.0))
            self._box = PriceBox(self._ties, prices, bound if self._with_cost else 0.0, self._z, self._cost)
        elif self._promised is not None:
            self._box.judge(prices, bound, self._promised, self._with_cost and not self._is_closed(self._promised))
        self._box.offer(prices, bound)

    def _consider(self, candidate: _Candidate) -> None:
        """It is the best so far if its uses fit. Where they keep missing by rounding alone, the proof must decide."""
        limits, uses = self._ties.limits, self._ties.uses_by_robot(candidate.z)
        inequalities = limits.lower < limits.upper
        # What a sum or a trial gains by its tolerance would put `upper` below the optimum.
        gained = self._box.centre[: self._ties.sums] @ self._ties.excess(candidate.z)[: self._ties.sums]
        exact = not candidate.cornered and gained <= _rounding(candidate.cost)
        if exact and not limits.broken(uses, inequalities, _TIGHT).any():
            self._keep(candidate)
        elif not limits.broken(uses, np.zeros_like(inequalities), CERTAIN_TOLERANCE / 2).any():
            self._note_near_miss(candidate)

    def _note_near_miss(self, candidate: _Candidate) -> None:
        """Of those that close the gap the dearest gains least by the tolerance. One below the bound surely does."""
        if self._is_closed(candidate.cost):
            self._near_misses.append(candidate)
        if len(self._near_misses) >= _NEAR_MISSES:
            dearest = max(self._near_misses, key=lambda each: each.cost)
            if dearest.cost >= self._box.bound - _rounding(dearest.cost):
                self._keep(replace(dearest, cornered=True))

    def _keep(self, candidate: _Candidate) -> None:
        if not self._best or candidate.cost < self._best.cost:
            self._best = candidate

    # The next question.

    def _question(self, answers: Answers) -> Ask:
        """With ADMM, its prices and the master's take turns."""
        copies = len(self._ties.copies)
        if not self._splitting and (copies or self._count >= _STEPS_AFTER):
            self._splitting = self._first_steps()
        self._promised = None
        checking = self._count % (_CHECK_EVERY if copies > _MANY_COPIES else _CHECK_EVERY // 2) == 0
        ask = Ask(refute=checking and self._with_cost and not self._best)
        if (splitting := self._splitting) is None:
            return self._with_master_prices(ask)
        recalled = Asked.RECALL in answers and _all_planned(answers[Asked.RECALL])
        priced = replace(ask, prices=splitting.prices)
        if copies and self._count % 2 and (recalled or self._overdue or splitting.error < _NEAR * self._allowed):
            return self._with_trial(priced, splitting)
        if copies > _MANY_COPIES:
            return priced if checking else ask
        return priced if self._count % 2 else self._with_master_prices(ask)

    def _with_master_prices(self, ask: Ask) -> Ask:
        """Without copies a mix needs no trial, since convexity keeps it feasible and no dearer."""
        box = self._box
        if not (mixed := self._master.solve(box.centre, box.radius, self._cushion(box.centre))):
            box.shrink()
            return replace(ask, prices=box.centre)
        self._promised = mixed.value
        if not len(self._ties.copies):
            self._z = mixed.z
            self._consider(self._candidate(mixed))
            needs_firmer = self._is_closed(mixed.value) and not (self._best and self._is_closed(self._best.cost))
            if needs_firmer and (
                firm := self._master.solve(box.centre, _FIRM_SUMS * box.radius, self._cushion(box.centre))
            ):
                self._consider(self._candidate(firm))
        elif self._is_closed(mixed.value):
            ask = self._trying(ask, mixed)
        return replace(ask, prices=self._ties.rounded(mixed.prices))

    def _with_trial(self, ask: Ask, splitting: Splitting) -> Ask:
        """The robots' margins let a copy be a little off. The sums must fit as they are."""
        ties, box, prices = self._ties, self._box, splitting.prices
        # A family that has no price yet gets one at which its penalty would charge the allowed gap.
        usual = np.maximum(
            largest_of_each(prices, ties.row_family), np.sqrt(self._allowed * splitting.penalties[ties.row_family])
        )
        radius = _FIRM_COPIES * usual
        radius[: ties.sums] = _FIRM_SUMS * np.maximum(usual, box.natural)[: ties.sums]
        mixed = self._master.solve(prices, radius, self._cushion(prices))
        return self._trying(ask, mixed) if mixed else ask

    def _trying(self, ask: Ask, mixed: Mixed) -> Ask:
        candidate = self._candidate(mixed)
        return replace(ask, trial=candidate.trial, mix=candidate.mix)

    def _cushion(self, prices: Array) -> Array:
        """Room in the inequalities, which may cost a twentieth of the gap."""
        ties = self._ties
        terms = totals(ties.group[ties.uses], np.abs(self._z[ties.uses]), ties.sums) + np.abs(ties.limits.ends)
        terms = np.append(terms * ~ties.limits.exact, np.zeros(len(ties.copies)))
        share = self._allowed / 20 / (float(np.abs(prices) @ terms) + TINY_DIVISOR)
        return self._firmness * max(_LEAST_CUSHION, min(_CUSHION, share)) * terms

    def _candidate(self, mixed: Mixed) -> _Candidate:
        shared = self._shared
        common = np.append(mixed.z, 0.0)[self._ties.originals]  # a shared entry that no robot reads stays nearest to 0
        common[: shared.shared] = np.clip(common[: shared.shared], shared.lower, shared.upper)
        mix = Mix(mixed.robots.astype(float), mixed.plans.astype(float), mixed.weights, common)
        return _Candidate(mixed.cost, self._count, mix, mixed.z)

    def _first_steps(self) -> Splitting:
        """A penalty is about a price over the size of a step."""
        ties, box, memory = self._ties, self._box, self._memory
        z = self._z.copy()
        z[ties.copies] = z[ties.sources]
        if memory and memory.penalties is not None and len(memory.penalties) == ties.groups:
            return Splitting(ties, z, box.centre, memory.penalties)
        known = box.largest(box.centre)
        prices = np.where(known > 0, known, box.radius)
        kinds = np.minimum(ties.family, ties.sums)
        counts = np.maximum(np.bincount(kinds[ties.group], minlength=ties.sums + 1), 1)
        lengths = np.sqrt(totals(kinds[ties.group], z**2, ties.sums + 1) / counts)[kinds]
        # Uses that start at 0 will still move by a part of their share of the limit.
        shares = self._cost / box.natural[: ties.sums] / counts[kinds[: ties.sums]]
        lengths[: ties.sums] = np.maximum(lengths[: ties.sums], shares / 10)
        of_groups = np.append(prices[: ties.sums], np.full(ties.common, prices[-1] if len(ties.copies) else 1.0))
        penalties = of_groups / np.where(lengths > 0, lengths, 1.0)
        return Splitting(ties, z, box.centre, penalties, max(self._cost, abs(box.bound)))


def _rounding(cost: float) -> float:
    return _ROUNDING * max(1.0, abs(cost))


def _all_planned(offers: Sequence[Offer]) -> bool:
    return all(offer.z is not None for offer in offers)
