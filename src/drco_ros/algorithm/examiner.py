"""One robot's side of an iteration: it judges the iterates, votes, and shares its verdict with the others."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from drco_ros.algorithm import stopping
from drco_ros.algorithm.finite_sets import WarmStart
from drco_ros.algorithm.inner.base import Inner, Iterates
from drco_ros.algorithm.judge import Judge, Judgement, ProofRequest, cost_slack
from drco_ros.algorithm.ledger import BestSoFar, Ledger
from drco_ros.algorithm.local import LocalProblem, Surface
from drco_ros.algorithm.question import Question
from drco_ros.algorithm.schedule import Schedule
from drco_ros.algorithm.sums import exact_totals, places
from drco_ros.model.arrays import Array
from drco_ros.model.unchanging import unchanging
from drco_ros.protocol.context import RunContext, Steps
from drco_ros.protocol.messages import Iterate, Kind, PeerError, Record, Verdict, blaming, nothing
from drco_ros.protocol.payload import digest, pack, unpack
from drco_ros.protocol.pieces import HALF
from drco_ros.solver.finite import Feasibility

_QUICK_PROOF = 20_000  # boxes; with no room to spare, only a quick proof can succeed


class OwnRun:
    """What one robot keeps through all the questions of a run. Any thread may read `best` at any time."""

    def __init__(self, context: RunContext, local: LocalProblem, warm: WarmStart) -> None:
        self.context = context
        self.local = local
        self.warm = warm  # from the last run, and at the end for the next
        self.judge = Judge(local, warm, context.memo)
        self.best = BestSoFar()


@unchanging
class JudgedIterates:
    """Iterates, this robot's variables at them, and what it found."""

    iteration: int
    iterates: Iterates
    lower: Array | None
    upper: Array | None
    judgement: Judgement
    used: Array | None = None  # the sums of the members' worst uses, once all have proven the upper iterate


