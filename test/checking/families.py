"""Families of distributions, and the worst mean of a loss over each. All is solved over distributions, not duals.

`worst(loss, level)` is the largest mean of the worst `level` share of a loss; at level 1 that is the expectation.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from checking import atoms, conic
from checking.expressions import Array
from checking.pieces import Entry
from checking.sets import Set, numbers

MOST_ATOMS = 20_000  # samples times affine pieces


@dataclass(frozen=True)
class Loss:
    """A scalar function, at a batch of y and as an entry in the family's frame."""

    at: Callable[[Array], Array]
    entry: Entry

    def __neg__(self) -> Loss:
        return Loss(lambda y: -self.at(y), -self.entry)


class Family:
    support: Set
    frame: tuple[Array, Array]  # y = middle + half * u, where most of the mass has a u of ordinary size

    def worst(self, loss: Loss, level: float) -> float:
        raise NotImplementedError


class _Transported(Family):
    """Mass leaves each of the `sources` in equal shares, and convex functions of its move have limited means.

    So where the loss is a maximum of concave pieces, one atom for each source and piece is enough, by Jensen's
    inequality. One more holds the mass outside the worst share.
    """

    sources: Array  # as rows of u

    def _read_support(self, fields: Mapping[str, Any], data: Mapping[str, Any], shape: tuple[int, ...]) -> None:
        self.support = Set(fields.get("support") or {"box": {"lower": -np.inf, "upper": np.inf}}, data, shape)
        self.support.shape = shape

    def limits(self, mass: Any, move: Any) -> list[Any]:
        """On the atoms' masses, and their masses times their moves."""
        raise NotImplementedError

    def usage(self, move: Array) -> Array:
        """The same limits for a batch of single moves: functions whose means are at most 0."""
        raise NotImplementedError

    def worst(self, loss: Loss, level: float) -> float:
        if loss.entry.bends or self.support.kind == "points":
            return atoms.worst(self, loss.at, level)
        if loss.entry.count * len(self.sources) > MOST_ATOMS:
            raise ValueError(f"a loss with {loss.entry.count} affine pieces has too many")
        return self._over_pieces(loss.entry, level)

    def _over_pieces(self, entry: Entry, level: float) -> float:
        import cvxpy as cp

        rows = np.vstack(list(entry.pieces()))
        base = rows[:, 0].max()
        rows[:, 0] -= base
        size = max(np.abs(m[:, 1:]).max() for m in (rows, *entry.falling)) or 1.0
        count, slots = len(self.sources), len(rows) + (level < 1)
        counted = count * len(rows)

        mass = cp.Variable(count * slots, nonneg=True)
        move = cp.Variable((count * slots, self.support.size))
        moment = move + cp.multiply(mass[:, None], np.tile(self.sources, (slots, 1)))
        tail = cp.hstack([mass[:, None], moment])[:counted]
        total = cp.sum(cp.multiply(np.repeat(rows / size, count, axis=0), tail))
        total -= sum(cp.sum(cp.max(tail @ m.T / size, axis=1)) for m in entry.falling)
        constraints = [cp.sum(cp.reshape(mass, (slots, count), order="C"), axis=0) == 1 / count]
        constraints += [cp.sum(mass[:counted]) == level] if level < 1 else []
        constraints += self.limits(mass, move) + conic.within(self.support, self.frame, mass, moment)
        return float(base + size * conic.maximise(total / level, constraints))


class Wasserstein(_Transported):
    def __init__(self, fields: Mapping[str, Any], data: Mapping[str, Any]) -> None:
        samples, radius = numbers(fields["samples"], data), float(numbers(fields["radius"], data))
        self._read_support(fields, data, samples.shape[1:])
        samples = samples.reshape(len(samples), -1)
        unit = max(samples.std(0).max(), radius) or 1.0
        self.frame = samples.mean(0), np.full(samples.shape[1], unit)
        self.sources = (samples - samples.mean(0)) / unit
        self.radius, self.order = radius / unit, float(numbers(fields.get("norm", 2), data))

    def limits(self, mass: Any, move: Any) -> list[Any]:
        return [conic.norms(move, self.order).sum() <= self.radius] if self.radius else [move == 0]

    def usage(self, move: Array) -> Array:
        return np.asarray(np.linalg.norm(move, self.order, axis=0)[None] - self.radius)


