"""ADMM on the ties, written as the iteration of Douglas and Rachford and sped up by Anderson's extrapolation.

For a state s, let v be the nearest z that meets the rows. The robots step toward 2 v - s and answer x, and the next
state is s + x - v. At a fixed point x = v is optimal, and penalty * (s - v) is what each entry of z is charged.
"""

from __future__ import annotations

import numpy as np

from drco_ros.algorithm.inner.private.ties import Ties
from drco_ros.model.arrays import TINY_DIVISOR, Array
from drco_ros.solver.form import totals

_RELAXATION = 1.5
_MEMORY = 20  # steps from which the next state is extrapolated
_RIDGE, _DAMPING = 1e-8, 1e-4  # of that least-squares fit: shares of its changes, and of its last step
_SETBACK = 1.5  # an extrapolated state whose step is so many times longer is given up
_PROBES = 2  # first steps, after each of which the copies' penalties are guessed anew
_STIFFNESS, _MOST_GUESSED = 2.0, 1e4  # times the cost: the guessed price of their disagreement; and the largest rise
_OF_MOVES = 0.2  # the share of a move that counts as disagreement there, since a variable that is free moves far
_FIRST_PERIOD, _LONGER, _LONGEST_PERIOD = 2.0, 1.3, 25.0  # steps between changes of the penalties
_LEAP = 5.0  # the most by which one change multiplies or divides a penalty
_SETTLED = 3.0  # after a smaller change, the period grows
_STIFF = 1e-2  # of the gap: an error at which the penalties are too high
_AT_REST = 1e-4  # of all residuals: a family with less keeps its penalty


