"""The support function of a set, max over w of d @ w, as cones, for a direction d that is affine in x."""

from __future__ import annotations

import functools
from functools import singledispatch

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.model.sets.base import UncertaintySet
from drco_ros.model.sets.box import Box
from drco_ros.model.sets.budget import Budget
from drco_ros.model.sets.chances import Chances
from drco_ros.model.sets.ellipsoid import Ellipsoid
from drco_ros.model.sets.intersection import Intersection
from drco_ros.model.sets.norm_balls import PowerBall, dual_order
from drco_ros.model.sets.points import Points
from drco_ros.model.sets.polytope import Polytope
from drco_ros.solver.atoms import ATOMS
from drco_ros.solver.block import Cone
from drco_ros.solver.builder import ABOVE, EQUAL, Builder
from drco_ros.solver.form import Form, stacked

_FAR = 100  # widths from the origin, past which a set is written about its own middle


def support(builder: Builder, each: UncertaintySet, direction: Form) -> Form:
    """A bound from above, which can be tight."""
    scale = float(np.abs(direction.weights).max(initial=0.0))  # keeps the new columns in the units of x
    if not scale:
        return Form.fixed(np.array([direction.constant @ each.argmax(direction.constant)]))
    return _support(each, builder, direction.scaled(1 / scale)).scaled(scale)


def can_be_verified(each: UncertaintySet) -> bool:
    """Whether the columns of its support function have the ranges that a lower bound needs."""
    return not isinstance(each, Intersection) or bool(each.depths.all())


def _origin(each: UncertaintySet) -> Array:
    """support(d) = d @ origin + the support of the set less the origin. Large terms then cancel before the solve."""
    return np.where(np.abs(each.member) > _FAR * (each.upper - each.lower).max(), each.member, 0.0)


def by_duality(each: UncertaintySet, builder: Builder, direction: Form) -> Form:
    """For any set. The closed forms below say the same in fewer columns."""
    # max {d @ w : M [w, u] + b in K}  =  min {b @ z : z in the dual of K, -M.T z == [d, 0]}.
    # The dual of the zero cone holds everything, and that of a power cone is the cone with p and q scaled.
    # The other cones are their own duals.
    conic, origin = each.conic(), _origin(each)
    largest = each.largest_multipliers(builder.magnitudes(direction)[1])
    signed = np.arange(len(conic.constant)) - conic.zero
    least = np.where((signed >= 0) & (signed < conic.nonnegative), 0.0, -largest)
    multipliers = builder.column(len(conic.constant), EQUAL, least, largest)
    start = conic.zero
    for kind, size in [(Cone.NONNEGATIVE, conic.nonnegative), *((Cone.SECOND_ORDER, n) for n in conic.second_order)]:
        if size:
            builder.require(kind, multipliers.take(slice(start, start + size)))
        start += size
    if conic.powers:
        p, q, r = (multipliers.take(slice(start + k, None, 3)) for k in range(3))
        shares = np.array(conic.powers)
        builder.triples(Cone.POWER, p.scaled(1 / shares), q.scaled(1 / (1 - shares)), r, shares)
    padded = stacked([direction, Form.fixed(np.zeros(conic.matrix.shape[1] - each.size))])
    builder.require(Cone.ZERO, multipliers.mapped(-conic.matrix.T) - padded)
    constant = conic.constant + conic.matrix[:, : each.size] @ origin
    return _moved(multipliers.mapped(constant[None]), direction, origin)


def _moved(total: Form, direction: Form, origin: Array) -> Form:
    return total + direction.scaled(origin).summed() if origin.any() else total


_support = singledispatch(by_duality)


@_support.register(Box)
def _of_box(box: Box, builder: Builder, direction: Form) -> Form:
    """sum(maximum(d * lower, d * upper))"""
    origin = _origin(box)
    lower, upper = box.lower - origin, box.upper - origin
    moving = np.count_nonzero(direction.weights, 1) > 0  # a row often reads few entries of a large box
    fixed = np.maximum(direction.constant * lower, direction.constant * upper)[~moving].sum()
    ends = (direction.scaled(end).take(moving.nonzero()[0]) for end in (lower, upper))
    return _moved(builder.largest(int(moving.sum()), *ends).summed() + float(fixed), direction, origin)


@_support.register(Ellipsoid)
def _of_ball(ball: Ellipsoid, builder: Builder, direction: Form) -> Form:
    """norm(d)"""
    return builder.norm(_nonzero(direction))


