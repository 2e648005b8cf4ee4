"""One robot's answers to the leader. Of its plans they give the cost and the robot's part of z, and nothing else."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from drco_ros.algorithm.inner.private.messages import Ask, Asked, Mix, Offer, asked
from drco_ros.algorithm.inner.private.own import OwnSolver, Plan, Solved
from drco_ros.algorithm.inner.private.ties import Ties
from drco_ros.algorithm.local import LocalProblem
from drco_ros.model.arrays import Array
from drco_ros.protocol.context import RunContext
from drco_ros.protocol.messages import blaming
from drco_ros.solver.columns import VariableBox
from drco_ros.solver.finite import Feasibility
from drco_ros.solver.program import Proximal

_MARGINS_SHARE = 0.5  # of the allowed gap: what all robots' margins may cost
_NEED_STEP, _LEAST_NEED, _MOST_NEED = 1.2, 0.5, 3.0  # a robot whose trials fail takes more of it, and the others less
_RECENT = 20  # plans against which a new one is measured


class Planner:
    """For one question. It keeps every plan that it has offered, since the leader may ask for any mix of them."""

    def __init__(
        self,
        context: RunContext,
        local: LocalProblem,
        ties: Ties,
        solver: OwnSolver,
        with_cost: bool,
        last: Array | None,
    ) -> None:
        """`last` is the robot's point of the run before."""
        self.solver = solver
        self._context, self._local, self._ties, self._with_cost, self._last = context, local, ties, with_cost, last
        self._me = context.members.index(context.me)
        self._plans: list[Plan] = []
        self._tried: dict[int, Array] = {}  # by the number of the trial
        self._series = {each: solver.new_series() for each in Asked}
        self._groups = ties.group[ties.mine]
        self._is_use = self._groups < ties.sums
        self._allowed = 0.0
        self._need = 1.0  # this robot's part of that share, over an equal part

    def answers(self, ask: Ask) -> Iterator[Offer]:
        self._allowed = ask.allowed
        ways = (self._recall, self._price, self._refute, self._step, self._try)
        return (ways[each](ask) for each in asked(ask))

    def _allowance(self, value: float) -> float:
        allowed = self._allowed or self._context.settings.accuracy(value)
        return self._need * _MARGINS_SHARE * allowed / len(self._ties.robots)

    def _spread(self, part: Array) -> Array:
        """From the robot's part of z to all its columns."""
        whole = np.zeros(self._local.layout.size)
        whole[self._ties.columns] = part
        return whole

    def _offer(self, solved: Solved) -> Offer:
        if not (plan := solved.plan):
            return Offer(solved.feasibility, solved.bound)
        self._plans.append(plan)
        return Offer(solved.feasibility, solved.bound, plan.cost, plan.tied[self._ties.columns], solved.cornered)

    def _recall(self, ask: Ask) -> Offer:
        if self._last is None or len(self._last) != self._local.layout.size:
            return Offer()
        return self._offer(Solved(Feasibility.FOUND, self.solver.inspected(self._local.absolute(self._last), True)))

    def _charges(self, ask: Ask) -> Array:
        assert ask.prices is not None
        return self._spread(self._ties.charged_to_me(ask.prices))

    def _price(self, ask: Ask) -> Offer:
        """The cheapest plan at these prices, and the robot's share of the dual function."""
        series, charges = self._series[Asked.PRICE], self._charges(ask)
        known = min((plan.cost + float(charges @ plan.tied) for plan in self._plans[-_RECENT:]), default=-np.inf)
        return self._offer(self.solver.solve(series, self._allowance, self._with_cost, charges, known=known))

    def _refute(self, ask: Ask) -> Offer:
        solved = self.solver.solve(self._series[Asked.REFUTE], self._allowance, False, self._charges(ask))
        return Offer(solved.feasibility, solved.bound)

    def _step(self, ask: Ask) -> Offer:
        """The least of  cost + sum(penalties * (z - targets)**2) / 2."""
        assert ask.targets is not None
        assert ask.penalties is not None
        targets, penalties = self._spread(ask.targets[self._ties.mine]), self._spread(ask.penalties[self._groups])
        pull = Proximal(targets, 0 * targets, penalties)
        return self._offer(self.solver.solve(self._series[Asked.STEP], self._allowance, self._with_cost, pull=pull))

    def _try(self, ask: Ask) -> Offer:
        """The mix, with the common values in place. If they break a constraint, other variables may give way."""
        assert ask.mix
        mixed = self._mixed(ask.mix)
        plan = self.solver.inspected(mixed.copy(), self._with_cost) or self._mended(mixed)
        self._need = max(_LEAST_NEED, self._need / _NEED_STEP) if plan else min(_MOST_NEED, self._need * _NEED_STEP)
        if not plan:
            return Offer()
        self._tried[ask.trial] = plan.point
        return Offer(Feasibility.FOUND, cost=plan.cost, z=plan.tied[self._ties.columns], cornered=plan.by_tolerance)

    def _mixed(self, mix: Mix) -> Array:
        """Written as steps from one plan, so that an entry on which all plans agree keeps its value exactly."""
        ties, mine = self._ties, mix.robots == self._me
        with blaming(self._context.members[0]):
            plans = np.array([self._plans[int(number)].point for number in mix.plans[mine].tolist()])
            mixed = plans[0] + mix.weights[mine] @ (plans - plans[0])
        mixed[ties.columns[~self._is_use]] = mix.common[self._groups[~self._is_use] - ties.sums]
        mixed[: self._local.box.shared] = mix.common[: self._local.box.shared]
        return self._local.absolute(mixed)

    def _mended(self, mixed: Array) -> Plan | None:
        box, columns = self._local.box, self._ties.columns
        fixed = np.append(np.arange(box.shared), columns[~self._is_use])
        lower, upper = box.lower.copy(), box.upper.copy()
        lower[fixed] = upper[fixed] = mixed[fixed]
        uses = columns[self._is_use]
        rows = self._groups[self._is_use]
        capped, floored = (
            self._ties.limits.signs[rows] > 0,
            self._ties.exact[rows] | (self._ties.limits.signs[rows] < 0),
        )
        upper[uses[capped]], lower[uses[floored]] = mixed[uses[capped]], mixed[uses[floored]]
        narrow = VariableBox(box.shared, lower, upper)
        plan = self.solver.solve(self._series[Asked.TRY], self._allowance, self._with_cost, box=narrow).plan
        return plan and self.solver.inspected(plan.point, self._with_cost)

    def chosen(self, trial: int, mix: Mix) -> Array:
        """The robot's point in the leader's last word. A mix without copies has had no trial."""
        return self._tried[trial] if trial in self._tried else self._mixed(mix)
