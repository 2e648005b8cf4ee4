"""The largest expectation of a loss over a family of distributions, as the least value of a convex expression.

Each function adds multipliers and robust constraints, and returns that expression. Wherever those constraints hold,
it is no less than any of the family's expectations. Each multiplier's bounds keep one of its best values.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from drco_ros.model import build
from drco_ros.model.arrays import Array, Indices, Shape
from drco_ros.model.expression import Expr, constant
from drco_ros.model.families import Moments, Wasserstein
from drco_ros.model.functions import FUNCTIONS
from drco_ros.model.graph import Picker
from drco_ros.model.sets.norm_balls import dual_order
from drco_ros.model.sets.region import SetRegion
from drco_ros.oracle.plan import total
from drco_ros.rewrites.charts import free_coordinates, power_of_two, steepest
from drco_ros.rewrites.losses import Loss, is_affine

_LAST = constant(-1)  # as an axis


class Additions(Protocol):
    def multiplier(self, shape: Shape, lower: Array | float, upper: Array | float) -> Expr:
        """A new variable."""

    def require(self, rows: Expr) -> None:
        """They are at most 0 for every y, with no tolerance."""


def _scalar(expr: Expr) -> Expr:
    return expr.reshaped(())


def _offsets(y: Expr, entries: Indices, origins: Array, units: Array | float) -> Expr:
    """(y - origin) / unit in these entries, for one origin or for a row of them. Units are powers of two."""
    chosen = Picker().pick(y, entries).reshaped(entries.shape)
    return build.multiply(build.subtract(chosen, constant(origins[..., entries])), constant(1 / units))


def _dot(a: Expr, b: Expr) -> Expr:
    return FUNCTIONS["sum"](build.multiply(a, b), axis=_LAST)


def _norms(rows: Expr, order: float) -> Expr:
    return FUNCTIONS["norm"](rows, constant(order), axis=_LAST)


def wasserstein(family: Wasserstein, y: Expr, parts: Sequence[tuple[Loss, Indices]], new: Additions) -> Expr:
    """price * radius + mean(level),  with  loss(y) - price * norm(y - sample_i) <= level_i  all over the support.

    For an affine piece, that holds just if some slope_i with a dual norm of at most the price has
    piece(y) - slope_i @ (y - sample_i) <= level_i. The parts are losses that add up, each with the entries it reads.
    """
    samples, count = family.samples, len(family.samples)
    unit = float(power_of_two(np.array(max(samples.std(0).max(), family.radius))))
    radius = family.radius / unit
    dearest = sum(loss.span for loss, _ in parts) / radius  # at the best price:  price * radius + least <= most
    prices, means = [constant([0.0])], []
    for loss, entries in parts:
        levels = new.multiplier((count,), loss.least, loss.most + loss.span)
        offsets = _offsets(y, entries, samples, unit)
        for piece in (_scalar(each) for each in loss.pieces if each.uncertain):
            if is_affine(piece):
                slopes = new.multiplier(offsets.shape, -dearest, dearest)
                prices += _sizes(slopes, dual_order(family.order))
                paid = _dot(slopes, offsets)
            else:
                prices.append(new.multiplier((), 0.0, dearest))
                paid = build.multiply(prices[-1], _norms(offsets, family.order))
            new.require(build.subtract(piece, build.add(paid, levels)))
        highest = build.total([levels, *(_scalar(each) for each in loss.pieces if not each.uncertain)], "maximum")
        means.append(build.divide(build.matmul(constant(family.counts), highest), constant(family.counts.sum())))
    price = build.reduce("max", build.concatenate(prices))
    return total([build.multiply(constant(radius), price), *means])


def _sizes(rows: Expr, order: float) -> list[Expr]:
    """Vectors whose largest entry is the largest norm of a row."""
    return [rows, build.negate(rows)] if order == np.inf or rows.shape[-1] == 1 else [_norms(rows, order)]


def moments(family: Moments, y: Expr, loss: Loss, entries: Indices, new: Additions) -> Expr:
    """level + b @ deviation + g @ variance,  with  loss(y) - tilt @ u - b @ abs(u) - g @ u**2 <= level.

    u is y - mean. For an affine piece, b * abs(u) is replaced by z * u with abs(z) <= b, and g * u**2 by its tangent
    z * u - t, with z**2 <= 4 * g * t. The best z loses nothing.
    """
    region, size = SetRegion(family.support), len(entries)
    spreads = [region.width, *(each for each in (family.deviation, _root(family.variance)) if each is not None)]
    units = power_of_two(np.min(spreads, 0)[entries])
    u = _offsets(y, entries, family.mean, units)
    # At the best multipliers, b @ deviation + g @ variance <= most - least, and neither spread is below 1/2 here.
    dearest = 2 * loss.span
    furthest = np.maximum(region.upper - family.mean, family.mean - region.lower)[entries] / units
    level = new.multiplier((), loss.least, loss.most + loss.span)
    common = build.add(level, _tilt(family, region, u, entries, units, loss.span, new))
    bends = new.multiplier((size,), 0.0, dearest) if family.variance is not None else None
    kinks: list[Expr] = []
    for piece in map(_scalar, loss.pieces):
        paid = [common]
        if family.deviation is not None:
            slopes = new.multiplier((size,), -dearest if is_affine(piece) else 0.0, dearest)
            kinks += [slopes, build.negate(slopes)]
            paid.append(_dot(slopes, u if is_affine(piece) else build.elementwise("abs", u)))
        if bends and is_affine(piece):
            paid.append(_tangents(bends, u, 2 * dearest * furthest, dearest * furthest**2, new))
        elif bends:
            paid.append(_dot(bends, build.power(u, constant(2))))
        new.require(build.subtract(piece, build.total(paid)))
    terms = [level]
    if family.deviation is not None:
        terms.append(_dot(constant(family.deviation[entries] / units), build.total(kinks, "maximum")))
    if family.variance is not None and bends:
        terms.append(_dot(constant(family.variance[entries] / units**2), bends))
    return total(terms)


def _root(variance: Array | None) -> Array | None:
    return None if variance is None else np.sqrt(variance)


def _tangents(bends: Expr, u: Expr, steepest_slope: Array, deepest: Array, new: Additions) -> Expr:
    """z @ u - sum(t), which is nowhere above g @ u**2 if  norm([z, g - t]) <= g + t  in each entry."""
    slopes = new.multiplier(u.shape, -steepest_slope, steepest_slope)
    depths = new.multiplier(u.shape, 0.0, deepest + steepest_slope)
    pairs = build.transpose(build.stack([slopes, build.subtract(bends, depths)]))
    new.require(build.subtract(_norms(pairs, 2), build.add(bends, depths)))
    return build.subtract(_dot(slopes, u), build.reduce("sum", depths))


def _tilt(
    family: Moments, region: SetRegion, u: Expr, entries: Indices, units: Array, span: float, new: Additions
) -> Expr:
    """tilt @ u. The constraint at u = +-d, with no entry of d above 1, gives abs(tilt @ d) <= 5 * span."""
    if family.support.separable:
        free = np.arange(len(entries))
        room = np.minimum(region.upper - family.mean, family.mean - region.lower)[entries] / units
        most = 1 / np.minimum(room, 1.0)
    else:
        free = free_coordinates(region.span, region.width)
        steps = region.span * region.room(family.mean, region.span) / units[:, None]
        most = steepest((steps / np.maximum(np.abs(steps).max(0), 1.0))[free])
    return _dot(new.multiplier(free.shape, -5 * span * most, 5 * span * most), build.take(u, free))