@_support.register(PowerBall)
def _of_power_ball(ball: PowerBall, builder: Builder, direction: Form) -> Form:
    """norm(d, q), with 1 / p + 1 / q = 1"""
    return ATOMS["pnorm"](builder, _nonzero(direction), dual_order(ball.order))


@_support.register(Budget)
def _of_budget(budget: Budget, builder: Builder, direction: Form) -> Form:
    """The least, over t >= 0, of gamma * t + sum(maximum(abs(d) - t, 0))."""
    direction = _nonzero(direction)
    zero = Form.fixed(np.zeros(1))
    level = builder.column(1, ABOVE, 0.0, builder.magnitudes(direction)[1].max())  # the best t is one of abs(d), or 0
    builder.require(Cone.NONNEGATIVE, level)
    excess = builder.largest(direction.size, direction - level, -direction - level, zero)
    return level.scaled(budget.gamma) + excess.summed()


@_support.register(Polytope)
def _of_polytope(polytope: Polytope, builder: Builder, direction: Form) -> Form:
    """For a box with cuts C @ w <= c: the least, over m >= 0, of  c @ m + the box's support at d - C.T @ m."""
    if not (box := polytope.cut_box):
        return by_duality(polytope, builder, direction)
    origin, rest, total = _origin(polytope), direction, Form.fixed(np.zeros(1))
    if len(box.cuts):
        largest = polytope.largest_multipliers(builder.magnitudes(direction)[1])
        signed = box.opposites >= 0  # the multiplier of an equality is that of one row less that of the other
        multipliers = builder.column(
            len(box.cuts), EQUAL, np.where(signed, -largest[box.opposites], 0.0), largest[box.cuts]
        )
        if not signed.all():
            builder.require(Cone.NONNEGATIVE, multipliers.take(np.flatnonzero(~signed)))
        cuts = polytope.a[box.cuts]
        rest = direction - multipliers.mapped(cuts.T)
        total = multipliers.mapped((polytope.b[box.cuts] - cuts @ origin)[None])
    # max(lower * r, upper * r) = lower * r + (upper - lower) * max(r, 0)
    rise = builder.largest(rest.size, rest, Form.fixed(np.zeros(1))).scaled(box.upper - box.lower)
    return _moved(total + (rest.scaled(box.lower - origin) + rise).summed(), direction, origin)


@_support.register(Points)
def _of_points(points: Points, builder: Builder, direction: Form) -> Form:
    """max(points.T @ d)"""
    origin = _origin(points)
    short = builder.named(direction) if direction.width > 1 else direction
    return _moved(builder.largest(1, short.mapped(points.corners.T - origin)), direction, origin)


@_support.register(Intersection)
def _of_intersection(whole: Intersection, builder: Builder, direction: Form) -> Form:
    """The least, over shares that add up to d, of the sum of each set's support at its share."""
    # With c the common point, each support(share) - share @ c is at least 0, and at least depth_k * abs(share_k).
    # At the best shares they add up to the whole's support(d) - d @ c, which is at most abs(d) @ width.
    most = builder.magnitudes(direction)[1] @ (whole.upper - whole.lower)
    shares = [builder.column(whole.size, EQUAL, -most / depth, most / depth) for depth in whole.depths]
    total = Form.fixed(np.zeros(1))
    for region, share in zip(whole.regions, [functools.reduce(Form.__sub__, shares, direction), *shares], strict=True):
        own = share if region.matrix is None else share.mapped(region.matrix.T)
        total += _moved(support(builder, region.own, own), share, region.offset)
    return total


@_support.register(Chances)
def _of_chances(chances: Chances, builder: Builder, direction: Form) -> Form:
    """The least t + radius * s, over s >= 0 and t with  s * sum(weights * exp((d - t) / s)) <= s."""
    lower, upper = builder.span(direction)
    largest = (upper.max() - lower.min()) / chances.radius  # t is between the mean of d and its largest entry
    level = builder.column(1, EQUAL, lower.min(), upper.max())
    softness = builder.column(1, EQUAL, 0.0, largest)
    terms = builder.column(chances.size, EQUAL, 0.0, largest)
    builder.triples(Cone.EXPONENTIAL, direction - level + softness.scaled(np.log(chances.weights)), softness, terms)
    builder.require(Cone.NONNEGATIVE, softness - terms.summed())
    return level + softness.scaled(chances.radius)


def _nonzero(direction: Form) -> Form:
    return direction.take((np.count_nonzero(direction.weights, 1) + (direction.constant != 0)).nonzero()[0])
