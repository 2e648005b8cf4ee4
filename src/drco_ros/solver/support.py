"""The support function of a set, max over w of d @ w, as cones, for a direction d that is affine in x."""

from __future__ import annotations

from functools import singledispatch

import numpy as np

from drco_ros.model.sets.base import UncertaintySet
from drco_ros.model.sets.box import Box
from drco_ros.model.sets.budget import Budget
from drco_ros.model.sets.ellipsoid import Ellipsoid
from drco_ros.model.sets.points import Points
from drco_ros.solver.block import Cone
from drco_ros.solver.builder import ABOVE, EQUAL, Builder
from drco_ros.solver.form import Form, stacked


def support(builder: Builder, each: UncertaintySet, direction: Form) -> Form:
    """A bound from above, which can be tight."""
    scale = float(np.abs(direction.weights).max())  # keeps the new columns in the units of x
    return _support(each, builder, direction.scaled(1 / scale)).scaled(scale)


def by_duality(each: UncertaintySet, builder: Builder, direction: Form) -> Form:
    """For any set. The closed forms below say the same in fewer columns."""
    # max {d @ w : M [w, u] + b in K}  =  min {b @ z : z in the dual of K, -M.T z == [d, 0]}.
    # The dual of the zero cone holds everything, and the other cones are their own duals.
    conic = each.conic()
    largest = each.largest_multipliers(builder.magnitudes(direction)[1])
    signed = np.arange(len(conic.constant)) - conic.zero
    least = np.where((signed >= 0) & (signed < conic.nonnegative), 0.0, -largest)
    multipliers = builder.column(len(conic.constant), EQUAL, least, largest)
    start = conic.zero
    for kind, size in [(Cone.NONNEGATIVE, conic.nonnegative), *((Cone.SECOND_ORDER, n) for n in conic.second_order)]:
        if size:
            builder.require(kind, multipliers.take(slice(start, start + size)))
        start += size
    padded = stacked([direction, Form.fixed(np.zeros(conic.matrix.shape[1] - each.size))])
    builder.require(Cone.ZERO, multipliers.mapped(-conic.matrix.T) - padded)
    return multipliers.mapped(conic.constant[None])


_support = singledispatch(by_duality)


@_support.register(Box)
def _of_box(box: Box, builder: Builder, direction: Form) -> Form:
    """sum(maximum(d * lower, d * upper))"""
    moving = np.count_nonzero(direction.weights, 1) > 0  # a row often reads few entries of a large box
    fixed = np.maximum(direction.constant * box.lower, direction.constant * box.upper)[~moving].sum()
    ends = (direction.scaled(end).take(moving.nonzero()[0]) for end in (box.lower, box.upper))
    return builder.largest(int(moving.sum()), *ends).summed() + float(fixed)


@_support.register(Ellipsoid)
def _of_ball(ball: Ellipsoid, builder: Builder, direction: Form) -> Form:
    """norm(d)"""
    return builder.norm(_nonzero(direction))


@_support.register(Budget)
def _of_budget(budget: Budget, builder: Builder, direction: Form) -> Form:
    """The least, over t >= 0, of gamma * t + sum(maximum(abs(d) - t, 0))."""
    direction = _nonzero(direction)
    zero = Form.fixed(np.zeros(1))
    level = builder.column(1, ABOVE, 0.0, builder.magnitudes(direction)[1].max())  # the best t is one of abs(d), or 0
    builder.require(Cone.NONNEGATIVE, level)
    excess = builder.largest(direction.size, direction - level, -direction - level, zero)
    return level.scaled(budget.gamma) + excess.summed()


@_support.register(Points)
def _of_points(points: Points, builder: Builder, direction: Form) -> Form:
    """max(points.T @ d)"""
    short = builder.named(direction) if direction.width > 1 else direction
    return builder.largest(1, short.mapped(points.points.T))


def _nonzero(direction: Form) -> Form:
    return direction.take((np.count_nonzero(direction.weights, 1) + (direction.constant != 0)).nonzero()[0])