class Moments(_Transported):
    def __init__(self, fields: Mapping[str, Any], data: Mapping[str, Any]) -> None:
        mean, deviation, variance = np.broadcast_arrays(
            *(numbers(fields.get(k, np.inf), data) for k in ("mean", "deviation", "variance"))
        )
        shape = mean.shape or Set(fields.get("support") or {"points": [0]}, data).shape
        self._read_support(fields, data, shape)
        mean, deviation, variance = (np.broadcast_to(v, shape).ravel() for v in (mean, deviation, variance))
        half = np.minimum(deviation, np.sqrt(variance))
        unknown = (half == 0) | (half == np.inf)
        if unknown.any():
            half = np.where(unknown, self.support.frame[1] if fields.get("support") else 1.0, half)
        self.frame, self.sources = (mean, half), np.zeros((1, len(mean)))
        self.deviation, self.variance = deviation / half, variance / half**2

    def limits(self, mass: Any, move: Any) -> list[Any]:
        import cvxpy as cp

        found = [cp.sum(move, axis=0) == 0]
        for k, (deviation, variance) in enumerate(zip(self.deviation, self.variance, strict=True)):
            if min(deviation, variance) == 0:
                found.append(move[:, k] == 0)
                continue
            if deviation < np.inf:
                found.append(cp.norm(move[:, k], 1) <= deviation)
            if variance < np.inf:  # move**2 <= mass * share
                share = cp.Variable(mass.size)
                found += [cp.SOC(mass + share, cp.vstack([2 * move[:, k], mass - share])), cp.sum(share) <= variance]
        return found

    def usage(self, move: Array) -> Array:
        rows = np.vstack([move, -move, np.abs(move) - self.deviation[:, None], move**2 - self.variance[:, None]])
        return np.asarray(rows[np.isfinite(rows[:, 0])])


class Divergence(Family):
    def __init__(self, fields: Mapping[str, Any], data: Mapping[str, Any]) -> None:
        self.support = Set({"points": fields["points"]}, data)
        self.frame = self.support.frame
        weights = numbers(fields.get("weights", 1), data) + np.zeros(len(self.support.points))
        self.points, self.weights = self.support.points[weights > 0], weights[weights > 0] / weights.sum()
        self.radius = float(numbers(fields["radius"], data))

    def worst(self, loss: Loss, level: float) -> float:
        from scipy.special import rel_entr

        values = loss.at(self.points.T)
        top = min(self.weights[values == values.max()].sum(), 1.0)
        if values.max() == np.inf or np.ptp(values) == 0 or top >= level:
            return float(values.max())
        if rel_entr([level, 1 - level], [top, 1 - top]).sum() <= self.radius:  # the whole share fits on the top
            return float(values.max())
        # The worst distribution makes the mean excess over its own quantile largest.
        low, high = values.min(), values.max()
        for _ in range(55 * (level < 1)):
            middle = (low + high) / 2
            enough = middle < high and self._tilted(np.maximum(values - middle, 0))[values > middle].sum() > level
            low, high = (middle, high) if enough else (low, middle)
        order = np.argsort(-values)
        reached = np.minimum(self._tilted(np.maximum(values - low, 0))[order].cumsum(), level)
        return float(np.diff(reached, prepend=0) @ values[order] / level)

    def _tilted(self, values: Array) -> Array:
        """The distribution with the largest mean: weights * exp(t * values), with t as large as the radius lets."""
        from scipy.optimize import brentq
        from scipy.special import rel_entr

        def tilt(log_t: float) -> Array:
            p = self.weights * np.exp(np.exp(log_t) * (values - values.max()) / np.ptp(values))
            return np.asarray(p / p.sum())

        def excess(log_t: float) -> float:
            return float(rel_entr(tilt(log_t), self.weights).sum() - self.radius)

        if self.radius == 0 or excess(-40) >= 0:
            return self.weights
        return tilt(60 if excess(60) <= 0 else brentq(excess, -40, 60, xtol=1e-13))


FAMILIES = {"wasserstein": Wasserstein, "moments": Moments, "divergence": Divergence}
