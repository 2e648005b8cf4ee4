"""The values of y at which each component of a term is largest, at one x.

They are exact for finite sets, for what is piecewise affine in y, and for what is convex in y over sets with vertices.
Otherwise they come from a dense grid whose peaks are refined (dim y <= 4): very accurate, but not a proof, since a
spike narrower than one grid cell could be missed.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from checking import conic, outlines
from checking.expressions import Array, Values, degree
from checking.grid import peaks
from checking.pieces import CONCAVE, Entry
from checking.terms import Term

MOST_PIECES = 1 << 22  # of one component, where each takes a formula
MOST_SOLVED = 1 << 10  # and where each takes a solver
_BATCH = 4096  # vertices evaluated at once


def maximisers(term: Term, x: Values) -> Array:
    """Candidates, as columns that stack one value of every set."""
    sets = list(term.sets.values())
    if not sets:
        return np.zeros((0, 1))
    if degree(term.expr, term.sets) <= 1:
        return _argmax(term, np.nan_to_num(term.slopes(x))[:, 1:]).T
    if all(s.kind == "points" for s in sets):
        return _best_of(term, x, [s.points for s in sets])
    entries = term.opened(x, _frame(term))
    piecewise, convex = not any(e.bends for e in entries), not any(CONCAVE in e.curvatures for e in entries)
    count = max(e.count for e in entries)
    if piecewise and convex and count <= MOST_PIECES and all(s.closed_form for s in sets):
        return np.column_stack([_over_pieces(term, e) for e in entries])
    if convex:
        corners = [outlines.vertices(s) for s in sets]
        if all(c is not None for c in corners) and math.prod(map(len, corners)) <= outlines.MOST_VERTICES:
            return _best_of(term, x, corners)
    if piecewise and count <= MOST_SOLVED and (convex or all(s.kind != "points" for s in sets)):
        return np.column_stack([(_over_concave_pieces if e.falling else _over_pieces)(term, e) for e in entries])
    y = np.hstack([_search(term, x, charts) for charts in itertools.product(*(s.charts() for s in sets))])
    return np.hstack([y, _climbed(term, x, y)]) if convex else y


def _frame(term: Term) -> tuple[Array, Array]:
    middle, half = (np.concatenate(side) for side in zip(*(s.frame for s in term.sets.values()), strict=True))
    return middle, half


def _argmax(term: Term, directions: Array) -> Array:
    """For each row c, the y that maximises c @ y."""
    parts = np.split(directions, np.cumsum([s.size for s in term.sets.values()])[:-1], axis=1)
    return np.hstack([s.argmax(c) for s, c in zip(term.sets.values(), parts, strict=True)])


def _over_pieces(term: Term, entry: Entry) -> Array:
    middle, half = _frame(term)
    found = []
    for block in entry.pieces():
        y = _argmax(term, block[:, 1:] / half)
        values = block[:, 0] + (block[:, 1:] * (y - middle) / half).sum(1)
        found.append((values.max(), y[values.argmax()].copy()))
    return max(found, key=lambda pair: pair[0])[1]


def _over_concave_pieces(term: Term, entry: Entry) -> Array:
    """One conic program, with a y of its own for each piece."""
    import cvxpy as cp

    rows = np.vstack(list(entry.pieces()))
    ones = np.ones(len(rows))
    parts = [cp.Variable((len(rows), s.size)) for s in term.sets.values()]
    v = cp.hstack([ones[:, None], *parts])
    values = cp.sum(cp.multiply(rows, v), axis=1) - sum(cp.max(v @ m.T, axis=1) for m in entry.falling)
    size = max(np.abs(m[:, 1:]).max() for m in (rows, *entry.falling))
    inside = [c for s, u in zip(term.sets.values(), parts, strict=True) for c in conic.within(s, s.frame, ones, u)]
    conic.maximise(cp.sum(values) / size, inside)
    middle, half = _frame(term)
    return np.asarray(middle + half * v.value[np.argmax(values.value), 1:])


def _best_of(term: Term, x: Values, listed: list[Array]) -> Array:
    """Of all combinations of one listed point for each set."""

    def best(y: Array) -> Array:
        return y[:, np.unique(term.rows(x, y).argmax(1))]

    choices = np.indices([len(points) for points in listed]).reshape(len(listed), -1)
    y = np.vstack([points[choice].T for points, choice in zip(listed, choices, strict=True)])
    return best(np.hstack([best(y[:, start : start + _BATCH]) for start in range(0, y.shape[1], _BATCH)]))


def _search(term: Term, x: Values, charts: tuple[outlines.Chart, ...]) -> Array:
    cuts = np.cumsum([dim for dim, _ in charts])

    def to_y(u: Array) -> Array:
        return np.vstack(
            [chart(part) + np.zeros(u.shape[1]) for (_, chart), part in zip(charts, np.split(u, cuts), strict=False)]
        )

    return to_y(peaks(lambda u: term.rows(x, to_y(u)), int(cuts[-1])))


def _climbed(term: Term, x: Values, candidates: Array) -> Array:
    """A grid search stalls on an edge of the set. A convex function rises at least as its tangent does, so this
    goes on to the tangent's maximiser, for each component.
    """
    y = candidates[:, term.rows(x, candidates).argmax(1)]
    own = np.arange(y.shape[1])
    step = 1e-5 * _frame(term)[1]
    for _ in range(30):
        with np.errstate(invalid="ignore"):
            rises = [(term.rows(x, y + d[:, None]) - term.rows(x, y - d[:, None]))[own, own] for d in np.diag(step)]
        trial = _argmax(term, np.nan_to_num(np.transpose(rises) / step, posinf=0, neginf=0)).T
        before, after = (term.rows(x, points)[own, own] for points in (y, trial))
        better = after > before + 1e-13 * np.abs(before)
        if not better.any():
            break
        y = np.where(better, trial, y)
    return y