class Splitting:
    """The groups of one family, such as one resource or one variable, have one unit and so one penalty."""

    def __init__(self, ties: Ties, z: Array, prices: Array, penalties: Array, cost: float | None = None) -> None:
        """`penalties` has one for each group. With the size of the `cost`, those of the copies are only a first try."""
        self.penalties = penalties
        self.prices = prices  # of the rows, as the last steps imply them
        self.z = z  # the robots' last answers
        self.error = np.inf  # about how far their cost is from the optimum
        self._ties, self._cost = ties, cost or 0.0
        self._probes = _PROBES if cost and len(ties.copies) else 0
        self._counts = np.maximum(np.bincount(ties.group, minlength=ties.groups), 1)
        self._first = self._nearest(z)
        self._state = self._first + ties.charged(prices) / penalties[ties.group]
        self._bias = 1.0  # a factor on every change of the penalties
        self._period = _FIRST_PERIOD
        self._restart()

    def _restart(self) -> None:
        self._states: list[Array] = []  # after a plain step from each of the last states
        self._steps: list[Array] = []  # those steps, weighted by the penalties
        self._residuals = np.zeros((2, self._ties.size))  # squared: how far the robots disagree, and how far v moves
        self._age = 0

    def _nearest(self, z: Array) -> Array:
        """Copies move to their mean, and the uses of a sum share its excess equally."""
        ties = self._ties
        excess = ties.excess(z)[: ties.sums]
        shares = ties.limits.signs * np.where(ties.limits.exact, excess, np.maximum(excess, 0.0))
        nearest = (totals(ties.group, z, ties.groups) / self._counts)[ties.group]
        nearest[ties.uses] = z[ties.uses] - (shares / self._counts[: ties.sums])[ties.group[ties.uses]]
        return nearest

    @property
    def targets(self) -> Array:
        return 2 * self._nearest(self._state) - self._state

    def advance(self, answers: Array) -> None:
        """From the robots' answers to `targets`."""
        ties, state, targets = self._ties, self._state, self.targets
        weights, nearest = self.penalties[ties.group], self._nearest(state)
        # A robot may always claim more than its worst use, and its step does so where the target is higher.
        spare = ties.uses[(~ties.limits.exact & (ties.limits.signs > 0))[ties.group[ties.uses]]]
        self.z, z = answers, answers.copy()
        z[spare] = np.maximum(z[spare], targets[spare])
        agreed = self._nearest(z)
        charged, apart = weights * (z - targets), z - agreed
        self.prices = self._prices(charged)
        self.error = float(np.abs(charged * apart).sum())

        step = np.sqrt(weights) * (z - nearest)
        if len(self._steps) > 1 and np.linalg.norm(step) > _SETBACK * np.linalg.norm(self._steps[-1]):
            self._state = self._states[-1]
            self._states, self._steps = [], []
            return
        moved = self._nearest(state + z - nearest) - nearest
        self._residuals += weights * np.square([z - nearest - moved, moved])
        self._states = [*self._states[-_MEMORY:], state + _RELAXATION * (z - nearest)]
        self._steps = [*self._steps[-_MEMORY:], step]
        self._state = self._ahead(self._extrapolated(), np.sqrt(weights))
        self._age += 1
        if self._probes:
            self._probes -= 1
            self._guess(np.square(apart) + np.square(_OF_MOVES * (agreed - self._first)))
        elif self._age >= self._period:
            self._balance()

    def note_gap(self, gap: float) -> None:
        """Robots that agree while the gap stays open are held too stiffly to move, or to show their true prices."""
        self._bias = 1 / _LEAP if self.error < _STIFF * gap else 1.0

    def _prices(self, charged: Array) -> Array:
        """A copy's price is its holder's own, at which the copy's bounds play no part in the holder's answer."""
        ties = self._ties
        means = totals(ties.group, charged, ties.groups) / self._counts
        return ties.rounded(np.append(ties.limits.signs * means[: ties.sums], charged[ties.copies]))

    def _extrapolated(self) -> Array:
        """The affine combination of the last states whose combined step is shortest."""
        if len(self._steps) < 2:
            return self._states[-1]
        changes, last = np.diff(self._steps, axis=0), self._steps[-1]
        gram = changes @ changes.T
        ridge = _RIDGE * np.trace(gram) + _DAMPING * last @ last + TINY_DIVISOR
        weights = np.linalg.solve(gram + ridge * np.eye(len(gram)), changes @ last)
        return np.asarray(self._states[-1] - weights @ np.diff(self._states, axis=0))

    def _ahead(self, state: Array, roots: Array) -> Array:
        """Every fixed point lies beyond the end of each plain step. Where steps hardly change, a fit may not."""
        for end, step in zip(self._states, self._steps, strict=True):
            length = float(step @ step)
            beyond = float(roots * (state - end) @ step) + (_RELAXATION - 1) * length
            if beyond < 0:
                state = state - beyond / length * step / roots
        return state

    def _guess(self, squares: Array) -> None:
        """Sizes of values say little, since they may be far from 0. The first disagreements and moves say more."""
        ties = self._ties
        if distance := float(squares[ties.group >= ties.sums].sum()):
            guessed = np.minimum(_STIFFNESS * self._cost / distance, _MOST_GUESSED * self.penalties)
            self._change(np.where(np.arange(ties.groups) < ties.sums, self.penalties, guessed))

    def _balance(self) -> None:
        """Raise a penalty where the robots disagree more than v moves, and lower it where less."""
        ties = self._ties
        floor = _AT_REST * float(self._residuals.sum()) / len(np.unique(ties.family)) + TINY_DIVISOR
        apart, moved = (totals(ties.family[ties.group], each, ties.groups) + floor for each in self._residuals)
        if 1 / _SETTLED**2 < apart.sum() / moved.sum() < _SETTLED**2:
            self._period = min(_LONGER * self._period, _LONGEST_PERIOD)
        self._change(self.penalties * np.clip(self._bias * np.sqrt(apart / moved), 1 / _LEAP, _LEAP)[ties.family])

    def _change(self, penalties: Array) -> None:
        """The charges stay as they are."""
        nearest = self._nearest(self._state)
        self._state = nearest + (self._state - nearest) * (self.penalties / penalties)[self._ties.group]
        self.penalties = penalties
        self._restart()