class Examiner:
    """The parts of `algorithm_1` that read or write records, for one question."""

    def __init__(self, run: OwnRun, question: Question, inner: Inner, schedule: Schedule, ledger: Ledger) -> None:
        self._run, self._context = run, run.context
        self._question, self._inner, self._schedule, self._ledger = question, inner, schedule, ledger

    def judge(self, iteration: int, iterates: Iterates) -> JudgedIterates:
        if iterates.feasibility != Feasibility.FOUND:
            return JudgedIterates(iteration, iterates, None, None, Judgement())
        local = self._run.local
        lower = local.absolute(self._inner.own(iterates.lower, upper=False))
        upper = local.absolute(self._inner.own(iterates.upper, upper=True)) if len(iterates.upper) else None
        if self._context.me in self._question.members:
            judgement = self._run.judge.judge(lower, upper, self._request(iterates), self._schedule)
            judgement = replace(judgement, surfaces=self._that_fit(judgement.surfaces, iteration))
        else:
            judgement = Judgement() if upper is None else Judgement(Verdict.PROVEN, cost=0.0)
        judgement = replace(judgement, surfaces=(*judgement.surfaces, *self._inner.tangents(iterates)))
        return JudgedIterates(iteration, iterates, lower, upper, judgement)

    def _that_fit(self, surfaces: tuple[Surface, ...], iteration: int) -> tuple[Surface, ...]:
        """As many as one record holds. They take turns, and those that are left out are found again."""
        stride, chosen = 1, surfaces
        while chosen and len(self._inner.offer(chosen)) > HALF:
            if len(chosen) == 1:
                worst = chosen[0].scenarios[:1]
                block, _ = self._run.local.rows[chosen[0].row].surfaces.block(worst)
                return (replace(chosen[0], block=block, scenarios=worst),)
            stride = min(2 * stride, len(surfaces))
            chosen = surfaces[iteration % stride :: stride]
        return chosen

    def _request(self, iterates: Iterates) -> ProofRequest:
        ledger, settings = self._ledger, self._ledger.settings
        could_improve = iterates.value < ledger.best.upper
        return ProofRequest(
            search_lower=not iterates.tight,
            prove=could_improve or settings.stop != "gap" or self._schedule.traces_every_iterate,
            slack=cost_slack(self._schedule.restrictions.share * ledger.tolerance(iterates), ledger.robots),
            budget=min(settings.proof_budget, _QUICK_PROOF) if iterates.exhausted else settings.proof_budget,
            with_cost=self._question.with_cost,
            ignored=self._run.local.copies_outside(self._question.members),
        )

    def vote(self, judged: JudgedIterates) -> Steps[bool]:
        if not self._question.with_cost:
            return True
        tolerance = self._ledger.tolerance(judged.iterates)
        return (yield from stopping.vote(self._context, judged.iteration, judged.judgement.error, tolerance))

    def share(self, judged: JudgedIterates, vote: bool) -> Steps[tuple[JudgedIterates, list[Record]]]:
        """Every member's verdict on the same iterates.

        Unlike processors compute iterates that differ in their last bits. All then judge the leader's, and vote again.
        """
        records = yield from self._gather(judged, vote)
        if not _alike(records):
            with blaming(records[0].author):
                leaders = Iterates.decode(unpack(records[0].payload)[0], self._inner.size)
            judged = self.judge(judged.iteration, leaders)
            records = yield from self._gather(judged, (yield from self.vote(judged)))
            if not _alike(records):
                raise PeerError("the robots did not all adopt the leader's iterates")
        if len(judged.iterates.prices) != self._question.limits.size * len(judged.iterates.lower[:1]):
            raise PeerError("the leader's prices have the wrong size")
        return self._added_up(judged, records)

    def _added_up(self, judged: JudgedIterates, records: list[Record]) -> tuple[JudgedIterates, list[Record]]:
        """The robots' proofs prove the point only if their uses fit. Those in a broken sum lose theirs."""
        limits = self._question.limits
        if not limits.size or any(record.verdict != Verdict.PROVEN for record in records):
            return judged, records
        resources = self._run.local.problem.resources
        width = limits.size + len(resources)
        # They are the last of three parts. With many robots, taking each record apart would cost more than the solve.
        if short := next((record for record in records if len(record.payload) < 4 + width), None):
            raise PeerError(f"the record of {short.author} cannot be read: it has no uses")
        uses, flags = np.split(np.array([record.payload[-width:] for record in records]), [limits.size], 1)
        broken = limits.broken(uses, flags.any(0).repeat([resource.size for resource in resources]))
        if not broken.any():
            return replace(judged, used=exact_totals(uses)), records
        blamed = np.logical_or(uses[:, broken].any(1), not uses[:, broken].any())
        pairs = zip(records, blamed.tolist(), strict=True)
        return judged, [replace(record, verdict=Verdict.VIOLATED) if lost else record for record, lost in pairs]

    def _uses(self, judged: JudgedIterates) -> list[Array]:
        """The robot's proven worst uses, and then for each resource whether its use is uncertain."""
        local = self._run.local
        resources = local.problem.resources
        if not resources or judged.upper is None or judged.judgement.verdict != Verdict.PROVEN:
            return []
        uses, flags = np.zeros(self._question.limits.size), np.zeros(len(resources))
        where, point = places(resources), local.layout.split(judged.upper)
        for use in local.uses if self._context.me in self._question.members else ():
            uses[where[use.resource.name]] = use.proven(point)
            flags[resources.index(use.resource)] = use.is_uncertain
        return [np.concatenate([uses, flags])]

    def _gather(self, judged: JudgedIterates, vote: bool) -> Steps[list[Record]]:
        judgement = judged.judgement
        iterates = judged.iterates.encode()
        leading = self._context.me == self._context.members[0]
        return self._context.gather(
            kind=Kind.VERDICT,
            verdict=judgement.verdict,
            vote=vote,
            cost=judgement.cost,
            restriction=self._restriction(judged),
            violation=judgement.distance,
            surfaces=len(judgement.surfaces),
            digest=digest(iterates.astype("<f8").tobytes()),
            payload=pack(
                iterates if leading else nothing(), self._inner.offer(judgement.surfaces), *self._uses(judged)
            ),
        )

    def _restriction(self, judged: JudgedIterates) -> float:
        given = self._schedule.restrictions.given
        return given[self._context.me] if given else judged.iterates.restriction

    def add_surfaces(self, judged: JudgedIterates, records: Sequence[Record]) -> None:
        offers = {}
        for record in records:
            if record.surfaces:
                with blaming(record.author):
                    _, offers[record.author], *_ = unpack(record.payload)
        proven = all(record.verdict == Verdict.PROVEN for record in records)
        self._inner.last_cost = math.fsum(record.cost for record in records) if proven else math.inf
        self._inner.absorb(judged.judgement.surfaces, offers)
        self._run.judge.finite_sets.add(judged.judgement.surfaces)

    def announce(self, judged: JudgedIterates) -> None:
        """Let users see the iteration, unless the question is only a step toward theirs."""
        if not self._question.with_cost:
            return
        best = self._run.best = self._ledger.best
        self._context.has_point = self._ledger.has_point
        if judged.lower is None or len(best.history) < judged.iteration:
            return
        judgement, shared = judged.judgement, self._run.local.box.shared
        lower_bound, upper_bound = best.history[-1]
        iterate = Iterate(
            robot=self._context.me,
            run=self._context.run,
            iteration=judged.iteration,
            lower=judged.lower[:shared],
            upper=nothing() if judged.upper is None else judged.upper[:shared],
            lower_cost=judgement.lower_cost,
            upper_cost=judgement.cost,
            lower_bound=lower_bound,
            upper_bound=upper_bound,
            restriction=self._restriction(judged),
            violation=judgement.violation,
            verdict=judgement.verdict,
        )
        self._context.outbox.append(iterate)


def _alike(records: Sequence[Record]) -> bool:
    return all(record.digest == records[0].digest for record in records)
