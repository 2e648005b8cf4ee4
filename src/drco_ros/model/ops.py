"""One record for each operation of the expression graph.

What needs a later layer is in one table there: intervals, derivatives and curvature in `oracle/`, and cones in
`solver/`. Each calls `check_table`, so an operation that lacks a rule stops the import and never gets another's.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

from drco_ros.model import spectra
from drco_ros.model.arrays import Array, Mask
from drco_ros.model.expression import Convexity, Expr, Monotone, Need

Needs = Iterator[tuple[Expr, Need, Mask | bool]]  # an expression, what it must be, and in which entries
MayBeNegative = Callable[[Expr], Mask]

_BELOW_ZERO = -1e-9  # the domain was proven, so a base between this and zero is rounding


class Reads(Enum):
    """Which entries of its operands one entry of a node reads."""

    ENTRY = auto()  # the same one, or the only one of an operand of size 1
    GROUP = auto()  # one of `node.size` equal, consecutive groups
    OTHER = auto()


@dataclass(frozen=True)
class Op:
    """No field has a default, so none is forgotten. Values are shaped (size, batch), and a batch of 1 broadcasts."""

    name: str
    reads: Reads
    value: Callable[..., Any]  # of the node, and its operands' values
    convexity: Convexity
    monotone: tuple[Monotone, ...]  # in each operand, if it is convex or concave
    domain: Callable[[Expr, MayBeNegative], Needs]
    degree: Callable[[Expr, Sequence[float]], float]  # as a polynomial, from the operands' degrees


def grouped(node: Expr, value: Array) -> Array:
    """The operand of a reduction, with the reduced entries along axis 1."""
    return value.reshape(node.size, -1, *value.shape[1:])


def side_by_side(parts: Sequence[Array]) -> Array:
    """Concatenate along the first axis, broadcasting the others."""
    tail = np.broadcast_shapes(*(part.shape[1:] for part in parts))
    return np.concatenate([np.broadcast_to(part, (len(part), *tail)) for part in parts])


def _matmul(node: Expr, a: Array, b: Array) -> Array:
    rows, inner, columns = node.param
    if a.shape[1] == 1:
        return (a.reshape(rows, inner) @ b.reshape(inner, -1)).reshape(node.size, -1)
    if b.shape[1] == 1:
        return (b.reshape(inner, columns).T @ a.reshape(rows, inner, -1)).reshape(node.size, -1)
    product: Array = np.einsum("ikb,kjb->ijb", a.reshape(rows, inner, -1), b.reshape(inner, columns, -1))
    return product.reshape(node.size, -1)


def _cumsum(node: Expr, a: Array) -> Array:
    return a.reshape(-1, node.param, a.shape[1]).cumsum(1).reshape(a.shape)


def _pow(node: Expr, base: Array) -> Array:
    exponent = node.param
    if len(exponent) == 1 and exponent[0] == 2:
        return base * base
    if (fractional := exponent % 1 != 0).any():
        base = np.where(fractional[:, None] & (base < 0) & (base > _BELOW_ZERO), 0.0, base)
    return np.power(base, exponent[:, None])  # type: ignore[no-any-return]


def _sum_squares(node: Expr, a: Array) -> Any:
    return grouped(node, a * a).sum(1)


def _soft_max(node: Expr, a: Array) -> Any:
    return np.logaddexp.reduce(grouped(node, a), 1)


def _sum_largest(node: Expr, a: Array) -> Any:
    return np.sort(grouped(node, a), 1)[:, -node.param :].sum(1)


def _leader(node: Expr, a: Array) -> Array:
    count, k = node.param
    groups = a.reshape(count, node.size // count, -1)
    largest = groups.argmax(1)[:, None] if k == 1 else np.argsort(-groups, 1, kind="stable")[:, :k]
    marks = np.zeros(groups.shape)
    np.put_along_axis(marks, largest, 1.0, 1)
    return marks.reshape(node.size, -1)


def _anywhere(node: Expr, _: MayBeNegative) -> Needs:
    yield from ()


def _last_operand(need: Need) -> Callable[[Expr, MayBeNegative], Needs]:
    return lambda node, _: iter([(node.args[-1], need, True)])


def _tan_domain(node: Expr, _: MayBeNegative) -> Needs:
    yield Expr("cos", node.args, node.shape), "nonzero", True


def _pow_domain(node: Expr, _: MayBeNegative) -> Needs:
    (base,), p = node.args, node.param
    # cvxpy would add these as silent constraints, so with variables they hold for whole powers too.
    restricted = (p % 1 != 0) | (bool(node.variables) & ((p < 0) | ((p > 1) & (p % 2 == 1))))
    yield base, "nonnegative", restricted & (p > 0)
    yield base, "positive", restricted & (p < 0)
    yield base, "nonzero", ~restricted & (p < 0)


def _power_domain(node: Expr, may_be_negative: MayBeNegative) -> Needs:
    base, exponent = node.args
    yield base, "nonnegative", True
    yield base, "positive", bool(exponent.variables) | may_be_negative(exponent)


def _highest(node: Expr, degrees: Sequence[float]) -> float:
    return max(degrees, default=0.0)


def _summed(node: Expr, degrees: Sequence[float]) -> float:
    return sum(degrees)


def _no_polynomial(node: Expr, degrees: Sequence[float]) -> float:
    return math.inf


def _div_degree(node: Expr, degrees: Sequence[float]) -> float:
    return math.inf if degrees[1] else degrees[0]


def _pow_degree(node: Expr, degrees: Sequence[float]) -> float:
    whole = (node.param >= 0).all() and not (node.param % 1).any()
    return max(1.0, float(node.param.max())) * degrees[0] if whole else math.inf


def _each(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda node, *operands: function(*operands)


_ENTRY, _GROUP, _OTHER = Reads
_RISING: tuple[Monotone, ...] = ("increasing",)
_IN_SIZE: tuple[Monotone, ...] = ("magnitude",)

_RECORDS = (
    # `param` holds the flat values, and the indices. All indexing, broadcasting and transposing is `take`.
    Op("const", _OTHER, lambda node: node.param[:, None], "affine", (), _anywhere, _highest),
    Op("take", _OTHER, lambda node, a: a[node.param], "affine", (), _anywhere, _highest),
    Op("concat", _OTHER, lambda node, *parts: side_by_side(parts), "affine", (), _anywhere, _highest),
    Op("add", _ENTRY, lambda node, a, b: a + b, "affine", (), _anywhere, _highest),
    Op("neg", _ENTRY, lambda node, a: -a, "affine", (), _anywhere, _highest),
    Op("sum", _GROUP, lambda node, a: grouped(node, a).sum(1), "affine", (), _anywhere, _highest),
    # `param` is a `Sparse` matrix that multiplies the flat operand, and the length of each run of partial sums.
    Op("linear", _OTHER, lambda node, a: node.param.times(a), "affine", (), _anywhere, _highest),
    Op("cumsum", _OTHER, _cumsum, "affine", (), _anywhere, _highest),
    Op("mul", _ENTRY, lambda node, a, b: a * b, "depends", (), _anywhere, _summed),
    Op("div", _ENTRY, lambda node, a, b: a / b, "depends", (), _last_operand("nonzero"), _div_degree),
    # `param` is (rows, inner, columns).
    Op("matmul", _OTHER, _matmul, "depends", (), _anywhere, _summed),
    # The exponents of `pow` are constants in `param`, and those of `power` an operand.
    Op("pow", _ENTRY, _pow, "depends", (), _pow_domain, _pow_degree),
    Op("power", _ENTRY, _each(np.power), "depends", (), _power_domain, _no_polynomial),
    Op("abs", _ENTRY, _each(np.abs), "convex", _IN_SIZE, _anywhere, _no_polynomial),
    Op("maximum", _ENTRY, _each(np.maximum), "convex", 2 * _RISING, _anywhere, _no_polynomial),
    Op("exp", _ENTRY, _each(np.exp), "convex", _RISING, _anywhere, _no_polynomial),
    Op("log", _ENTRY, _each(np.log), "concave", _RISING, _last_operand("positive"), _no_polynomial),
    Op("sin", _ENTRY, _each(np.sin), "neither", (), _anywhere, _no_polynomial),
    Op("cos", _ENTRY, _each(np.cos), "neither", (), _anywhere, _no_polynomial),
    Op("tan", _ENTRY, _each(np.tan), "neither", (), _tan_domain, _no_polynomial),
    Op("tanh", _ENTRY, _each(np.tanh), "neither", (), _anywhere, _no_polynomial),
    Op("max", _GROUP, lambda node, a: grouped(node, a).max(1), "convex", _RISING, _anywhere, _no_polynomial),
    Op("sum_squares", _GROUP, _sum_squares, "convex", _IN_SIZE, _anywhere, lambda node, degrees: 2 * degrees[0]),
    Op("norm", _GROUP, lambda node, a: np.sqrt(_sum_squares(node, a)), "convex", _IN_SIZE, _anywhere, _no_polynomial),
    # `param` is how many, and less than the size of a group.
    Op("sum_largest", _GROUP, _sum_largest, "convex", _RISING, _anywhere, _no_polynomial),
    # Of the symmetric part of a square matrix. `log_det` is minus infinity unless that is positive definite.
    Op("lambda_max", _OTHER, _each(spectra.largest_eigenvalues), "convex", ("none",), _anywhere, _no_polynomial),
    Op("log_det", _OTHER, _each(spectra.log_determinants), "concave", ("none",), _anywhere, _no_polynomial),
    # Only the oracle writes the rest. `soft_max` is log(sum(exp(.))). At a kink, the enclosure of a slope holds both
    # sides: `sign` is the slope of `abs`; `leader` is 1 at the k largest of each group, with (groups, k) in `param`;
    # `jump` is the slope of those two. `top_projector` and `inverse` are the slopes of `lambda_max` and `log_det`.
    Op("soft_max", _GROUP, _soft_max, "convex", _RISING, _anywhere, _no_polynomial),
    Op("sign", _ENTRY, _each(np.sign), "neither", (), _anywhere, _no_polynomial),
    Op("leader", _OTHER, _leader, "neither", (), _anywhere, _no_polynomial),
    Op("jump", _ENTRY, _each(np.zeros_like), "neither", (), _anywhere, _no_polynomial),
    Op("top_projector", _OTHER, _each(spectra.top_projectors), "neither", (), _anywhere, _no_polynomial),
    Op("inverse", _OTHER, _each(spectra.inverses), "neither", (), _anywhere, _no_polynomial),
)
OPS = {op.name: op for op in _RECORDS}
ORACLE_ONLY = ("soft_max", "sign", "leader", "jump", "top_projector", "inverse")


def check_table(what: str, rules: Collection[str], without: Collection[str] = ()) -> None:
    """A layer must have a rule for every operation, but for those that it says it does `without`."""
    if odd := sorted((OPS.keys() - without) ^ set(rules)):
        raise NotImplementedError(f"the rules for {what} do not match the operations: see {', '.join(odd)}")
