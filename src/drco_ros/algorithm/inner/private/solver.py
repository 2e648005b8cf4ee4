"""Each robot solves only its own problem. The leader asks in one round, and all answer in the next."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from drco_ros.algorithm.inner.base import Inner, Iterates, Restrictions
from drco_ros.algorithm.inner.directory import Directory, entries_read, outline, positions
from drco_ros.algorithm.inner.private.leader import Answers, Leader, LeaderMemory
from drco_ros.algorithm.inner.private.messages import Ask, Asked, Offer, Stage, asked
from drco_ros.algorithm.inner.private.own import THIN, OwnSolver
from drco_ros.algorithm.inner.private.planner import Planner
from drco_ros.algorithm.inner.private.ties import Ties
from drco_ros.algorithm.local import Surface
from drco_ros.algorithm.question import Question
from drco_ros.algorithm.schedule import make_schedule
from drco_ros.model.arrays import Array, Indices
from drco_ros.protocol.context import Steps
from drco_ros.protocol.messages import Record, blaming, nothing
from drco_ros.protocol.payload import pack, unpack
from drco_ros.solver.finite import Feasibility

_SHARE = 0.9  # of the allowed gap that the mix may leave; the rest is for proofs and rounding
_FIRMER = 30.0  # the factor on the least margins, after a point has failed its proof with no y to blame


@dataclass(frozen=True, eq=False)
class _Memory:
    point: Array | None = None
    leader: LeaderMemory | None = None


class Private(Inner):
    """An iterate is the shared variables and then the number of a mix. The robots' plans stay on board."""

    def open(self, surfaces: Sequence[Surface]) -> Steps[None]:
        context, local = self.context, self.local
        starts = (local.layout.slices[variable.name].start for variable in local.problem.shared)
        read = [
            start + each for start, each in zip(starts, entries_read(local.problem, local.problem.shared), strict=True)
        ]
        records = yield from context.gather(payload=pack(outline(context, local), np.concatenate([nothing(), *read])))
        outlines, self._read = [], []
        known: dict[bytes, tuple[Array, Indices]] = {}  # robots that come from `each` mostly say the same
        for record in records:
            if (said := record.payload.tobytes()) not in known:
                with blaming(record.author):
                    numbers, shared = unpack(record.payload)
                    known[said] = numbers, positions(shared, local.box.shared)
            outlines.append(known[said][0])
            self._read.append(known[said][1])
        self._directory = Directory(context, local, outlines)
        self._surfaces = list(surfaces)
        self.size = local.box.shared + 1

    def begin(self, question: Question) -> None:
        context, local = self.context, self.local
        memory = self.memory if isinstance(self.memory, _Memory) and question.with_cost else _Memory()
        self.limit = ""
        self._question = question
        self._ties = ties = Ties(context, local, self._directory, self._read, question)
        self._outdated: list[int] = []
        self._firmness, self._least = 1.0, 0.0
        self._planner = self._leader = None
        if context.me in question.members:
            schedule = make_schedule(context.settings, context.members)
            ignored = local.copies_outside(question.members)
            copies = ties.copies[(ties.mine.start <= ties.copies) & (ties.copies < ties.mine.stop)]
            loose = ties.columns[copies - ties.mine.start]
            solver = OwnSolver(local, self.backend, self.judge, schedule, self._surfaces, ignored, loose)
            self._planner = Planner(context, local, ties, solver, question.with_cost, memory.point)
        if context.me == context.members[0]:
            accuracy, shared = question.settings(context.settings).accuracy, local.box.of_shared()
            self._leader = Leader(ties, shared, self.backend, accuracy, question.with_cost, memory.leader)

    def offer(self, surfaces: Sequence[Surface]) -> Array:
        return nothing()

    def absorb(self, surfaces: Sequence[Surface], offers: Mapping[str, Array]) -> None:
        self._surfaces += surfaces
        self._outdated = [robot for robot in self._ties.robots if self.context.members[robot] in offers]

    def own(self, point: Array, upper: bool) -> Array:
        return np.concatenate([point[:-1], self._point[self.size - 1 :]])

    def solve(self, iteration: int, restrictions: Restrictions) -> Steps[Iterates]:
        if self.limit:
            return Iterates.without_point(Feasibility.FAILED)
        if restrictions.least > self._least:
            self._firmness, self._least = _FIRMER * self._firmness, restrictions.least
            self._outdated = self._ties.robots
        if self._planner:
            self._planner.solver.firmness = self._firmness
        leader, share = self._leader, _SHARE * restrictions.share
        ask = yield from self._hear(leader.begin(share, self._firmness, self._outdated) if leader else None)
        while ask.stage == Stage.GOING:
            offers = [offer.encode() for offer in self._planner.answers(ask)] if self._planner else []
            records = yield from self.context.gather(payload=pack(*offers))
            ask = yield from self._hear(
                leader.next(self._answers(ask, records), self.context.overdue) if leader else None
            )
        return self._iterates(ask)

    def _hear(self, mine: Ask | None) -> Steps[Ask]:
        leaders, *_ = yield from self.context.gather(payload=mine.encode() if mine else nothing())
        with blaming(leaders.author):
            return Ask.decode(leaders.payload, self._ties)

    def _answers(self, ask: Ask, records: Sequence[Record]) -> Answers:
        answers: dict[Asked, list[Offer]] = {kind: [] for kind in asked(ask)}
        for robot in self._ties.robots:
            size = int(self._ties.starts[robot + 1] - self._ties.starts[robot])
            with blaming(records[robot].author):
                for offers, numbers in zip(answers.values(), unpack(records[robot].payload), strict=True):
                    offers.append(Offer.decode(numbers, size))
        return answers

    def _iterates(self, ask: Ask) -> Iterates:
        context, ties = self.context, self._ties
        if ask.stage in (Stage.SPENT, Stage.FAILED):
            self.limit = f"the robots' plans did not reach the tolerance in {context.round:,} rounds"
        if ask.stage == Stage.BROKEN:
            self.trouble = self._trouble(context.members[ask.trial % len(context.members)])
        if not ask.mix or ask.prices is None:
            return Iterates.without_point(Feasibility.EMPTY if ask.stage == Stage.EMPTY else Feasibility.FAILED)
        self._point = self._planner.chosen(ask.trial, ask.mix) if self._planner else self.local.layout.origin
        if self._question.with_cost:
            self.memory = _Memory(self._point, self._leader.memory if self._leader else None)
        point = np.append(ask.mix.common[: self.size - 1], ask.trial)
        prices = np.zeros(ties.limits.size)
        prices[ties.limits.entries] = ties.limits.signs * ask.prices[: ties.sums]
        restriction, cornered = self._firmness * THIN, ask.stage == Stage.CORNERED
        return Iterates(Feasibility.FOUND, point, point, ask.bound, -np.inf, restriction, True, cornered, prices)

    def _trouble(self, robot: str) -> str:
        own = self._planner.solver.cause if self._planner and robot == self.context.me else ""
        return f"at {robot}, {own or 'the conic solver keeps failing'}"
