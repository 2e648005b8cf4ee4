"""Maximises any function of a few dimensions on a dense grid whose peaks are refined."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from checking.expressions import Array

GRID = {1: 8001, 2: 161, 3: 33, 4: 13}  # grid points per axis, by dim y
PEAKS = 40  # how many grid peaks are refined, over all rows of an expression
ROW_PEAKS = 4  # and how many at least for each row


def _summits(values: Array) -> NDArray[np.intp]:
    """Flat indices of the grid points that no neighbour exceeds, highest first."""
    nearby = np.pad(values, 1, mode="edge")
    for axis in range(values.ndim):
        nearby = np.lib.stride_tricks.sliding_window_view(nearby, 3, axis).max(-1)
    found = np.flatnonzero(values == nearby)
    return found[np.argsort(-values.ravel()[found])]


def peaks(f: Callable[[Array], Array], dim: int) -> Array:
    """Local maximisers of each row of f on [-1, 1]^dim, as columns: grid peaks, then a shrinking stencil."""
    if dim == 0:
        return np.zeros((0, 1))
    if dim not in GRID:
        raise ValueError(f"cannot search {dim} dimensions of y for an expression not affine in y")

    def lattice(count: int) -> Array:
        return np.array(np.meshgrid(*[np.linspace(-1, 1, count)] * dim, indexing="ij")).reshape(dim, -1)

    grid = lattice(GRID[dim])
    table = f(grid)
    starts = [_summits(v.reshape((GRID[dim],) * dim))[: max(ROW_PEAKS, PEAKS // len(table))] for v in table]
    row = np.repeat(np.arange(len(table)), [len(found) for found in starts])
    best, peak = grid[:, np.concatenate(starts)], np.arange(len(row))
    stencil = lattice(5)
    stencil = stencil[:, np.argsort(np.abs(stencil).sum(0))]  # centre first, so ties stay put
    step = np.full(best.shape[1], 2.0 / (GRID[dim] - 1))
    for _ in range(200):
        trial = np.clip(best[:, :, None] + step[:, None] * stencil[:, None, :], -1, 1)
        pick = f(trial.reshape(dim, -1)).reshape(len(table), len(peak), -1)[row, peak].argmax(1)
        best = trial[:, peak, pick]
        step *= np.where(np.abs(stencil[:, pick]).max(0) == 1, 1.0, 0.4)  # keep it while still moving
        if step.max() < 1e-12:
            break
    return best
