"""Each robot's feasible region in the plane of two shared variables, or on the line of one, on a grid."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drco_ros.algorithm.local import LocalProblem
from drco_ros.algorithm.rows import AnyOracle
from drco_ros.analysis.reprove import PointCheck
from drco_ros.model.arrays import Array
from drco_ros.model.evaluate import as_batch, evaluate
from drco_ros.model.problem import Layout

_SEARCHES = 360  # for all of a picture's rows together
TRACED = 10  # regions in one window
_ZOOMS = 12


@dataclass(frozen=True, eq=False)
class Window:
    """A grid, and each robot's worst value on it: its region is where that is at most 0. A line has one y."""

    xs: Array
    ys: Array
    worst: Mapping[str, Array]
    common: Array  # the largest of all robots' values

    @property
    def low(self) -> Array:
        return np.array([self.xs[0], self.ys[0]])

    @property
    def high(self) -> Array:
        return np.array([self.xs[-1], self.ys[-1]])

    @property
    def cell(self) -> Array:
        return (self.high - self.low) / (len(self.xs) - 1)

    @cached_property
    def grid(self) -> Array:
        return np.dstack(np.meshgrid(self.xs, self.ys))

    def has_edge(self, robot: str) -> bool:
        return bool(self.worst[robot].min() < 0 < self.worst[robot].max())


def touching(checks: Mapping[str, PointCheck], point: Array, within: Array) -> list[str]:
    """The robots whose edges pass so near to the reported point, in each coordinate. The nearest come first."""
    xs, ys = np.array([point, point + within]).T
    steps = {}
    for name, worst in zip(checks, worst_values(list(checks.values()), xs, ys), strict=True):
        slope = np.hypot(worst[0, 1] - worst[0, 0], worst[1, 0] - worst[0, 0])
        steps[name] = abs(worst[0, 0]) / slope if slope else np.inf
    reach = min(1.0, 0.1 + 10 * min(steps.values(), default=0.0))  # a precise result tells near edges from the nearest
    return sorted((name for name in steps if steps[name] <= reach), key=steps.__getitem__)


def sampled(
    checks: Mapping[str, PointCheck], low: Array, high: Array, count: int = 141, first: Sequence[str] = ()
) -> Window:
    """Of a large fleet, it has the `first` and some that bound the common region: to trace all takes too long."""
    count = count if len(checks) <= TRACED else min(count, 81)
    xs, ys = np.linspace(low[0], high[0], count), np.linspace(low[1], high[1], count if high[1] > low[1] else 1)
    worst = dict(zip(checks, worst_values(list(checks.values()), xs, ys), strict=True))
    traced = dict.fromkeys(checks if len(checks) <= TRACED else ())
    while len(traced) < min(len(checks), TRACED):
        name = first[len(traced)] if len(traced) < len(first) else _bounding(worst, traced)
        if name is None:
            break
        worst[name], traced[name] = np.maximum(worst[name], worst_values([checks[name]], xs, ys)[0]), None
    common = np.max([np.full((len(ys), len(xs)), -1e100), *worst.values()], 0)
    return Window(xs, ys, {name: worst[name] for name in checks if name in traced}, common)


def _bounding(worst: Mapping[str, Array], but: Container[str]) -> str | None:
    """The robot that rules out most of the cells next to the common region, or the cell nearest to being in it."""
    values = np.array(list(worst.values()))
    common = values.max(0)
    near = np.pad(common <= 0, 1)
    rim = (common > 0) & (near[2:, 1:-1] | near[:-2, 1:-1] | near[1:-1, 2:] | near[1:-1, :-2])
    rim = rim if rim.any() else (common > 0) & (common == common.min())
    counts = np.bincount(values.argmax(0)[rim], minlength=len(worst))
    cells = {name: count for name, count in zip(worst, counts.tolist(), strict=True) if count and name not in but}
    return max(cells, key=cells.__getitem__, default=None)


