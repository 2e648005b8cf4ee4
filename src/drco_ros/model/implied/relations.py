"""What is known of a function that is not affine: linear rows that hold of its value t, and links between ranges.

Each is true wherever the function is defined, and none confines the argument: a domain is proven, and never assumed.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from drco_ros.model import limits
from drco_ros.model.arrays import Array, Indices
from drco_ros.model.expression import Expr
from drco_ros.model.implied.affine import ONE, Affine, Flattener, stacked
from drco_ros.model.implied.inequalities import Ends
from drco_ros.model.sparse import Sparse

_MARGIN = 2.0**-28  # relative: far more than the error of a power, a logarithm or a norm on any processor

Rows = Iterator[Affine]  # that are at most zero


@dataclass(frozen=True, eq=False)
class Link:
    """Each target end is at most `function` of the largest in its group of source ends."""

    sources: Indices
    targets: Indices
    function: Callable[[Array], Array]

    def close(self, ends: Ends) -> bool:
        """Whether it closed an end."""
        groups = self.sources.reshape(len(self.targets), -1)
        given = ends.most[groups].max(1)
        most = self.function(given)
        new = np.isinf(ends.most[self.targets]) & np.isfinite(given) & np.isfinite(most)
        sources = np.bitwise_or.reduce(ends.sources[groups[new]], 1)
        ends.settle(self.targets[new], (most + _MARGIN * np.abs(most))[new], sources, exact=False)
        return bool(new.any())


class Relations:
    """Hands out the columns that follow the first `columns`, and keeps the links between them."""

    def __init__(self, columns: int) -> None:
        self.columns = columns
        self.links: list[Link] = []

    def new_columns(self, size: int) -> Affine:
        self.columns += size
        return Affine.of_columns(self.columns - size, size)

    def rows(self, node: Expr, t: Affine, flattener: Flattener) -> Rows:
        """For columns t that hold the node's value."""
        if rule := _RULES.get(node.param.name if node.op == "atom" else node.op):
            operands = [flattener.of(arg) for arg in node.args]
            if all(len(a.errors) * max(1, t.size // a.size) <= limits.SPARSE_PRODUCTS for a in operands):
                yield from rule(self, node, t, *operands)

    def link(self, sources: Indices, targets: Indices, function: Callable[[Array], Array]) -> None:
        self.links.append(Link(sources, targets, function))

    def named(self, a: Affine) -> tuple[Affine, list[Affine]]:
        """Columns for the rows, and the rows that make them equal."""
        named = self.new_columns(a.size)
        return named, [a - named, named - a]


def _lower(columns: Affine) -> Indices:
    return 2 * columns.weights.columns


def _upper(columns: Affine) -> Indices:
    return 2 * columns.weights.columns + 1


def _number(value: float) -> Affine:
    return Affine.fixed(np.array([value]), np.zeros(1))


def _norm(_: Relations, node: Expr, t: Affine, a: Affine) -> Rows:
    if node.size == 1 and (tilted := _along_axes(a)):
        a = tilted
    yield from (-t, a - t, -a - t)


def _along_axes(a: Affine) -> Affine | None:
    """Rows that are at most norm(a), one along each entry that a dense `a` mixes:  m @ a <= norm(m) * norm(a).

    The box that they give fits an ellipsoid closely, and does not depend on the root that was found for its matrix.
    """
    terms = a.weights
    varying = terms.columns != ONE
    columns, places = np.unique(terms.columns[varying], return_inverse=True)
    dense = min(a.size, len(columns)) > 1 and 2 * len(places) > a.size * len(columns)
    if not dense or a.size * len(columns) ** 2 > limits.SPARSE_PRODUCTS or not np.isfinite(terms.values).all():
        return None
    matrix = np.zeros((a.size, len(columns)))
    matrix[terms.rows[varying], places] = terms.values[varying]
    inverse = np.linalg.pinv(matrix)
    directions = Sparse.of_dense(inverse / ((1 + _MARGIN) * np.linalg.norm(inverse, axis=1, keepdims=True)))
    return a.mapped(Affine(directions, np.zeros(len(directions.values))))


def _squares(relations: Relations, node: Expr, t: Affine, a: Affine) -> Rows:
    """norm(a) <= sqrt(t)"""
    size = relations.new_columns(node.size)
    relations.link(_upper(t), _upper(size), lambda most: np.sqrt(np.maximum(most, 0)))
    yield -t
    yield from _norm(relations, node, size, a)


def _power(relations: Relations, node: Expr, t: Affine, a: Affine) -> Rows:
    p = np.broadcast_to(node.param, node.size)
    if ((p > 0) & (p % 2 == 0)).all():  # abs(a) <= t**(1 / p)
        size = relations.new_columns(node.size)
        relations.link(_upper(t), _upper(size), lambda most: np.maximum(most, 0) ** (1 / p))
        yield from (-t, a - size, -a - size)
        return
    base, rows = relations.named(a.spread(node.size))
    yield from rows
    # t >= 0 if a >= 0.  Above p = 1, a <= maximum(t, 0)**(1 / p).  For a root, t <= a**p, and a >= t**(1 / p) if t > 0.
    relations.link(_lower(base), _lower(t), lambda most: np.where(most <= 0, 0.0, np.inf))
    relations.link(_upper(t), _upper(base), lambda most: np.where(p > 1, np.maximum(most, 0) ** (1 / p), np.inf))
    root = (p > 0) & (p < 1)
    relations.link(_upper(base), _upper(t), lambda most: np.where(root, np.maximum(most, 0) ** p, np.inf))
    relations.link(_lower(t), _lower(base), lambda most: np.where(root & (most < 0), -((-most) ** (1 / p)), np.inf))


def _log(relations: Relations, node: Expr, t: Affine, a: Affine) -> Rows:
    """t <= log(a) and a >= exp(t)"""
    argument, rows = relations.named(a)
    yield from rows
    relations.link(_upper(argument), _upper(t), np.log)
    relations.link(_lower(t), _lower(argument), lambda most: -np.exp(-most))


def _mean(relations: Relations, node: Expr, t: Affine, a: Affine) -> Rows:
    """t <= max(a)"""
    argument, rows = relations.named(a)
    yield from rows
    relations.link(_upper(argument), _upper(t), np.positive)


def _sum_largest(relations: Relations, node: Expr, t: Affine, a: Affine) -> Rows:
    """a[i] + (k - 1) * min(a) <= t"""
    argument, rows = relations.named(a)
    yield from rows
    others = relations.new_columns(node.size)
    relations.link(_lower(argument), _lower(others), lambda most: (node.param - 1) * most)
    yield argument + others - t


def _huber(relations: Relations, node: Expr, t: Affine, a: Affine) -> Rows:
    """2 * width * abs(a) - width**2 <= t"""
    (width,) = node.param.options
    size = relations.new_columns(node.size)
    if width:
        relations.link(_upper(t), _upper(size), lambda most: (np.maximum(most, 0) / width + width) / 2)
    yield from (-t, a - size, -a - size)


def _cumsum(_: Relations, node: Expr, t: Affine, a: Affine) -> Rows:
    """Where it is too long to write out:  t[k] - t[k - 1] = a[k]."""
    entries = np.arange(node.size)
    step = t - stacked([_number(0), t]).take(np.where(entries % node.param, entries, 0)) - a
    yield from (step, -step)


def _lambda_max(_: Relations, node: Expr, t: Affine, a: Affine) -> Rows:
    """v @ A @ v <= t * (v @ v),  for v = e_i and for v = e_i +- e_j."""
    side = math.isqrt(a.size)
    i, j = np.tril_indices(side, -1)
    diagonal = a.take(np.arange(side) * (side + 1)) - t
    both, across = diagonal.take(i) + diagonal.take(j), a.take(i * side + j) + a.take(j * side + i)
    yield from (diagonal, both + across, both - across)


# From the relations, the node, its columns t and its operands' rows. The key is an operation or an atom's name.
_RULES: dict[str, Callable[..., Rows | list[Affine]]] = {
    **dict.fromkeys(["max", "maximum", "log_sum_exp"], lambda _, node, t, *operands: [a - t for a in operands]),
    **dict.fromkeys(["exp", "logistic"], lambda _, node, t, a: [-t, a - t]),
    **dict.fromkeys(["abs", "pnorm"], lambda _, node, t, a: [-t, a - t, -a - t]),
    **dict.fromkeys(["geo_mean", "harmonic_mean"], _mean),
    "xexp": lambda _, node, t, a: [a - t],
    "entr": lambda _, node, t, a: [t + a - _number(1)],
    "rel_entr": lambda _, node, t, a, b: [a - b - t],
    "quad_over_lin": lambda _, node, t, a, b: [-t, a - t - b, -a - t - b],  # abs(a) <= sqrt(t * b) <= t + b
    "norm": _norm,
    "lambda_max": _lambda_max,
    "huber": _huber,
    "cumsum": _cumsum,
    "sum_squares": _squares,
    "pow": _power,
    "log": _log,
    "sum_largest": _sum_largest,
}
