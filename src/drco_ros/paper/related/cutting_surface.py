"""Cutting-surface consensus (Fu and Wu, arXiv 2309.03519): Algorithm 1's upper bounding procedure alone.

With no lower bound it stops on a zeroth-order test: no robot's cost has moved by more than eps_f between two feasible
iterates. The finite problems are solved by `exchange`, so that only the outer loop differs from ours.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from drco_ros.algorithm.inner.base import Iterates
from drco_ros.algorithm.inner.exchange import Exchange
from drco_ros.algorithm.judge import Judge, ProofRequest, cost_slack
from drco_ros.algorithm.local import LocalProblem
from drco_ros.algorithm.question import Question
from drco_ros.algorithm.schedule import Paper
from drco_ros.paper.related.flooding import Flooding
from drco_ros.paper.related.trial import Packet, Peer, Seat
from drco_ros.protocol.context import Steps
from drco_ros.protocol.messages import Verdict
from drco_ros.solver.backends.clarabel import run_clarabel
from drco_ros.solver.finite import Feasibility


class CuttingSurface(Peer):
    title = "cutting-surface consensus"

    def __init__(self, seat: Seat) -> None:
        super().__init__(seat)
        self._flooding = Flooding(seat, self._iterate())

    def step(self, heard: Sequence[Packet], now: float) -> list[Packet]:
        packets = self._flooding.step(heard, now)
        self.status = self._flooding.outcome
        return packets

    def _iterate(self) -> Steps[str]:
        context, settings = self.seat.context, self.seat.context.settings
        local = LocalProblem(self.seat.problem, whole_rows=False)
        judge, schedule = Judge(local, {}), Paper(settings, context.members)
        inner = Exchange(context, local, run_clarabel)
        costs, tolerance = np.full(len(context.members), math.inf), settings.accuracy(0.0)
        yield from inner.open(judge.first_surfaces(schedule))
        inner.begin(Question(frozenset(context.members), with_cost=True))
        for iteration in range(1, settings.max_iterations + 1):
            iterates = yield from inner.solve(iteration, schedule.restrictions)
            assert isinstance(iterates, Iterates)  # only a search gives an outcome
            if iterates.feasibility != Feasibility.FOUND:
                return "infeasible" if iterates.feasibility == Feasibility.EMPTY else "solver_failed"
            if iterates.exhausted:
                return "no_interior"
            if not len(iterates.upper):
                schedule.next_restrictions(iterates, [], self.point is not None)
                continue
            point = local.absolute(inner.own(iterates.upper, upper=True))
            request = ProofRequest(False, True, cost_slack(tolerance, len(context.members)), settings.proof_budget)
            found = judge.judge(point, point, request, schedule)
            records = yield from context.gather(
                verdict=found.verdict, cost=found.cost, payload=inner.offer(found.surfaces)
            )
            inner.absorb(found.surfaces, {record.author: record.payload for record in records})
            judge.finite_sets.add(found.surfaces)
            schedule.next_restrictions(iterates, records, self.point is not None)
            self.iteration = iteration
            if all(record.verdict == Verdict.PROVEN for record in records):
                self.point = point[: local.layout.size - local.uncertain_cost]
                before, costs = costs, np.array([record.cost for record in records])
                tolerance = settings.accuracy(math.fsum(costs))
                if np.abs(costs - before).max() <= tolerance:
                    return "stopped"
        return "iteration_limit"
