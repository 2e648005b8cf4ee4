"""Random sets of a parameter u with m entries, each as the file has it and with its support function in cvxpy.

All but the hulls and the simplex hold every u with norm(u, 1) <= CORE, and lie within abs(u) <= 1.5.
"""

import dataclasses
import itertools
from collections.abc import Callable

import cvxpy as cp
import numpy as np

CORE = 0.5


@dataclasses.dataclass(frozen=True)
class Region:
    spec: Callable  # of a Scale
    support: Callable  # max of d @ u for each row d of a matrix; it may append to a list of side constraints
    scalable: bool = True
    vertices: np.ndarray | None = None


def dual_norms(rows, order):
    if order in (1, 2, np.inf):
        return cp.norm(rows, {1: "inf", 2: 2, np.inf: 1}[order], axis=1)
    return cp.hstack([cp.pnorm(rows[k], order / (order - 1)) for k in range(rows.shape[0])])


def norm_field(draft, order):
    if order == 2 and draft.pick(True, False):
        return {}
    return {"norm": draft.pick("inf", np.inf) if order == np.inf else order}


def box(draft, m):
    lower, upper = -draft.uniform(CORE, 1, m), draft.uniform(CORE, 1, m)
    return Region(
        lambda scale: {"box": {"lower": scale.of(lower), "upper": scale.of(upper)}},
        lambda d, _: d @ (lower + upper) / 2 + cp.abs(d) @ (upper - lower) / 2,
        vertices=np.array(list(itertools.product(*zip(lower, upper, strict=True)))),
    )


def ball(draft, m, order=2, center=None, radius=None):
    center = draft.uniform(-0.3, 0.3, m) / m if center is None else center
    radius = radius or draft.uniform(0.8, 1.1)
    norm = norm_field(draft, order)
    return Region(
        lambda scale: {"ball": {"center": scale.of(center), "radius": scale.length(radius), **norm}},
        lambda d, _: d @ (center + np.zeros(m)) + radius * dual_norms(d, order),
    )


def ellipsoid(draft, m):
    shape = np.round(np.linalg.qr(draft.normal(m, m))[0] * draft.uniform(0.6, 1.4, m), 3)
    return Region(
        lambda scale: {"ellipsoid": {"center": scale.of(np.zeros(m)), "shape": scale.length(shape)}},
        lambda d, _: cp.norm(d @ shape, 2, axis=1),
    )


def _rows(a, b):
    def support(d, side):
        weights = cp.Variable((d.shape[0], len(b)), nonneg=True)
        side.append(weights @ a == d)
        return weights @ b

    def spec(scale):
        return {"polytope": {"A": a.tolist(), "b": (scale.unit * b + scale.origin * a.sum(1)).tolist()}}

    return Region(spec, support)


def _cuts(draft, m):
    a = draft.normal(int(draft.pick(1, 2, 3)), m)
    return a, np.round(np.abs(a).max(1) * draft.uniform(CORE + 0.05, 0.8, len(a)), 4)


def halfspaces(draft, m):
    """Unbounded, as a rule."""
    return _rows(*_cuts(draft, m))


def polytope(draft, m):
    a, b = _cuts(draft, m)
    return _rows(np.vstack([np.eye(m), -np.eye(m), a]), np.concatenate([np.ones(2 * m), b]))


def orthant(draft, m):
    """A box with scalar sides, of which one is infinite."""
    end = draft.uniform(CORE, 0.7)
    support = _rows(-np.eye(m), np.full(m, end)).support
    return Region(lambda scale: {"box": {"lower": scale.of(-end), "upper": np.inf}}, support)


def cube(draft, m):
    """A box with scalar sides."""
    end = draft.uniform(CORE, 0.75)
    return Region(
        lambda scale: {"box": {"lower": scale.of(-end), "upper": scale.of(end)}},
        lambda d, _: end * cp.norm(d, 1, axis=1),
    )


def budget(draft, m):
    gamma = min(m, draft.pick(1, 2, draft.uniform(1, m)))

    def support(d, _):
        part = cp.Variable(d.shape)
        return cp.norm(d - part, 1, axis=1) + gamma * cp.norm(part, "inf", axis=1)

    lengths = np.clip(gamma - np.arange(m), 0, 1)
    signs = np.array(list(itertools.product((-1, 1), repeat=m)))
    vertices = np.unique(np.vstack([signs * order for order in set(itertools.permutations(lengths))]), axis=0)
    return Region(lambda _: {"budget": {"size": m, "gamma": gamma}}, support, False, vertices)


def hull(draft, m, points=None):
    """With few points it is flat."""
    points = draft.uniform(-1, 1, int(draft.pick(2, 3, 5, 8)), m) if points is None else points
    return Region(lambda scale: {"hull": scale.of(points)}, lambda d, _: cp.max(d @ points.T, axis=1), True, points)


def intersection(*members):
    def support(d, side):
        parts = [cp.Variable(d.shape) for _ in members[1:]]
        return sum(member.support(part, side) for member, part in zip(members, [d - sum(parts), *parts], strict=True))

    scalable = all(member.scalable for member in members)
    return Region(lambda scale: {"intersection": [member.spec(scale) for member in members]}, support, scalable)


def ball_with_box(draft, m):
    if draft.pick(True, False):
        return intersection(box(draft, m), ball(draft, m, center=0.0))
    return intersection(draft.pick(cube, orthant)(draft, m), ball(draft, m, draft.pick(1, 2, 2, 3)))


def cut(draft, m):
    return intersection(draft.pick(ball, ellipsoid, box)(draft, m), halfspaces(draft, m))


def simplex_with_ball(draft, m):
    flat = _rows(np.vstack([-np.eye(m), np.ones(m), -np.ones(m)]), np.concatenate([np.zeros(m), [1, -1]]))
    around = ball(draft, m, center=np.round(1 / m + draft.uniform(-0.08, 0.08, m), 3), radius=draft.uniform(0.3, 0.6))
    return intersection(draft.pick(flat, hull(draft, m, np.eye(m))), around)


def ellipsoid_with_budget(draft, m):
    return intersection(ellipsoid(draft, m), budget(draft, m))
