"""What a search needs to know of a set: its vertices, if it has them, and charts that cover it."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable

import numpy as np

from checking.expressions import Array
from checking.sets import Set

Chart = tuple[int, Callable[[Array], Array]]

MOST_VERTICES = 200_000
THIN = 1e-7  # of a set's width; anything thinner is flat, since solvers find points to about 1e-9


def _signs(count: int) -> Array:
    return np.array(list(itertools.product((-1.0, 1.0), repeat=count))).reshape(2**count, count)


def _span(points: Array) -> tuple[Array, Array, Array]:
    """The points' mean, and orthonormal rows along and across their affine hull."""
    mean = points.mean(0)
    _, lengths, axes = np.linalg.svd(points - mean)
    rank = int((lengths > THIN * math.sqrt(len(points))).sum())
    return mean, axes[:rank], axes[rank:]


def _facets(points: Array) -> tuple[Array, Array]:
    """The hull of points as a @ u <= b."""
    from scipy.spatial import ConvexHull

    mean, along, across = _span(points)
    normals = ConvexHull((points - mean) @ along.T).equations[:, :-1] @ along if len(along) > 1 else [*along, *-along]
    a = np.array([*normals, *across, *-across])
    return a, (points @ a.T).max(0)


def _limits(region: Set) -> tuple[Array, Array, list[tuple[Array, Array, float]]]:
    """The set in its frame: rows a @ u <= b, and balls norm(matrix @ (u - center), order) <= 1."""
    middle, half = region.frame
    rows, balls = [], []
    for member in region.members:
        if member.kind == "polytope":
            rows.append((member.a * half, member.b - member.a @ middle))
        elif member.kind == "hull":
            rows.append(_facets((member.points - middle) / half))
        elif member.kind == "points":
            raise ValueError("a finite set cannot be a member of an intersection")
        else:
            matrix, center = member.matrix / half[:, None], (member.center - middle) / half
            inverse, across = np.linalg.pinv(matrix), np.linalg.svd(matrix)[0].T[np.linalg.matrix_rank(matrix) :]
            rows += [(sign * across, sign * across @ center) for sign in (1, -1)]
            if member.order == np.inf or (member.order == 1 and len(inverse) <= 10):
                a = np.vstack([inverse, -inverse]) if member.order == np.inf else _signs(len(inverse)) @ inverse
                rows.append((a, 1 + a @ center))
            else:
                balls.append((inverse, center, member.order))
    a, b = (np.concatenate(side) for side in zip(*rows, strict=True))
    length = np.linalg.norm(a, axis=1)
    return a[length > 0] / length[length > 0, None], b[length > 0] / length[length > 0], balls


@functools.lru_cache(maxsize=64)
def vertices(region: Set) -> Array | None:
    """Points of the set, as rows, among which are all its vertices. None if it is round, or they are too many."""
    if region.kind in ("points", "hull"):
        return region.points
    if region.kind == "budget":
        return _budget_vertices(region.size, min(region.gamma, region.size))
    if region.closed_form:
        edges = region.matrix.T[region.matrix.any(0)]
        if len(edges) > 1 and region.order == 1:
            return np.asarray(region.center + np.vstack([edges, -edges]))
        cornered = len(edges) <= 1 or region.order == np.inf
        return region.center + _signs(len(edges)) @ edges if cornered and 2 ** len(edges) <= MOST_VERTICES else None
    if region.size > 10:
        return None
    a, b, balls = _limits(region)
    if balls or math.comb(len(b), region.size) > MOST_VERTICES:
        return None
    bases = np.array(list(itertools.combinations(range(len(b)), region.size)))
    bases = bases[np.abs(np.linalg.det(a[bases])) > 1e-12]
    u = np.linalg.solve(a[bases], b[bases, None])[..., 0]
    middle, half = region.frame
    return np.clip(middle + half * u[(u @ a.T <= b + 1e-10).all(1)], *region.extent)


def _budget_vertices(size: int, gamma: float) -> Array | None:
    whole, count = math.floor(gamma), math.ceil(gamma)
    if math.comb(size, count) * 2**count * (count if count > whole else 1) > MOST_VERTICES:
        return None
    lengths = np.ones((1, count)) if count == whole else 1 - (count - gamma) * np.eye(count)
    entries = np.vstack([_signs(count) * row for row in lengths])
    return np.vstack([entries @ np.eye(size)[list(chosen)] for chosen in itertools.combinations(range(size), count)])


@functools.lru_cache(maxsize=64)
def charts(region: Set) -> list[Chart]:
    """Pairs (d, map from a batch in [-1, 1]^d into the set) that together cover the set."""
    if region.kind == "points":
        return [(0, (lambda u, p=p: p[:, None])) for p in region.points]  # type: ignore[misc]
    if region.kind == "budget":
        return [(region.size, lambda u: u * np.minimum(1, region.gamma / (np.abs(u).sum(0) + 1e-300)))]
    if region.kind in ("polytope", "hull", "intersection"):
        return [_radial(region)]
    center, matrix, order = region.center[:, None], region.matrix, region.order
    return [(matrix.shape[1], lambda u: center + matrix @ (u / np.maximum(1, np.linalg.norm(u, order, axis=0))))]


def _radial(region: Set) -> Chart:
    """A box about the set in its affine hull, pulled in towards a point deep inside."""
    middle, half = region.frame

    def extremes(directions: Array) -> Array:
        return np.asarray((region.argmax(np.vstack([directions, -directions]) / half) - middle) / half)

    found = extremes(np.vstack([np.eye(region.size), np.random.default_rng(0).normal(size=(8, region.size))]))
    rank = -1
    while rank < len(_span(found)[1]) < region.size:  # a direction across those found may show one more dimension
        rank = len(_span(found)[1])
        found = np.vstack([found, extremes(_span(found)[2])])
    inner, along, across = _span(found)
    along = along if len(across) else np.eye(region.size)
    if not len(along):
        return 0, lambda u: (middle + half * inner)[:, None]
    reach = along.T * np.abs((extremes(along) - inner) @ along.T).max(0)
    a, b, balls = _limits(region)
    slack = b - a @ inner
    a, slack = a[slack > THIN], slack[slack > THIN, None]  # the others hold with equality throughout

    def chart(u: Array) -> Array:
        step = reach @ u
        step = step / (a @ step / slack).max(0, initial=1)
        for matrix, center, order in balls:
            step = step * _share_inside((matrix @ (inner - center))[:, None], matrix @ step, order)
        # Rounding must not leave a function's domain, such as that of a root on a simplex.
        return np.clip(middle + half * (inner + step.T), *region.extent).T

    return len(along), chart


def _share_inside(start: Array, step: Array, order: float) -> Array:
    """For each column, the largest t <= 1 with norm(start + t*step, order) <= 1."""
    if order == 2:
        along, room = (start * step).sum(0), 1 - (start**2).sum()
        return np.asarray(room / np.maximum(along + np.sqrt(along**2 + room * (step**2).sum(0)), room))
    share = np.zeros(step.shape[1])
    for halving in range(1, 45):
        trial = share + 0.5**halving
        share = np.where((np.abs(start + trial * step) ** order).sum(0) <= 1, trial, share)
    return share
