"""The functions that an expression may call."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Literal

import numpy as np

from drco_ros.model import build, limits
from drco_ros.model.arrays import LEAST_POSITIVE, Array
from drco_ros.model.errors import InputError
from drco_ros.model.expression import Atom, Expr, constant, value_of
from drco_ros.model.graph import gather, join, make
from drco_ros.model.matrix_functions import MATRIX_FUNCTIONS

_abs = functools.partial(build.elementwise, "abs")
_exp = functools.partial(build.elementwise, "exp")
_log = functools.partial(build.elementwise, "log")


def number(a: Expr, what: str) -> float:
    if not a.is_constant or a.size != 1:
        raise InputError(f"needs a constant number as {what}")
    return float(a.param[0])


def whole(a: Expr, what: str) -> int:
    value = number(a, what)
    if not value.is_integer():
        raise InputError(f"needs a whole number as {what}, not {value:g}")
    return int(value)


def _apply(atom: Atom, *args: Expr) -> Expr:
    return build.node("atom", args, args[0].shape if atom.elementwise else (), atom)


def _some(a: Expr) -> Expr:
    if not a.size:
        raise InputError("has no entries")
    return a


def _axis(axis: Expr | None) -> int | None:
    return None if axis is None else whole(axis, "the axis")


def _reduction(op: str) -> Callable[..., Expr]:
    def reduce(a: Expr, *, axis: Expr | None = None) -> Expr:
        return build.reduce(op, a, _axis(axis))

    return reduce


_sum, _max = _reduction("sum"), _reduction("max")


def _mean(a: Expr, *, axis: Expr | None = None) -> Expr:
    total = _sum(_some(a), axis=axis)
    return build.divide(total, constant(a.size // total.size))


def _maximum(a: Expr, b: Expr, *more: Expr) -> Expr:
    return build.total((a, b, *more), "maximum")


def _minimum(a: Expr, b: Expr, *more: Expr) -> Expr:
    return build.negate(_maximum(*map(build.negate, (a, b, *more))))


def _min(a: Expr, *, axis: Expr | None = None) -> Expr:
    return build.negate(_max(build.negate(a), axis=axis))


def _sum_largest(a: Expr, k: Expr, *, axis: Expr | None = None) -> Expr:
    """As in cvxpy, k = 2.3 counts 0.3 of the third largest entry, and a k past the number of entries counts all."""
    count = number(k, "the number of entries")
    if not count > 0:
        raise InputError(f"needs a number of entries above 0, not {count:g}")
    total = _sum(_some(a), axis=axis)
    length = a.size // total.size

    def largest(entries: int) -> Expr:
        if entries == 1:
            return _max(a, axis=axis)
        return total if entries == length else build.reduce("sum_largest", a, _axis(axis), entries)

    full, fraction = divmod(min(count, length), 1)
    if not fraction:
        return largest(int(full))
    between = build.multiply(constant(fraction), largest(int(full) + 1))
    return build.add(between, build.multiply(constant(1 - fraction), largest(int(full)))) if full else between


def _sum_smallest(a: Expr, k: Expr, *, axis: Expr | None = None) -> Expr:
    return build.negate(_sum_largest(build.negate(a), k, axis=axis))


def _norm(a: Expr, ord: Expr | None = None, *, axis: Expr | None = None) -> Expr:  # NumPy's names
    p = 2.0 if ord is None else number(ord, "the order")
    if ord is not None and axis is None and sum(length > 1 for length in a.shape) > 1:
        raise InputError("asks for an operator norm of a matrix; give `axis=`, or reshape it to a vector")
    if p == 1:
        return _sum(_abs(a), axis=axis)
    if p == 2:
        return _reduction("norm")(a, axis=axis)
    if p == math.inf:
        return _max(_abs(a), axis=axis) if a.size else _sum(a, axis=axis)
    if p < 1:
        raise InputError("needs an order of at least 1")

    def define(v: Expr) -> Expr:
        return build.power(_sum(build.power(_abs(v), constant(p))), constant(1 / p))

    atom = Atom("pnorm", define, "convex", ("magnitude",), ("any",), elementwise=False, options=(p,))
    return _line_by_line(functools.partial(_apply, atom), a, axis)


def _arange(first: Expr, second: Expr | None = None, step: Expr | None = None) -> Expr:
    start, stop = 0.0, number(first, "the end")
    if second is not None:
        start, stop = stop, number(second, "the end")
    stride = 1.0 if step is None else number(step, "the step")
    if stride == 0 or not 0 <= (stop - start) / stride <= limits.ARRAY_SIZE:
        raise InputError(f"must run toward its end, with at most {limits.ARRAY_SIZE:,} entries")
    return constant(np.arange(start, stop, stride))


def _reshape(a: Expr, shape: Expr) -> Expr:
    if not shape.is_constant or shape.size > 2 or (shape.param % 1 != 0).any():
        raise InputError("needs one or two whole numbers as the shape")
    try:
        return a.reshaped(build.positions(a).reshape([int(length) for length in shape.param]).shape)
    except (ValueError, OverflowError):
        raise InputError(f"cannot give {a.size} entries that shape") from None


def _huber(a: Expr, width: Expr | None = None) -> Expr:
    edge = 1.0 if width is None else number(width, "the width")
    if not 0 <= edge < math.inf:
        raise InputError("needs a finite width of at least 0")

    def define(v: Expr) -> Expr:
        inside = _minimum(_abs(v), constant(edge))
        return build.multiply(inside, build.subtract(build.multiply(constant(2), _abs(v)), inside))

    return _apply(Atom("huber", define, "convex", ("magnitude",), ("any",), elementwise=True, options=(edge,)), a)


def _logistic(a: Expr) -> Expr:
    def define(v: Expr) -> Expr:
        return build.add(_maximum(v, constant(0)), _log(build.add(constant(1), _exp(build.negate(_abs(v))))))

    def smooth(v: Expr) -> Expr:  # the soft maximum of each entry and 0
        pairs = np.column_stack([np.arange(v.size), np.full(v.size, v.size)])
        return make("soft_max", gather(join([v, constant([0])]), pairs.ravel()), size=v.size)

    return _apply(Atom("logistic", define, "convex", ("increasing",), ("any",), elementwise=True, smooth=smooth), a)


def _log_sum_exp(a: Expr, *, axis: Expr | None = None) -> Expr:
    def define(v: Expr) -> Expr:
        largest = _max(v)
        return build.add(largest, _log(_sum(_exp(build.subtract(v, largest)))))

    smooth = functools.partial(make, "soft_max", size=1)
    atom = Atom("log_sum_exp", define, "convex", ("increasing",), ("any",), elementwise=False, smooth=smooth)
    return _line_by_line(functools.partial(_apply, atom), a, axis)


def _entr(a: Expr) -> Expr:
    def define(v: Expr) -> Expr:
        return build.negate(build.multiply(v, _log(_maximum(v, constant(LEAST_POSITIVE)))))

    return _apply(Atom("entr", define, "concave", ("none",), ("nonnegative",), elementwise=True), a)


def _xexp(a: Expr) -> Expr:
    def define(v: Expr) -> Expr:
        return build.multiply(v, _exp(v))

    return _apply(Atom("xexp", define, "convex", ("increasing",), ("nonnegative",), elementwise=True), a)


def _rel_entr(a: Expr, b: Expr) -> Expr:
    """a * log(a / b), which is 0 where a is, even if b is 0 too."""

    def define(v: Expr, w: Expr) -> Expr:
        least = constant(LEAST_POSITIVE)
        return build.multiply(v, build.subtract(_log(_maximum(v, least)), _log(_maximum(w, build.subtract(least, v)))))

    shape = build.common_shape(a.shape, b.shape)
    atom = Atom("rel_entr", define, "convex", ("none", "decreasing"), ("nonnegative", "positive"), elementwise=True)
    return _apply(atom, build.broadcast(a, shape), build.broadcast(b, shape))


def _kl_div(a: Expr, b: Expr) -> Expr:
    return build.add(_rel_entr(a, b), build.subtract(b, a))


def _harmonic_mean(a: Expr, *, axis: Expr | None = None) -> Expr:
    def define(v: Expr) -> Expr:
        reciprocals = build.power(_maximum(v, constant(LEAST_POSITIVE)), constant(-1))
        return build.elementwise("div", constant(v.size), _sum(reciprocals))

    atom = Atom("harmonic_mean", define, "concave", ("increasing",), ("nonnegative",), elementwise=False)
    return _line_by_line(functools.partial(_apply, atom), a, axis)


def _geo_mean(a: Expr, weights: Expr | None = None, *, axis: Expr | None = None) -> Expr:
    """prod(a**w), with the weights scaled to sum to 1."""
    return _line_by_line(functools.partial(_geo_mean_of_all, weights=weights), a, axis)


def _geo_mean_of_all(a: Expr, weights: Expr | None) -> Expr:
    given = np.ones(a.size) if weights is None else _weights(weights)
    if len(given) != a.size or given.min() < 0 or not given.any():
        raise InputError(f"needs {a.size} weights, at least 0 and not all 0")
    shares = given[given > 0] / given.sum()
    equal = shares.min() == shares.max()

    def define(v: Expr) -> Expr:
        logs = _log(v).reshaped((v.size,))
        return _exp(_mean(logs) if equal else build.matmul(constant(shares), logs))

    options = () if equal else (shares,)
    atom = Atom("geo_mean", define, "concave", ("increasing",), ("nonnegative",), elementwise=False, options=options)
    return _apply(atom, a if given.all() else build.take(a, np.flatnonzero(given)))


def _weights(weights: Expr) -> Array:
    if not weights.is_constant or not np.isfinite(weights.param).all():
        raise InputError("needs constant, finite weights")
    return value_of(weights).ravel()


def _line_by_line(function: Callable[[Expr], Expr], a: Expr, axis: Expr | None) -> Expr:
    """A function of all entries, applied to each line along an axis."""
    if axis is None:
        return function(_some(a))
    index = build.along(_some(a), whole(axis, "the axis"))
    lines = index.reshape(-1, index.shape[-1])
    if len(lines) > limits.FUNCTION_PARTS:
        raise InputError(f"has {len(lines):,} lines along that axis; the limit is {limits.FUNCTION_PARTS:,}")
    return build.concatenate([function(build.take(a, line)) for line in lines]).reshaped(index.shape[:-1])


def _running(function: Callable[[Expr], Expr]) -> Callable[..., Expr]:
    """From a function that runs along the last axis. With no axis it runs over all entries, as in NumPy."""

    def run(a: Expr, *, axis: Expr | None = None) -> Expr:
        if axis is None:
            return function(a.reshaped((a.size,)))
        chosen = whole(axis, "the axis")
        result = function(build.take(a, build.along(a, chosen)))
        return build.take(result, np.moveaxis(build.positions(result), -1, chosen))

    return run


def _cumsum(a: Expr) -> Expr:
    return build.node("cumsum", [a], a.shape, a.shape[-1])


def _diff(a: Expr, *, axis: Expr | None = None) -> Expr:
    """NumPy and cvxpy take different axes of a matrix by default, so it needs one."""
    if axis is None and len(a.shape) != 1:
        raise InputError("needs a vector, or a matrix and `axis=`")
    chosen = _axis(axis) or 0
    index = build.along(a, chosen)
    later, earlier = (build.take(a, np.moveaxis(part, -1, chosen)) for part in (index[..., 1:], index[..., :-1]))
    return build.subtract(later, earlier)


def _cummax(a: Expr) -> Expr:
    """The odd entries are the running maxima of the pairs, and each even one follows from the odd one before it."""
    length = a.shape[-1]
    if length < 2:
        return a

    def part(node: Expr, where: slice) -> Expr:
        return build.take(node, build.positions(node)[..., where])

    odd = _cummax(_maximum(part(a, slice(0, length - 1, 2)), part(a, slice(1, None, 2))))
    even = _maximum(part(odd, slice((length - 1) // 2)), part(a, slice(2, None, 2)))
    places = [build.positions(a)[..., where].ravel() for where in (slice(1), slice(1, None, 2), slice(2, None, 2))]
    joined = build.concatenate([part(a, slice(1)), odd, even])
    return build.take(joined, np.argsort(np.concatenate(places)).reshape(a.shape))


def _dotsort(a: Expr, weights: Expr) -> Expr:
    """sort(a) @ sort(w) is the sum over k of (w[k] - w[k + 1]) * sum_largest(a, k), for falling w that end in 0."""
    if weights.size > a.size:
        raise InputError(f"needs at most {a.size} weights")
    falling = np.sort(np.append(_weights(weights), np.zeros(a.size - weights.size)))[::-1]
    steps = falling - np.append(falling[1:], 0.0)
    counts = np.flatnonzero(steps) + 1
    if len(counts) * a.size > limits.ARRAY_SIZE:
        raise InputError(
            f"compares {len(counts):,} weights with {a.size:,} entries; the limit is {limits.ARRAY_SIZE:,} pairs"
        )
    terms = [build.multiply(constant(steps[k - 1]), _sum_largest(a, constant(k))) for k in counts]
    return build.total(terms or [constant(0)])


def _quad_over_lin(a: Expr, divisor: Expr) -> Expr:
    if divisor.size != 1:
        raise InputError("needs a scalar divisor")
    if not a.size:
        return constant(0)

    def define(v: Expr, d: Expr) -> Expr:
        return build.elementwise("div", build.reduce("sum_squares", v), d)

    atom = Atom("quad_over_lin", define, "convex", ("magnitude", "decreasing"), ("any", "positive"), elementwise=False)
    return _apply(atom, a, divisor)


def quad_form(a: Expr, matrix: Expr) -> Expr:
    """`a @ matrix @ a`. `quadratics.py` finds it again, as it does any other spelling."""
    if matrix.shape != (a.size, a.size):
        raise InputError(f"needs a {a.size} x {a.size} matrix, not shape {matrix.shape}")
    vector = a.reshaped((a.size,))
    return build.matmul(build.matmul(vector, matrix), vector)


def _matrix_frac(a: Expr, matrix: Expr) -> Expr:
    """The sum of v @ inverse(P) @ v over the columns v of `a` is sum_squares(inverse(L) @ a), for P = L @ L.T."""
    if not matrix.is_constant or matrix.shape != 2 * a.shape[:1] or not a.shape:
        raise InputError("needs a vector or a matrix, and then a constant square matrix with as many rows")
    try:
        lower = np.linalg.cholesky((value_of(matrix) + value_of(matrix).T) / 2)
    except np.linalg.LinAlgError:
        raise InputError("needs a positive definite matrix") from None
    return build.reduce("sum_squares", build.matmul(constant(np.linalg.inv(lower)), a))


def _risk(name: str, convexity: Literal["affine", "convex"], a: Expr, *options: float) -> Expr:
    """Until `rewrites/` replaces it, it has the range and the domain of its argument."""
    atom = Atom(name, lambda v: v, convexity, ("increasing",), ("any",), elementwise=True, options=options)
    return _apply(atom, a)


def _cvar(a: Expr, level: Expr) -> Expr:
    if not 0 < (share := number(level, "the level")) <= 1:
        raise InputError(f"needs a level above 0 and at most 1, such as 0.05 for the worst 5%, not {share:g}")
    return _risk("cvar", "convex", a, share)


def _concatenate(first: Expr, *more: Expr, axis: Expr | None = None) -> Expr:
    """With no axis, all entries as one vector."""
    whole_vector = build.concatenate([first, *more])
    if axis is None:
        return whole_vector
    starts = np.cumsum([0, first.size, *(part.size for part in more)])
    places = [start + build.positions(part) for start, part in zip(starts, (first, *more), strict=False)]
    chosen = whole(axis, "the axis")
    try:
        return build.take(whole_vector, np.concatenate(places, chosen))
    except (ValueError, OverflowError):
        raise InputError(f"cannot join shapes {' and '.join(str(p.shape) for p in places)} along that axis") from None


def _unary(op: str) -> Callable[[Expr], Expr]:
    return lambda a: build.elementwise(op, a)


FUNCTIONS: dict[str, Callable[..., Expr]] = {
    **{op: _unary(op) for op in ("abs", "exp", "log", "sin", "cos", "tan", "tanh")},
    "sqrt": lambda a: build.power(a, constant(0.5)),
    "square": lambda a: build.power(a, constant(2)),
    "inv_pos": lambda a: build.power(a, constant(-1)),
    "power": build.power,
    "pos": lambda a: _maximum(a, constant(0)),
    "neg": lambda a: _maximum(build.negate(a), constant(0)),
    "log1p": lambda a: _log(build.add(constant(1), a)),
    "diff": _diff,
    "sum": _sum,
    "mean": _mean,
    "sum_squares": _reduction("sum_squares"),
    "max": _max,
    "min": _min,
    "sum_largest": _sum_largest,
    "sum_smallest": _sum_smallest,
    "maximum": _maximum,
    "minimum": _minimum,
    "norm": _norm,
    "arange": _arange,
    "reshape": _reshape,
    "concatenate": _concatenate,
    "huber": _huber,
    "logistic": _logistic,
    "log_sum_exp": _log_sum_exp,
    "entr": _entr,
    "xexp": _xexp,
    "rel_entr": _rel_entr,
    "kl_div": _kl_div,
    "geo_mean": _geo_mean,
    "harmonic_mean": _harmonic_mean,
    "cumsum": _running(_cumsum),
    "cummax": _running(_cummax),
    "dotsort": _dotsort,
    "quad_over_lin": _quad_over_lin,
    "quad_form": quad_form,
    "matrix_frac": _matrix_frac,
    **MATRIX_FUNCTIONS,
    "expectation": lambda a: _risk("expectation", "affine", a),
    "cvar": _cvar,
}
RISKS = ("expectation", "cvar")
CONSTANTS = {"pi": math.pi, "inf": math.inf}
