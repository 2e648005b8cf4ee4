"""Each robot's feasible region in the plane of two shared variables, on a grid."""

from __future__ import annotations

import numpy as np

from drco_ros.algorithm.rows import AnyOracle
from drco_ros.analysis.reprove import PointCheck
from drco_ros.model.arrays import Array
from drco_ros.model.evaluate import as_batch, evaluate
from drco_ros.model.problem import Layout

_SEARCHES = 360  # for all of a picture's rows together


def worst_values(trials: list[PointCheck], xs: Array, ys: Array) -> list[Array]:
    """For each robot, about max g(x, y) at each grid point, with its private variables as they were reported.

    The worst y of a few points serve the whole grid. This is for pictures, and no proof.
    """
    grid = np.array(np.meshgrid(xs, ys))
    searches = int(np.clip(_SEARCHES / max(sum(len(trial.local.rows) for trial in trials), 1), 3, 48))
    found = []
    for trial in trials:
        shared = Layout(trial.local.problem.shared)
        worst = np.full(grid.shape[1:], -np.inf)
        points = as_batch(trial.point) | shared.split(grid.reshape(2, -1))
        for term in trial.local.certain_terms:
            if term.role == "<=":
                worst = np.fmax(worst, np.resize(evaluate(term.expr, points).max(0), worst.shape))
        for row in trial.local.rows:
            if row.term.role != "objective":
                worst = np.fmax(worst, _row(row.oracle, trial, shared, grid, searches))
        found.append(np.clip(worst, -1e100, 1e100))
    return found


def _row(oracle: AnyOracle, trial: PointCheck, shared: Layout, grid: Array, searches: int) -> Array:
    """Cuts the region down, each time at the point of its edge that is furthest from the points tried before."""
    points = as_batch(trial.point) | shared.split(grid.reshape(2, -1))
    worst, untried = np.full(grid.shape[1:], -np.inf), np.full(grid.shape[1:], np.inf)
    down, across = np.indices(worst.shape)
    probe = trial.point
    for _ in range(searches):
        values = evaluate(oracle.expr, points | as_batch(oracle.search(probe)[0].scenario)).max(0)
        worst = np.fmax(worst, np.resize(values, worst.shape))
        inside = np.pad(worst <= 0, 1)
        edge = inside[1:-1, 1:-1] & ~(inside[2:, 1:-1] & inside[:-2, 1:-1] & inside[1:-1, 2:] & inside[1:-1, :-2])
        line, column = np.unravel_index(np.argmax(np.where(edge, untried, 0)), worst.shape)
        if not edge[line, column] or not untried[line, column]:
            break
        untried = np.minimum(untried, (down - line) ** 2 + (across - column) ** 2)
        probe = {**trial.point, **shared.split(grid[:, line, column])}
    return worst
