"""Random uncertainty sets. Each comes as the file has it, and with its support function in 60 digits and in cvxpy.

A `flat` set is degenerate. The function for cvxpy may append to a list of side constraints.
"""

import cvxpy as cp
import numpy as np
from scipy.optimize import linprog

from differential.numbers import exact, length, short


def box(rng, centre, flat):
    half = rng.uniform(0.1, 1, len(centre)) * (rng.random(len(centre)) < 0.5 if flat else 1)
    lo, hi = short(centre - half), short(centre + half)
    return (
        {"lower": lo.tolist(), "upper": hi.tolist()},
        lambda d: sum(np.maximum(d * exact(lo), d * exact(hi))),
        lambda d, _: (lo + hi) / 2 @ d + (hi - lo) / 2 @ cp.abs(d),
    )


def ball(rng, centre, flat):
    radius = 0.0 if flat else float(short(rng.uniform(0.1, 1)))
    return (
        {"center": centre.tolist(), "radius": radius},
        lambda d: exact(centre) @ d + exact(radius) * length(d),
        lambda d, _: centre @ d + radius * cp.norm(d),
    )


def ellipsoid(rng, centre, flat):
    shape = short(0.4 * rng.normal(size=(len(centre), 1 if flat else len(centre))))
    return (
        {"center": centre.tolist(), "shape": shape.tolist()},
        lambda d: exact(centre) @ d + length(exact(shape).T @ d),
        lambda d, _: centre @ d + cp.norm(shape.T @ d),
    )


def polytope(rng, centre, flat):
    m = len(centre)
    cuts = [np.ones(m), -np.ones(m)] if flat else short(rng.normal(size=(3, m)))
    a = np.vstack([np.eye(m), -np.eye(m), cuts])
    b = np.concatenate([np.ones(2 * m), [0, 0] if flat else short(rng.uniform(0.2, 1, 3))])

    def at_vertex(d):  # from below, by 1e-12 of the vertex, so that the LP's rounding cannot accuse the product
        direction = d.astype(float) / (float(max(abs(d))) or 1)
        return exact(linprog(-direction, a, b, bounds=(None, None)).x * (1 - 1e-12)) @ d

    def dual(d, side):
        weights = cp.Variable(len(b), nonneg=True)
        side.append(a.T @ weights == d)
        return b @ weights

    return {"A": a.tolist(), "b": b.tolist()}, at_vertex, dual


def budget(rng, centre, flat):
    m = len(centre)
    gamma = 0.0 if flat else float(short(rng.uniform(0.5, m)))

    def dual(d, _):
        level = cp.Variable(nonneg=True)
        return gamma * level + cp.sum(cp.pos(cp.abs(d) - level))

    shares = exact(np.clip(gamma - np.arange(m), 0, 1))
    return {"size": m, "gamma": gamma}, lambda d: np.sort(abs(d))[::-1] @ shares, dual


def points(rng, centre, flat):
    listed = short(0.5 * rng.normal(size=(1 if flat else rng.integers(2, 12), len(centre))))
    return listed.tolist(), lambda d: max(exact(listed) @ d), lambda d, _: cp.max(listed @ d)


SETS = {draw.__name__: draw for draw in (box, ball, ellipsoid, polytope, budget, points)}
