"""Where a local search starts: at the last run's plan, at the robots' guesses, or near the relaxation's optimum.

At an exactly symmetric start, such as two robots head on, no tangent points sideways. So every start is displaced.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from drco_ros.algorithm.local import LocalProblem
from drco_ros.model.arrays import Array, Indices
from drco_ros.protocol.payload import pack, unpack
from drco_ros.solver.columns import VariableBox

_GIVEN = 0.002  # of a variable's extent: the displacement of a plan or a guess
_NEAR = 0.02  # and of the first start from the relaxation
_FAR = (0.1, 0.2, 0.2, 0.3, 0.3, 0.5, 0.5, 1.0, 1.0, 1.0, 1.0)  # and of the others, at random
_FAINT = 0.1  # of a displacement: the part that only breaks the ties which the rest of it leaves


@dataclass(frozen=True, eq=False)
class Start:
    point: Array
    given: bool  # by the user or by the last run, so that the optimum near it is the one that is wanted


@dataclass(frozen=True, eq=False)
class Hint:
    """One variable of the fleet: its columns in its shape, as a matrix, and its guess."""

    columns: Indices
    guess: Array | None


def own_hints(local: LocalProblem) -> Array:
    """For the opening: whether the robot has a term that is not convex, and its variables' shapes and guesses."""
    variables = (*local.problem.shared, *local.problem.private)
    parts = [np.array([float(bool(local.nonconvex))])]
    for each in variables:
        rows = each.shape[0] if len(each.shape) > 1 else each.size
        parts.append(np.concatenate([[rows, each.size // rows], [] if each.guess is None else each.guess]))
    return pack(*parts)


def read_hints(numbers: Array, columns: Indices) -> tuple[bool, list[Hint]]:
    """`columns` are those of the robot that sent the numbers. Raises `ValueError`."""
    (nonconvex,), *variables = unpack(numbers)
    hints, start = [], 0
    for each in variables:
        rows, width = map(int, each[:2].tolist())
        if min(rows, width) < 1 or len(each[2:]) not in (0, rows * width):
            raise ValueError("a variable's shape does not fit its guess")
        own = columns[start : start + rows * width].reshape(rows, width)
        hints.append(Hint(own, each[2:] if len(each) > 2 else None))
        start += own.size
    return bool(nonconvex), hints


class Starts:
    """The same seed gives the same starts."""

    def __init__(self, box: VariableBox, hints: Sequence[Hint], seed: int) -> None:
        self._box = box
        self._random = np.random.default_rng(seed)
        self._hints: dict[int, Hint] = {}  # by first column: every robot lists the shared variables
        for hint in hints:
            known = self._hints.setdefault(int(hint.columns.flat[0]), hint)
            if known.guess is None:
                self._hints[int(hint.columns.flat[0])] = hint

    def all(self, relaxed: Array, last: Array | None) -> Iterator[Start]:
        if last is not None and len(last) == len(relaxed):
            yield Start(self._displaced(last, _GIVEN), given=True)
        guessed = relaxed.copy()
        if guesses := [hint for hint in self._hints.values() if hint.guess is not None]:
            for hint in guesses:
                guessed[hint.columns.ravel()] = hint.guess
            yield Start(self._displaced(guessed, _GIVEN), given=True)
        yield Start(self._displaced(relaxed, _NEAR), given=False)
        for number, share in enumerate(_FAR):
            base = guessed if number % 2 else relaxed
            yield Start(self._displaced(base, share, at_random=True), given=False)

    def _displaced(self, point: Array, share: float, at_random: bool = False) -> Array:
        """All rows of a path move alike, so that it passes each thing on one side. Unless at random, to its right."""
        moved = point.copy()
        for hint in self._hints.values():
            values = point[hint.columns]
            common = self._random.normal(size=values.shape[1])
            apart = self._random.normal(size=values.shape)
            if not at_random:
                shift = _rightward(values) + _FAINT * (common + _FAINT * apart)
            elif values.shape[1] > 1 or self._random.random() < 0.5:
                shift = common + _FAINT * apart
            else:  # a vector may be a path along one axis, or a list of unrelated numbers
                shift = apart
            moved[hint.columns] += share * self._extent(hint, values, at_random) * shift
        return moved.clip(self._box.lower, self._box.upper)

    def _extent(self, hint: Hint, values: Array, at_random: bool) -> float:
        """How far a path reaches. For a variable that is no path, or stands still, its bounds must tell."""
        reach = float(np.ptp(values, axis=0).max())
        width = float((self._box.upper - self._box.lower)[hint.columns].max())
        if reach > 1e-6 * min(width, 1.0 + float(np.abs(values).max())) and (values.shape[1] > 1 or not at_random):
            return reach
        return min(width / 2, _GENEROUS * (1.0 + float(np.abs(values).max())))


_GENEROUS = 1e3  # times a variable's size: bounds that are wider say nothing of how far it may move


def _rightward(path: Array) -> Array:
    """The unit vector to the right of the way from the first row to the last, for rows of two or three coordinates."""
    right = np.zeros(path.shape[1])
    if path.shape[1] in (2, 3) and (length := math.hypot(*(way := path[-1, :2] - path[0, :2]))):
        right[:2] = way[1] / length, -way[0] / length
    return right
