"""Anderson acceleration: ADMM goes on from the mix of its last few rounds in which the robots disagree least.

Each step gives a point of its robot's problem and a slope there, whatever the penalty was. Where the problems are
nearly quadratic, a mix of such pairs is nearly one too. Bounds rest on real steps alone, so a bad mix costs only time.
As in `consensus.py`, the arithmetic is the same on any processor, which rules out LAPACK.
"""

from __future__ import annotations

import math

import numpy as np

from drco_ros.algorithm.inner.admm.consensus import State, total
from drco_ros.model.arrays import Array

_MEMORY = 5  # rounds
_ROUNDS = 60  # of one solve; after them plain ADMM goes on, which is known to converge
_SETBACK = 4.0  # a round whose squared residual is so many times the last one's starts a new history
_RIDGE = 1e-6  # of each squared difference, since rounds may be nearly alike
_CAUTION = 1e-6  # of the squared residual: it keeps the weights below 1 / sqrt(_CAUTION)


class Anderson:
    """For one solve, in which the robots' problems stay as they are."""

    def __init__(self) -> None:
        self._history: list[Array] = []  # for each round: the robots' points above their slopes
        self._rounds = 0

    def after(self, state: State, steps: Array, penalty: Array) -> State | None:
        """The next state, with this penalty. None if the plain one must do."""
        self._rounds += 1
        self._history = [*self._history[1 - _MEMORY :], np.array([state.point + steps, state.slopes(steps)])]
        if len(self._history) == 1 or self._rounds > _ROUNDS:
            return None
        history = np.array(self._history)
        weights = _weights(_residuals(history, penalty))
        if weights is None:
            del self._history[:-1]
            return None
        points, slopes = history[-1] + total(weights[:, None, None, None] * (history[:-1] - history[-1]))
        # The state from which the robots would have stepped to these points, and found these slopes there.
        pulled = points + slopes / penalty
        centre = total(pulled) / len(pulled)
        return State(centre, penalty * (centre - pulled), penalty).after(points - centre)


def _residuals(history: Array, penalty: Array) -> Array:
    """A row for each round: sqrt(penalty) * (x_i - mean(x) + mean(slopes) / penalty). It is 0 just at the optimum."""
    means = np.add.accumulate(history, 2)[:, :, -1:] / history.shape[2]
    residuals = np.sqrt(penalty) * (history[:, 0] - means[:, 0] + means[:, 1] / penalty)
    return np.asarray(residuals.reshape(len(history), -1))


def _weights(residuals: Array) -> Array | None:
    """The w with the least norm(r + sum(w_k * (r_k - r))), where r is the last row. None after a setback."""
    rows = np.concatenate([residuals[:-1] - residuals[-1], residuals[-1:]])
    *equations, last = np.add.accumulate(rows[:, None] * rows, 2)[:, :, -1].tolist()
    size = last[-1]
    size_before = size + 2 * equations[-1][-1] + equations[-1][-2]
    if not 0 < size <= _SETBACK * size_before:
        return None
    for k, equation in enumerate(equations):
        equation[k] += _RIDGE * equation[k] + _CAUTION * size
    # Gauss and Jordan's elimination. The matrix is positive definite, so it needs no pivoting.
    for k in range(len(equations)):
        if not 0 < (pivot := equations[k][k]) < math.inf:
            return None
        leading = [entry / pivot for entry in equations[k]]
        equations = [[a - row[k] * b for a, b in zip(row, leading, strict=True)] for row in equations]
        equations[k] = leading
    return np.array([-equation[-1] for equation in equations])
