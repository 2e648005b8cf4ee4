"""Random small fleets. Each has a strictly feasible point by construction, or a planted contradiction.

The kinds take turns by seed, and a seed always gives the same case. An optimum is at least 1 in the cost's own unit,
so that a relative error means something.
"""

import dataclasses
import itertools
from functools import partial

import cvxpy as cp
import numpy as np

from richer import families, matrices, rules, sets, terms
from richer.draft import Doubt, Draft, Term

INFEASIBLE = 1 / 15
ATTEMPTS = 20  # a draw whose reference is in doubt is replaced


@dataclasses.dataclass(frozen=True)
class Case:
    kind: str
    document: dict  # a fleet file
    optimum: float | None  # None if there is no feasible point


def _with_terms(term, draw):
    """One robot has a cost of this kind, or a constraint, or both."""

    def fill(robot):
        role = robot.draft.pick("cost", "constraint", "constraint", "both")
        if role != "constraint":
            robot.costs.append(term(robot, draw, cost=True))
        if role != "cost":
            robot.limit(term(robot, draw, cost=False))

    return fill


def _p_ball(draft, m):
    return sets.ball(draft, m, draft.pick(1.25, 1.5, 3, 4))


_REGIONS = {
    "ball_1": partial(sets.ball, order=1),
    "ball_inf": partial(sets.ball, order=np.inf),
    "ball_p": _p_ball,
    "hull": sets.hull,
    **{
        draw.__name__: draw
        for draw in (sets.ball_with_box, sets.cut, sets.simplex_with_ball, sets.ellipsoid_with_budget)
    },
}
_FAMILIES = {
    **{f"wasserstein_{order}": partial(families.wasserstein, order=order) for order in (1, 2, np.inf)},
    "moments_deviation": partial(families.moments, given=["deviation"]),
    "moments_variance": partial(families.moments, given=["variance"]),
    "moments_both": partial(families.moments, given=["deviation", "variance"]),
    "divergence": families.divergence,
}
_SEEN = (sets.box, sets.ball, sets.budget, sets.polytope)
_CORNERED = (sets.box, sets.hull, sets.budget)

# For each kind, what fills one robot.
KINDS = {
    **{name: _with_terms(terms.robust, draw) for name, draw in _REGIONS.items()},
    "hull_of_matrices": _with_terms(terms.uncertain_matrix, sets.hull),
    **{name: _with_terms(terms.risk, draw) for name, draw in _FAMILIES.items()},
    **{f"recourse_{draw.__name__}": partial(rules.recourse, draw=draw) for draw in _SEEN},
    **{f"inventory_{draw.__name__}": partial(rules.inventory, draw=draw) for draw in _SEEN},
    **{f"eigenvalue_{draw.__name__}": _with_terms(matrices.eigenvalue, draw) for draw in _CORNERED},
    "log_det": lambda robot: matrices.design(robot, robot.draft.pick(*_CORNERED)),
    "semidefinite": lambda robot: matrices.envelope(robot, robot.draft.pick(*_CORNERED)),
}


def case(seed):
    return solved(seed)[0]


def solved(seed):
    """The case, and the reference's point as a result has it, or None."""
    kind = list(KINDS)[seed % len(KINDS)]
    empty = np.random.default_rng(seed).random() < INFEASIBLE
    for attempt in range(ATTEMPTS):
        try:
            return _drawn(kind, Draft(np.random.default_rng([seed, attempt, 1])), empty)
        except Doubt:
            continue
    raise RuntimeError(f"seed {seed} gives no case of the kind {kind} with a sure optimum")


def _drawn(kind, draft, empty):
    leader = draft.robot()
    leader.costs.append(_pull(leader))
    count = draft.pick(1, 2)
    for number in itertools.count():
        if number >= count and (draft.robots[-1].rows or not empty):
            break
        KINDS[kind](draft.robot())
    if empty:
        draft.contradict(draft.robots[-1])
        return Case(kind, draft.document(), None), None
    optimum = draft.optimum()
    if abs(optimum) < 1:
        leader.costs.append(Term("3", cp.Constant(3), []))
        optimum += 3
    return Case(kind, draft.document(), draft.price * optimum), draft.result()


def _pull(robot):
    """A certain cost that draws z away from the inside, and so against the constraints."""
    draft = robot.draft
    target = draft.normal(draft.n, size=1.5)
    if draft.pick(True, False):
        return Term(f"0.5*sum_squares({robot.z} - {robot.datum(target)})", 0.5 * cp.sum_squares(draft.z - target), [])
    return Term(f"{robot.datum(target)} @ {robot.z}", target @ draft.z, [])
