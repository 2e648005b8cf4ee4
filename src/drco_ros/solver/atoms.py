"""The cones of exponentials, powers and the atoms that are made of them. `Cone` has each cone's formula.

Each function returns columns that bound it: from above if it is convex, and from below if it is concave.
The cones confine each argument to the function's domain.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.solver.block import Cone
from drco_ros.solver.builder import ABOVE, BELOW, EQUAL, Builder
from drco_ros.solver.form import Form, stacked

_ONE = Form.fixed(np.ones(1))
_ZERO = Form.fixed(np.zeros(1))
_PADDING = 1e-100  # more than a range that starts at 0 is widened by


def _in_domain(builder: Builder, a: Form) -> Array:
    """The span of an argument that cannot be negative."""
    return np.maximum(builder.span(a), 0.0)


def exp(builder: Builder, a: Form) -> Form:
    """exp(a) <= t"""
    t = builder.column(a.size, ABOVE, *np.exp(builder.span(a)))
    builder.triples(Cone.EXPONENTIAL, a, _ONE, t)
    return t


def log(builder: Builder, a: Form) -> Form:
    """t <= log(a)  is  exp(t) <= a."""
    t = builder.column(a.size, BELOW, *np.log(_in_domain(builder, a)))
    builder.triples(Cone.EXPONENTIAL, t, _ONE, a)
    return t


def power(builder: Builder, a: Form, p: float) -> Form:
    """For a >= 0, or for any a if p is even. A square has a method of its own in the builder."""
    if p == 4:  # rotated cones solve more accurately than power cones
        return builder.squares(builder.squares(a, a.size), a.size)
    if p > 1:  # abs(a) <= t**(1 / p)
        t = builder.column(a.size, ABOVE, *builder.magnitudes(a) ** p)
        builder.triples(Cone.POWER, t, _ONE, a, 1 / p)
        # The constraint that keeps a >= 0 may be an absent robot's, and below 0 this cone is another function.
        if p % 2 and len(unsure := np.flatnonzero(builder.span(a)[0] < -_PADDING)):
            builder.require(Cone.NONNEGATIVE, a.take(unsure))
    elif p > 0:  # t <= a**p
        t = builder.column(a.size, BELOW, *_in_domain(builder, a) ** p)
        builder.triples(Cone.POWER, a, _ONE, t, p)
    else:  # 1 <= t**e * a**(1 - e), with e = 1 / (1 - p)
        t = builder.column(a.size, ABOVE, *_in_domain(builder, a)[::-1] ** p)
        builder.triples(Cone.POWER, t, a, _ONE, 1 / (1 - p))
    return t


def _pnorm(builder: Builder, a: Form, p: float) -> Form:
    """norm(a, p) <= t  is  abs(a_i) <= r_i**(1 / p) * t**(1 - 1 / p)  with  sum(r) <= t."""
    least, most = builder.magnitudes(a)
    t = builder.column(1, ABOVE, least.max(), most.sum())
    r = builder.column(a.size, EQUAL, 0.0, most)
    builder.triples(Cone.POWER, r, t, a, 1 / p)
    builder.require(Cone.NONNEGATIVE, t - r.summed())
    return t


def _huber(builder: Builder, a: Form, width: float) -> Form:
    """The least, over s, of s**2 + 2 * width * abs(a - s). The best s is a, clipped to the width."""
    s = builder.column(a.size, EQUAL, *np.clip(builder.span(a), -width, width))
    return builder.squares(s, a.size) + builder.absolute(a - s).scaled(2 * width)


def _log_sum_exp(builder: Builder, a: Form, groups: int = 1) -> Form:
    """log(sum(exp(a))) <= t  is  exp(a_i - t) <= u_i  with  sum(u) <= 1,  for each equal group of rows."""
    length = a.size // groups
    least, most = builder.span(a).reshape(2, groups, length).max(2)
    t = builder.column(groups, ABOVE, least, most + math.log(length) + 1)
    u = builder.column(a.size, EQUAL, 0.0, 1.0)
    builder.triples(Cone.EXPONENTIAL, a - t.take(np.arange(groups).repeat(length)), _ONE, u)
    builder.require(Cone.NONNEGATIVE, _ONE - u.summed(groups))
    return t


def _logistic(builder: Builder, a: Form) -> Form:
    """log(exp(a) + exp(0))"""
    pairs = np.column_stack([np.arange(a.size), np.full(a.size, a.size)])
    return _log_sum_exp(builder, stacked([a, _ZERO]).take(pairs.ravel()), a.size)


def _rel_entr(builder: Builder, a: Form, b: Form) -> Form:
    """a * log(a / b) <= t  is  a * exp(-t / a) <= b.  It is at least a - b."""
    (a_least, a_most), (b_least, b_most) = _in_domain(builder, a), _in_domain(builder, b)
    t = builder.column(a.size, ABOVE, a_least - b_most, a_most * (1 + np.maximum(np.log(a_most / b_least), 0)))
    builder.triples(Cone.EXPONENTIAL, -t, a, b)
    return t


def _entr(builder: Builder, a: Form) -> Form:
    """-a * log(a / 1)"""
    return -_rel_entr(builder, a, _ONE)


def _xexp(builder: Builder, a: Form) -> Form:
    """a * exp(a) <= t  is  a * exp(s / a) <= t  with  a**2 <= s."""
    ends = _in_domain(builder, a)
    s = builder.squares(a, a.size)
    t = builder.column(a.size, ABOVE, *(ends * np.exp(ends)))
    builder.triples(Cone.EXPONENTIAL, s, a, t)
    return t


def _quad_over_lin(builder: Builder, a: Form, b: Form) -> Form:
    """sum_squares(a) <= t * b"""
    t = builder.column(1, ABOVE, 0.0, np.square(builder.magnitudes(a)[1]).sum() / _in_domain(builder, b)[0])
    builder.require(Cone.ROTATED, stacked([t, b, a]))
    return t


def _geo_mean(builder: Builder, a: Form, weights: Array | None = None) -> Form:
    """Pairs are replaced by their weighted mean, t <= p**e * q**(1 - e), until one is left."""
    weights = np.ones(a.size) if weights is None else weights
    while a.size > 1:
        pairs = a.size // 2
        first, second, odd = slice(pairs), slice(pairs, 2 * pairs), slice(2 * pairs, None)
        p, q = a.take(first), a.take(second)
        together = weights[first] + weights[second]
        e = weights[first] / together
        t = builder.column(pairs, BELOW, *(_in_domain(builder, p) ** e * _in_domain(builder, q) ** (1 - e)))
        builder.triples(Cone.POWER, p, q, t, e)
        a = stacked([t, a.take(odd)]) if a.size % 2 else t
        weights = np.append(together, weights[odd])
    return a


def _harmonic_mean(builder: Builder, a: Form) -> Form:
    """t <= n / sum(1 / a)  is  t**2 <= r_i * a_i  with  sum(r) <= n * t."""
    least, most = _in_domain(builder, a).min(1)
    t = builder.column(1, BELOW, least, a.size * most)
    r = builder.column(a.size, EQUAL, 0.0, a.size * a.size * most)
    builder.triples(Cone.POWER, r, a, t, 0.5)
    builder.require(Cone.NONNEGATIVE, t.scaled(a.size) - r.summed())
    return t


ELEMENTWISE: dict[str, Callable[..., Form]] = {"exp": exp, "log": log, "power": power}  # by NumPy's names

# By `Atom.name`: from the builder, the arguments' forms and the atom's options.
ATOMS: dict[str, Callable[..., Form]] = {
    "pnorm": _pnorm,
    "huber": _huber,
    "logistic": _logistic,
    "log_sum_exp": _log_sum_exp,
    "entr": _entr,
    "rel_entr": _rel_entr,
    "xexp": _xexp,
    "quad_over_lin": _quad_over_lin,
    "geo_mean": _geo_mean,
    "harmonic_mean": _harmonic_mean,
}