def edge(window: Window, robot: str) -> Array:
    """Of the robot's region in a plane: a stroke through each cell that it crosses, with NaN between them."""
    worst, grid = window.worst[robot], window.grid
    around = [np.s_[:-1, :-1], np.s_[:-1, 1:], np.s_[1:, 1:], np.s_[1:, :-1], np.s_[:-1, :-1]]
    inside = np.stack([worst[each] <= 0 for each in around], axis=2)
    crossed = inside.any(2) & ~inside.all(2)
    values, corners = (np.stack([table[each][crossed] for each in around], axis=1) for table in (worst, grid))
    cell, side = np.nonzero(np.diff(inside[crossed], axis=1))  # an even number for each cell
    share = values[cell, side] / (values[cell, side] - values[cell, side + 1])
    points = corners[cell, side] + share[:, None] * (corners[cell, side + 1] - corners[cell, side])
    return np.pad(points.reshape(-1, 2, 2), ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)


def intervals(window: Window, robot: str) -> Array:
    """The robot's region on a line, as rows of two ends."""
    worst, xs = window.worst[robot][0], window.xs
    inside = worst <= 0
    before = np.flatnonzero(np.diff(inside))
    ends = xs[before] + window.cell[0] * worst[before] / (worst[before] - worst[before + 1])
    return np.concatenate([xs[:1][inside[:1]], ends, xs[-1:][inside[-1:]]]).reshape(-1, 2)


def on_shared_alone(problems: Mapping[str, LocalProblem]) -> dict[str, PointCheck]:
    """Those whose regions need no reported point: their constraints are inequalities of the shared variables."""
    found = {}
    for name, local in problems.items():
        shared = {each.name for each in local.problem.shared}
        if all(term.role == "<=" and term.expr.variables <= shared for term in local.problem.conditions):
            found[name] = PointCheck(local, local.layout.split(local.layout.origin))
    return {name: each for name, each in found.items() if not each.local.uses}


def around_gap(checks: Mapping[str, PointCheck], layout: Layout, meeting: Array | None) -> Window | None:
    """A view in which every robot's region shows, and they have no point in common. None if there is no such view.

    It starts from the bounds, and closes in on the regions that are bounded and on the near edges of the others.
    """
    least, most = (np.append(each, 0.0)[:2] for each in (layout.lower, layout.upper))
    if not np.isfinite([least, most]).all() or not (most > least)[: layout.size].all():
        return None
    low, high = least, most
    for _ in range(_ZOOMS):
        rough = sampled(checks, low, high, 61)
        middle = rough.grid.reshape(-1, 2)[rough.common.argmin()] if meeting is None else np.append(meeting, 0.0)[:2]
        points = np.vstack([middle, *(_landmarks(rough, name, middle) for name in checks)])
        extent = np.ptp(points, axis=0)
        pad = np.maximum(0.15 * extent + 2 * rough.cell, (0.7 * extent.max() - extent) / 2)
        if not any(_is_bounded(rough.worst[name]) for name in checks):
            pad = pad + extent.max()
        width = high - low
        low, high = np.maximum(points.min(0) - pad, least), np.minimum(points.max(0) + pad, most)
        if (high - low >= 0.6 * width).all():
            break
    window = sampled(checks, low, high)
    return window if window.common.min() > 0 and all(map(window.has_edge, checks)) else None


def _is_bounded(worst: Array) -> bool:
    """Whether the region ends within the window."""
    return bool((worst[:, [0, -1]] > 0).all() and (len(worst) == 1 or (worst[[0, -1]] > 0).all()))


def _landmarks(window: Window, robot: str, middle: Array) -> Array:
    """Points that a view of the robot's region must hold."""
    worst = window.worst[robot]
    inside = window.grid[worst <= max(0.0, worst.min())]  # a region may be smaller than a cell
    return inside if _is_bounded(worst) else inside[[np.square(inside - middle).sum(1).argmin()]]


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
